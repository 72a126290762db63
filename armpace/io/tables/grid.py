"""Finding the header and the values among titles, comments and empty rows, in text or in a sheet."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from armpace.errors import LOG, InputError, error_context
from armpace.io.tables.numbers import is_count, is_number, is_value
from armpace.io.tables.rows import SEPARATORS, SPACES, Cell, RowKind, TableRow, Vocabulary, split_cells
from armpace.io.text import LONGEST_LINE, Lines, require_short
from armpace.io.units import split_unit, unit_named

MOST_ABOVE = 1000  # titles and comments before the first values; a logger's preamble has a few dozen
NARROWEST_COUNT = 3  # columns that must count 0, 1, 2, ... before a first row is taken for their numbers
ADD_HEADER = "add a header, such as j1, j2, ..., to say which column is which"
MOST_NAMED = 5  # comments that look like rows and each get a notice; more would bury the other notices
TALLEST_CELL = 20  # lines of a quoted cell; beyond that a quote was left open, and is swallowing rows

_COMMENT = re.compile(r"\s*(?:#+|//|%)")
_FAILED_FORMULA = re.compile(  # in any language: #N/A, #NV, #DIV/0!, #¿NOMBRE?, or #### in a narrow column
    r"\s*#(?:\w/\w|NV|[\w/¡¿]+[!?]|#+(?=[,;\t|]| +[-+.0-9]+(?: |$)))(?:[,;\t| ]|$)"
)
_EMPTY = re.compile(r'[\s,;|"\u200b]*|(?=.*\|)(?=.*---)[\s|:-]*')  # the second is a Markdown table's rule
_REMARK = re.compile(r"(?<=[0-9])[ \t]+#[ \t][^\"]*$")  # after the last value of a line
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*+$')
_WORDLESS = re.compile(r"[\W_]*+[0-9][\W_0-9eE]*")


class GridLine(NamedTuple):
    """A line of text, or a row of a sheet, whose cells need no cutting."""

    where: str
    text: str
    cells: Sequence[Cell] | None = None

    @property
    def is_comment(self) -> bool:
        return is_comment(self.text)

    def cut(self, separator: str) -> TableRow:
        if self.cells is not None:
            return TableRow(self.where, self.cells)
        text = _REMARK.sub("", self.text) if "#" in self.text else self.text
        return TableRow(self.where, split_cells(text, separator), RowKind.VALUES, separator)

    def reading(self, separator: str) -> TableRow:
        """Its cells if this were the separator, without the mark of a comment."""
        line = self._replace(text=_COMMENT.sub("", self.text, count=1)) if self.is_comment else self
        try:
            return line.cut(separator)
        except InputError:
            return TableRow(self.where, [line.text], RowKind.VALUES, separator)

    def readings(self) -> list[TableRow]:
        return [self.reading(separator) for separator in SEPARATORS]


def is_comment(text: str) -> bool:
    """A spreadsheet's #DIV/0! or #### is a cell, though it begins like a comment."""
    return bool(_COMMENT.match(text)) and not _FAILED_FORMULA.match(text)


def whole_lines(lines: Lines, name: str) -> Iterator[GridLine]:
    """A quoted cell may go on over several lines of text."""
    for number, text in lines:
        require_short(text, LONGEST_LINE, f"{name}, line {number}")
        if _is_open(text) and not is_comment(text):
            for _, more in itertools.islice(lines, TALLEST_CELL):
                text += "\n" + more
                require_short(text, LONGEST_LINE, f"{name}, line {number}")
                if not _is_open(text):
                    break
            else:
                raise InputError(f"{name}, line {number}: this is not a line of CSV: a quote is never closed")
        yield GridLine(f"line {number}", text)


def _is_open(text: str) -> bool:
    return text.count('"') % 2 == 1 and bool(_OPEN_QUOTE.search(text))


def grid_rows(lines: Iterable[GridLine], name: str, vocabulary: Vocabulary) -> Iterator[TableRow]:
    """Any comments, the header if there is one, and each row of values as soon as its line has come."""
    filled = (line for line in lines if not _EMPTY.fullmatch(line.text))
    top = _Preamble(name, vocabulary)
    first = next(filter(None, map(top.read, filled)), None)
    yield from map(_as_comment, top.above)
    header = top.header or top.header_above(first)
    if header is not None:
        yield header._replace(kind=RowKind.HEADER)
    if first is None:
        return
    if header is None and len(numbers := _filled(first)) >= NARROWEST_COUNT and is_count(numbers):
        raise InputError(
            f"{name}, {first.where}: these could be values, or the columns' numbers as pandas writes them; "
            f"{ADD_HEADER}"
        )
    comments = _CommentGuard(name, header, first, vocabulary)
    for line in top.above:
        if line.is_comment and (header is None or line.where != header.where):
            comments.mention_if_row(line)
    yield first
    for line in filled:
        with error_context(f"{name}, {line.where}"):
            row = comments.row_of(line) if line.is_comment else line.cut(first.separator)
        if header is None or row.cells != header.cells:  # files that were joined repeat it
            yield row


class _CommentGuard:
    """Sees to it that no row of values, and no header, passes for a comment in silence."""

    def __init__(self, name: str, header: TableRow | None, first: TableRow, vocabulary: Vocabulary) -> None:
        self._name, self._header, self._first, self._vocabulary = name, header, first, vocabulary
        self._named = 0

    def row_of(self, comment: GridLine) -> TableRow:
        """One that comes among the values."""
        top = (self._header or self._first)._replace(separator=self._first.separator)
        _require_no_label(comment, top, self._vocabulary)
        if self._header is not None:
            _require_no_other_header(comment, self._header, self._vocabulary)
        self.mention_if_row(comment)
        return _as_comment(comment)

    def mention_if_row(self, comment: GridLine) -> None:
        """A label such as "% load" cannot be told from a row that was commented out."""
        first, row = self._first, comment.reading(self._first.separator)
        if len(row.cells) == len(first.cells) and is_number(row.cells[0]) and is_number(first.cells[0]):
            return  # there is no label, so the mark is meant
        numbers, usual = (sum(map(is_value, cells)) for cells in (row.cells, first.cells))
        alike = len(row.cells) == len(first.cells) and first.separator != SPACES
        if (2 * numbers >= usual > 0 and alike) or (numbers >= usual > 0 and _numeric_fraction(row) >= 0.5):
            self._named += 1
            if self._named <= MOST_NAMED:
                LOG.warning(
                    "%s, %s: %r is skipped as a comment; if it is a row, change or quote its label%s",
                    *(self._name, comment.where, comment.text.strip()[:40]),
                    ". Any more like it are skipped too" if self._named == MOST_NAMED else "",
                )


class _Preamble:
    """What comes before the first values."""

    def __init__(self, name: str, vocabulary: Vocabulary) -> None:
        self._name, self._vocabulary = name, vocabulary
        self.above: list[GridLine] = []
        self.header: TableRow | None = None
        self._heading = GridLine("", "")  # the header as it was written

    def read(self, line: GridLine) -> TableRow | None:
        """The line's values, if it is the first to have any."""
        with error_context(f"{self._name}, {line.where}"):
            if len(self.above) > MOST_ABOVE:
                raise InputError(f"there is no header and no row of numbers in {MOST_ABOVE:,} lines")
            if line.is_comment:
                if self.header is not None:
                    _require_no_label(line, self.header, self._vocabulary)
            elif self._vocabulary.suffices((named := _as_header(line, self._vocabulary)).texts):
                self._adopt(line, named)
                return None
            elif self.header is not None and not _is_prose(self.header, line):
                return self._below_header(line.cut(self.header.separator), self.header)
            else:
                self._demote()
                if _numeric_fraction(values := max(line.readings(), key=_numbers_first)) > 0.5:
                    return values
        self.above.append(line)
        return None

    def header_above(self, first: TableRow | None) -> TableRow | None:
        """Where no line was plainly the header: one in a comment, as NumPy writes it, or a faulty one.

        To skip a misspelt header or a mistyped first row as a title would be a misread, so what may be
        either is handed on as the header, or refused here.
        """
        titles_last = sorted(self.above, key=lambda line: not line.is_comment)
        if first is not None and (with_units := self._above_units(titles_last[-2:], first)):
            return with_units
        for line in reversed(titles_last):
            with error_context(f"{self._name}, {line.where}"):
                found = self._in_comment(line, first) if line.is_comment else self._in_title(line, first)
            if found is not None:
                return found
        return first and next(self._recognised(reversed(titles_last), first), None)

    def _recognised(self, lines: Iterable[GridLine], first: TableRow) -> Iterator[TableRow]:
        """The lines that have a recorder's headings, one for each value."""
        for row in (line.reading(first.separator) for line in lines):
            if len(_filled(row)) == len(_filled(first)) and self._vocabulary.recognises(row.texts):
                yield row

    def _above_units(self, last: list[GridLine], first: TableRow) -> TableRow | None:
        """A recorder's header, if the last two lines are that and a row of units."""
        header = next(self._recognised(last[:-1], first), None)
        if header is None or last[0].is_comment:
            return None
        return None if self._below_header(last[1].reading(first.separator), header) else self.header

    def _adopt(self, line: GridLine, header: TableRow) -> None:
        if all(map(is_number, header.cells)):
            raise InputError("this could be a header or a waypoint; head the columns j1, j2, ... instead")
        self._demote()
        self._heading, self.header = line, header

    def _demote(self) -> None:
        """What was taken for the header has turned out to be a title that names the columns."""
        if self.header is not None:
            self.above.append(self._heading)
        self.header = None

    def _in_comment(self, line: GridLine, first: TableRow | None) -> TableRow | None:
        named = _as_header(line, self._vocabulary)
        if first is None or not (known := sum(map(self._vocabulary.knows, named.texts))):
            return None
        whole = self._vocabulary.suffices(named.texts)
        headings, width = len(_filled(named)), len(_filled(first))
        if (headings == width and 2 * known >= width) or (whole and len(named.cells) == len(first.cells)):
            return named
        if whole:
            raise InputError(
                f"this comment looks like a header, but has {headings} headings for {width} values; "
                "mend it, or put a header below it"
            )
        return None

    def _in_title(self, line: GridLine, first: TableRow | None) -> TableRow | None:
        named = _as_header(line, self._vocabulary)
        cut = named if first is None else line.reading(first.separator)
        fraction = _numeric_fraction(cut)
        if fraction >= 0.5 or (fraction and cut.separator != SPACES) or _WORDLESS.fullmatch(line.text):
            raise InputError(
                f"{line.text[:60]!r} is not a title, a header of this arm's joints or a row of numbers; "
                "mend it, or put a header below it"
            )
        if sum(map(self._vocabulary.knows, named.texts)) > 1:
            return named
        return cut if first is None or len(_filled(cut)) >= len(_filled(first)) else None

    def _below_header(self, row: TableRow, header: TableRow) -> TableRow | None:
        """Loggers put the units in a row of their own."""
        units = [text.strip("()[]") for text in row.texts]
        of_units = any(map(unit_named, units)) or set(units) <= {"", "-"}
        if not of_units or len(units) != len(header.cells) or any(map(is_value, row.cells)):
            return row
        headings = header.texts
        for place, unit in enumerate(units):
            if unit.strip("-") and split_unit(headings[place])[1] != unit_named(unit):
                headings[place] += f" ({unit})"
        self.header = header._replace(cells=headings)
        return None


def _as_header(line: GridLine, vocabulary: Vocabulary) -> TableRow:
    """The line, cut at the separator that gives the most known headings."""

    def fit(row: TableRow) -> tuple[int, bool]:
        known = sum(map(vocabulary.knows, row.texts)) + vocabulary.suffices(row.texts)
        return known, len(row.cells) > 1 and row.separator != SPACES

    return max(line.readings(), key=fit)


def _as_comment(line: GridLine) -> TableRow:
    return TableRow(line.where, [line.text], RowKind.COMMENT)


def _is_prose(header: TableRow, below: GridLine) -> bool:
    """Whether words that name the columns are followed by more words, rather than by their values."""
    if header.separator != SPACES or len(below.reading(SPACES).cells) == len(header.cells):
        return False
    return all(_numeric_fraction(row) <= 0.5 for row in below.readings())


def _require_no_label(comment: GridLine, top: TableRow, vocabulary: Vocabulary) -> None:
    """Where rows begin with a label, one such as #3 would make its waypoint vanish.

    Args:
        top: The header, or else the first row of values.
    """
    plainly_comment = comment.cells is None and re.match(r"\s*(?:#+ |//|%)", comment.text)
    if plainly_comment or is_number(top.cells[0]) or vocabulary.knows(top.texts[0]):
        return
    row = comment.reading(top.separator)
    if len(row.cells) == len(top.cells) and any(map(is_number, row.cells[1:])):
        remedy = "put a space after the # of a comment" if comment.cells is None else "delete it"
        raise InputError(
            f"this could be a comment, or a row whose label begins with #; {remedy}, or change the label"
        )


def _require_no_other_header(comment: GridLine, header: TableRow, vocabulary: Vocabulary) -> None:
    """Tables from `numpy.savetxt` that were joined each bring their header, as a comment."""
    named = _as_header(comment, vocabulary)
    whole = vocabulary.suffices
    if not whole(header.texts):  # a recorder's
        named, whole = comment.reading(header.separator), vocabulary.recognises
    alike = len(named.cells) == len(header.cells) and whole(named.texts)
    if alike and list(named.cells) != list(header.cells):
        raise InputError("this comment looks like a second header, and the columns cannot change; remove it")


def _filled(row: TableRow) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def _numeric_fraction(row: TableRow) -> float:
    return sum(map(is_value, filled := _filled(row))) / max(len(filled), 1)


def _numbers_first(row: TableRow) -> tuple[float, int]:
    return _numeric_fraction(row), len(_filled(row))
