"""Excel's .xlsx workbooks, read by openpyxl."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from armpace.core.arguments import require_known
from armpace.core.extras import import_optional
from armpace.errors import InputError, error_context
from armpace.io.tables.grid import GridLine, grid_rows
from armpace.io.tables.numbers import is_number
from armpace.io.tables.rows import Cell, RowKind, TableRow, Vocabulary, cell_of, text_of
from armpace.io.text import MB

LARGEST_WORKBOOK = 64 * MB  # unpacked; some 200,000 rows of seven joints
MOST_CELLS = 5_000_000  # of a sheet, counting the empty ones that lie between

_ROW = re.compile(rb"<(?:\w+:)?row\s[^<>]*>")
_HIDDEN = re.compile(rb"""\shidden=["'](?:1|true)""")
_NUMBERED = re.compile(rb"""\sr=["']([0-9]+)""")
# Set by libraries that save 0 as the result of every formula.
_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_SHOWN_UNIT = re.compile("°|deg|mm")  # in a number's format, such as 0.0" mm"


def workbook_rows(
    data: bytes, archive: zipfile.ZipFile, name: str, sheet: str | None, vocabulary: Vocabulary
) -> Iterator[TableRow]:
    """The rows of the sheet that is named, or else of the only visible one that holds a table."""
    import_optional("defusedxml")  # without it, openpyxl would expand XML entities
    openpyxl = import_optional("openpyxl")
    # It warns of the styles and features that it drops.
    with error_context(name), warnings.catch_warnings(action="ignore"):
        try:
            sheets = _sheets(openpyxl, data, archive, sheet)
        except InputError:
            raise
        except Exception as error:  # openpyxl lets through whatever a damaged part leads to
            raise InputError(f"this is not a workbook that can be read: {error!r}") from None
        chosen = _choose(sheets, vocabulary)
        chosen.require_all_meant()
    yield TableRow(f"the name of sheet {chosen.title!r}", [chosen.title], RowKind.COMMENT)
    yield from (TableRow(where, [unit], RowKind.REMARK) for unit, where in chosen.shown_units.items())
    yield from grid_rows(chosen.lines(), name, vocabulary)


class _Sheet:
    """The rows of a sheet that are not empty, by their numbers."""

    def __init__(self, results: Any, formulas: Any, archive: zipfile.ZipFile) -> None:
        self.title: str = results.title
        self.shown_units: dict[str, str] = {}  # for a unit, the first place where a number's format shows it
        self.rows: dict[int, list[Cell]] = {}
        self._uncalculated = bool(_UNCALCULATED.search(archive.read("xl/workbook.xml")))
        # openpyxl tells of hidden rows only in the mode that would also fill in every merged cell.
        tags = filter(_HIDDEN.search, _ROW.findall(archive.read(results._worksheet_path)))
        hidden = (int(found[1]) for found in map(_NUMBERED.search, tags) if found)
        self._doubtful = dict.fromkeys(hidden, "is hidden or filtered out")
        self._read(results, formulas)

    def lines(self) -> Iterator[GridLine]:
        """All of one width, without the empty columns."""
        filled = sorted({place for row in self.rows.values() for place, cell in enumerate(row) if cell != ""})
        for number, cells in self.rows.items():
            padded = [cells[place] if place < len(cells) else "" for place in filled]
            yield GridLine(self._where(number), "\t".join(map(text_of, padded)), padded)

    def holds_table(self, vocabulary: Vocabulary) -> bool:
        """Whether any row is mostly numbers, or is a header."""
        rows = self.rows.values()
        numeric = any(2 * sum(map(is_number, cells)) > len(cells) - cells.count("") for cells in rows)
        return numeric or any(vocabulary.suffices([c for c in cells if isinstance(c, str)]) for cells in rows)

    def require_all_meant(self) -> None:
        for number in sorted(self._doubtful.keys() & self.rows.keys()):
            if any(map(is_number, self.rows[number])):
                raise InputError(
                    f"{self._where(number)} {self._doubtful[number]}, so it may or may not be meant; "
                    "restore it or delete it"
                )

    def _read(self, results: Any, formulas: Any) -> None:
        seen = 0
        for sheet in (results, formulas):
            sheet.reset_dimensions()  # some programs state them wrongly, and rows would be lost
        for number, pair in enumerate(zip(results.iter_rows(), formulas.iter_rows(), strict=True), 1):
            if (seen := seen + 1 + len(pair[0])) > MOST_CELLS:
                raise InputError(f"sheet {self.title!r} spans more than {MOST_CELLS:,} cells")
            cells = [self._cell(result, written, number) for result, written in zip(*pair, strict=True)]
            if any(cell != "" for cell in cells):
                self.rows[number] = cells

    def _cell(self, result: Any, written: Any, number: int) -> Cell:
        """A formula with no saved result stays a formula, and so is refused wherever a number is needed."""
        unsaved = result.value is None or (self._uncalculated and result.value == 0)
        if written.data_type == "f" and result.data_type == "n" and unsaved:
            return written.value if isinstance(written.value, str) else "=..."
        cell = cell_of(result.value)
        if isinstance(cell, float):
            if shown := _SHOWN_UNIT.search(result.number_format):
                self.shown_units.setdefault(shown[0], self._where(number))
            if result.font.strike:
                self._doubtful[number] = "has a number that is struck through"
        return cell

    def _where(self, number: int) -> str:
        return f"sheet {self.title!r}, row {number}"


def _sheets(openpyxl: Any, data: bytes, archive: zipfile.ZipFile, wanted: str | None) -> list[_Sheet]:
    results, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only, keep_links=False)
        for only in (True, False)
    )
    if wanted is None:
        titles = [sheet.title for sheet in results.worksheets if sheet.sheet_state == "visible"]
    else:
        require_known(wanted, [sheet.title for sheet in results.worksheets], "sheet")
        titles = [wanted]
    return [_Sheet(results[title], formulas[title], archive) for title in titles]


def _choose(sheets: list[_Sheet], vocabulary: Vocabulary) -> _Sheet:
    if not (filled := [sheet for sheet in sheets if sheet.rows]):
        raise InputError("there is nothing on its visible sheets, or on the one that is named")
    tables = [sheet for sheet in filled if sheet.holds_table(vocabulary)] or filled
    if len(tables) > 1:
        raise InputError(
            f"the sheets {', '.join(repr(sheet.title) for sheet in tables)} could each be the table; "
            f"choose one by adding its name to the file's, as in FILE.xlsx#{tables[0].title}"
        )
    return tables[0]
