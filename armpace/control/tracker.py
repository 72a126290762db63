"""Feedforward with PD, and computed torque, written in the path parameter so that time can be scaled."""

from __future__ import annotations

import math
from operator import mul

import numpy as np
from numpy.typing import ArrayLike

from armpace.control.controller import PERIOD, Controller, Status, common_frequency, joint_gains, per_joint
from armpace.control.path_torque import CURVATURE, POINT, TANGENT, evaluate_path, set_command
from armpace.control.preview import Preview
from armpace.control.scaling import TimeScaling, choose_path_acceleration
from armpace.core.arguments import require_known
from armpace.errors import InputError
from armpace.kinematics.model import joint_drives
from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D
from armpace.numerics.jit import leaf, leaf_kernel
from armpace.robot import Robot
from armpace.trajectory import Trajectory

CONTROLS = ("feedforward", "computed-torque")
_KP, _KV, _FRICTION, _MIN_ACCELERATION, _MAX_ACCELERATION, _ROWS = range(6)  # rows of a tracker's table
_ARRIVED = 1e-9  # s short of the end, so that a speed table may end on the duration but for rounding
_STILL = 1e-12  # (rad/s)²; a path that moves more slowly than this has no direction


class Tracker(Controller):
    """Follows a trajectory by torque, and slows down along its path where torque runs short.

    Args:
        trajectory: The motion. It is followed from the first `step`.
        robot: The model of the arm, with masses. Its torque limits saturate the output.
        period: Seconds from one `step` to the next, at most 0.01.
        control: "feedforward" adds PD control of each joint to the plan's torque. "computed-torque" passes
            the PD terms through the model at the measured state; it is also called inverse dynamics control.
        scaling: A `TimeScaling`, or the name of its algorithm. "none" keeps to the plan's timing.
        kp: Gain on position, for each joint or for all: N·m/rad, or 1/s² for computed torque.
        kv: Gain on velocity: N·m·s/rad, or 1/s. If only one gain is given, the other damps it critically.

    Raises:
        InputError: An argument is bad, the robot has no masses, or the trajectory passes its limits on
            position or velocity at the speed that `scaling` commands.
    """

    def __init__(
        self,
        trajectory: Trajectory,
        robot: Robot,
        *,
        period: float = PERIOD,
        control: str = "feedforward",
        scaling: TimeScaling | str = "weigh",
        kp: ArrayLike | None = None,
        kv: ArrayLike | None = None,
    ) -> None:
        super().__init__(trajectory, robot, period)
        require_known(control, CONTROLS, "control")
        scaling = scaling if isinstance(scaling, TimeScaling) else TimeScaling(scaling)
        self._profile, self._settings = scaling._profile, scaling._settings(self._period)
        self._nominal_duration = self._profile.duration(max(self._end - _ARRIVED, 0.0))
        if scaling.beta == 0 and self._profile.at(0.0)[0] == 0:
            raise InputError("with beta 0, a speed that starts from zero never gets the arm moving")
        self._require_within_limits(self._profile.rates)
        self._preview: Preview | None = None
        if scaling.algorithm == "weigh":
            self._preview = Preview(trajectory, robot, self._period, self._profile.max_rate)
        self._computed = control == "computed-torque"
        self._table = np.empty((_ROWS, self._joints))
        self._table[_KP], self._table[_KV] = self._gains(kp, kv)
        self._table[_FRICTION] = joint_drives(robot.model).coulomb_friction
        self._table[_MIN_ACCELERATION] = robot.limits.acceleration_min
        self._table[_MAX_ACCELERATION] = robot.limits.acceleration
        self._arrays = *self._path, self._table, self._reference, self._command.workspace
        self._warm_up()
        if self._computed:
            self._command.decouple(*np.zeros((2, self._joints)))  # the warm-up does not saturate

    @property
    def kp(self) -> Floats:
        """The gain on each joint's position, shape (joints,)."""
        return self._table[_KP, :].copy()

    @property
    def kv(self) -> Floats:
        """The gain on each joint's velocity, shape (joints,)."""
        return self._table[_KV, :].copy()

    def reset(self) -> None:
        """Go back to the start of the trajectory, and forget all adaptation."""
        super().reset()
        self._adapted_scale = 1.0
        if self._preview is not None:
            self._preview.reset()

    def _control(self, q: Floats, v: Floats) -> tuple[Floats, Status]:
        command, preview, period = self._command, self._preview, self._period
        progress = self._status.progress
        rate = self._status.rate if self._started else self._first_rate(v)
        kinematic = _control_law(*self._arrays, q, v, progress, rate, period, self._computed)
        least, greatest = bounds = command.bounds(v)
        crossed = least > greatest
        allowed_rate = math.inf if preview is None else preview.allowed_rate
        profile = self._profile.at(progress)
        path_acceleration, scale, adapted = choose_path_acceleration(
            self._settings, rate, self._adapted_scale, allowed_rate, profile, kinematic, bounds
        )
        torque, excess = command.torque(v, path_acceleration)
        if self._computed and excess > 0:
            command.decouple(v, torque)
        self._adapted_scale = adapted
        progress += period * (rate + period * path_acceleration / 2)
        rate = max(rate + period * path_acceleration, 0.0)
        if finished := progress >= self._end - _ARRIVED:
            progress, rate = self._end, 0.0
        if preview is not None:
            preview.observe(command.workspace, q, v, torque, progress)
        return torque, Status(
            progress=progress, rate=rate, scale=scale, excess=excess, crossed=crossed, finished=finished
        )

    def _first_rate(self, v: Floats) -> float:
        """A plan that starts from rest can do so at any rate. One that starts moving takes the arm's."""
        commanded, tangent = self._profile.at(0.0)[0], self._trajectory.states[0, 1].tolist()
        squared = sum(map(mul, tangent, tangent))  # NumPy is slow when met cold, as in this one step
        if squared <= _STILL:
            return commanded
        return float(min(max(sum(map(mul, v.tolist(), tangent)) / squared, 0.0), commanded))

    def _gains(self, kp: ArrayLike | None, kv: ArrayLike | None) -> tuple[Floats, Floats]:
        defaults = joint_gains(self._trajectory, self._robot, self._period)
        inertia = np.ones(self._joints) if self._computed else defaults.inertia
        damping = None if kv is None else per_joint(kv, self._joints, "kv")
        if kp is not None:
            stiffness = per_joint(kp, self._joints, "kp")
        elif damping is not None:
            stiffness = damping**2 / (4 * inertia)
        else:
            stiffness = inertia * common_frequency(defaults) ** 2 if self._computed else defaults.kp
        return stiffness, 2 * np.sqrt(stiffness * inertia) if damping is None else damping


@leaf_kernel
def _control_law(
    breakpoints: Floats1D,
    states: Floats3D,
    table: Floats2D,
    reference: Floats2D,
    workspace: Floats2D,
    q: Floats1D,
    v: Floats1D,
    progress: float,
    rate: float,
    period: float,
    computed: bool,
) -> tuple[float, float, float]:
    """Command either law's torque (Dahl 1989, §3.1), and return the `_kinematic_bounds`."""
    evaluate_path(breakpoints, states, progress, rate * period, reference)
    for joint in range(len(q)):
        point, tangent = reference[POINT, joint], reference[TANGENT, joint]
        velocity, acceleration = tangent * rate, reference[CURVATURE, joint] * rate * rate
        pd = table[_KP, joint] * (point - q[joint]) + table[_KV, joint] * (velocity - v[joint])
        if computed:
            # Swap Coulomb friction for the reference's. From a measured velocity, it would chatter at rest.
            swap = table[_FRICTION, joint] * (np.sign(velocity) - np.sign(v[joint]))
            set_command(workspace, joint, q[joint], v[joint], acceleration + pd, tangent, swap)
        else:
            set_command(workspace, joint, point, velocity, acceleration, tangent, pd)
    return _kinematic_bounds(reference, rate, table)


@leaf
def _kinematic_bounds(reference: Floats, rate: float, table: Floats) -> tuple[float, float, float]:
    """The range of s̈ within the acceleration limits, widened to hold 0, and the s̈ of constant path speed."""
    least, greatest, along, squared = -math.inf, math.inf, 0.0, 0.0
    for joint in range(table.shape[1]):
        tangent, steady = reference[TANGENT, joint], reference[CURVATURE, joint] * rate * rate
        along, squared = along + tangent * steady, squared + tangent * tangent
        if tangent != 0:
            one = (table[_MIN_ACCELERATION, joint] - steady) / tangent
            other = (table[_MAX_ACCELERATION, joint] - steady) / tangent
            least, greatest = max(least, min(one, other)), min(greatest, max(one, other))
    return min(least, 0.0), max(greatest, 0.0), -along / squared if squared > _STILL else 0.0
