"""The coupled search, as a phase calls it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from armpace.kinematics.model import joint_drives
from armpace.planner.lookahead.coupled.driver import search_coupled
from armpace.planner.lookahead.coupled.rows import Arm
from armpace.planner.lookahead.search import Outcome
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

_NO_LINE = (np.zeros(0), np.zeros(0))
MARGINS = (0.004, 0.01, 0.05)  # share of the limits that is kept back, in successive attempts


def strained_searches(polish: bool) -> tuple[Callable[[Window, MotionSpec, int], Outcome], ...]:
    """Searches that keep to torque and tool speed, each more cautious than the one before."""
    return tuple(partial(_search, polish, margin) for margin in MARGINS)


def _search(polish: bool, margin: float, window: Window, spec: MotionSpec, candidates: int) -> Outcome:
    model = spec.require_robot("a torque limit").model.copy()
    constraints = window.constraints[window.first[1:] > window.first[:-1]]
    payloads, tool_speeds = constraints["payload"].copy(), constraints["tool_speed"].copy()
    # Limits that bear on velocity go stale fastest, since velocity changes most in the first iterations.
    careful = bool(margin > MARGINS[0] or tool_speeds.min() < np.inf or joint_drives(model).back_emf.any())
    origin, direction = spec.line or _NO_LINE
    arm = Arm(model, payloads, tool_speeds, origin, direction, margin, careful)
    feasible, used, found = search_coupled(window, spec.limits.table, polish, candidates, arm)
    return Outcome(found if feasible else None, used)
