"""The coupled search, as a phase calls it."""

import numpy as np

from armpace.planner.lookahead.coupled.driver import search_coupled
from armpace.planner.lookahead.coupled.rows import Arm
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.search import Outcome
from armpace.planner.lookahead.window import LOAD, TOOL_SPEED, Window

_NO_LINE = (np.zeros(0), np.zeros(0))


def search_strained(polish: bool, window: Window, rules: Rules, candidates: int, margin: float) -> Outcome:
    """Search with a share `margin` of the torque and tool speed limits kept back."""
    model = rules.require_robot("a torque limit").model.copy()
    notes = window.notes[window.first[1:] > window.first[:-1]]
    origin, direction = rules.line or _NO_LINE
    arm = Arm(model, notes[:, LOAD:].copy(), notes[:, TOOL_SPEED].copy(), origin, direction, margin)
    found, used, arrays = search_coupled(window, rules.limits.table, polish, candidates, arm)
    return Outcome(Window(window.points, *arrays) if found else None, used)
