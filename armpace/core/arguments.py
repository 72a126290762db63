"""Checks of what users pass: numbers, flags, arrays and names."""

import difflib
import math
import reprlib
from collections.abc import Collection
from contextlib import suppress
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from armpace.errors import InputError
from armpace.numerics.arrays import Floats


def as_number(value: object, what: str, *, zero: bool = False, most: float = math.inf) -> float:
    """A finite number above zero, or from zero if `zero` is set, and no greater than `most`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):  # an int can be too large for a float
            number = float(value)
            if math.isfinite(number) and 0 <= number <= most and (zero or number > 0):
                return number
    needed = ("zero or more" if zero else "above zero") + (
        f" and at most {most:g}" if most < math.inf else ""
    )
    raise InputError(f"{what} must be a finite number, {needed}; got {value!r}")


def as_bound(value: object, what: str, *, zero: bool = False) -> float:
    """Like `as_number`, for a bound that may be left out. None and infinity both give infinity."""
    unbounded = value is None or (isinstance(value, Real) and value == math.inf)
    return math.inf if unbounded else as_number(value, what, zero=zero)


def as_whole(value: object, what: str, least: int, most: int | None = None) -> int:
    """A whole number from `least` to `most`."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if least <= number and (most is None or number <= most):
            return number
    needed = f"{least} or more" if most is None else f"from {least} to {most:,}"
    raise InputError(f"{what} must be a whole number, {needed}; got {value!r}")


def as_flag(value: object, what: str) -> bool:
    """True or False, and nothing that Python merely counts as one: "no" is true to it."""
    if isinstance(value, bool) or (
        getattr(value, "dtype", None) == "bool" and getattr(value, "ndim", 1) == 0
    ):
        return bool(value)
    raise InputError(f"{what} must be True or False; got {reprlib.repr(value)}")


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


LOOSE = 0.6  # likeness from which a name is offered in place of one that is wrong anyway
CLOSE = 0.8  # and from which a name that could be ignored is taken for a typo: one letter in five


def likeliest(name: str, known: Collection[str], likeness: float = LOOSE) -> str | None:
    """The known name that is most like this one in any letter case, if one is alike enough."""
    folded = {other.casefold(): other for other in known}
    close = difflib.get_close_matches(name[:200].casefold(), folded, n=1, cutoff=likeness)
    return folded[close[0]] if close else None


def require_known(name: object, known: Collection[str], what: str) -> None:
    """Refuse a name that is not among the known ones, and suggest the one that was probably meant."""
    if not isinstance(name, str) or name not in known:
        meant = likeliest(str(name), known)
        hint = f"did you mean {meant!r}?" if meant else f"choose from {', '.join(known)}"
        raise InputError(f"unknown {what} {name!r}; {hint}")


def require_no_typo(name: str, known: Collection[str], what: str) -> None:
    """Where other names are ignored, refuse one that is nearly a known one."""
    if name not in known and (meant := typo_for(name, known)):
        raise InputError(f"unknown {what} {name!r}; did you mean {meant!r}?")


def typo_for(name: str, known: Collection[str]) -> str | None:
    """The known name that this is a typo for. Short ones are unlike anything once two letters are swapped."""
    shuffled = (other for other in known if sorted(other) == sorted(name))
    return likeliest(name, known, CLOSE) or next(shuffled, None)
