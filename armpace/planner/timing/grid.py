"""Cutting a path into cells: finer where it turns, and growing steadily away from there and from its ends."""

from typing import NamedTuple

import numpy as np

from armpace.arrays import Floats, Ints
from armpace.planner.timing.path import Path

FOR_LENGTH = 120  # cells that are spread evenly along the path
FOR_TURN = 14  # more for each change of the tangent by its own size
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


def lay_grid(path: Path, velocity: Floats, cells: int | None, finest: float) -> Stations:
    """About so many cells, or as many as the path calls for. Those at its ends are `finest` times as wide."""
    counts = _wanted(path, velocity)
    if cells is not None:
        counts *= cells / counts.sum()
    widest = path.lengths / np.maximum(counts, 1.0)
    at_knots = np.minimum(np.append(widest, widest[-1] * finest), np.append(widest[0] * finest, widest))
    return stations_at(path, *_cut(path.lengths, widest, _steadied(at_knots, path.knots)))


def stations_at(path: Path, spans: Ints, edges: Floats) -> Stations:
    """The cells that lie in these spans, between offsets of shape (cells, 2)."""
    widths = edges[:, 1] - edges[:, 0]
    offsets = np.column_stack((edges[:, 0], edges[:, 0] + widths / 2, edges[:, 1]))
    position, tangent, bend = path.within(spans, offsets)
    travel = position[:, 2] - position[:, 0]
    position += path.coefficients[spans, :1]
    first = np.searchsorted(spans, np.arange(len(path.lengths) + 1))
    return Stations(widths, position, tangent, bend, travel, first)


def _wanted(path: Path, velocity: Floats) -> Floats:
    """Cells for each span. Joints are weighed by their speed, so that a slow one's small turns count."""
    pace, bend = np.abs(path.across(_PLACES)[1:] / velocity).max(axis=3).sum(axis=2)
    usual = (pace * path.lengths).sum() / path.lengths.sum()
    turns = path.lengths * bend / np.maximum(pace, usual / 4 + 1e-300)
    counts: Floats = FOR_LENGTH * path.lengths / path.lengths.sum() + FOR_TURN * np.minimum(turns, 8.0)
    return counts


def _steadied(widths: Floats, knots: Floats) -> Floats:
    """The greatest widths within these that change along the path by no more than GROWTH."""
    rise = GROWTH * knots
    onward = np.minimum.accumulate(widths - rise) + rise
    back = np.minimum.accumulate((widths + rise)[::-1])[::-1] - rise
    steady: Floats = np.maximum(np.minimum(onward, back), widths.min())  # rounding could give less
    return steady


def _cut(lengths: Floats, widest: Floats, at_knots: Floats) -> tuple[Ints, Floats]:
    """In each span, cells grow from one knot, stay at their widest, and shrink towards the other."""
    left, right = at_knots[:-1], at_knots[1:]
    peak = np.maximum(np.minimum(widest, (left + right + GROWTH * lengths) / 2), np.maximum(left, right))
    rising, falling = np.log(peak / left) / GROWTH, np.log(peak / right) / GROWTH
    level = np.maximum(lengths - (2 * peak - left - right) / GROWTH, 0.0) / peak
    total = rising + level + falling
    counts = np.maximum(np.round(total), 1).astype(np.int64)
    spans = np.repeat(np.arange(len(lengths)), counts)
    lasts = np.cumsum(counts) - 1
    done = (np.arange(len(spans)) - (lasts - counts)[spans]) * (total / counts)[spans]  # at each cell's end
    ends = left[spans] * np.expm1(GROWTH * np.minimum(done, rising[spans])) / GROWTH
    ends += peak[spans] * np.clip(done - rising[spans], 0.0, level[spans])
    ends -= peak[spans] * np.expm1(-GROWTH * np.maximum(done - (rising + level)[spans], 0.0)) / GROWTH
    ends[lasts] = lengths
    begins = np.append(0.0, ends[:-1])
    begins[lasts[:-1] + 1] = 0.0
    return spans, np.column_stack((begins, ends))
