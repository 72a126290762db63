"""A curve in joint space, q(s), with no timing."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from armpace.arrays import Floats, Ints
from armpace.jit import kernel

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
        values = self.within(spans, (s - knots[spans])[:, None])[:, :, 0]
        values[0] += self.coefficients[spans, 0]
        return values

    def within(self, spans: Ints, offsets: Floats) -> Floats:
        """Like `at`, for offsets of shape (spans, places) into some spans; shape (3, spans, places, joints).

        Positions count from each span's start, so that a tiny path far from zero keeps its digits.
        """
        return _evaluate(self.coefficients, spans, np.ascontiguousarray(offsets))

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


def rescaled(path: Path, factor: float) -> Path:
    """The same curve with a parameter that is so many times as long."""
    powers = np.array([math.pow(factor, -power) for power in range(path.coefficients.shape[1])])
    return Path(path.lengths * factor, path.coefficients * powers[:, None], path.stops)


@kernel
def _evaluate(coefficients: Floats, spans: Ints, offsets: Floats) -> Floats:
    values = np.empty((3, len(spans), offsets.shape[1], coefficients.shape[2]))
    for i in range(len(spans)):
        for place in range(offsets.shape[1]):
            s = offsets[i, place]
            for joint in range(coefficients.shape[2]):
                q = slope = bend = 0.0
                for power in range(coefficients.shape[1] - 1, 0, -1):
                    q += coefficients[spans[i], power, joint]
                    q, slope, bend = q * s, slope * s + q, bend * s + 2 * slope
                values[0, i, place, joint] = q
                values[1, i, place, joint] = slope
                values[2, i, place, joint] = bend
    return values
