"""The units that tables may be in, and how people spell them."""

import functools
import math
import re
import reprlib
from typing import NamedTuple

from armpace.core.arguments import typo_for
from armpace.errors import InputError

ANGLES, LENGTHS = ("rad", "deg"), ("m", "mm")  # the SI unit first, and then the one that is mistaken for it
WIDEST_ANGLE = 6.3  # rad; a whole turn, however it was rounded
WIDEST_RANGE = 2 * WIDEST_ANGLE  # rad each way; few joints that have end stops go further
# How much one of each unit is in SI. No unit means SI.
SCALES = dict.fromkeys(("", "rad", "m", "s", "kg", "m/s"), 1.0) | {
    "deg": math.pi / 180,
    **dict.fromkeys(("mm", "mm/s", "ms"), 1e-3),
}
# The units in which a table may give a quantity, by its SI unit. Any other is taken only in SI.
ALTERNATIVES = {"rad": ANGLES, "m": LENGTHS, "s": ("s", "ms"), "m/s": ("m/s", "mm/s")}
TIMES = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}  # s in each unit of a recording's times
_SPELLINGS = {
    "deg": r"degs?|degrees?|°|º",
    "rad": r"rads?|radians?",
    "mm": r"mm|millimet(?:re|er)s?",
    "m": r"m|met(?:re|er)s?",
    "s": r"s|secs?|seconds?",
    "ms": r"ms|msecs?|millis|milliseconds?",
    "us": r"[u\u00b5\u03bc]s(?:ecs?)?|micros|microseconds?",
    "ns": r"ns|nsecs?|nanos|nanosecs?|nanoseconds?",
}
# Units that are not read. A heading that ends in one is refused, where another word makes it another column.
_FOREIGN = re.compile(
    r"[cdk\u00b5u]m|in|inch(?:es)?|ft|mrad|grad|gon|revs?|turns?|rpm|min|minutes?|h|g|grams?|lbs?"
    r"|%|pct|percent|mps|mmps|counts?|ticks?|pulses?|steps?|(?:m|mm|cm|deg|rad)/.+"
)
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
    time: str = ""

    @classmethod
    def parse(cls, text: str | None) -> "Units":
        """From text such as "deg" or "deg,mm,ms"."""
        if text is None:
            return cls()
        spellings = re.split(r"[\s,;]+", text.strip()) if isinstance(text, str) else []
        words = [unit_named(spelling) for spelling in spellings]
        kinds = [[word for word in words if word and word in kind] for kind in (ANGLES, LENGTHS, TIMES)]
        if not words or max(map(len, kinds)) > 1 or sum(map(len, kinds)) < len(words):
            raise InputError(
                "units must be rad or deg, m or mm, and s, ms, us or ns: one of each at most, as in deg,mm; "
                f"got {reprlib.repr(text)}"
            )
        return cls(*map("".join, kinds))

    def among(self, allowed: tuple[str, ...]) -> str:
        """The one that suits a column, if any does."""
        if not any(self):
            return ""
        return next((unit for unit in (*self, f"{self.length}/s") if unit in allowed), "")


def unit_named(text: str) -> str | None:
    """The unit that the text spells, if it is one of `SCALES` or `TIMES`."""
    unit = _respelt(text)
    return unit if unit and (unit in SCALES or unit in TIMES) else None


def split_unit(heading: str) -> tuple[str, str]:
    """A heading such as `j1_deg` or `j1 (°)`, as a name and what may be its unit."""
    for pattern in _WITH_UNIT if len(heading) <= LONGEST_HEADING else ():
        if found := pattern.fullmatch(heading):
            return found[1], _respelt(found[2])
    return heading, ""


@functools.lru_cache(4096)
def without_unit(heading: str) -> tuple[str, str]:
    """Like `split_unit`, but only if that part is surely meant as a unit, though perhaps not one of ours."""
    name, unit = split_unit(heading)
    bracketed = heading.endswith((")", "]")) and not unit.isdecimal()
    misspelt = len(unit) > 2 and typo_for(unit, ("deg", "degrees", "rad", "radians", "seconds"))
    meant = bracketed or unit_named(unit) or _FOREIGN.fullmatch(unit) or misspelt
    return (name, unit) if meant else (heading, "")


def _respelt(text: str) -> str:
    base, slash, per = text.strip().lower().partition("/")
    return next((unit for unit, ways in _SPELLINGS.items() if re.fullmatch(ways, base)), base) + slash + per
