"""Making a path: a spline through points, lines with blended corners, or a spline from SciPy."""

import math
import sys
from itertools import pairwise
from typing import Any

import numpy as np

from armpace.errors import InputError
from armpace.numerics.arrays import Flags, Floats, Ints
from armpace.planner.topp.path import Marked, Path, rescaled

REPEAT = 1e-9  # share of the longest step; a shorter one is rounding, and would give a spline any direction
ROUNDING = 64  # last digits of the largest position; a move of fewer is no move
FURTHEST = 1e9  # rad or m. Beyond it, rounding alone would take the arm off the path.
GAP = 1e-12  # share of a spline's size by which its pieces may fail to meet
SLIVER = 1e-3  # share of a line; blends that would leave less of it between them take half of it each


def through(points: Floats, stops: Flags, blend: float | None) -> Marked:
    """A spline through points, or lines that pass within `blend` of them. It may have no spans at all."""
    _require_near(points)
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    rounding = max(REPEAT * steps.max(initial=0.0), ROUNDING * math.ulp(np.abs(points).max()))
    fresh = np.concatenate(([True], steps > rounding))
    places = np.cumsum(fresh) - 1  # of each point, among those that differ
    distinct = points[fresh]
    distinct[-1] = points[-1] if len(distinct) > 1 else distinct[-1]
    halts = np.unique(places[stops])
    halts = halts[(halts > 0) & (halts < places[-1])]
    if len(distinct) == 1:
        return Marked(Path(np.zeros(0), np.zeros((0, 4, points.shape[1])), halts), points, places)
    chords = np.linalg.norm(np.diff(distinct, axis=0), axis=1)
    if blend is None:
        return Marked(spline(distinct, chords, halts), points, places)
    path, knots = _blended(distinct, chords, halts, blend)
    return Marked(path, points, knots[places])


def _require_near(positions: Floats) -> None:
    if not (size := np.abs(positions).max()) <= FURTHEST:
        raise InputError(f"the path reaches {size:.3g} from zero; the most is {FURTHEST:g}")


def spline(points: Floats, lengths: Floats, stops: Ints) -> Path:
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
    room = np.pad(np.minimum(chords[:-1], chords[1:]) / 2, 1)
    reach = 6 * blend / np.maximum(np.linalg.norm(turn, axis=1), 1e-300 + 6 * blend / (2 * chords.max()))
    reach = np.where(reach > (1 - SLIVER) * room, room, reach)
    reach[stops] = 0.0
    third = np.divide(turn, 6 * reach[:, None] ** 2, out=np.zeros_like(turn), where=reach[:, None] > 0)
    out, into = reach[:-1, None], reach[1:, None]
    spans = np.zeros((len(chords), 3, 4, points.shape[1]))
    spans[:, 0] = np.stack((out**3, -3 * out**2, 3 * out, -np.ones_like(out)), axis=1) * third[:-1, None]
    spans[:, 2, 3] = third[1:]
    spans[:, :, 0] += np.stack(
        (points[:-1], points[:-1] + out * heading, points[1:] - into * heading), axis=1
    )
    spans[:, :, 1] += heading[:, None]
    lengths = np.column_stack((out, chords - reach[:-1] - reach[1:], into))
    kept = lengths > 1e-12 * chords[:, None] * (0, 1, 0)
    knots = np.concatenate(([0], np.cumsum(kept.sum(axis=1))))
    return Path(lengths[kept], spans[kept], knots[stops]), knots


def is_spline(given: object) -> bool:
    """Whether this is one of SciPy's piecewise polynomials, judged without importing SciPy."""
    scipy = sys.modules.get("scipy.interpolate")
    return scipy is not None and isinstance(given, scipy.PPoly | scipy.BPoly | scipy.BSpline)


def from_spline(curve: Any, joints: int) -> Marked:
    """A `PPoly`, `BPoly` or `BSpline` over its whole range. Its points are its two ends."""
    breaks, coefficients = _spans_of(curve, joints)
    path = Path(np.diff(breaks), coefficients, np.zeros(0, np.int64))
    position, tangent, _ = path.across(np.arange(places := 2 * coefficients.shape[1]) / (places - 1))
    ends = position[:, -1]
    _require_near(position)
    gaps = np.abs(ends[:-1] - coefficients[1:, 0])
    if (gaps > GAP * max(np.abs(ends).max(), np.abs(coefficients[:, 0]).max())).any():
        span, joint = np.unravel_index(np.argmax(gaps), gaps.shape)
        raise InputError(f"the spline jumps by {gaps.max():.3g} in joint {joint + 1} at {breaks[span + 1]:g}")
    distances = np.sqrt((tangent**2).sum(axis=2)).mean(axis=1) * path.lengths
    moves = distances > ROUNDING * math.ulp(np.abs(ends).max())
    path = Path(path.lengths[moves], coefficients[moves], path.stops)
    if moves.any():
        path = rescaled(path, distances.sum() / path.lengths.sum())
    return Marked(path, np.array((coefficients[0, 0], ends[-1])), np.array((0, len(path.lengths))))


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
        derivatives = curve.c[::-1].reshape(degree + 1, -1, joints)
    else:
        values = (np.moveaxis(curve(breaks[:-1], order), curve.axis, 0) for order in range(degree + 1))
        derivatives = np.array(
            [each.reshape(-1, joints) / math.factorial(n) for n, each in enumerate(values)]
        )
    coefficients = np.ascontiguousarray(derivatives.transpose(1, 0, 2))
    if coefficients.dtype.kind != "f" or not np.isfinite(coefficients).all():
        raise InputError("the spline holds a value that is not a finite real number")
    return breaks, coefficients.astype(np.float64, copy=False)
