"""One joint's side of the classic method: shifting its free points."""

from typing import NamedTuple, TypeAlias

import numpy as np

from armpace.core.constraints import ACCELERATION, JERK, VELOCITY, VELOCITY_MIN
from armpace.numerics.arrays import Flags, Flags1D, Floats, Floats1D, Floats2D
from armpace.numerics.jit import inner, kernel, leaf
from armpace.planner.lookahead.classic import legs
from armpace.planner.lookahead.classic.legs import JointPath, effort, fits, leg_of, pass_with, shortest_time
from armpace.planner.otg.profile import COLUMNS

# A joint shifts the free points on either side of each waypoint.
#
# The parabola through a waypoint and its two free points gives the velocity and acceleration there. Those are
# what is stored, since the legs on both sides are fitted to them.

Shift: TypeAlias = tuple[float, float]  # of the free points before and after a waypoint
PATTERNS = ((-1.0, 1.0), (1.0, 1.0), (0.0, 1.0), (1.0, 0.0))  # against each other, together, and each alone
LONGEST_WALK = 10  # steps, which make one step of the phase before
CLAMPS = 2  # times that a walk halves its step to stay within the limits
EASINGS = (1.0, 0.5, 0.25, 0.1, 0.0)  # fractions of the state of least effort that are tried in turn
DEEPEST = 0.5  # fraction of its allowed time to which a segment can shrink in one sweep
NEGLIGIBLE = 1e-4  # weight among the joints below which a joint's time has no bearing on the segment's


class Resolution(NamedTuple):
    """How coarse a phase is."""

    step: float  # of a free point, as a fraction of the joint's mean move on the two sides of the waypoint
    slack: float  # fraction by which a segment is allowed more time than its slowest joint needs
    sharpness: float  # the power of the norm that stands for the slowest of the joints' times
    smoothing: float  # weight of effort against time


MEASURE = Resolution(0.0, 0.0, 1.0, 0.0)  # a sweep with this moves nothing


class SegmentTimes(NamedTuple):
    """What the joints have agreed for each segment."""

    allowed: Floats1D  # s; every joint must stay able to take exactly this long
    others: Floats1D  # the sum over the other joints of (time needed / allowed) ** sharpness
    free: Flags1D  # whether the solver may change it


@kernel
def sweep(joint: JointPath, times: SegmentTimes, resolution: Resolution) -> Floats:
    """Walk the free points of each inner waypoint in turn, and return the time that each leg then needs."""
    for point in range(1, len(times.allowed)):
        before, here, after = joint.states[point - 1, 0], joint.states[point, 0], joint.states[point + 1, 0]
        step = resolution.step * (abs(here - before) + abs(after - here)) / 2  # so an idle joint stays still
        if step > 0 and times.free[point - 1] and times.free[point]:
            cost = _cost(joint, point, times, resolution)
            for left, right in PATTERNS:
                for signed in (step, -step):
                    old = cost
                    cost = _walk(joint, point, (left * signed, right * signed), cost, times, resolution)
                    if cost < old:
                        break
    needs = np.empty(len(times.allowed))
    for s, allowed in enumerate(times.allowed):
        needs[s] = shortest_time(leg_of(joint, s), allowed, DEEPEST) if times.free[s] else allowed
    return needs


@inner
def _walk(
    joint: JointPath, point: int, shift: Shift, cost: float, times: SegmentTimes, resolution: Resolution
) -> float:
    """Repeat one shift for as long as the cost falls, and return the last cost."""
    left, right = shift
    spacing, clamps = (times.allowed[point - 1] + times.allowed[point]) / (2 * legs.CUBICS), 0
    for _ in range(LONGEST_WALK):
        v, a = joint.states[point, 1], joint.states[point, 2]
        pass_with(joint, point, v + (right - left) / (2 * spacing), a + (left + right) / (spacing * spacing))
        tried = _cost(joint, point, times, resolution)
        if tried < cost:
            cost = tried
            continue
        joint.states[point, 1], joint.states[point, 2] = v, a
        if tried < np.inf or clamps == CLAMPS:
            break
        left, right, clamps = left / 2, right / 2, clamps + 1
    return cost


@kernel
def _cost(joint: JointPath, point: int, times: SegmentTimes, resolution: Resolution) -> float:
    """Seconds for the segments on both sides of a waypoint, or infinity if a leg breaks a limit.

    Time counts in so far as this joint is the slowest. Effort keeps a joint that has time to spare from
    swinging into states that would hold the others back later.
    """
    cost, enough = 0.0, max(NEGLIGIBLE ** (1 / resolution.sharpness), DEEPEST)
    for s in (point - 1, point):
        if not fits(leg_of(joint, s), times.allowed[s]):
            return np.inf
    for s in (point - 1, point):
        leg, allowed = leg_of(joint, s), times.allowed[s]
        own = max(shortest_time(leg, allowed, enough) / allowed, enough) ** resolution.sharpness
        slowest = (times.others[s] + own) ** (1 / resolution.sharpness)
        cost += allowed * (slowest + resolution.smoothing * effort(leg, allowed))
    return cost


@kernel
def fit_passing_state(joint: JointPath, point: int, durations: Floats1D) -> None:
    """Give a waypoint the velocity and acceleration of least effort, for these durations of its two legs."""
    if joint.states[point - 1, 0] == joint.states[point, 0] == joint.states[point + 1, 0]:
        return
    # Effort is quadratic in the two, so differences give its slopes and curvatures exactly.
    v, a = joint.limits[VELOCITY], joint.limits[ACCELERATION]
    still = _effort_at(joint, point, durations, 0.0, 0.0)
    ahead, astern = _effort_at(joint, point, durations, v, 0.0), _effort_at(joint, point, durations, -v, 0.0)
    up, down = _effort_at(joint, point, durations, 0.0, a), _effort_at(joint, point, durations, 0.0, -a)
    by_v, by_a = (ahead - astern) / 2, (up - down) / 2
    by_vv, by_va = ahead + astern - 2 * still, _effort_at(joint, point, durations, v, a) - ahead - up + still
    by_aa = up + down - 2 * still if joint.limits[JERK] < np.inf else 1.0  # acceleration plays no part there
    det = by_vv * by_aa - by_va * by_va
    v, a = v * (by_va * by_a - by_aa * by_v) / det, a * (by_va * by_v - by_vv * by_a) / det
    # That spline may overshoot and come back, for which a narrow velocity limit leaves no room.
    symmetric = joint.limits[VELOCITY_MIN] == -joint.limits[VELOCITY]
    for easing in EASINGS:
        pass_with(joint, point, easing * v, easing * a)
        before, after = leg_of(joint, point - 1), leg_of(joint, point)
        if symmetric or (fits(before, durations[0]) and fits(after, durations[1])):
            break


@leaf
def _effort_at(joint: JointPath, point: int, durations: Floats, v: float, a: float) -> float:
    joint.states[point, 1], joint.states[point, 2] = v, a
    before, after = float(durations[0]), float(durations[1])
    return before * effort(leg_of(joint, point - 1), before) + after * effort(leg_of(joint, point), after)


class WaypointStates(NamedTuple):
    """The incumbent at its waypoints, repeats left out."""

    states: Floats  # (segments + 1, 3, joints)
    speeds: Floats  # (segments,)
    limits: Floats  # `Limits.table`


class JointOptimiser:
    """One joint's free points, and the best that they have been, from the first round to the last."""

    def __init__(self, joint: int, incumbent: WaypointStates) -> None:
        self._index = joint
        states, limits = incumbent.states[:, :, joint], incumbent.limits[:, joint]
        self._joint = JointPath(states.copy(), incumbent.speeds.copy(), limits.copy())
        self._best = states.copy()

    def check(self, durations: Floats) -> Flags:
        """Which of these durations, shape (choices, segments), the joint can take."""
        return _check(self._joint, durations)

    def try_passing(self, point: int, offers: Floats) -> Floats:
        """The times that the two legs at a waypoint would need after `pass_through` with each offer."""
        states, speeds, limits = self._joint.states, self._joint.speeds, self._joint.limits
        trial = JointPath(states[point - 1 : point + 2].copy(), speeds[point - 1 : point + 1], limits)
        needs = np.full(offers.shape, np.inf)
        for row, offer in enumerate(offers):
            fit_passing_state(trial, 1, offer)
            if _check(trial, offer[None]).all():
                needs[row] = sweep(trial, SegmentTimes(offer, np.zeros(2), np.ones(2, bool)), MEASURE)
        return needs

    def pass_through(self, point: int, durations: Floats) -> None:
        """Fit a waypoint's free points afresh to these durations of its two legs."""
        fit_passing_state(self._joint, point, durations)

    def shift(
        self, allowed: Floats, weights: Floats, free: Flags, resolution: Resolution, keep: bool
    ) -> Floats:
        """Sweep once, and return the time that each leg needs. `keep` says that the last was the best."""
        self._keep_if(keep)
        others = np.maximum(weights.sum(axis=0) - weights[self._index], 0.0)
        return sweep(self._joint, SegmentTimes(allowed, others, free), resolution)

    def profiles(self, durations: Floats, keep: bool) -> Floats:
        """The profile of each leg of the best sweep, shape (segments, ROWS, COLUMNS)."""
        self._keep_if(keep)
        return _profiles(self._joint._replace(states=self._best), durations)

    def _keep_if(self, keep: bool) -> None:
        if keep:
            self._best = self._joint.states.copy()


@kernel
def _check(joint: JointPath, durations: Floats2D) -> Flags:
    answers = np.empty(durations.shape, np.bool_)
    for choice in range(len(durations)):
        for s in range(durations.shape[1]):
            answers[choice, s] = fits(leg_of(joint, s), durations[choice, s])
    return answers


@kernel
def _profiles(joint: JointPath, durations: Floats1D) -> Floats:
    profiles = np.empty((len(durations), legs.ROWS, COLUMNS))
    for s in range(len(durations)):
        legs.write_leg(profiles[s], leg_of(joint, s), durations[s])
    return profiles
