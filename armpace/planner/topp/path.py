"""A curve in joint space, q(s), and its making from points or from a SciPy spline."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from armpace.errors import InputError
from armpace.numerics.arrays import Flags, Floats, Floats2D, Floats3D, Ints, Ints1D
from armpace.numerics.jit import kernel

CONTINUITY = 1e-7  # fraction of a derivative's usual size by which it may differ across a smooth knot
REPEAT = 1e-9  # fraction of the longest step; a shorter one is rounding, and has no true direction
ROUNDING = 64  # last digits of the largest position; a move of fewer is no move
FURTHEST = 1e9  # rad or m. Beyond it, rounding alone would take the arm off the path.
GAP = 1e-12  # fraction of a spline's size by which its pieces may fail to meet
SLIVER = 1e-3  # fraction of a line; blends that would leave less of it between them take half of it each


class Path(NamedTuple):
    """Polynomial spans that meet end to end. The parameter s is roughly the distance travelled, in rad."""

    lengths: Floats  # (spans,) of s
    coefficients: Floats  # (spans, degree + 1, joints), in rising powers of s from the span's start
    stops: Ints  # knots between spans at which the arm is asked to rest

    @property
    def knots(self) -> Floats:
        """The values of s at which spans meet, both ends included."""
        return np.concatenate(([0.0], np.cumsum(self.lengths)))

    def at(self, s: Floats) -> Floats:
        """q, dq/ds and d²q/ds² at some values of s; shape (3, values, joints)."""
        knots = self.knots
        spans = np.searchsorted(knots[1:-1], s, side="right")
        return self.within(spans, (s - knots[spans])[:, None])[:, :, 0]

    def within(self, spans: Ints, offsets: Floats) -> Floats:
        """Like `at`, for offsets of shape (n, places) into n spans; shape (3, n, places, joints)."""
        return _evaluate(self.coefficients, spans, np.ascontiguousarray(offsets))

    def across(self, fractions: Floats) -> Floats:
        """`within` at the same fractions of every span."""
        return self.within(np.arange(len(self.lengths)), self.lengths[:, None] * fractions)

    def sections(self, smooth: bool) -> list[Path]:
        """The stretches between rests. A corner is one, and if `smooth`, so is a jump in curvature."""
        _, tangent, curvature = self.across(np.array((0.0, 1.0)))
        size = np.abs(tangent).max()
        rests = np.abs(tangent[1:, 0] - tangent[:-1, 1]).max(axis=1) > CONTINUITY * size
        if smooth:
            usual = np.abs(curvature).max() + size / self.lengths.sum()
            rests |= np.abs(curvature[1:, 0] - curvature[:-1, 1]).max(axis=1) > CONTINUITY * usual
        rests[self.stops - 1] = True
        cuts = [0, *(np.flatnonzero(rests) + 1).tolist(), len(self.lengths)]
        return [Path(self.lengths[a:b], self.coefficients[a:b], self.stops[:0]) for a, b in pairwise(cuts)]


class WaypointPath(NamedTuple):
    """A path, and the points that the user gave for it."""

    path: Path
    points: Floats  # (points, joints)
    point_knots: Ints  # (points,) the knot at which each is passed


def cannot_follow(s: float, rows: Floats) -> str:
    """How a message about a place begins, on a path whose rows lie at these values of s."""
    row = min(int(np.searchsorted(rows, s, side="right")), len(rows) - 1)
    between = f", between rows {row} and {row + 1}" if len(rows) > 2 else ""
    return f"the path cannot be followed {s / rows[-1]:.1%} of the way along{between}"


def _rescaled(path: Path, factor: float) -> Path:
    """The same curve with a parameter that is so many times as long."""
    powers = np.array([math.pow(factor, -power) for power in range(path.coefficients.shape[1])])
    return Path(path.lengths * factor, path.coefficients * powers[:, None], path.stops)


@kernel
def _evaluate(coefficients: Floats3D, spans: Ints1D, offsets: Floats2D) -> Floats:
    values = np.empty((3, len(spans), offsets.shape[1], coefficients.shape[2]))
    for i in range(len(spans)):
        for place in range(offsets.shape[1]):
            s = offsets[i, place]
            for joint in range(coefficients.shape[2]):
                q = slope = curvature = 0.0
                for power in range(coefficients.shape[1] - 1, -1, -1):
                    slope, curvature = slope * s + q, curvature * s + 2 * slope
                    q = q * s + coefficients[spans[i], power, joint]
                values[0, i, place, joint] = q
                values[1, i, place, joint] = slope
                values[2, i, place, joint] = curvature
    return values


@kernel
def displacements(coefficients: Floats3D, spans: Ints1D, offsets: Floats2D) -> Floats:
    """The change in q from the first of each row of offsets into some spans to the last; (spans, joints).

    Subtracting positions would lose its digits on a tiny path, or where the tangent vanishes.
    """
    displacement = np.empty((len(spans), coefficients.shape[2]))
    for i in range(len(spans)):
        begin, end = offsets[i, 0], offsets[i, -1]
        for joint in range(coefficients.shape[2]):
            q = slope = 0.0  # of the chord
            for power in range(coefficients.shape[1] - 1, -1, -1):
                q, slope = q * begin + coefficients[spans[i], power, joint], slope * end + q
            displacement[i, joint] = slope * (end - begin)
    return displacement


def interpolate(points: Floats, stops: Flags, blend: float | None) -> WaypointPath:
    """A spline through points, or lines that pass within `blend` of them. It may have no spans at all."""
    _require_bounded(points)
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    rounding = max(REPEAT * steps.max(initial=0.0), ROUNDING * math.ulp(np.abs(points).max()))
    differs = np.concatenate(([True], steps > rounding))
    indices = np.cumsum(differs) - 1  # of each point, among those that differ
    distinct = points[differs]
    distinct[-1] = points[-1] if len(distinct) > 1 else distinct[-1]
    inner_stops = np.unique(indices[stops])
    inner_stops = inner_stops[(inner_stops > 0) & (inner_stops < indices[-1])]
    if len(distinct) == 1:
        no_spans = Path(np.zeros(0), np.zeros((0, 4, points.shape[1])), inner_stops)
        return WaypointPath(no_spans, points, indices)
    chords = np.linalg.norm(np.diff(distinct, axis=0), axis=1)
    if blend is None:
        return WaypointPath(cubic_spline(distinct, chords, inner_stops), points, indices)
    path, knots = _blended(distinct, chords, inner_stops, blend)
    return WaypointPath(path, points, knots[indices])


def _require_bounded(positions: Floats) -> None:
    if not (size := np.abs(positions).max()) <= FURTHEST:
        raise InputError(f"the path reaches {size:.3g} from zero; the most is {FURTHEST:g}")


def cubic_spline(points: Floats, lengths: Floats, stops: Ints) -> Path:
    """The not-a-knot cubic spline through points that lie so far apart in s, begun afresh at each stop."""
    from scipy.interpolate import CubicSpline

    parts = []
    for first, last in pairwise([0, *stops.tolist(), len(lengths)]):
        knots = np.concatenate(([0.0], np.cumsum(lengths[first:last])))
        fitted = CubicSpline(knots, points[first : last + 1] - points[first])
        parts.append((np.diff(knots), fitted.c[::-1].transpose(1, 0, 2)))
    coefficients = np.ascontiguousarray(np.concatenate([part[1] for part in parts]))
    coefficients[:, 0] = points[:-1]
    return Path(np.concatenate([part[0] for part in parts]), coefficients, stops)


def _blended(points: Floats, chords: Floats, stops: Ints, blend: float) -> tuple[Path, Ints]:
    """Each line in three spans: out of a corner, straight on, and into the next. And the points' knots.

    Curvature rises and falls linearly through a corner, so the arm can pass it with bounded jerk. That misses
    the corner by a sixth of its reach times its turn.
    """
    heading = np.diff(points, axis=0) / chords[:, None]
    turn = np.pad(np.diff(heading, axis=0), ((1, 1), (0, 0)))
    max_reach = np.pad(np.minimum(chords[:-1], chords[1:]) / 2, 1)
    reach = 6 * blend / np.maximum(np.linalg.norm(turn, axis=1), 1e-300 + 6 * blend / (2 * chords.max()))
    reach = np.where(reach > (1 - SLIVER) * max_reach, max_reach, reach)
    reach[stops] = 0.0
    third = np.divide(turn, 6 * reach[:, None] ** 2, out=np.zeros_like(turn), where=reach[:, None] > 0)
    out, into = reach[:-1, None], reach[1:, None]
    spans = np.zeros((len(chords), 3, 4, points.shape[1]))
    spans[:, 0] = np.stack((out**3, -3 * out**2, 3 * out, -np.ones_like(out)), axis=1) * third[:-1, None]
    spans[:, 2, 3] = third[1:]
    starts = points[:-1], points[:-1] + out * heading, points[1:] - into * heading
    spans[:, :, 0] += np.stack(starts, axis=1)
    spans[:, :, 1] += heading[:, None]
    lengths = np.column_stack((out, chords - reach[:-1] - reach[1:], into))
    kept = lengths > 1e-12 * chords[:, None] * (0, 1, 0)
    knots = np.concatenate(([0], np.cumsum(kept.sum(axis=1))))
    return Path(lengths[kept], spans[kept], knots[stops]), knots


def from_scipy(curve: Any, joints: int) -> WaypointPath:
    """A `PPoly`, `BPoly` or `BSpline` over its whole range. Its points are its two ends."""
    breaks, coefficients = _spans_of(curve, joints)
    path = Path(np.diff(breaks), coefficients, np.zeros(0, np.int64))
    position, tangent, _ = path.across(np.arange(samples := 2 * coefficients.shape[1]) / (samples - 1))
    ends = position[:, -1]
    _require_bounded(position)
    gaps = np.abs(ends[:-1] - coefficients[1:, 0])
    if (gaps > GAP * max(np.abs(ends).max(), np.abs(coefficients[:, 0]).max())).any():
        span, joint = np.unravel_index(np.argmax(gaps), gaps.shape)
        raise InputError(f"the spline jumps by {gaps.max():.3g} in joint {joint + 1} at {breaks[span + 1]:g}")
    distances = np.sqrt((tangent**2).sum(axis=2)).mean(axis=1) * path.lengths
    moves = distances > ROUNDING * math.ulp(np.abs(ends).max())
    path = Path(path.lengths[moves], coefficients[moves], path.stops)
    if moves.any():
        path = _rescaled(path, distances.sum() / path.lengths.sum())
    return WaypointPath(path, np.array((coefficients[0, 0], ends[-1])), np.array((0, len(path.lengths))))


def _spans_of(curve: Any, joints: int) -> tuple[Floats, Floats]:
    """The distinct breakpoints, and the coefficients between them as a `Path` holds them."""
    breaks = np.asarray(curve.x if hasattr(curve, "x") else curve.t[curve.k : -curve.k or None], float)
    if not (np.isfinite(breaks).all() and breaks[0] < breaks[-1]):
        raise InputError("the spline's breakpoints must be finite, and must rise")
    breaks = breaks[np.append(True, breaks[1:] > breaks[:-1])]
    degree = curve.k if hasattr(curve, "t") else len(curve.c) - 1
    shape = curve.c.shape[1 if hasattr(curve, "t") else 2 :]
    if shape != (joints,) and not (shape == () and joints == 1):
        raise InputError(f"the spline's values need one entry for each of {joints} joints; got shape {shape}")
    if hasattr(curve, "roots") and len(breaks) == len(curve.x):  # a PPoly holds them already
        terms = curve.c[::-1].reshape(degree + 1, -1, joints)
    else:
        values = (np.moveaxis(curve(breaks[:-1], order), curve.axis, 0) for order in range(degree + 1))
        terms = np.array([each.reshape(-1, joints) / math.factorial(n) for n, each in enumerate(values)])
    coefficients = np.ascontiguousarray(terms.transpose(1, 0, 2))
    if coefficients.dtype.kind != "f" or not np.isfinite(coefficients).all():
        raise InputError("the spline holds a value that is not a finite real number")
    return breaks, coefficients.astype(np.float64, copy=False)
