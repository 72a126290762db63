"""Velocities and accelerations as fractions of limits whose two sides may differ, for checks and reports."""

import numpy as np
from numpy.typing import NDArray

from armpace.core.bounds import rate_bounds
from armpace.limits import Limits
from armpace.numerics.arrays import Floats


def rate_utilisation(limits: Limits, order: int, values: Floats, rounding: float) -> Floats:
    """Values of a derivative, shape (..., joints), as signed fractions of the limit on their own side.

    No fraction can be taken of a minimum of zero. There, rest uses nothing, and going backwards uses the
    whole limit and its own fraction of the maximum. `rounding` is as for `goes_backwards`.
    """
    least, greatest = (side[order] for side in rate_bounds(limits.table))
    own_side = np.where((values < 0) & (least < 0), -least, greatest)
    fractions: Floats = values / own_side - goes_backwards(limits, order, values, rounding)
    return fractions


def goes_backwards(limits: Limits, order: int, values: Floats, rounding: float) -> NDArray[np.bool_]:
    """Which values are below a minimum of zero, by more than the fraction `rounding` of the maximum."""
    least, greatest = (side[order] for side in rate_bounds(limits.table))
    return np.asarray((least == 0) & (values < -rounding * greatest))
