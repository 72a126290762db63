"""The barrier on one row, whose slack x stays strictly inside -1 to 1: -μ log(1 - x²), with a dual each side.

Each function takes plain numbers, or lanes for eight joints at once.
"""

from armpace.numerics.jit import leaf
from armpace.numerics.simd import Lanes, larger, smaller

INSIDE = 0.7  # slacks start no further out than this, which leaves the first steps room
DUAL_FLOOR = 0.1  # share of itself below which a dual may not fall in one step


@leaf
def open_row(value: Lanes, barrier: float) -> tuple[Lanes, Lanes, Lanes]:
    """The first slack, lower dual and upper dual of a row with this value."""
    x = larger(smaller(value, INSIDE), -INSIDE)
    return x, barrier / (1 + x), barrier / (1 - x)


@leaf
def barrier_terms(x: Lanes, lower: Lanes, upper: Lanes, barrier: float) -> tuple[Lanes, Lanes]:
    """The barrier's curvature, as the duals estimate it, and its gradient."""
    inverse_room = 1 / ((1 - x) * (1 + x))
    return (lower * (1 - x) + upper * (1 + x)) * inverse_room, 2 * barrier * x * inverse_room


@leaf
def step_duals(
    x: Lanes, lower: Lanes, upper: Lanes, change: Lanes, barrier: float
) -> tuple[Lanes, Lanes, Lanes]:
    """The duals that go with a change of the slack, and the share of the row's room that the change uses.

    The duals take their step in full at once, which spares a pass and an iteration.
    """
    inverse_room = 1 / ((1 - x) * (1 + x))
    per_lower, per_upper = (1 - x) * inverse_room, (1 + x) * inverse_room
    return (
        larger((barrier - lower * change) * per_lower, DUAL_FLOOR * lower),
        larger((barrier + upper * change) * per_upper, DUAL_FLOOR * upper),
        larger(change * per_upper, 0 - change * per_lower),
    )
