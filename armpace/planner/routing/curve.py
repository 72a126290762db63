"""Curves in joint space, with a bound on how far each joint travels along any stretch."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.trajectory import Trajectory


class Curve(NamedTuple):
    """A curve whose parameter starts at 0.

    Attributes:
        at: Gives the positions at some values of the parameter.
        knots: Rising values of the parameter.
        odometer: At each knot, a reading for each joint. Taken as linear between knots, it rises at least as
            fast as the joint moves.
    """

    at: Callable[[Floats], Floats]
    knots: Floats
    odometer: Floats

    @classmethod
    def straight(cls, points: Floats) -> Curve:
        """The lines between two or more points."""
        knots = np.arange(len(points), dtype=float)
        return cls(partial(_between, knots, points), knots, _running(np.abs(points[1:] - points[:-1])))

    @classmethod
    def timed(cls, trajectory: Trajectory) -> Curve:
        """A motion of some duration."""
        _, v, a, j = trajectory.states.transpose(1, 0, 2)
        h = trajectory.durations[:, None]
        fastest = np.abs([v, v + a * h / 2, v + h * (a + h * j / 2)]).max(axis=0)  # velocity's Bézier points
        steps = fastest * np.diff(trajectory.breakpoints)[:, None]
        return cls(lambda times: trajectory.sample(times).position, trajectory.breakpoints, _running(steps))

    def travel(self, centres: Floats, half: float) -> Floats:
        """How far each joint may be from its position at each centre, within `half` of it either way."""
        around = np.concatenate((centres - half, centres, centres + half))
        before, there, after = _between(self.knots, self.odometer, around).reshape(3, len(centres), -1)
        return np.maximum(there - before, after - there)

    def extent(self) -> Floats:
        """A bound on each joint's distance from zero."""
        bounds = np.abs(self.at(self.knots[:-1])) + np.diff(self.odometer, axis=0)
        return np.asarray(bounds.max(axis=0))


def _running(steps: Floats) -> Floats:
    return np.concatenate((np.zeros_like(steps[:1]), steps.cumsum(axis=0)))


def _between(knots: Floats, values: Floats, where: Floats) -> Floats:
    index = knots[1:-1].searchsorted(where, side="right")
    width = knots[index + 1] - knots[index]
    share = (where - knots[index]) / np.where(width > 0, width, 1.0)
    return values[index] + share[:, None] * (values[index + 1] - values[index])
