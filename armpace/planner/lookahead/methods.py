"""The search methods that users can name."""

from armpace.core.arguments import require_known
from armpace.planner.lookahead.interior_point.method import NEWTON
from armpace.planner.lookahead.restart import with_restarts
from armpace.planner.lookahead.search import Method
from armpace.planner.lookahead.tubes import with_lazy_tubes

# "classic" is imported only if it is wanted.
METHODS = {"newton": with_restarts(with_lazy_tubes(NEWTON)), "none": Method((), ())}


def method_named(search: str) -> Method:
    """The method with this name."""
    require_known(search, [*METHODS, "classic"], "search")
    if search == "classic":
        from armpace.planner.lookahead.classic.method import CLASSIC

        return CLASSIC
    return METHODS[search]
