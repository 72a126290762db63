"""The coupled search, as a phase calls it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from armpace.kinematics.model import BACK_EMF
from armpace.planner.lookahead.coupled.driver import search_coupled
from armpace.planner.lookahead.coupled.rows import Arm
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.search import Outcome
from armpace.planner.lookahead.window import LOAD, TOOL_SPEED, Window

_NO_LINE = (np.zeros(0), np.zeros(0))
MARGINS = (0.004, 0.01, 0.05)  # share of the limits that is kept back, in successive attempts


def strained_searches(polish: bool) -> tuple[Callable[[Window, Rules, int], Outcome], ...]:
    """Searches that keep to torque and tool speed, each more cautious than the one before."""
    return tuple(partial(_search, polish, margin) for margin in MARGINS)


def _search(polish: bool, margin: float, window: Window, rules: Rules, candidates: int) -> Outcome:
    model = rules.require_robot("a torque limit").model.copy()
    notes = window.notes[window.first[1:] > window.first[:-1]]
    loads, tool_speeds = notes[:, LOAD:].copy(), notes[:, TOOL_SPEED].copy()
    # Limits that bear on velocity go stale fastest, since velocity changes most in the first iterations.
    careful = bool(margin > MARGINS[0] or tool_speeds.min() < np.inf or model[:, BACK_EMF].any())
    origin, direction = rules.line or _NO_LINE
    arm = Arm(model, loads, tool_speeds, origin, direction, margin, careful)
    found, used, arrays = search_coupled(window, rules.limits.table, polish, candidates, arm)
    return Outcome(Window(window.points, *arrays) if found else None, used)
