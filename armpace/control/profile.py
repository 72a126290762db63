"""The speed asked for along a path: Dahl's v_n(s) and a_n(s)."""

import bisect
import math

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_floats, as_number
from armpace.errors import InputError
from armpace.numerics.arrays import Floats


class Profile:
    """A rate ds/dt at each s: one number, or rows of (s, rate).

    The square of the rate is linear between rows, so that a rate of zero is left and reached in finite time.
    Before the first row and after the last it is constant. Two rows at one s make a step.
    """

    def __init__(self, speed: ArrayLike) -> None:
        rows = as_floats(speed, "speed")
        if rows.ndim == 0:
            rows = np.array([[0.0, as_number(float(rows), "speed")]])
        if rows.ndim != 2 or rows.shape[1] != 2 or not len(rows) or not np.isfinite(rows).all():
            raise InputError(
                f"speed must be a number, or finite rows of (time, speed); got shape {rows.shape}"
            )
        s, rate = rows.T
        if (np.diff(s) < 0).any():
            raise InputError(
                f"speed: the time in row {np.argmax(np.diff(s) < 0) + 2} is before the one above"
            )
        if (rate < 0).any():
            raise InputError(f"speed: row {np.argmin(rate) + 1} is {rate.min():g}; it must not be negative")
        self.fastest = float(rate.max())
        if self.fastest == 0:
            raise InputError("speed is zero throughout, so the arm would never move")
        self._s: list[float] = s.tolist()
        self._squares: list[float] = (rate**2).tolist()

    def at(self, s: float) -> tuple[float, float]:
        """The rate at s, and the acceleration d²s/dt² that keeps to it."""
        row = bisect.bisect_right(self._s, s)
        if row in (0, len(self._s)):
            return math.sqrt(self._squares[max(row - 1, 0)]), 0.0
        slope = (self._squares[row] - self._squares[row - 1]) / (self._s[row] - self._s[row - 1])
        return math.sqrt(max(self._squares[row - 1] + slope * (s - self._s[row - 1]), 0.0)), slope / 2

    def rates(self, s: Floats) -> Floats:
        """The rate at each of many s."""
        return np.sqrt(np.interp(s, self._s, self._squares))

    def duration(self, end: float) -> float:
        """Seconds from s = 0 to `end`.

        Raises:
            InputError: The rate is zero on the way.
        """
        knots = np.unique(np.clip([0.0, *self._s, end], 0.0, end))
        widths = np.diff(knots)
        leaving, push = np.array([self.at(s) for s in knots[:-1]]).reshape(-1, 2).T
        arriving = np.sqrt(np.maximum(leaving**2 + 2 * push * widths, 0.0))
        halts = [s for s, square in zip(self._s, self._squares, strict=True) if square == 0 and 0 < s < end]
        if halts := halts + knots[:-1][leaving + arriving == 0].tolist():
            raise InputError(f"speed is zero at {min(halts):g} s of {end:g} s, so the arm would stay there")
        return float((2 * widths / (leaving + arriving)).sum())
