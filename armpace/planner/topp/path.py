"""A curve in joint space, q(s), with no timing."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from armpace.numerics.arrays import Floats, Floats2D, Floats3D, Ints, Ints1D
from armpace.numerics.jit import kernel

SAME = 1e-7  # share of a derivative's usual size by which it may differ across a knot and count as continuous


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

    def travel(self, spans: Ints, offsets: Floats) -> Floats:
        """The change in q from the first of each row of offsets to the last, shape (n, joints).

        Subtracting positions would lose its digits on a tiny path, or where the tangent vanishes.
        """
        return _travel(self.coefficients, spans, offsets)

    def across(self, shares: Floats) -> Floats:
        """`within` at the same shares of every span."""
        return self.within(np.arange(len(self.lengths)), self.lengths[:, None] * shares)

    def legs(self, smooth: bool) -> list[Path]:
        """The stretches between rests. A corner is one, and if `smooth`, so is a jump in curvature."""
        _, tangent, bend = self.across(np.array((0.0, 1.0)))
        size = np.abs(tangent).max()
        broken = np.abs(tangent[1:, 0] - tangent[:-1, 1]).max(axis=1) > SAME * size
        if smooth:
            usual = np.abs(bend).max() + size / self.lengths.sum()
            broken |= np.abs(bend[1:, 0] - bend[:-1, 1]).max(axis=1) > SAME * usual
        broken[self.stops - 1] = True
        cuts = [0, *(np.flatnonzero(broken) + 1).tolist(), len(self.lengths)]
        return [Path(self.lengths[a:b], self.coefficients[a:b], self.stops[:0]) for a, b in pairwise(cuts)]


class Marked(NamedTuple):
    """A path, and the points that the user gave for it."""

    path: Path
    points: Floats  # (points, joints)
    marks: Ints  # (points,) the knot at which each is passed


def cannot_follow(s: float, rows: Floats) -> str:
    """How a message about a place begins, on a path whose points lie at these values of s."""
    row = min(int(np.searchsorted(rows, s, side="right")), len(rows) - 1)
    between = f", between rows {row} and {row + 1}" if len(rows) > 2 else ""
    return f"the path cannot be followed {s / rows[-1]:.1%} of the way along{between}"


def rescaled(path: Path, factor: float) -> Path:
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
                q = slope = bend = 0.0
                for power in range(coefficients.shape[1] - 1, -1, -1):
                    slope, bend = slope * s + q, bend * s + 2 * slope
                    q = q * s + coefficients[spans[i], power, joint]
                values[0, i, place, joint] = q
                values[1, i, place, joint] = slope
                values[2, i, place, joint] = bend
    return values


@kernel
def _travel(coefficients: Floats3D, spans: Ints1D, offsets: Floats2D) -> Floats:
    travel = np.empty((len(spans), coefficients.shape[2]))
    for i in range(len(spans)):
        begin, end = offsets[i, 0], offsets[i, -1]
        for joint in range(coefficients.shape[2]):
            q = slope = 0.0  # of the chord
            for power in range(coefficients.shape[1] - 1, -1, -1):
                q, slope = q * begin + coefficients[spans[i], power, joint], slope * end + q
            travel[i, joint] = slope * (end - begin)
    return travel
