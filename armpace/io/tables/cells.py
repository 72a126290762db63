"""Lines of CSV and its relatives: cutting one into cells, and writing a header that stays text."""

import csv
import re
from collections.abc import Iterable

from armpace.errors import InputError

SPACES = " "  # any run of spaces and tabs
SEPARATORS = (
    ",",
    ";",
    "\t",
    "|",
    SPACES,
    "\N{FULLWIDTH COMMA}",
)  # of those that fit equally, the first is taken
TEXT_MARK = "'"  # spreadsheets take what follows for text

_WORD = re.compile(r'"((?:[^"]|"")*+)"(?![^ \t])|([^ \t]+(?:[ \t]+[(\[][^ \t]*[)\]])?)')  # "j1 (deg)" is one
_UNSEEN = " \t\r\n\xa0\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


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


def header_line(headings: Iterable[str]) -> str:
    """A line of CSV, with its ending, in which no spreadsheet finds a formula and no reader a comment."""
    return ",".join(map(_as_text, headings)) + "\n"


def _as_text(heading: str) -> str:
    if not (heading[:1].isalpha() or heading.startswith("_")):
        heading = TEXT_MARK + heading
    # Where lists are written with semicolons, a spreadsheet begins a new cell there in spite of quotes.
    heading = re.sub(r"([;\t\r\n])(?=[\s\"]*[-+=@])", rf"\1{TEXT_MARK}", heading)
    return '"' + heading.replace('"', '""') + '"' if re.search(r'[",;|\s]', heading) else heading
