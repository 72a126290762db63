"""Which of an arm's joints a name in a file stands for."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import TypeAlias

from armpace.errors import InputError
from armpace.io.tables.cells import TEXT_MARK
from armpace.limits import Limits

Words: TypeAlias = tuple[str, ...]

_NUMBERED = re.compile(r"(j|joint|q|axis)_?([0-9]{1,4})")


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
    return bool(_NUMBERED.fullmatch(wanted)) or (
        wanted[-1:].isdigit() and wanted.rstrip("0123456789") in stems
    )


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


@functools.lru_cache(8)
def _all_folded(names: tuple[str, ...]) -> list[str]:
    return [folded(name) for name in names]


def _numbered_otherwise(own: list[str], prefix: str) -> bool:
    """Whether the arm's own names, such as j0 to j5, give those numbers to other joints."""
    numbered = ((joint, _NUMBERED.fullmatch(name)) for joint, name in enumerate(own, 1))
    return any(found and found[1] == prefix and int(found[2]) != joint for joint, found in numbered)
