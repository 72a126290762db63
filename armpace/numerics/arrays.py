"""Array types. Those with a number of dimensions also tell numba what a kernel is compiled for."""

from typing import Annotated, Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray


class ArrayType(NamedTuple):
    """A C-ordered array, as an annotation."""

    dtype: DTypeLike
    ndim: int


Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

Floats1D: TypeAlias = Annotated[Floats, ArrayType(np.float64, 1)]
Floats2D: TypeAlias = Annotated[Floats, ArrayType(np.float64, 2)]
Floats3D: TypeAlias = Annotated[Floats, ArrayType(np.float64, 3)]
Floats4D: TypeAlias = Annotated[Floats, ArrayType(np.float64, 4)]
Ints1D: TypeAlias = Annotated[Ints, ArrayType(np.int64, 1)]
Ints2D: TypeAlias = Annotated[Ints, ArrayType(np.int64, 2)]
Flags1D: TypeAlias = Annotated[Flags, ArrayType(np.bool_, 1)]
Flags2D: TypeAlias = Annotated[Flags, ArrayType(np.bool_, 2)]
Bytes1D: TypeAlias = Annotated[NDArray[np.uint8], ArrayType(np.uint8, 1)]

READ_ONLY = "read-only"
_Array = TypeVar("_Array", bound=NDArray[Any])
ReadOnly: TypeAlias = Annotated[_Array, READ_ONLY]  # to numba, another type than the writable array


def read_only(array: Floats) -> Floats:
    """A view that cannot be written. A kernel that takes such an array would convert any other, slowly."""
    view = array.view()
    view.flags.writeable = False
    return view
