"""NumPy's .npy and .npz files, read as tables. Pickles are never loaded."""

import io
import tokenize
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from armpace.core.arguments import require_known
from armpace.errors import InputError, error_context
from armpace.io.documents import require_version
from armpace.io.headings import DERIVATIVES, QUANTITY_WORDS
from armpace.io.tables.rows import Cell, RowKind, TableRow, cell_of, require_few
from armpace.limits import numbered_names

FORMAT = "armpace-samples"
VERSION = 1
SUFFIXES = {words[0]: suffix for words, suffix in zip(QUANTITY_WORDS, DERIVATIVES, strict=True)}  # by array
_KEYS = ("format", "version", "joint_names", "time", *SUFFIXES, "jerk", "waypoint_times", "payload")


def npy_rows(data: bytes, name: str) -> Iterator[TableRow]:
    """The rows of an array of shape (rows, joints), or of one with named fields."""
    with error_context(name):
        array = _load(data)
        if array.ndim != (1 if array.dtype.names else 2):
            raise InputError(f"the array has shape {array.shape}, and must have a row for each waypoint")
    require_few(len(array), name)
    if array.dtype.names:
        yield TableRow("field names", array.dtype.names, RowKind.HEADER)
    for index, values in enumerate(array):
        yield TableRow(f"index {index}", [cell_of(value) for value in values.tolist()])


def npz_rows(archive: zipfile.ZipFile, name: str) -> Iterator[TableRow]:
    """The rows of an archive's only array, or of samples under the names that armpace gives them."""
    members = archive.namelist()
    if len(members) == 1:
        yield TableRow("the array's name", members, RowKind.COMMENT)  # such as q_deg
        yield from npy_rows(archive.read(members[0]), name)
        return
    with error_context(name):
        arrays = {member.removesuffix(".npy"): _load(archive.read(member)) for member in members}
        columns = _columns(arrays)
    require_few(len(arrays["position"]), name)
    if "format" in arrays:  # an export's units are known
        yield TableRow("format", ["units: rad, m, s"], RowKind.COMMENT)
    yield TableRow("joint_names", [heading for heading, _ in columns], RowKind.HEADER)
    for index, values in enumerate(zip(*(cells for _, cells in columns), strict=True)):
        yield TableRow(f"index {index}", values)


def _load(data: bytes) -> NDArray[Any]:
    file = io.BytesIO(data)
    try:
        array: NDArray[Any] = np.lib.format.read_array(file, allow_pickle=False)
    except (ValueError, TypeError, SyntaxError, OverflowError, MemoryError, tokenize.TokenError) as error:
        if "allow_pickle" in str(error):
            raise InputError(
                "it holds pickled objects, which could run code; save an array of floats"
            ) from None
        raise InputError(f"this is not a whole .npy file: {error}") from None
    if file.read(1):
        raise InputError("more follows its first array; join the arrays, and save them as one")
    if array.dtype.kind in "mM":
        raise InputError("the array holds dates or durations")
    if not array.nbytes:
        raise InputError("the array is empty")
    return array


def _columns(arrays: dict[str, NDArray[Any]]) -> list[tuple[str, list[Cell]]]:
    require_version(arrays["version"].tolist() if "version" in arrays else VERSION, VERSION)
    for key in arrays:
        require_known(key, _KEYS, "array")
    if "position" not in arrays or arrays["position"].ndim != 2:
        raise InputError("it needs an array called position, of shape (rows, joints)")
    rows, joints = arrays["position"].shape
    shapes = {"joint_names": (joints,), "time": (rows,), "payload": (rows,)}
    for key, shape in (shapes | dict.fromkeys(SUFFIXES, (rows, joints))).items():
        if key in arrays and arrays[key].shape != shape:
            raise InputError(f"{key} has shape {arrays[key].shape}, and should have {shape}")
    names = _cells(arrays["joint_names"]) if "joint_names" in arrays else numbered_names(joints)
    columns = [("time", _cells(arrays["time"]))] if "time" in arrays else []
    for key in filter(arrays.__contains__, SUFFIXES):
        columns += [(f"{name}{SUFFIXES[key]}", _cells(arrays[key][:, j])) for j, name in enumerate(names)]
    if "payload" in arrays:  # NaN stands for the robot's own, as an empty cell does
        columns.append(("payload", [mass if mass == mass else "" for mass in _cells(arrays["payload"])]))
    return columns


def _cells(column: NDArray[Any]) -> list[Cell]:
    return [cell_of(value) for value in column.tolist()]
