"""Cutting a path into cells: finer where it turns, and growing steadily away from there and from its ends."""

import math
from typing import NamedTuple

import numpy as np

from armpace.numerics.arrays import Floats, Floats1D, Floats3D, Ints
from armpace.numerics.jit import inner, kernel, leaf, total
from armpace.planner.topp.path import Path

FOR_TURN = 14  # cells for each change of the tangent by its own size
FOR_WIGGLE = 4  # and for each change of the bend by its own size
MOST_TURNS = 8.0  # of those that count in one span; where the tangent vanishes there would be no end to them
GROWTH = 0.25  # of a cell's width, from one to the next. Speeding up may be over within a tiny distance.
_PLACES = np.array((0.0, 0.5, 1.0))


class Stations(NamedTuple):
    """A path at the start, middle and end of each cell. No cell straddles a knot."""

    widths: Floats  # (cells,) of s
    position: Floats  # (cells, 3, joints)
    tangent: Floats  # dq/ds
    bend: Floats  # d²q/ds²
    travel: Floats  # (cells, joints) from start to end, with all of its digits
    first: Ints  # (spans + 1,) the first cell of each span


def lay_grid(
    path: Path, velocity: Floats, even: int, cells: int | None, finest: tuple[float, float]
) -> Stations:
    """The cells for a leg.

    Args:
        velocity: The joints' limits. Turns are weighed by these, so that a slow joint's small ones count.
        even: Cells to spread evenly, besides those for turns.
        cells: About how many to have in all, or None for as many as that makes.
        finest: The widths of the first and last cells, as shares of what they would be otherwise.
    """
    _, pace, bend = path.across(_PLACES) / velocity
    return stations_at(path, *_cut(path.lengths, pace, bend, even, cells or 0, finest))


def stations_at(path: Path, first: Ints, offsets: Floats) -> Stations:
    """The cells that begin, are halved and end at these offsets into their spans, of shape (cells, 3)."""
    spans = np.repeat(np.arange(len(path.lengths)), first[1:] - first[:-1])
    position, tangent, bend = path.within(spans, offsets)
    widths = offsets[:, 2] - offsets[:, 0]
    return Stations(widths, position, tangent, bend, path.travel(spans, offsets), first)


@kernel
def _cut(
    lengths: Floats1D, pace: Floats3D, bend: Floats3D, even: int, cells: int, finest: tuple[float, float]
) -> tuple[Ints, Floats]:
    widest = _widest(lengths, pace, bend, even, cells)
    at_knots, first = _at_knots(lengths, widest, finest), np.zeros(len(lengths) + 1, np.int64)
    for span in range(len(lengths)):
        _, rising, level, falling = _stretches(
            lengths[span], widest[span], at_knots[span], at_knots[span + 1]
        )
        first[span + 1] = first[span] + max(round(rising + level + falling), 1)
    offsets = np.empty((first[-1], 3))
    for span in range(len(lengths)):
        own = offsets[first[span] : first[span + 1]]
        _fill(own, lengths[span], widest[span], at_knots[span], at_knots[span + 1])
    return first, offsets


@inner
def _widest(lengths: Floats, pace: Floats, bend: Floats, even: int, cells: int) -> Floats:
    """The greatest width of a cell in each span."""
    length, usual, counts = total(lengths), 1e-300, np.empty(len(lengths))
    for span in range(len(lengths)):
        usual += _size(pace[span]) * lengths[span] / length
    for span in range(len(lengths)):
        turns = lengths[span] * _size(bend[span]) / max(_size(pace[span]), usual / 4)
        wiggles = _change(bend[span]) / (_size(bend[span]) + usual / length)
        counts[span] = (
            even * lengths[span] / length + FOR_TURN * min(turns, MOST_TURNS) + FOR_WIGGLE * wiggles
        )
    scale = cells / total(counts) if cells else 1.0
    for span in range(len(lengths)):
        counts[span] = lengths[span] / max(scale * counts[span], 1.0)
    return counts


@leaf
def _size(values: Floats) -> float:
    """The largest joint's, averaged over the places."""
    size = 0.0
    for place in range(len(values)):
        largest = 0.0
        for joint in range(values.shape[1]):
            largest = max(largest, abs(values[place, joint]))
        size += largest / len(values)
    return size


@leaf
def _change(values: Floats) -> float:
    """The largest joint's, from the first place by way of the second to the third."""
    change = 0.0
    for joint in range(values.shape[1]):
        change = max(
            change, abs(values[1, joint] - values[0, joint]) + abs(values[2, joint] - values[1, joint])
        )
    return change


@inner
def _at_knots(lengths: Floats, widest: Floats, finest: tuple[float, float]) -> Floats:
    """The greatest widths at the knots that change along the path by no more than GROWTH."""
    widths = np.empty(len(lengths) + 1)
    widths[0] = widest[0] * finest[0]
    for span in range(len(lengths)):
        widths[span + 1] = min(widest[span], widths[span] + GROWTH * lengths[span])
    widths[-1] = min(widths[-1], widest[-1] * finest[1])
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
def _fill(offsets: Floats, length: float, widest: float, left: float, right: float) -> None:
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
        offsets[cell, 0], offsets[cell, 1], offsets[cell, 2] = begin, (begin + end) / 2, end
        begin = end
