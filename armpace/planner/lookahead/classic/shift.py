"""The search proper: one joint shifts the free points on either side of each waypoint.

The parabola through a waypoint and its two free points gives the velocity and acceleration there. Those are
what is stored, since the legs on both sides are fitted to them.
"""

from typing import NamedTuple

import numpy as np

from armpace.numerics.arrays import Flags1D, Floats, Floats1D
from armpace.numerics.jit import inner, kernel
from armpace.planner.lookahead.classic.fit import fits, shortest_time
from armpace.planner.lookahead.classic.leg import Joint, leg_of, pass_with
from armpace.planner.lookahead.classic.spline import CUBICS, strain

# How the free points before and after a waypoint move: against each other, together, and each alone.
PATTERNS = ((-1.0, 1.0), (1.0, 1.0), (0.0, 1.0), (1.0, 0.0))
LONGEST_WALK = 10  # steps, which make one step of the phase before
CLAMPS = 2  # times that a walk halves its step to stay within the limits
DEEPEST = 0.5  # share of its allowed time to which a segment can shrink in one sweep
NEGLIGIBLE = 1e-4  # weight among the rivals below which a joint's time has no bearing on the segment's


class Grain(NamedTuple):
    """How coarse a phase is."""

    step: float  # of a free point, as a share of the joint's mean move on the two sides of the waypoint
    slack: float  # share by which a segment is allowed more time than its slowest joint needs
    sharpness: float  # the power of the norm that stands for the slowest of the joints' times
    smoothing: float  # weight of strain against time


MEASURE = Grain(0.0, 0.0, 1.0, 0.0)  # a sweep with this moves nothing


class Pace(NamedTuple):
    """What the joints have agreed for each segment."""

    allowed: Floats1D  # s; every joint must stay able to take exactly this long
    rivals: Floats1D  # the sum over the other joints of (time needed / allowed) ** sharpness
    free: Flags1D  # whether the search may change it


@kernel
def sweep(joint: Joint, pace: Pace, grain: Grain) -> Floats:
    """Walk the free points of each inner waypoint in turn, and return the time that each leg then needs."""
    for point in range(1, len(pace.allowed)):
        before, here, after = joint.states[point - 1, 0], joint.states[point, 0], joint.states[point + 1, 0]
        step = grain.step * (abs(here - before) + abs(after - here)) / 2  # so an idle joint stays still
        if step > 0 and pace.free[point - 1] and pace.free[point]:
            cost = _cost(joint, point, pace, grain)
            for left, right in PATTERNS:
                for signed in (step, -step):
                    old, cost = cost, _walk(joint, point, left * signed, right * signed, cost, pace, grain)
                    if cost < old:
                        break
    needs = np.empty(len(pace.allowed))
    for s, allowed in enumerate(pace.allowed):
        needs[s] = shortest_time(leg_of(joint, s), allowed, DEEPEST) if pace.free[s] else allowed
    return needs


@inner
def _walk(
    joint: Joint, point: int, left: float, right: float, cost: float, pace: Pace, grain: Grain
) -> float:
    """Repeat one shift for as long as the cost falls, and return the last cost."""
    spacing, clamps = (pace.allowed[point - 1] + pace.allowed[point]) / (2 * CUBICS), 0
    for _ in range(LONGEST_WALK):
        v, a = joint.states[point, 1], joint.states[point, 2]
        pass_with(joint, point, v + (right - left) / (2 * spacing), a + (left + right) / (spacing * spacing))
        tried = _cost(joint, point, pace, grain)
        if tried < cost:
            cost = tried
            continue
        joint.states[point, 1], joint.states[point, 2] = v, a
        if tried < np.inf or clamps == CLAMPS:
            break
        left, right, clamps = left / 2, right / 2, clamps + 1
    return cost


@kernel
def _cost(joint: Joint, point: int, pace: Pace, grain: Grain) -> float:
    """Seconds for the segments on both sides of a waypoint, or infinity if a leg breaks a limit.

    Time counts in so far as this joint is the slowest. Strain keeps a joint that has time to spare from
    swinging into states that would hold the others back later.
    """
    cost, enough = 0.0, max(NEGLIGIBLE ** (1 / grain.sharpness), DEEPEST)
    for s in (point - 1, point):
        if not fits(leg_of(joint, s), pace.allowed[s]):
            return np.inf
    for s in (point - 1, point):
        leg, allowed = leg_of(joint, s), pace.allowed[s]
        own = max(shortest_time(leg, allowed, enough) / allowed, enough) ** grain.sharpness
        slowest = (pace.rivals[s] + own) ** (1 / grain.sharpness)
        cost += allowed * (slowest + grain.smoothing * strain(leg, allowed))
    return cost
