"""The words that head columns, whether read or written: joints, their derivatives, poses and time."""

import csv
import functools
import itertools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import TextIO, TypeAlias

from armpace.errors import InputError
from armpace.io.units import TIMES, unit_named, without_unit
from armpace.limits import Limits

Words: TypeAlias = tuple[str, ...]

XYZ = ("x", "y", "z")
QUATERNION = ("qx", "qy", "qz", "qw")
RPY = ("roll", "pitch", "yaw")
MATRIX = tuple(f"r{row}{column}" for row in "123" for column in "123")
ROTATION_VECTOR = ("tool_rotvec_x", "tool_rotvec_y", "tool_rotvec_z")
ORIENTATIONS = (QUATERNION, RPY, MATRIX, ROTATION_VECTOR)
POSE_PARTS = (*XYZ, *itertools.chain(*ORIENTATIONS))

_NUMBERED = re.compile(r"(j|joint|q|axis)_?([0-9]{1,4})")
_CLOCKS = "ros|sim|system|wall|host|robot|controller|receive|elapsed|unix|epoch|rel|relative|abs|sample"
_TIME_HEADING = re.compile(
    rf"(?:(?:{_CLOCKS}) )?(?:t|ts|time|times|time ?stamps?|stamp|time from start|elapsed|date ?time|zeit)"
    r"|(?:.+ )?header stamp"
)

TEXT_MARK = "'"  # spreadsheets take what follows for text

# What may follow a joint's name, by order of derivative. armpace writes the first, or none for position.
QUANTITY_WORDS = (("position", "pos"), ("velocity", "vel"), ("acceleration", "acc"))
DERIVATIVES = ("", *(f"_{words[0]}" for words in QUANTITY_WORDS[1:]))
_DERIVATIVE = re.compile(rf"_(?:{'|'.join(short for _, short in QUANTITY_WORDS[1:])})[a-z]*$")
_ORDERS = {word: order for order, words in enumerate(QUANTITY_WORDS) for word in words}


def joint_named(name: str, limits: Limits) -> int | None:
    """The joint with this name or number, if there is one."""
    for exact in (name, name.removeprefix(TEXT_MARK)):
        if exact in limits.names:
            return limits.names.index(exact)
    own, wanted = _all_folded(limits.names), folded(name)
    if own.count(wanted) > 1:
        raise InputError(f"column {name!r} fits several joints whose names differ only in case or spacing")
    if wanted in own:
        return own.index(wanted)
    found = _NUMBERED.fullmatch(wanted)
    if found and 1 <= int(found[2]) <= limits.joints and not _numbered_otherwise(own, found[1]):
        return int(found[2]) - 1
    return None


def is_numbered(name: str, limits: Limits) -> bool:
    """Whether this is how a joint would be numbered, whether or not the arm has that one."""
    wanted = folded(name)
    stems = {own.rstrip("0123456789") for own in _all_folded(limits.names) if own[-1:].isdigit()}
    like_own = wanted[-1:].isdigit() and wanted.rstrip("0123456789") in stems
    return like_own or bool(_NUMBERED.fullmatch(wanted))


def require_joints(names: Sequence[str], limits: Limits, what: object) -> None:
    """Refuse a file's joints unless they are the arm's, in its order."""
    if [joint_named(name, limits) for name in names] != list(range(limits.joints)):
        raise InputError(f"{what} is for the joints {', '.join(names)}, not {', '.join(limits.names)}")


def folded(name: str) -> str:
    """A name without what people vary freely: letter case, and a space or a hyphen for an underscore."""
    plain = unicodedata.normalize("NFKC", name).replace(TEXT_MARK, "").casefold()
    return re.sub(r"[\s_-]+", "_", plain.strip())


def words_of(name: str) -> Words:
    """The words and numbers in a name, in lower case, however joined: actualQ[0] is as /actual/q_0."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return tuple(re.findall(r"[^\W\d_]+|\d{1,9}", folded(parted)))


def split_quantity(name: str) -> tuple[str, int | None]:
    """A name such as j1_velocity as its stem and the order of the derivative. None if no quantity ends it."""
    cut = max(map(name.rfind, "_ -"))
    order = _ORDERS.get(name[cut + 1 :].casefold()) if cut >= 0 else None
    return name if order is None else name[:cut], order


def is_derivative(heading: str) -> bool:
    """Whether a heading ends in any word for velocity or acceleration, such as accel."""
    return bool(_DERIVATIVE.search(folded(without_unit(heading)[0])))


def time_unit_in(heading: str) -> str | None:
    """The unit in a heading of times, or empty text if it gives none. None if it heads something else."""
    name, unit = without_unit(heading)
    words = words_of(name)
    if not unit and words and words != ("s",) and (last := unit_named(words[-1])) in TIMES:
        words, unit = words[:-1] or ("time",), last  # timeMs, or only "seconds"
    return unit if _TIME_HEADING.fullmatch(" ".join(words)) and unit in ("", *TIMES) else None


def write_csv(file: TextIO, headings: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a table in whose header no spreadsheet finds a formula, and no reader a comment."""
    file.write(",".join(map(_as_text, headings)) + "\n")
    csv.writer(file, lineterminator="\n").writerows(rows)


def listed_headings(headings: Sequence[str]) -> str:
    """Headings for a message, with a numbered run as its first and last. A controller logs hundreds."""
    most = 20
    runs = [list(run) for _, run in itertools.groupby(headings, lambda text: re.sub(r"\d+", "*", text))]
    parts = [f"{run[0]!r} to {run[-1]!r}" if len(run) > 2 else ", ".join(map(repr, run)) for run in runs]
    return ", ".join(parts[:most]) + (f" and {sum(map(len, runs[most:]))} more" if runs[most:] else "")


def _as_text(heading: str) -> str:
    if not (heading[:1].isalpha() or heading.startswith("_")):
        heading = TEXT_MARK + heading
    # Where lists are written with semicolons, a spreadsheet begins a new cell there in spite of quotes.
    heading = re.sub(r"([;\t\r\n])(?=[\s\"]*[-+=@])", rf"\1{TEXT_MARK}", heading)
    return '"' + heading.replace('"', '""') + '"' if re.search(r'[",;|\s]', heading) else heading


@functools.lru_cache(8)
def _all_folded(names: tuple[str, ...]) -> list[str]:
    return [folded(name) for name in names]


def _numbered_otherwise(own: list[str], prefix: str) -> bool:
    """Whether the arm's own names, such as j0 to j5, give those numbers to other joints."""
    numbered = ((joint, _NUMBERED.fullmatch(name)) for joint, name in enumerate(own, 1))
    return any(found and found[1] == prefix and int(found[2]) != joint for joint, found in numbered)
