"""What the titles and comments of a table say about its units."""

import re

from armpace.errors import InputError
from armpace.io.units import SCALES, Units

_DECLARED = re.compile(r"\W*units?\s*[:=,;\t]\W*(\w.*)", re.IGNORECASE | re.DOTALL)
_DEGREES = re.compile(r"(?<![a-z])deg(?:s|rees?)?(?![a-z])|°(?![CF])", re.IGNORECASE)
_RADIANS = re.compile(r"(?<![a-z])(?:rad(?:s|ians?)?|SI)(?![a-z])", re.IGNORECASE)


class Notes:
    """The units of columns whose headings give none: as the user says, or as a note declares.

    Attributes:
        degrees_at: The place of a note that only mentions degrees, if there is one. It is not enough to go
            by, but too much to ignore.
    """

    def __init__(self, units: Units) -> None:
        self.units = units
        self.degrees_at = ""
        self._closed = False

    def close(self) -> None:
        """The values have begun. A later note can no longer say what they are in."""
        self._closed = True

    def take(self, text: str, where: str) -> None:
        """Heed one note. Raises `InputError` if it declares units that are unknown or contradicted."""
        if found := _DECLARED.fullmatch(text):
            self._declare(found[1].strip(" \t,;\"'[]."))
        if not self._closed and _DEGREES.search(text) and not _RADIANS.search(text):
            self.degrees_at = self.degrees_at or where

    def _declare(self, text: str) -> None:
        try:
            declared = Units.parse(text)
        except InputError:
            if any(self.units) or (_RADIANS.search(text) and not _DEGREES.search(text)):
                return
            raise
        for given, stated in zip(self.units, declared, strict=True):
            if given and stated and given != stated:
                raise InputError(f"the table says that it is in {stated}, but the units given are {given}")
        if self._closed and any(
            SCALES[new] != SCALES[old] for old, new in zip(self.units, declared, strict=True) if new
        ):
            raise InputError("the units cannot change once the values have begun")
        self.units = Units(self.units.angle or declared.angle, self.units.length or declared.length)
