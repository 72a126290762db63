"""Stopping short of a position limit, and recovery from a state that is beyond a limit or bound to pass one.

The quickest stop eases off as it nears rest. A joint that brakes on instead turns round sooner, and then has
to stop again on its way back. A *turn* is the gentlest such braking that keeps a position limit, up to the
instant at which it touches that limit.
"""

import math

from armpace.numerics.arrays import Floats
from armpace.numerics.jit import leaf, subroutine
from armpace.planner.otg.joint import (
    NEGLIGIBLE,
    JointLimits,
    JointState,
    clamped,
    coasting_velocity,
    in_range,
)
from armpace.planner.otg.profile import (
    DURATION,
    RANGE_TOLERANCE,
    A,
    J,
    V,
    cut,
    extent,
    finish,
    largest_position,
    locate,
    passes_range,
    put,
    state_at,
    state_in,
    time_at,
)
from armpace.planner.otg.shape import append_change, duration_of, fastest_change

BISECTIONS = 52  # narrows a velocity or a time to the last bit
MOST_TURNS = 5  # in a row; only a range that barely holds a joint's swing calls for more than one


@subroutine
def append_fastest_change(profile: Floats, row: int, velocity: float, limits: JointLimits) -> int:
    return append_change(profile, row, fastest_change(state_in(profile, row), velocity, limits), velocity)


@subroutine
def append_turn(profile: Floats, row: int, limits: JointLimits) -> tuple[int, bool]:
    """Append a turn, unless the quickest stop keeps the position limits. Also says if it passes one anyway.

    It then passes it by as little as it can.
    """
    state = state_in(profile, row)
    stopped = append_fastest_change(profile, row, 0.0, limits)
    below, above = passes_range(profile, row, stopped, limits)
    if not in_range(state, limits):  # where any way further out counts, even one within the tolerance
        low, high = extent(profile, row, stopped)
        below, above = below or low < state.q < limits.lower, above or high > state.q > limits.upper
    if not (below or above):
        return finish(profile, row, state), False
    upper = above if below != above else (state.v if state.v else state.a) > 0
    side, bound, hardest = (1.0, limits.upper, limits.v_min) if upper else (-1.0, -limits.lower, limits.v_max)
    least = _peak(profile, row, state, hardest, side, limits)
    gentle, hard = 0.0, 1.0  # square roots of fractions, in which the acceleration at the turn is linear
    for _ in range(BISECTIONS):
        middle = (gentle + hard) / 2
        if _peak(profile, row, state, hardest * middle**2, side, limits) <= max(bound, least):
            hard = middle
        else:
            gentle = middle
    finish(profile, row, state)
    last = _brake_until(profile, row, 0.0, hardest * hard**2, side, limits)
    return last, least > max(bound, side * state.q) + RANGE_TOLERANCE * largest_position(profile, row, last)


@leaf
def _peak(
    profile: Floats, row: int, state: JointState, rebound: float, side: float, limits: JointLimits
) -> float:
    """How far to one side a joint gets, on its way to the velocity `rebound`."""
    low, high = extent(
        profile, row, append_fastest_change(profile, finish(profile, row, state), rebound, limits)
    )
    return high if side > 0 else -low


@subroutine
def _brake_until(
    profile: Floats, row: int, velocity: float, aim: float, side: float, limits: JointLimits
) -> int:
    """Append the fastest change to `aim`, as far as where it comes back to `velocity` from one side."""
    last = append_fastest_change(profile, row, aim, limits)
    for piece in range(row, last):
        if side * (profile[piece + 1, V] - velocity) <= 0:
            v = side * (profile[piece, V] - velocity)
            a, j = side * profile[piece, A], side * profile[piece, J]
            root = math.sqrt(max(a * a - 2 * j * v, 0.0))
            elapsed = (a + root) / -j if a > 0 else 2 * v / (root - a) if v > 0 else 0.0
            last = cut(profile, piece, clamped(elapsed, 0.0, profile[piece, DURATION]))
            profile[last, V] = velocity
            break
    return last


@subroutine
def append_turns(profile: Floats, row: int, limits: JointLimits) -> tuple[int, bool]:
    """Append turns until the quickest stop keeps the position limits, and say whether all of that does."""
    for _ in range(MOST_TURNS + 1):
        last, passes = append_turn(profile, row, limits)
        if passes or last == row:
            return last, not passes
        row = last
    return row, False


@subroutine
def append_recovery(profile: Floats, row: int, limits: JointLimits) -> int:
    """Append what a joint has to do before it can keep its limits, which is usually nothing.

    It may end outside its range, but then need go no further out.
    """
    row = _append_rate_recovery(profile, row, limits)
    state = state_in(profile, row)
    # No stop is further than its greatest speed would go in its whole time, which settles most states.
    speed = max(abs(state.v), abs(coasting_velocity(state, limits)))
    reach = speed * duration_of(fastest_change(state, 0.0, limits))
    if limits.lower <= state.q - reach and state.q + reach <= limits.upper:
        return row
    turned, passes = append_turn(profile, row, limits)
    if turned == row:
        return row
    at_turn = state_in(profile, turned)
    if append_turns(profile, turned, limits)[1]:
        # Outside its range, it has no room for any other way, however little further the turn takes it.
        passes |= not (in_range(state, limits) or in_range(at_turn, limits))
        return finish(profile, turned, at_turn) if passes else finish(profile, row, state)
    # Its range is too narrow for its swing, which braking hard at both ends would only feed.
    return append_fastest_change(profile, finish(profile, row, state), 0.0, limits)


@leaf
def _append_rate_recovery(profile: Floats, row: int, limits: JointLimits) -> int:
    """Bring acceleration within its limits, and then velocity, each in the least time."""
    state = state_in(profile, row)
    allowed = clamped(state.a, limits.a_min, limits.a_max)
    if abs(state.a - allowed) > NEGLIGIBLE * max(limits.a_max, -limits.a_min):
        put(profile, row, 0.0, state, math.copysign(limits.jerk, allowed - state.a))
        row = cut(profile, row, abs(state.a - allowed) * limits.ramp)
        profile[row, A] = allowed
        state = state_in(profile, row)
    slack = NEGLIGIBLE * max(limits.v_max, -limits.v_min)
    for velocity in (coasting_velocity(state, limits), state.v):
        if velocity > limits.v_max + slack:
            return _brake_until(profile, row, limits.v_max, limits.v_min, 1.0, limits)
        if velocity < limits.v_min - slack:
            return _brake_until(profile, row, limits.v_min, limits.v_max, -1.0, limits)
    return row


@subroutine
def append_return(profile: Floats, row: int, limits: JointLimits) -> int:
    """Append the quickest way back into range, at any speed, for a joint that need go no further out."""
    state = state_in(profile, row)
    side, bound = (1.0, limits.upper) if state.q > limits.upper else (-1.0, limits.lower)
    velocity = limits.v_min if side > 0 else limits.v_max
    last = append_fastest_change(profile, row, velocity, limits)
    last = cut(profile, last, abs((state.q - bound) / velocity))
    outside, inside = time_at(profile, row), time_at(profile, last)
    for _ in range(BISECTIONS):
        middle = (outside + inside) / 2
        if side * (state_at(profile, middle).q - bound) > 0:
            outside = middle
        else:
            inside = middle
    return cut(profile, *locate(profile, inside))
