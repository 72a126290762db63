"""How finely a column of numbers was rounded when it was written."""

import numpy as np

from armpace.numerics.arrays import Floats

SINGLE = 2.0**-24  # share of a value that a 32-bit float may lose


def rounding_of(values: Floats) -> Floats:
    """How far off each may be, if they were all written with the same number of decimals or of digits."""
    size = np.abs(values)
    leading = 10.0 ** np.floor(np.log10(np.maximum(size, 1e-280)))
    decimal, digit = _last_place(values, 1.0), _last_place(values, leading)
    error: Floats = np.maximum(decimal, digit * leading) / 2
    with np.errstate(over="ignore"):
        single = digit >= 1e-9 or (values.astype(np.float32) == values).all()
    return error + single * SINGLE * size


def _last_place(values: Floats, unit: float | Floats) -> float:
    """The greatest power of ten, in some unit, of which all values are multiples; 0 if there is none."""
    for place in 10.0 ** -np.arange(16):
        counts = values / (unit * place)
        if (np.abs(counts - np.rint(counts)) <= 1e-15 * np.abs(counts)).all():
            return float(place)
    return 0.0
