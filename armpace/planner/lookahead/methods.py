"""The search methods that users can name."""

from armpace.errors import InputError
from armpace.planner.lookahead.newton.method import NEWTON
from armpace.planner.lookahead.restart import with_restarts
from armpace.planner.lookahead.search import Method
from armpace.planner.lookahead.tubes import with_lazy_tubes

# "classic" is imported only if it is wanted.
METHODS = {"newton": with_restarts(with_lazy_tubes(NEWTON)), "none": Method((), ())}


def method_named(search: str) -> Method:
    """The method with this name."""
    names = [*METHODS, "classic"]
    if not isinstance(search, str) or search not in names:
        raise InputError(f"there is no search called {search!r}; choose from {', '.join(names)}")
    if search == "classic":
        from armpace.planner.lookahead.classic.method import CLASSIC

        return CLASSIC
    return METHODS[search]
