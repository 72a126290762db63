"""How far a motion strays from the straight joint-space lines between its waypoints."""

import math

from armpace.core.cubic import advance
from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D, Ints1D
from armpace.numerics.jit import kernel, leaf

PRECISION = 1e-10  # of the result, as a fraction of it
ROUNDING = 1e-12  # a distance that is put down to rounding, as a fraction of the positions' size


@kernel
def greatest_deviation(
    waypoints: Floats2D, first: Ints1D, durations: Floats1D, states: Floats3D, least: float
) -> float:
    """The greatest Euclidean distance from each segment's line, rad, or `least` if it is no more than that.

    Segment s runs from waypoint s to the next, over pieces first[s] to first[s + 1] - 1.
    """
    found = least
    for s in range(len(waypoints) - 1):
        start, end = waypoints[s], waypoints[s + 1]
        size = 0.0
        for joint in range(len(start)):
            size += abs(start[joint]) + abs(end[joint])
        for piece in range(first[s], first[s + 1]):
            found = _farthest_in_piece(start, end, states[piece], durations[piece], found, ROUNDING * size)
    return found


@leaf
def _farthest_in_piece(
    start: Floats, end: Floats, state: Floats, duration: float, found: float, noise: float
) -> float:
    # A stretch of a cubic lies within its four Bézier points, and distance from a line is convex. So a
    # stretch is done once its inner points are no further out than the curve's furthest; else it is halved.
    time, step = 0.0, duration
    while time < duration:
        step = min(step, duration - time)
        for there in (time, time + step):
            distance = _distance(start, end, state, there, 0.0)
            found = distance if distance > found + noise else found
        hull = max(
            _distance(start, end, state, time, step / 3), _distance(start, end, state, time + step, -step / 3)
        )
        if hull > found * (1 + PRECISION) + 2 * noise and step > ROUNDING * duration:
            step /= 2
        else:
            time += step
            step *= 2
    return found


@leaf
def _distance(start: Floats, end: Floats, state: Floats, time: float, lead: float) -> float:
    """Distance from the line of the point `lead` seconds along the tangent at `time`."""
    along = length = 0.0
    for joint in range(len(start)):
        step = end[joint] - start[joint]
        along += _offset(start, state, joint, time, lead) * step
        length += step * step
    fraction = min(max(along / length, 0.0), 1.0) if length > 0 else 0.0
    squared = 0.0
    for joint in range(len(start)):
        squared += (_offset(start, state, joint, time, lead) - fraction * (end[joint] - start[joint])) ** 2
    return math.sqrt(squared)


@leaf
def _offset(start: Floats, state: Floats, joint: int, time: float, lead: float) -> float:
    q, v, _ = advance(state[0, joint] - start[joint], state[1, joint], state[2, joint], state[3, joint], time)
    return q + lead * v
