"""The interior-point search as phases. A candidate is one iteration."""

from functools import partial

from armpace.planner.lookahead.coupled.method import strained_searches
from armpace.planner.lookahead.interior_point.fused import search_fused
from armpace.planner.lookahead.interior_point.teamwork import search_with_team
from armpace.planner.lookahead.search import Method, Outcome, Phase, Team
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

MOST = 400  # iterations, enough for several attempts


def _search(polish: bool, window: Window, spec: MotionSpec, candidates: int, team: Team | None) -> Outcome:
    if team is not None:
        return search_with_team(team, window, spec, polish, candidates)
    feasible, used, found = search_fused(window, spec.limits.table, polish, candidates)
    return Outcome(found if feasible else None, used)


def _phase(name: str, polish: bool, least: int, pieces: int) -> Phase:
    return Phase(name, partial(_search, polish), MOST, least, pieces, strained_searches(polish))


NEWTON = Method(
    each_waypoint=(_phase("search", polish=False, least=7, pieces=7),),
    polish=(_phase("refine", polish=True, least=8, pieces=16),),
)
