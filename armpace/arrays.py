"""Array types, and the conversion of users' values into them."""

import reprlib
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from armpace.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


def as_floats(values: object, what: str) -> Floats:
    """A new C-ordered array of the values. `what` names them in the error if they are not real numbers."""
    if hasattr(values, "filled") and np.ma.is_masked(values):
        raise InputError(f"{what} has masked values")
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":  # as the numbers from a table of mixed columns are
            array = np.array(array.tolist())
        if array.dtype.kind in "fiu":
            return array.astype(np.float64, order="C")
    except ValueError:  # rows of unequal length
        pass
    raise InputError(f"{what} must hold only numbers, in rows of equal length; got {reprlib.repr(values)}")


def as_joint_values(values: ArrayLike, joints: int, what: str) -> Floats:
    """A new array with one finite value for each joint."""
    array = as_floats(values, what)
    if array.shape != (joints,):
        hint = ". Limits that are all single values are for one joint" if joints == 1 < array.size else ""
        raise InputError(f"{what} needs one value for each of {joints} joints; got shape {array.shape}{hint}")
    if not np.isfinite(array).all():
        joint = int(np.argmin(np.isfinite(array)))
        raise InputError(f"{what}: joint {joint + 1} is {array[joint]}, which is not a finite number")
    return array
