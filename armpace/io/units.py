"""The units that tables may be in, and how people spell them."""

import math
import re
import reprlib
from typing import NamedTuple

from armpace.errors import InputError

ANGLES, LENGTHS = ("rad", "deg"), ("m", "mm")  # the SI unit first, and then the one that is mistaken for it
WIDEST_ANGLE = 6.3  # rad; a whole turn, however it was rounded
WIDEST_RANGE = 2 * WIDEST_ANGLE  # rad each way; few joints that have end stops go further
# How much one of each unit is in SI. No unit means SI.
SCALES = dict.fromkeys(("", "rad", "m", "s", "kg", "m/s"), 1.0) | {
    "deg": math.pi / 180,
    **dict.fromkeys(("mm", "mm/s", "ms"), 1e-3),
}
_SPELLINGS = {
    "deg": r"degs?|degrees?|°|º",
    "rad": r"rads?|radians?",
    "mm": r"mm|millimet(?:re|er)s?",
    "m": r"m|met(?:re|er)s?",
    "s": r"s|secs?|seconds?",
}
_WITH_UNIT = (
    re.compile(r"(.*?\S)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]", re.DOTALL),  # j1 (deg), j1 [deg]
    re.compile(r"(.*?[^\s_/])[\s_/]*([°º])", re.DOTALL),
    re.compile(r"(.*[^\s_])(?:\s+in\s+|_in_)([^\s_]+)", re.DOTALL),
    re.compile(r"(.*[^\s_/])(?:_|\s+|\s+/\s+)([^\s_]+)", re.DOTALL),  # j1_deg, j1 deg, j1 / deg
    re.compile(r"([^/]+)/(.+)"),
)
LONGEST_HEADING = 200  # characters; longer text is prose, and would be slow to search for a unit


class Units(NamedTuple):
    """Those of the columns whose headings give none. Empty where the user has not said."""

    angle: str = ""
    length: str = ""

    @classmethod
    def parse(cls, text: str | None) -> "Units":
        """From text such as "deg" or "deg,mm"."""
        if text is None:
            return cls()
        words = (
            [unit_named(word) for word in re.split(r"[\s,;]+", text.strip())] if isinstance(text, str) else []
        )
        angles, lengths = ([word for word in words if word in kind] for kind in (ANGLES, LENGTHS))
        if not words or len(angles) > 1 or len(lengths) > 1 or len(angles + lengths) < len(words):
            raise InputError(
                f"units must be rad or deg, m or mm, or one of each, as in deg,mm; got {reprlib.repr(text)}"
            )
        return cls("".join(angles), "".join(lengths))

    def among(self, allowed: tuple[str, ...]) -> str:
        """The one that suits a column, if any does."""
        if not any(self):
            return ""
        return next((unit for unit in (*self, f"{self.length}/s") if unit in allowed), "")


def unit_named(text: str) -> str | None:
    """The unit that the text spells, if it is one of `SCALES`."""
    unit = _respelt(text)
    return unit if unit and unit in SCALES else None


def split_unit(heading: str) -> tuple[str, str]:
    """A heading such as `j1_deg` or `j1 (°)`, as a name and what may be its unit."""
    for pattern in _WITH_UNIT if len(heading) <= LONGEST_HEADING else ():
        if found := pattern.fullmatch(heading):
            return found[1], _respelt(found[2])
    return heading, ""


def _respelt(text: str) -> str:
    base, slash, per = text.strip().lower().partition("/")
    return next((unit for unit, ways in _SPELLINGS.items() if re.fullmatch(ways, base)), base) + slash + per
