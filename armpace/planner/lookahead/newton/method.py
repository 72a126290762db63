"""The interior-point search as phases. A candidate is one iteration."""

import sys
from functools import partial

from armpace.planner.lookahead.newton.fused import search_fused
from armpace.planner.lookahead.newton.teamwork import search_with_team
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.search import Method, Outcome, Phase, Team
from armpace.planner.lookahead.window import Window

FRONT = 2  # segments refined in every search: the one that becomes final, and the one that shapes its end


def _search(fine: int, window: Window, rules: Rules, candidates: int, team: Team | None) -> Outcome:
    if team is not None:
        return search_with_team(team, window, rules, fine, candidates)
    found, used, arrays = search_fused(window, rules.limits.table, rules.deviation, fine, candidates)
    return Outcome(Window(window.points, *arrays) if found else None, used)


NEWTON = Method(
    each_waypoint=(Phase("search", partial(_search, FRONT), most=120, least=4, pieces=8),),
    polish=(Phase("refine", partial(_search, sys.maxsize), most=120, least=8, pieces=16),),
)
