"""A trajectory read as a path f(s), whose parameter s is the plan's own time.

The plan is then the motion with ds/dt = 1. Unlike arc length, this parameter runs smoothly through stops,
dwells and reversals, and f stays a piecewise cubic.
"""

from armpace.core.cubic import advance
from armpace.numerics.arrays import Floats, Floats1D, Floats3D
from armpace.numerics.jit import leaf, leaf_kernel

POINT, TANGENT, BEND = range(3)  # rows of a reference: f, f' and f''
_SHORTEST_STRIDE = 1e-8  # s; over less, a difference of tangents is mostly rounding


@leaf
def look_up(breakpoints: Floats, states: Floats, s: float, stride: float, reference: Floats) -> None:
    """Fill `reference`, shape (3, joints), with the path at s. From its end on, the path stands still.

    Torque is held for a period, so f'' is the mean over the `stride` of s that the period will cover. A value
    at one instant would leave an error in velocity at each jump of acceleration.
    """
    end = breakpoints[-1]
    here, ahead = min(s, end), min(s + stride, end)
    piece, later = _piece_at(breakpoints, here), _piece_at(breakpoints, ahead)
    for joint in range(states.shape[2]):
        point, tangent, bend = _state(states, piece, joint, here - breakpoints[piece])
        if stride > _SHORTEST_STRIDE:
            bend = (_state(states, later, joint, ahead - breakpoints[later])[1] - tangent) / stride
        reference[POINT, joint] = point
        reference[TANGENT, joint] = tangent if s < end else 0.0
        reference[BEND, joint] = bend if s < end else 0.0


@leaf_kernel
def project(
    breakpoints: Floats1D, states: Floats3D, joint: int, q: float, direction: float, first: float, last: float
) -> float:
    """The s at which a joint is at q, or the nearer of `first` and `last` if that is not between them.

    The joint must move one way between the two: up if `direction` is positive, else down.
    """
    if direction * (q - _position(breakpoints, states, joint, last)) >= 0:
        return last
    for _ in range(40):  # to a part in 1e12
        middle = (first + last) / 2
        if direction * (q - _position(breakpoints, states, joint, middle)) >= 0:
            first = middle
        else:
            last = middle
    return first


@leaf
def _position(breakpoints: Floats, states: Floats, joint: int, s: float) -> float:
    piece = _piece_at(breakpoints, s)
    return _state(states, piece, joint, s - breakpoints[piece])[0]


@leaf
def _state(states: Floats, piece: int, joint: int, t: float) -> tuple[float, float, float]:
    state = states[piece]
    return advance(state[0, joint], state[1, joint], state[2, joint], state[3, joint], t)


@leaf
def _piece_at(breakpoints: Floats, s: float) -> int:
    first, last = 0, len(breakpoints) - 1
    while last - first > 1:
        middle = (first + last) // 2
        if breakpoints[middle] <= s:
            first = middle
        else:
            last = middle
    return first
