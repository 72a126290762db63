"""The search methods that users can name."""

from armpace.errors import InputError
from armpace.planner.lookahead.newton.method import NEWTON
from armpace.planner.lookahead.search import Method

METHODS = {"newton": NEWTON, "none": Method((), ())}


def method_named(search: str) -> Method:
    """The method with this name."""
    if not isinstance(search, str) or search not in METHODS:
        raise InputError(f"there is no search called {search!r}; choose from {', '.join(METHODS)}")
    return METHODS[search]
