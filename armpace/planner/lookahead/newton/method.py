"""The interior-point search as phases. A candidate is one iteration."""

from functools import partial

from armpace.planner.lookahead.coupled.method import strained_searches
from armpace.planner.lookahead.newton.fused import search_fused
from armpace.planner.lookahead.newton.teamwork import search_with_team
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.search import Method, Outcome, Phase, Team
from armpace.planner.lookahead.window import Window

MOST = 400  # iterations, enough for several attempts


def _search(polish: bool, window: Window, rules: Rules, candidates: int, team: Team | None) -> Outcome:
    if team is not None:
        return search_with_team(team, window, rules, polish, candidates)
    found, used, arrays = search_fused(*window, rules.limits.table, polish, candidates)
    return Outcome(Window(window.points, *arrays) if found else None, used)


def _phase(name: str, polish: bool, least: int, pieces: int) -> Phase:
    return Phase(name, partial(_search, polish), MOST, least, pieces, strained_searches(polish))


NEWTON = Method(
    each_waypoint=(_phase("search", polish=False, least=7, pieces=7),),
    polish=(_phase("refine", polish=True, least=8, pieces=16),),
)
