"""What a table's titles, comments and labels say about their units."""

import re

from armpace.errors import InputError
from armpace.io.tables.rows import RowKind, TableRow
from armpace.io.units import SCALES, TIMES, Units

LONGEST_REMARK = 1000  # characters that are searched for a unit; the search may cost their number squared

_LETTER = r"[^\W\d_]"
_WORDS = {
    "deg": r"deg(?:s|rees?|rés?)?|(?-i:Grad)|grad(?:os|i|en)|graus|градус\w*|度|°(?![CF])",
    "rad": r"rad(?:s|ians?)?|(?-i:SI)",
    "mm": r"mm|millimet(?:re|er)s?",
}
_DECLARED = re.compile(r"\W*units?\s*[:=,;\t]\W*(\w.*)", re.IGNORECASE | re.DOTALL)
_MENTIONED = {  # anywhere, as in "turn 90 degrees"
    unit: re.compile(rf"(?<!{_LETTER})(?:{words})(?!{_LETTER})", re.IGNORECASE)
    for unit, words in _WORDS.items()
} | {"mm": re.compile(r"[_(\[]mm\b", re.IGNORECASE)}  # "5 mm drill" and "dd/mm" say nothing of the values
_STATED = {  # alone, or as in "all in degrees"
    unit: re.compile(rf"^\W*(?:{words})\W*$|\b(?:in|en|em)\s+(?:{words})(?!{_LETTER})", re.IGNORECASE)
    for unit, words in _WORDS.items()
}
_DOUBTS = {"deg": ("radians", "degrees", "rad"), "mm": ("metres", "millimetres", "m")}


class TableUnits:
    """The units of columns whose headings give none: as the user says, or as a comment declares.

    Text that only speaks of degrees or millimetres is not enough to go by, but too much to ignore. It leaves
    a doubt, which the user must settle.
    """

    def __init__(self, units: Units) -> None:
        self.units = units
        self._doubts: dict[str, str] = {}  # for a unit, the first place that speaks of it
        self._closed = False

    def close(self) -> None:
        """The values have begun. A later comment can no longer change what they are in."""
        self._closed = True

    def read_comment(self, comment: TableRow) -> None:
        """Heed a comment or a remark. Raises `InputError` if it declares unknown or contradicted units."""
        text = comment.texts[0]
        if found := _DECLARED.fullmatch(text):
            self._declare(found[1].strip(" \t,;\"'[]."))
        self.scan_label(text, comment.where)
        if comment.kind is RowKind.COMMENT and not self._closed:
            self._doubt(_MENTIONED, text, comment.where)

    def scan_label(self, text: str, where: str) -> None:
        """Heed text that may be about one row, such as a label. Only a plain statement of a unit counts."""
        self._doubt(_STATED, text[:LONGEST_REMARK], where)

    def require_settled(self, what: str, allowed: tuple[str, ...]) -> None:
        """Refuse to read a value with no unit as SI, if the table speaks of the other unit that suits it."""
        if self._doubts and len(allowed) > 1 and (where := self._doubts.get(likely := allowed[1])):
            default, other, si = _DOUBTS[likely]
            raise InputError(
                f"{what} has no unit, which means {default}, but the table mentions {other} ({where}); "
                f'say which with `units="{likely}"` or `units="{si}"`'
            )

    def _doubt(self, patterns: dict[str, re.Pattern[str]], text: str, where: str) -> None:
        if patterns["deg"].search(text) and not patterns["rad"].search(text):
            self._doubts.setdefault("deg", where)
        if patterns["mm"].search(text):
            self._doubts.setdefault("mm", where)

    def _declare(self, text: str) -> None:
        try:
            declared = Units.parse(text)
        except InputError:
            given = self.units.angle or self.units.length
            if given or (_MENTIONED["rad"].search(text) and not _MENTIONED["deg"].search(text)):
                return
            raise
        for given, stated in zip(self.units, declared, strict=True):
            if given and stated and given != stated:
                raise InputError(f"the table says that it is in {stated}, but the units given are {given}")
        pairs, sizes = list(zip(self.units, declared, strict=True)), SCALES | TIMES
        if self._closed and any(sizes[new] != sizes[old] for old, new in pairs if new):
            raise InputError("the units cannot change once the values have begun")
        self.units = Units(*(old or new for old, new in pairs))
