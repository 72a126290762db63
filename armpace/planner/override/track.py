"""A piecewise cubic with a tag on each piece."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from armpace.core.piecewise import PiecewiseCubic


@dataclass(frozen=True, eq=False)
class Track(PiecewiseCubic):
    tags: NDArray[Any]  # (pieces + 1,) whatever else is known of each piece, and of the final state
