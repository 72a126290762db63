"""How far to look ahead, from the distance that the arm needs to stop."""

import numpy as np

from armpace.limits import Limits
from armpace.numerics.arrays import Floats

FEWEST = 4  # waypoints; with fewer, even widely spaced ones lose time
MOST = 64  # waypoints; beyond this, planning and sending a window cost more than it gains
BRAKING_DISTANCES = 1.5  # seen beyond the present segment, so that the final stop never slows the arm


def lookahead_needed(points: Floats, limits: Limits, most: int = MOST) -> int:
    """How many waypoints after points[0] it takes to drive the first segment at full pace.

    The answer exceeds the number given if they are not enough.
    """
    steps = np.abs(np.diff(points[1 : most + 1], axis=0))
    cruising = (steps / limits.velocity).max(axis=1, keepdims=True)  # s for each segment at full speed
    speeds = np.divide(steps, cruising, out=np.zeros_like(steps), where=cruising > 0)
    easing = np.minimum(limits.acceleration / limits.jerk, 2 * np.sqrt(speeds / limits.jerk))
    # Seconds to stop from full speed. That covers as much ground as half as long at full speed.
    stopping = (speeds / limits.acceleration + easing).max(axis=1)
    share = np.divide(2 * cruising[:, 0], stopping, out=np.zeros_like(stopping), where=stopping > 0)
    needed = 2 + int(np.searchsorted(np.cumsum(share), BRAKING_DISTANCES))
    return min(max(needed, FEWEST), most)
