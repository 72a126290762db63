"""How far the pieces stray from the path between the cells' edges, where they are on it."""

import math

from armpace.core.cubic import advance
from armpace.numerics.arrays import Floats, Floats1D, Floats3D
from armpace.numerics.jit import leaf, leaf_kernel
from armpace.planner.topp.grid import Stations
from armpace.planner.topp.render import Pieces

SHARES = (0.2, 0.5, 0.8)  # of a piece. Its error is one bulge or two, whose peaks are near these.
BETWEEN = 1.25  # times the greatest error at those that is allowed for elsewhere
STEPS = 3  # of Gauss and Newton towards the nearest point; stopping early only overstates the distance


def straying(pieces: Pieces, stations: Stations) -> float:
    """The greatest distance from the path, rad."""
    return BETWEEN * _farthest(*pieces, *stations[:4])


@leaf_kernel
def _farthest(
    durations: Floats1D,
    states: Floats3D,
    widths: Floats1D,
    position: Floats3D,
    tangent: Floats3D,
    bend: Floats3D,
) -> float:
    """Each cell's stretch of the path is taken as the cubic that matches it in the middle."""
    worst = 0.0
    for cell, width in enumerate(widths):
        for share in SHARES:
            offset, least = (share - 0.5) * width, math.inf
            for _ in range(STEPS):
                squared, step = _miss(
                    states[cell],
                    share * durations[cell],
                    position[cell],
                    tangent[cell],
                    bend[cell],
                    width,
                    offset,
                )
                least, offset = min(least, squared), min(max(offset + step, -width), width)
                if least <= worst:
                    break
            worst = max(worst, least)
    return math.sqrt(worst)


@leaf
def _miss(
    state: Floats, time: float, position: Floats, tangent: Floats, bend: Floats, width: float, offset: float
) -> tuple[float, float]:
    """The squared distance from a piece at a time to the path at an offset, and how to change the offset."""
    squared, along, size, per_width = 0.0, 0.0, 1e-300, 1 / width
    for joint in range(state.shape[1]):
        q = advance(state[0, joint], state[1, joint], state[2, joint], state[3, joint], time)[0]
        third = (bend[2, joint] - bend[0, joint]) * per_width
        there, slope, _ = advance(position[1, joint], tangent[1, joint], bend[1, joint], third, offset)
        squared, along, size = squared + (q - there) ** 2, along + (q - there) * slope, size + slope**2
    return squared, along / size
