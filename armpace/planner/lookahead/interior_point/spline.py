"""One segment as a clamped cubic B-spline in its own time, which runs from 0 to 1.

With K pieces it has K + 3 control points. The first three follow from the position, velocity and
acceleration at its start and the last three from those at its end, so every choice of the rest is a smooth
curve through the waypoints. Control points of each derivative bound that derivative everywhere.
"""

from typing import NamedTuple

from armpace.numerics.arrays import Floats
from armpace.numerics.jit import leaf
from armpace.numerics.simd import Lanes


class End(NamedTuple):
    """How the state at one end of a segment sets the second and third control points from that end."""

    second_by_velocity: float  # s
    third_by_velocity: float  # s
    third_by_acceleration: float  # s²


class Junction(NamedTuple):
    """How the last three control points of a segment follow the first three of the next."""

    second_by_second: float
    third_by_second: float
    third_by_third: float


@leaf
def end_of(outer: float, following: float) -> End:
    """The end with pieces of these lengths, in s from the end inward; negative at a segment's finish."""
    return End(outer / 3, (2 * outer + following) / 3, outer * (outer + following) / 6)


@leaf
def junction_of(arriving: End, leaving: End) -> Junction:
    """The link between two segments that keeps position, velocity and acceleration continuous."""
    third = arriving.third_by_acceleration / leaving.third_by_acceleration
    return Junction(
        arriving.second_by_velocity / leaving.second_by_velocity,
        (arriving.third_by_velocity - third * leaving.third_by_velocity) / leaving.second_by_velocity,
        third,
    )


@leaf
def unfold(junction: Junction, first: Lanes, second: Lanes, third: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """A segment's last three control points, in order, from the next segment's first three."""
    rise = second - first
    return (
        first + junction.third_by_second * rise + junction.third_by_third * (third - first),
        first + junction.second_by_second * rise,
        first,
    )


@leaf
def fold(junction: Junction, third: Lanes, second: Lanes, last: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The transpose of `unfold`: weights on the last three control points, moved to the next three."""
    on_second = junction.third_by_second * third + junction.second_by_second * second
    on_third = junction.third_by_third * third
    return third + second + last - on_second - on_third, on_second, on_third


@leaf
def span(shares: Floats, low: int, high: int) -> float:
    """The summed length of pieces low to high - 1, of those that exist."""
    total = 0.0
    for piece in range(max(low, 0), min(high, len(shares))):
        total += shares[piece]
    return total


@leaf
def write_stencils(shares: Floats, stencils: Floats, at: int) -> None:
    """Weights on control points k to k + order that give each derivative's k-th, stored from `at` on."""
    for k in range(len(shares) + 3):
        stencils[0, at + k, 0] = 1.0
    for order in range(1, 4):
        for k in range(len(shares) + 3 - order):
            gain = (4 - order) / span(shares, k + order - 3, k + 1)
            for m in range(order):
                stencils[order, at + k, m] -= gain * stencils[order - 1, at + k, m]
                stencils[order, at + k, m + 1] += gain * stencils[order - 1, at + k + 1, m]
