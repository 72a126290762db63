"""Myhre's controller: it brings the arm onto the path and to the speed planned there, and has no clock."""

from __future__ import annotations

import bisect
import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from armpace.control import path_torque
from armpace.control.controller import PERIOD, Controller, Gains, Status, joint_gains, per_joint
from armpace.control.lqr import Weights, regulate
from armpace.control.path_torque import CURVATURE, POINT, TANGENT, project_onto_path, set_command
from armpace.errors import InputError
from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D
from armpace.numerics.jit import leaf_kernel
from armpace.robot import Robot
from armpace.trajectory import Trajectory

CELL = 0.004  # s for which a gain is kept; an arm's dynamics hardly change in it
MAX_PERIODS = 1_000_000  # the Riccati equation takes a step for each: half a minute, and 150 MB of gains
# The least rate of the reference while torque is to spare. The law has no stiffness along the path, so
# without this an unmodelled weight could hold the arm still for ever.
MIN_RATE = 0.25
# The path's torque is fed forward for a measured rate between these. Above zero, it still overcomes friction.
MIN_FEEDFORWARD_RATE, MAX_FEEDFORWARD_RATE = 1e-3, 2.0
MAX_RATE = 4.0  # of the reference, which cannot go back: one false reading must not move it far
_CLOCK = -1  # in place of a lead joint

NEAR_REST = 0.15  # of the peak joint speed; below it, a small error in position is a large one in s
MIN_LEAD_SPEED = 0.25  # of the fastest joint's; a slower lead would magnify noise in the others' references
HYSTERESIS = 1.25  # how much better another joint must be to take over, so that sectors are few


@dataclass(frozen=True, slots=True, kw_only=True)
class Sector:
    """A stretch of a trajectory under one controller.

    Attributes:
        start: Its first time in the trajectory, s.
        end: Its last.
        lead: The index, from 0, of a joint that moves one way all through it, or None if the clock leads.
    """

    start: float
    end: float
    lead: int | None


class TransverseTracker(Controller):
    """Follows a trajectory's path by transverse linearization and time-varying LQR.

    The place along the path is read from one joint, and the lead passes from joint to joint as they turn
    round. An arm that is held up goes on from where it is, and does not make up the time. Near rest, where
    no joint tells the place, feedforward with PD takes over, by the clock.

    Args:
        trajectory: The motion. It is followed from the first `step`.
        robot: The model of the arm, with masses. Its torque limits saturate the output.
        period: Seconds from one `step` to the next, at most 0.01.
        weights: Costs of squared errors, each for every joint or for all: "position" and "velocity" off the
            path, the lead joint's "speed" along it, and corrective "torque". Give all four. The default
            is as stiff as a `Tracker`.

    Raises:
        InputError: An argument is bad, the robot has no masses, or the trajectory passes its limits on
            position or velocity.
    """

    def __init__(
        self,
        trajectory: Trajectory,
        robot: Robot,
        *,
        period: float = PERIOD,
        weights: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        super().__init__(trajectory, robot, period)
        if self._end > MAX_PERIODS * self._period:
            raise InputError(f"{self._end:g} s in periods of {period:g} s is over {MAX_PERIODS:,} steps")
        self._require_within_limits(lambda time: 1.0)
        pd = joint_gains(trajectory, robot, self._period)
        costs = _pd_weights(pd) if weights is None else _parse_weights(weights, self._joints)
        steps = max(round(CELL / self._period), 1)
        knots = np.linspace(0, self._end, max(math.ceil(self._end / (steps * self._period)), 1) + 1)
        self._sectors = _choose_sectors(knots, trajectory.sample(knots).velocity, pd.inertia)
        self._starts = [sector.start for sector in self._sectors]
        self._knots: list[float] = knots[:-1].tolist()
        self._pd_gains = np.hstack((np.diag(pd.kp), np.diag(pd.kv)))
        self._gains = np.concatenate([self._design(each, knots, costs, steps) for each in self._sectors])
        self._directions = np.sign(trajectory.sample(self._starts).velocity).tolist()
        self._arrays = *self._path, self._reference, self._command.workspace
        project_onto_path(*self._path, 0, 0.0, 1.0, 0.0, 0.0)  # as a warm-up
        self._warm_up()

    @property
    def sectors(self) -> tuple[Sector, ...]:
        """The stretches between switches, each with its `start`, `end` and `lead` joint."""
        return tuple(self._sectors)

    def _control(self, q: Floats, v: Floats) -> tuple[Floats, Status]:
        progress, lead = self._locate(q)
        cell = bisect.bisect_right(self._knots, progress) - 1
        gains = self._pd_gains if lead == _CLOCK else self._gains[cell]
        rate = _control_law(*self._arrays, gains, q, v, progress, lead, self._period)
        least, greatest = self._command.bounds(v)
        torque, excess = self._command.torque(v, 0.0)
        if lead == _CLOCK:
            progress = min(progress + self._period, self._end)
        elif excess == 0:
            progress = min(progress + MIN_RATE * self._period, self._end)
        crossed, finished = least > greatest, progress >= self._end
        rate = 0.0 if finished else rate
        return torque, Status(
            progress=progress, rate=rate, scale=1.0, excess=excess, crossed=crossed, finished=finished
        )

    def _locate(self, q: Floats) -> tuple[float, int]:
        """The place along the path, which never goes back, and the joint that leads there."""
        progress = self._status.progress
        reach = progress + MAX_RATE * self._period if self._started else math.inf
        for index in range(bisect.bisect_right(self._starts, progress) - 1, len(self._sectors)):
            end, lead = self._sectors[index].end, self._sectors[index].lead
            if lead is None:
                return progress, _CLOCK
            direction, last = self._directions[index][lead], min(end, reach)
            progress = project_onto_path(*self._path, lead, q[lead], direction, progress, last)
            if progress < end:
                return progress, lead
        return progress, _CLOCK

    def _design(self, sector: Sector, knots: Floats, weights: Weights, steps: int) -> Floats:
        """A sector's gains on each joint's error in position and then velocity; (cells, joints, 2 joints)."""
        first, last = np.searchsorted(knots, (sector.start, sector.end))
        gains = np.tile(self._pd_gains, (last - first, 1, 1))
        if (lead := sector.lead) is not None:
            plan = self._trajectory.sample((knots[first:last] + knots[first + 1 : last + 1]) / 2)
            transverse = regulate(self._robot, plan, lead, weights, self._period, steps)
            # The lead keeps its PD stiffness, which acts only when it has slipped behind the reference.
            others = np.delete(np.arange(self._joints), lead)
            gains[:, :, np.append(others, self._joints + others)] = transverse[:, :, 1:]
            gains[:, :, self._joints + lead] = transverse[:, :, 0] * 2 / plan.velocity[:, [lead]]
        return gains


def _pd_weights(pd: Gains) -> Weights:
    """The weights whose LQR on a lone joint is its critically damped PD control."""
    return Weights(position=pd.kp, velocity=2 * pd.inertia, speed=4 * pd.inertia, torque=1 / pd.kp)


def _parse_weights(weights: Mapping[str, ArrayLike], joints: int) -> Weights:
    names = Weights._fields
    if not isinstance(weights, Mapping) or set(weights) != set(names):
        raise InputError(f"weights must be a dict with the keys {', '.join(names)}; got {weights!r}")
    return Weights(*(per_joint(weights[name], joints, f"the {name} weight") for name in names))


@leaf_kernel
def _control_law(
    breakpoints: Floats1D,
    states: Floats3D,
    reference: Floats2D,
    workspace: Floats2D,
    gains: Floats2D,
    q: Floats1D,
    v: Floats1D,
    progress: float,
    lead: int,
    period: float,
) -> float:
    """Command the path's torque at the measured rate (4.11) and the correction, and return that rate."""
    path_torque.evaluate_path(breakpoints, states, progress, period, reference)
    rate = 1.0 if lead == _CLOCK else v[lead] / reference[TANGENT, lead]
    joints, fed = len(q), min(max(rate, MIN_FEEDFORWARD_RATE), MAX_FEEDFORWARD_RATE)
    # This is -I / 2, made linear outside the range that is fed: I itself is zero again at a rate of -1.
    lag = (1 - fed * fed) / 2 + max(fed, 1.0) * (fed - rate)
    for row in range(joints):
        correction = 0.0
        for joint in range(joints):
            tangent = reference[TANGENT, joint]
            velocity_error = tangent * lag if joint == lead else tangent * fed - v[joint]
            correction += gains[row, joint] * (reference[POINT, joint] - q[joint])
            correction += gains[row, joints + joint] * velocity_error
        point, tangent, curvature = reference[POINT, row], reference[TANGENT, row], reference[CURVATURE, row]
        set_command(workspace, row, point, tangent * fed, curvature * fed * fed, tangent, correction)
    return rate


def _choose_sectors(times: Floats, velocity: Floats, inertia: Floats) -> list[Sector]:
    """Cut a motion, sampled at some times, into sectors. Of the fast joints, that with most energy leads.

    A heavy joint is the one that an error in the model disturbs least. See Myhre 2011, §4.7.
    """
    before, after = velocity[:-1], velocity[1:]
    speed = np.where(before * after > 0, np.minimum(np.abs(before), np.abs(after)), 0.0)
    fastest = speed.max(axis=1, keepdims=True)
    eligible = (speed >= MIN_LEAD_SPEED * fastest) & (fastest > NEAR_REST * fastest.max())
    leads: list[int | None] = []
    lead = None
    for merit in np.where(eligible, speed * np.sqrt(inertia), 0.0).tolist():
        best = max(merit)
        if best == 0:
            lead = None
        elif lead is None or best > HYSTERESIS * merit[lead]:
            lead = merit.index(best)
        leads.append(lead)
    sectors, first = [], 0
    for lead, cells in groupby(leads):
        last = first + len(list(cells))
        sectors.append(Sector(start=float(times[first]), end=float(times[last]), lead=lead))
        first = last
    return sectors
