"""A recording's times: their heading, their unit, and whether they can be believed.

Times that are read a thousand times too long make any motion look gentle, so a unit in doubt is refused.
"""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from armpace.errors import InputError
from armpace.io.joint_names import words_of
from armpace.io.units import TIMES, unit_named, without_unit
from armpace.numerics.arrays import Floats

UNIX_TIMES = (9.4e8, 4.2e9)  # s since 1970: from the year 2000 to 2100
LONGEST_ASSUMED_STEP = 0.5  # s; recorders run at 10 Hz or more, so a step of 1 or 8 is more likely in ms
LONGEST_STEP = 60.0  # s in the median, whatever the unit is said to be
LONGEST_GAP = 86_400.0  # s; beyond a day, a clock was set or a sample has no stamp
UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}

_CLOCKS = "ros|sim|system|wall|host|robot|controller|receive|elapsed|unix|epoch|rel|relative|abs|sample"
_HEADING = re.compile(
    rf"(?:(?:{_CLOCKS}) )?(?:t|ts|time|times|time ?stamps?|stamp|time from start|elapsed|date ?time|zeit)"
    r"|(?:.+ )?header stamp"
)
_TIME_OF_DAY = re.compile(r"([0-9]{1,3}):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]+)?)")


def time_unit_in(heading: str) -> str | None:
    """The unit in a heading of times, or empty text if it gives none. None if it heads something else."""
    name, unit = without_unit(heading)
    words = words_of(name)
    if not unit and words and words != ("s",) and (last := unit_named(words[-1])) in TIMES:
        words, unit = words[:-1] or ("time",), last  # timeMs, or only "seconds"
    return unit if _HEADING.fullmatch(" ".join(words)) and unit in ("", *TIMES) else None


def clock_seconds(text: str) -> float | None:
    """The seconds in a time of day, or in an ISO 8601 date and time. None if the text is neither."""
    if found := _TIME_OF_DAY.fullmatch(text):
        return 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3].replace(",", "."))
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if ":" in text else None
    return None


def unix_unit(times: Floats) -> str:
    """The unit in which these are all dates of this century, if there is one."""
    first, last = UNIX_TIMES
    fitting = (u for u, size in TIMES.items() if first <= times.min() * size and times.max() * size <= last)
    return next(fitting, "")


def require_plausible(seconds: Floats, unit: str, assumed: bool) -> None:
    """Refuse rising times that were probably read in the wrong unit.

    Args:
        unit: The one that they were read in.
        assumed: Whether nothing confirms it.
    """
    steps = np.diff(seconds)
    usual, read = np.median(steps), f"read as {UNIT_NAMES[unit]}, the times are"
    remedy = "say which with --units s, ms, us or ns, or in the heading, as in time_ms"
    if assumed and usual > LONGEST_ASSUMED_STEP:
        raise InputError(f"{read} {usual:.6g} s apart, so they may be in another unit; {remedy}")
    if usual > LONGEST_STEP:
        raise InputError(f"{read} {usual:.6g} s apart, which no recording is; if the unit is wrong, {remedy}")
    if steps.max() > LONGEST_GAP:
        before, after = seconds[steps.argmax() :][:2]
        raise InputError(f"{read} not from one clock: they jump from {before:.10g} to {after:.10g} s")
