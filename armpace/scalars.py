"""Checks of single numbers and flags."""

import math
import reprlib
from contextlib import suppress
from numbers import Integral, Real

from armpace.errors import InputError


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
