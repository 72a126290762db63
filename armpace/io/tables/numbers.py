"""Numbers as people write them: with a decimal point or comma, perhaps in groups of three, and rounded."""

import math
import re
import reprlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np

from armpace.errors import InputError
from armpace.io.tables.rows import Cell, text_of
from armpace.io.text import as_ascii
from armpace.numerics.arrays import Floats

# Stricter than float(), which also takes "1_0", "nan" and other scripts' digits.
_PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_POINTED = re.compile(_PLAIN.pattern.replace("[.,]", "[.]"))
_GROUPED = re.compile(
    r"[+-]?[1-9][0-9]{0,2}(?P<gap>[.,'\u2019\xa0\u202f])[0-9]{3}(?:(?P=gap)[0-9]{3})*(?:(?!(?P=gap))[.,][0-9]+)?"
)
# 1,234 may be a little over one, or over a thousand.
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_ONLY_POINTED = re.compile(r"[0-9.eE+-]*")
_FAILED_NUMBER = re.compile(r"[+-]?(?:nan|inf)|n/a|#\S+|=.+", re.IGNORECASE)

SINGLE = 2.0**-24  # fraction of a value that a 32-bit float may lose


def is_number(cell: Cell) -> bool:
    """Whether a cell holds a number, in any of the ways to write one."""
    return not isinstance(cell, str) or ((plain := _plain(cell)) is not None and plain[0] != ",")


def is_value(cell: Cell) -> bool:
    """Whether a cell holds a number, or what a program leaves in place of one, such as nan or #DIV/0!."""
    return is_number(cell) or bool(_FAILED_NUMBER.fullmatch(text_of(cell)))


def is_count(cells: Sequence[Cell]) -> bool:
    """Whether the cells are written 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(all(text_of(cell) == str(n) for n, cell in enumerate(cells, start)) for start in (0, 1))


class Notation:
    """The decimal mark of one table, as far as its numbers have shown it."""

    def __init__(self) -> None:
        self._marks: set[str] = set()
        self._semicolons = False  # spreadsheets write them where the decimal mark is a comma

    def learn(self, cells: Iterable[Cell], separator: str) -> None:
        """Learn from cells that should hold numbers."""
        self._semicolons |= separator == ";"
        for cell in cells:
            if isinstance(cell, str) and (
                "," in cell or not cell.isascii() or ("." in cell and "." not in self._marks)
            ):
                plain = _plain(cell) or ""
                if not _EITHER_WAY.fullmatch(as_ascii(cell)):
                    self._marks.update(mark for mark in ".," if mark in plain)

    def learn_column(self, cells: Sequence[Cell], separator: str) -> None:
        """The same as `learn`, but quick for many cells."""
        nothing_new = "." in self._marks and _are_pointed(cells)
        self.learn(() if nothing_new else cells, separator)

    def numbers(self, cells: Sequence[Cell], what: Callable[[int], str]) -> Floats:
        """The same as `number`, but quick for many cells. `what` names one by its index."""
        if (self._marks == {"."} and _are_pointed(cells)) or str not in set(map(type, cells)):
            with suppress(ValueError):
                if np.isfinite(values := np.array(list(map(float, cells)))).all():
                    return values
        return np.array([self.number(cell, what(index)) for index, cell in enumerate(cells)])

    def number(self, cell: Cell, what: str) -> float:
        """The finite number in a cell that has been learnt from. `what` names it in errors."""
        if cell == "":
            raise InputError(f"{what} is empty")
        value = self._parse(cell, what) if isinstance(cell, str) else cell
        if not math.isfinite(value):
            raise InputError(f"{what} is {reprlib.repr(text_of(cell))}, which is not a finite number")
        return value

    def _parse(self, cell: str, what: str) -> float:
        if self._marks == {"."} and _POINTED.fullmatch(cell):  # nearly every cell of nearly every table
            return float(cell)
        if cell.startswith("="):
            raise InputError(
                f"{what} is the formula {reprlib.repr(cell)}, with no result saved; "
                "open the file in a spreadsheet program, recalculate it and save it"
            )
        if (doubtful := _EITHER_WAY.fullmatch(as_ascii(cell))) and not self._is_decimal(mark := doubtful[1]):
            raise InputError(
                f"{what} is {cell!r}, and the other numbers do not settle whether {mark!r} marks decimals or "
                f"thousands; write {cell}0 or {cell.replace(mark, '')}"
            )
        return float((_plain(cell) or "nan").replace(",", "."))

    def _is_decimal(self, mark: str) -> bool:
        return self._marks == {mark} if self._marks else mark == "." and not self._semicolons


def _are_pointed(cells: Sequence[Cell]) -> bool:
    """Whether all are text that `float` reads as `_POINTED` would, or else refuses."""
    return set(map(type, cells)) == {str} and bool(_ONLY_POINTED.fullmatch("".join(map(str, cells))))


def _plain(cell: str) -> str | None:
    """A number without the gaps between its groups, or None if the text is no number."""
    if _PLAIN.fullmatch(text := as_ascii(cell)):
        return text
    grouped = _GROUPED.fullmatch(text)
    return text.replace(grouped["gap"], "") if grouped else None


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
