"""Saying where a fault lies, and what was probably meant."""

import difflib
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from armpace.errors import InputError

LOOSE = 0.6  # likeness from which a name is offered in place of one that is wrong anyway
CLOSE = 0.8  # and from which a name that could be ignored is taken for a slip: one letter in five


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Put the file, line, table or joint being read in front of any complaint about it."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}", *error.args[1:])
        raise


def likeliest(name: str, known: Collection[str], likeness: float = LOOSE) -> str | None:
    """The known name that is most like this one in any letter case, if one is alike enough."""
    folded = {other.casefold(): other for other in known}
    close = difflib.get_close_matches(name[:200].casefold(), folded, n=1, cutoff=likeness)
    return folded[close[0]] if close else None


def require_known(name: object, known: Collection[str], what: str) -> None:
    """Refuse a name that is not among the known ones, and suggest the one that was probably meant."""
    if not isinstance(name, str) or name not in known:
        meant = likeliest(str(name), known)
        hint = f"did you mean {meant!r}?" if meant else f"choose from {', '.join(known)}"
        raise InputError(f"unknown {what} {name!r}; {hint}")


def require_no_slip(name: str, known: Collection[str], what: str) -> None:
    """Where other names are ignored, refuse one that is nearly a known one."""
    if name not in known and (meant := slip_for(name, known)):
        raise InputError(f"unknown {what} {name!r}; did you mean {meant!r}?")


def slip_for(name: str, known: Collection[str]) -> str | None:
    """The known name that this is a slip for. Short ones are unlike anything once two letters are swapped."""
    shuffled = (other for other in known if sorted(other) == sorted(name))
    return likeliest(name, known, CLOSE) or next(shuffled, None)
