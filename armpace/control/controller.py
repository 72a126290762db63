"""What every controller shares: its step, its checks, its default gains and what it reports."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from armpace.control.path_torque import TorqueCommand
from armpace.core.arguments import as_floats, as_joint_values, as_number
from armpace.core.bounds import limit_towards
from armpace.core.constraints import VELOCITY
from armpace.errors import InputError
from armpace.limits import is_symmetric
from armpace.numerics.arrays import Floats
from armpace.robot import Robot
from armpace.trajectory import Trajectory

PERIOD = 0.001  # s; the torque loops of most arms run at 1 kHz
MAX_PERIOD = 0.01  # s; at twice this, gains that are stable no longer hold a UR5 up against its weight
MAX_START_ERROR = 0.5  # rad; an arm that is further off has the wrong trajectory or units, and would lunge
CHECK_RATE = 100.0  # Hz; the check is for the wrong robot or speed, which no gap of 10 ms can hide
ROUNDING = 1e-4  # rad, or fraction of a velocity limit; a motion that has been through a link is off by less

FULL_TORQUE_ERROR = 0.02  # rad; the stiffness is such that this error commands a joint's full torque
MAX_FREQUENCY = 125.0  # rad/s; the gears of real arms ring at about 20 Hz
# The fraction of a velocity error that one period may remove. At 2 a sampled loop is unstable, and at 1 if it
# also acts a period late; the rest is a margin for the coupling between joints.
MAX_DAMPING = 0.25
_INERTIA_SAMPLES = 64  # along the path; inertia changes slowly


@dataclass(frozen=True, slots=True, kw_only=True)
class Status:
    """Where a controller stands after a step.

    Attributes:
        progress: How far along the trajectory it is, in the trajectory's own seconds.
        rate: How fast that grows. 1 is as planned.
        scale: The fraction of the commanded speed that adaptive scaling now aims for, Dahl's gamma.
        excess: How far the command was past a torque limit, as a fraction of it. Above 0, it saturated.
        crossed: Whether the bounds on the change of rate crossed, so that no change could have kept all
            torques within their limits. The arm is then leaving the path.
        finished: Whether the trajectory is over. Further steps hold its last position.
    """

    progress: float
    rate: float
    scale: float
    excess: float
    crossed: bool
    finished: bool


class Controller(ABC):
    """A step function from the measured state to torque, to be called once every period."""

    def __init__(self, trajectory: Trajectory, robot: Robot, period: float) -> None:
        require_matching(trajectory, robot)
        self._trajectory, self._robot = trajectory, robot
        self._period = as_number(period, "the period in seconds", most=MAX_PERIOD)
        self._joints, self._end = trajectory.joints, trajectory.duration
        self._nominal_duration = self._end  # s that the motion takes if nothing holds it up
        # Writable copies: the kernels would convert any other kind of array at every step.
        self._path = trajectory.breakpoints.copy(), trajectory.states.copy()
        self._start: list[float] = trajectory.states[0, 0].tolist()
        self._reference = np.zeros((3, self._joints))
        self._q, self._v = np.zeros((2, self._joints))
        self._command = TorqueCommand(robot.model)

    @property
    def trajectory(self) -> Trajectory:
        """What is followed."""
        return self._trajectory

    @property
    def robot(self) -> Robot:
        """The model of the arm."""
        return self._robot

    @property
    def period(self) -> float:
        """Seconds from one step to the next."""
        return self._period

    @property
    def status(self) -> Status:
        """Progress, saturation and crossed bounds, as the latest step left them."""
        return self._status

    def reset(self) -> None:
        """Go back to the start of the trajectory, and forget all adaptation."""
        self._status = Status(progress=0.0, rate=0.0, scale=1.0, excess=0.0, crossed=False, finished=False)
        self._started = False

    def step(self, position: ArrayLike, velocity: ArrayLike) -> Floats:
        """The torque to apply for the next period, within the limits; N·m, shape (joints,).

        Args:
            position: As measured, rad, shape (joints,).
            velocity: As measured, rad/s, shape (joints,).

        Raises:
            InputError: A measurement is not one finite number a joint, or the first is far from the start.
                The controller is left as it was.
        """
        q = _read_measurement(position, self._q, "the measured position")
        v = _read_measurement(velocity, self._v, "the measured velocity")
        if not self._started:
            self._require_near_start(q)
        torque, self._status = self._control(q, v)
        self._started = True
        return torque

    @abstractmethod
    def _control(self, q: Floats, v: Floats) -> tuple[Floats, Status]:
        """The saturated torque, and the status that follows the present one."""

    def _require_within_limits(self, rate: Callable[[Floats], Floats | float]) -> None:
        """Refuse a trajectory that leaves a joint's range, or is too fast at the `rate` of each of its times.

        Saturation guards torque, but nothing would stop the arm from following such a reference.
        """
        limits, times = self._robot.limits, self._trajectory.sample_at_rate(CHECK_RATE).time
        plan = self._trajectory.sample(np.union1d(times, self._trajectory.breakpoints))
        time, q, v = plan.time, plan.position, plan.velocity
        speed = np.abs(v) * np.reshape(rate(time), (-1, 1))
        allowed = np.abs(limit_towards(limits.table, VELOCITY, v))  # so that a zero is not shown as -0
        slack = ROUNDING * np.maximum(limits.velocity, -limits.velocity_min)
        for what, values, bounds, past in (
            ("position", q, limits.position_min, q < limits.position_min - ROUNDING),
            ("position", q, limits.position_max, q > limits.position_max + ROUNDING),
            ("speed", speed, allowed, speed > allowed + slack),
        ):
            if past.any():
                row, joint = np.argwhere(past)[0].tolist()
                bound = np.broadcast_to(bounds, past.shape)[row, joint]
                way = "" if is_symmetric(limits) or what == "position" else " in that direction"
                raise InputError(
                    f"at {time[row]:.3f} s the trajectory asks a {what} of {values[row, joint]:.6g} of "
                    f"{limits.label(joint)}, whose limit on {self._robot.name} is {bound:.6g}{way}"
                )

    def _warm_up(self) -> None:
        """End construction with a step, so that nothing is compiled or loaded in the caller's loop."""
        self.reset()
        self.step(*self._trajectory.states[0, :2])
        self.reset()

    def _require_near_start(self, q: Floats) -> None:
        for joint, (here, start) in enumerate(zip(q.tolist(), self._start, strict=True)):
            if abs(here - start) > MAX_START_ERROR:
                raise InputError(
                    f"{self._robot.limits.label(joint)} is at {here:.6g}, but the trajectory starts at "
                    f"{start:.6g}; bring the arm within {MAX_START_ERROR} of the start first"
                )


def _read_measurement(values: ArrayLike, into: Floats, what: str) -> Floats:
    """Copy a measurement. The full check, which is much slower, is left to find any fault."""
    plain = type(values) is np.ndarray and values.shape == into.shape and values.dtype == into.dtype
    into[...] = values if plain else as_joint_values(values, len(into), what)
    return into if math.isfinite(sum(into.tolist())) else as_joint_values(into, len(into), what)


def require_matching(trajectory: Trajectory, robot: Robot) -> None:
    """Refuse anything but a trajectory and an arm with as many joints and with masses."""
    if not isinstance(trajectory, Trajectory):
        raise InputError(f"the trajectory must be a Trajectory; got {type(trajectory).__name__}")
    if not isinstance(robot, Robot):
        raise InputError(f"torque control needs a Robot from load_robot; got {type(robot).__name__}")
    if not robot.has_dynamics:
        raise InputError(f"the description of {robot.name} gives no masses, which torque control needs")
    if trajectory.joints != (joints := robot.limits.joints):
        raise InputError(f"the trajectory has {trajectory.joints} joints, but {robot.name} has {joints}")


class Gains(NamedTuple):
    """Critically damped PD gains in N·m/rad and N·m·s/rad, and the mean inertia that they are for."""

    kp: Floats
    kv: Floats
    inertia: Floats


def joint_gains(trajectory: Trajectory, robot: Robot, period: float) -> Gains:
    """Default gains for PD control, from the inertia along the path, the torque limits and the period."""
    positions = trajectory.sample(np.linspace(0, trajectory.duration, _INERTIA_SAMPLES)).position
    matrices = robot.mass_matrix(positions)
    require_inertia(matrices, robot)
    inertia = np.diagonal(matrices, axis1=1, axis2=2).mean(axis=0)
    # A joint is at its lightest, and so the easiest to over-damp, when the others give way.
    lightest = 1 / np.diagonal(np.linalg.inv(matrices), axis1=1, axis2=2).max(axis=0)
    low, high = robot.torque_bounds(0.0)
    frequency = np.minimum(np.sqrt((high - low) / 2 / (FULL_TORQUE_ERROR * inertia)), MAX_FREQUENCY)
    kv = np.minimum(2 * inertia * frequency, MAX_DAMPING * lightest / period)
    return Gains(kv**2 / (4 * inertia), kv, inertia)


def common_frequency(gains: Gains) -> float:
    """One natural frequency for computed torque, rad/s.

    With the same gains at all joints, an error in the inertia detunes the modes but does not couple them.
    """
    return float(np.exp(np.log(gains.kp / gains.inertia).mean() / 2))


def require_inertia(matrices: Floats, robot: Robot) -> None:
    """Refuse an arm with a motion that takes no torque, given some of its mass matrices."""
    moments, motions = np.linalg.eigh(matrices)
    sample = int(np.argmin(moments[:, 0] / moments[:, -1]))
    if not moments[sample, 0] > 1e-12 * moments[sample, -1]:
        joint = robot.limits.label(int(np.argmax(np.abs(motions[sample, :, 0]))))
        raise InputError(f"{joint} of {robot.name} moves no mass; give its link an inertia, or it a rotor")


def per_joint(values: ArrayLike, joints: int, what: str) -> Floats:
    """A gain or weight for each joint, from that many values or from one for all."""
    given = as_floats(values, what)
    each = as_joint_values(np.full(joints, given) if given.ndim == 0 else given, joints, what)
    if (each <= 0).any():
        joint = int(np.argmin(each))
        raise InputError(f"{what}: joint {joint + 1} is {each[joint]:g}; it must be above zero")
    return each
