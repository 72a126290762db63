"""The free points that strain a joint least, for a waypoint that it has not yet been through at speed."""

import numpy as np

from armpace.core.constraints import ACCELERATION, JERK, VELOCITY
from armpace.numerics.arrays import Floats, Floats1D
from armpace.numerics.jit import leaf, leaf_kernel
from armpace.planner.lookahead.classic.leg import Joint, leg_of, pass_with
from armpace.planner.lookahead.classic.spline import strain


@leaf_kernel
def ease(joint: Joint, point: int, durations: Floats1D) -> None:
    """Set a waypoint's velocity and acceleration to suit these durations of the legs on its two sides."""
    if joint.states[point - 1, 0] == joint.states[point, 0] == joint.states[point + 1, 0]:
        return
    # Strain is quadratic in the two, so differences give its slopes and curvatures exactly.
    v, a = joint.limits[VELOCITY], joint.limits[ACCELERATION]
    still = _strain(joint, point, durations, 0.0, 0.0)
    ahead, astern = _strain(joint, point, durations, v, 0.0), _strain(joint, point, durations, -v, 0.0)
    up, down = _strain(joint, point, durations, 0.0, a), _strain(joint, point, durations, 0.0, -a)
    by_v, by_a = (ahead - astern) / 2, (up - down) / 2
    by_vv, by_va = ahead + astern - 2 * still, _strain(joint, point, durations, v, a) - ahead - up + still
    by_aa = up + down - 2 * still if joint.limits[JERK] < np.inf else 1.0  # acceleration plays no part there
    det = by_vv * by_aa - by_va * by_va
    pass_with(joint, point, v * (by_va * by_a - by_aa * by_v) / det, a * (by_va * by_v - by_vv * by_a) / det)


@leaf
def _strain(joint: Joint, point: int, durations: Floats, v: float, a: float) -> float:
    joint.states[point, 1], joint.states[point, 2] = v, a
    before, after = float(durations[0]), float(durations[1])
    return before * strain(leg_of(joint, point - 1), before) + after * strain(leg_of(joint, point), after)
