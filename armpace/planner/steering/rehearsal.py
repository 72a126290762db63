"""Loading or compiling all that a command needs, so that no deadline pays for it."""

import numpy as np

from armpace.limits import Limits
from armpace.planner.lookahead.floor.extend import extend
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.window import Target, Window
from armpace.planner.steering.curve import curve_of, notes_by_piece, steady
from armpace.planner.steering.halt import halt
from armpace.planner.steering.ramp import Slot, find_ramp


def rehearse() -> None:
    """Pause and stop a small motion."""
    rules = Rules(Limits([1.0], [1.0], [10.0]))
    window = extend(Window.at_rest(np.zeros(1)), Target(np.array([3.0])), rules)
    curve = curve_of(window.trajectory(), 0.0, notes_by_piece(window))
    find_ramp(curve, steady(curve, 1.0, 0.0), 0.0, Slot(1.0, 0.0, 1000), rules)
    halt(curve.state_at(1.0)[:3], window.notes[0], rules)
