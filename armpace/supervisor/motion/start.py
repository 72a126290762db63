"""An arm is found only near its start. The first moves must not fail on the difference."""

import numpy as np

from armpace.core.constraints import Target
from armpace.limits import Limits
from armpace.numerics.arrays import Floats

POSITION_RESOLUTION = 1e-6  # rad; no link need carry positions more finely, so a smaller gap is rounding


class StartOffset:
    """The start as it was given, beside where the arm was found."""

    def __init__(self, limits: Limits) -> None:
        self._forward_only = limits.velocity_min == 0
        self._exact: Target | None = None  # until a move leaves the start, if the arm is only near it
        self._overshot: tuple[Floats, Floats] | None = None  # the start, and where forward-only joints were

    def note(self, start: Target, found: Floats) -> None:
        if np.abs(start.position - found).max() > POSITION_RESOLUTION:
            self._exact = start
        if (past := self._forward_only & (found > start.position)).any():
            self._overshot = start.position, np.where(past, found, start.position)

    def leave(self) -> Target | None:
        """The arm is to move. Gives the start, if this is the first move and the arm is only near it."""
        start, self._exact = self._exact, None
        return start

    def not_behind(self, target: Target) -> Target:
        """A joint that may only go forward, and was found just past the start, does not go back to it."""
        if self._overshot is None:
            return target
        (start, found), position = self._overshot, target.position
        return target._replace(position=np.where((start <= position) & (position < found), found, position))
