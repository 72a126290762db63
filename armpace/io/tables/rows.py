"""Rows of cells, which the reader of every format gives, and how a line of text is cut into them."""

import csv
import math
import re
import reprlib
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

from armpace.errors import InputError

Cell: TypeAlias = str | float  # a float only if the format itself says that it is a number

MOST_ROWS = 2_000_000  # half an hour at 1 kHz

SPACES = " "  # any run of spaces and tabs
# Of those that fit equally, the first is taken.
SEPARATORS = (",", ";", "\t", "|", SPACES, "\N{FULLWIDTH COMMA}")

_WORD = re.compile(r'"((?:[^"]|"")*+)"(?![^ \t])|([^ \t]+(?:[ \t]+[(\[][^ \t]*[)\]])?)')  # "j1 (deg)" is one
_UNSEEN = " \t\r\n\xa0\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


class Ignored(str):
    """The heading of a column that is not to be read, whatever it says."""


class RowKind(Enum):
    COMMENT = auto()  # a title or a comment, in one cell
    REMARK = auto()  # the same, but it may be about one row alone
    HEADER = auto()  # holds for the rows that follow
    VALUES = auto()


class TableRow(NamedTuple):
    """One row. Text has been stripped, and an empty cell is empty text."""

    where: str  # names it in errors, after the file: "line 3"
    cells: Sequence[Cell]
    kind: RowKind = RowKind.VALUES
    separator: str = ""  # if it was a line of text

    @property
    def texts(self) -> list[str]:
        return [text_of(cell) for cell in self.cells]

    def cells_under(self, headings: Sequence[str], last_needed: bool) -> Sequence[Cell]:
        """A cell for each heading up to the last named. One too few or too many could shift the rest.

        Args:
            last_needed: Whether that last column may not be empty. If it may, and commas separate the cells,
                a spare empty cell could be its own, pushed out by a decimal comma.
        """
        named = len(headings)
        while named and not headings[named - 1]:
            named -= 1
        found, spare = len(self.cells), self.cells[named:]
        if found == named or (spare and not self.separator and found <= len(headings)):
            return self.cells[:named]
        tidy = bool(spare) and all(cell == "" for cell in spare)
        if tidy and (found <= len(headings) or last_needed or self.separator != ","):
            return self.cells[:named]
        commas = spare and self.separator == ","
        hint = "; decimal commas need semicolons between the values" if commas else ""
        raise InputError(f"expected {named} values, found {found}{hint}")


class Vocabulary(NamedTuple):
    """How to tell a header from a title."""

    knows: Callable[[str], bool]  # whether a cell is a heading that means something
    suffices: Callable[[Sequence[str]], bool]  # whether these headings give a whole position
    recognises: Callable[[Sequence[str]], bool] = lambda _: False  # the same, by a recorder's headings too


def text_of(cell: Cell) -> str:
    """A cell as its writer would have typed it."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def cell_of(value: object) -> Cell:
    """A value from JSON, YAML, NumPy or a workbook. All but a number becomes text."""
    if isinstance(value, bytes):  # as NumPy keeps text that came from HDF5
        value = value.decode(errors="replace")
    if value is None or isinstance(value, str):
        return (value or "").strip()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return reprlib.repr(value) if isinstance(value, list | dict) else str(value)
    try:
        return float(value)
    except OverflowError:
        return math.inf


def require_few(rows: int, name: str) -> None:
    """Refuse more rows than the limit."""
    if rows > MOST_ROWS:
        raise InputError(f"{name} has more than {MOST_ROWS:,} rows, which is the most that is read")


def split_cells(line: str, separator: str) -> list[str]:
    """The cells of one line, without quotes or the spaces round them."""
    if separator == SPACES:
        cells = [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)]
    elif '"' not in line:
        cells = line.split(separator)
    else:
        tight = re.sub(f'" +(?={re.escape(separator)}|$)', '"', line)
        try:
            cells = next(csv.reader([tight], delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error as error:
            raise InputError(f"this is not a line of CSV: {error}") from error
    return [cell.strip(_UNSEEN) for cell in cells]
