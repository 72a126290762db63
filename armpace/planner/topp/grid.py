"""The grid: cells that are finer where the path turns, and grow steadily from there and from its ends."""

import math
from typing import NamedTuple

import numpy as np

from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D, Ints, Ints1D
from armpace.numerics.jit import inner, kernel, leaf, total
from armpace.planner.topp.path import Path, displacements

CELLS_PER_TURN = 14  # a turn is a change of the tangent by its own size
CELLS_PER_CURVATURE_CHANGE = 4  # likewise, by its own size
MAX_TURNS = 8.0  # that count in one span; where the tangent vanishes there would be no end to them
GROWTH = 0.25  # of a cell's width, from one to the next. Speeding up may be over within a tiny distance.

START, MIDDLE, END = range(3)  # the points of a cell at which the path is evaluated
BOTH_ENDS = slice(START, None, END)
_FRACTIONS = np.array((0.0, 0.5, 1.0))  # of a cell or a span, at those points


class Grid(NamedTuple):
    """A path at the start, middle and end of each cell. No cell straddles a knot."""

    widths: Floats1D  # (cells,) of s
    position: Floats3D  # (cells, 3, joints)
    tangent: Floats3D  # dq/ds
    curvature: Floats3D  # d²q/ds²
    displacement: Floats2D  # (cells, joints) from start to end, with all of its digits
    first_cell: Ints1D  # (spans + 1,) the first cell of each span

    def at_ends(self) -> tuple[Floats, Floats, Floats]:
        """Position, tangent and curvature at both ends of each cell, each of shape (cells, 2, joints)."""
        return self.position[:, BOTH_ENDS], self.tangent[:, BOTH_ENDS], self.curvature[:, BOTH_ENDS]


def make_grid(
    path: Path, velocity: Floats, uniform: int, cells: int | None, end_widths: tuple[float, float]
) -> Grid:
    """The grid for a section of path between rests.

    Args:
        velocity: The joints' limits. Turns are weighed by these, so that a slow joint's small ones count.
        uniform: Cells to spread evenly, besides those for turns.
        cells: About how many to have in all, or None for as many as that makes.
        end_widths: Those of the first and last cells, as fractions of what they would be otherwise.
    """
    _, tangent, curvature = path.across(_FRACTIONS) / velocity
    widest = _max_widths(path.lengths, tangent, curvature, uniform, cells or 0)
    return grid_at(path, *_cut(path.lengths, widest, end_widths))


def grid_at(path: Path, first_cell: Ints, offsets: Floats) -> Grid:
    """The cells that begin, are halved and end at these offsets into their spans, of shape (cells, 3)."""
    spans = np.repeat(np.arange(len(path.lengths)), first_cell[1:] - first_cell[:-1])
    position, tangent, curvature = path.within(spans, offsets)
    displacement = displacements(path.coefficients, spans, offsets)
    return Grid(offsets[:, END] - offsets[:, START], position, tangent, curvature, displacement, first_cell)


@kernel
def _cut(lengths: Floats1D, widest: Floats1D, end_widths: tuple[float, float]) -> tuple[Ints, Floats]:
    """The arguments of `grid_at`, for cells no wider than each span allows."""
    at_knots, first_cell = _knot_widths(lengths, widest, end_widths), np.zeros(len(lengths) + 1, np.int64)
    for span in range(len(lengths)):
        left, right = at_knots[span], at_knots[span + 1]
        _, rising, level, falling = _stretches(lengths[span], widest[span], left, right)
        first_cell[span + 1] = first_cell[span] + max(round(rising + level + falling), 1)
    offsets = np.empty((first_cell[-1], 3))
    for span in range(len(lengths)):
        own = offsets[first_cell[span] : first_cell[span + 1]]
        _fill_offsets(own, lengths[span], widest[span], at_knots[span], at_knots[span + 1])
    return first_cell, offsets


@kernel
def _max_widths(
    lengths: Floats1D, tangent: Floats3D, curvature: Floats3D, uniform: int, cells: int
) -> Floats:
    """The greatest width of a cell in each span, from the derivatives at its start, middle and end."""
    length, usual, counts = total(lengths), 1e-300, np.empty(len(lengths))
    for span in range(len(lengths)):
        usual += _mean_size(tangent[span]) * lengths[span] / length
    for span in range(len(lengths)):
        turns = lengths[span] * _mean_size(curvature[span]) / max(_mean_size(tangent[span]), usual / 4)
        curvature_changes = _variation(curvature[span]) / (_mean_size(curvature[span]) + usual / length)
        counts[span] = uniform * lengths[span] / length + CELLS_PER_TURN * min(turns, MAX_TURNS)
        counts[span] += CELLS_PER_CURVATURE_CHANGE * curvature_changes
    scale = cells / total(counts) if cells else 1.0
    for span in range(len(lengths)):
        counts[span] = lengths[span] / max(scale * counts[span], 1.0)
    return counts


@leaf
def _mean_size(values: Floats) -> float:
    """The largest joint's, averaged over a span's three points."""
    size = 0.0
    for point in range(len(values)):
        largest = 0.0
        for joint in range(values.shape[1]):
            largest = max(largest, abs(values[point, joint]))
        size += largest / len(values)
    return size


@leaf
def _variation(values: Floats) -> float:
    """The largest joint's, from a span's start by way of its middle to its end."""
    change = 0.0
    for joint in range(values.shape[1]):
        start, middle, end = values[START, joint], values[MIDDLE, joint], values[END, joint]
        change = max(change, abs(middle - start) + abs(end - middle))
    return change


@inner
def _knot_widths(lengths: Floats, widest: Floats, end_widths: tuple[float, float]) -> Floats:
    """The greatest widths at the knots that change along the path by no more than GROWTH."""
    widths = np.empty(len(lengths) + 1)
    widths[0] = widest[0] * end_widths[0]
    for span in range(len(lengths)):
        widths[span + 1] = min(widest[span], widths[span] + GROWTH * lengths[span])
    widths[-1] = min(widths[-1], widest[-1] * end_widths[1])
    for span in range(len(lengths) - 1, -1, -1):
        widths[span] = min(widths[span], widest[span], widths[span + 1] + GROWTH * lengths[span])
    return widths


@leaf
def _stretches(length: float, widest: float, left: float, right: float) -> tuple[float, float, float, float]:
    """The peak width in a span, and how many cells grow towards it, stay at it and shrink from it."""
    peak = max(min(widest, (left + right + GROWTH * length) / 2), left, right)
    level = max(length - (2 * peak - left - right) / GROWTH, 0.0) / peak
    return peak, math.log(peak / left) / GROWTH, level, math.log(peak / right) / GROWTH


@leaf
def _fill_offsets(offsets: Floats, length: float, widest: float, left: float, right: float) -> None:
    """Cut one span into cells whose widths run from `left` to `right`."""
    peak, rising, level, falling = _stretches(length, widest, left, right)
    begin = 0.0
    for cell in range(len(offsets)):
        done = (cell + 1) * (rising + level + falling) / len(offsets)
        if done < rising:
            end = left * math.expm1(GROWTH * done) / GROWTH
        elif done < rising + level:
            end = (peak - left) / GROWTH + peak * (done - rising)
        else:
            end = length - right * math.expm1(GROWTH * (rising + level + falling - done)) / GROWTH
        end = length if cell + 1 == len(offsets) else end
        offsets[cell, START], offsets[cell, MIDDLE], offsets[cell, END] = begin, (begin + end) / 2, end
        begin = end
