"""The paper's search as phases, each with a step ten times finer. A candidate is one sweep of the window."""

from functools import partial

from armpace.planner.lookahead.classic.driver import WORTHWHILE, run_phase
from armpace.planner.lookahead.classic.shift import Grain
from armpace.planner.lookahead.search import Method, Outcome, Phase, Team
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

FIRST_STEP = 10 / 60  # share of a move: the paper's 10°, on a move about as long as those of its example
GRAINS = {
    "coarse": Grain(FIRST_STEP, slack=0.1, sharpness=16.0, smoothing=1.0),
    "medium": Grain(FIRST_STEP / 10, slack=0.03, sharpness=64.0, smoothing=0.3),
    "fine": Grain(FIRST_STEP / 100, slack=0.01, sharpness=256.0, smoothing=0.03),
    "finest": Grain(FIRST_STEP / 1000, slack=0.003, sharpness=1024.0, smoothing=0.003),
}
ALWAYS = 2  # phases that run whatever the one before them gained


def _search(
    level: int, grain: Grain, window: Window, spec: MotionSpec, candidates: int, team: Team | None
) -> Outcome:
    """Phases share nothing but the window, so its flag "optimised" counts those that it has earned."""
    if level >= max(ALWAYS, window.flags["optimised"].min()):
        return Outcome(window, 0)
    found, used = run_phase(window, spec, grain, candidates, team)
    if found is None:
        return Outcome(None, used)
    flags = window.flags.copy()
    flags["optimised"] = level + 1 + (found.duration <= (1 - WORTHWHILE) * window.duration)
    return Outcome(found._replace(flags=flags), used)


_PHASES = tuple(
    Phase(name, partial(_search, level, grain), most=40, least=1, pieces=16)
    for level, (name, grain) in enumerate(GRAINS.items())
)
CLASSIC = Method(each_waypoint=_PHASES[:-1], polish=_PHASES[-1:])
