"""Loading or compiling all that a command needs, so that no deadline pays for it."""

import numpy as np

from armpace.core.constraints import Target
from armpace.limits import Limits
from armpace.planner.fallback.extend import extend
from armpace.planner.override.curve import constraints_by_piece, curve_of, steady
from armpace.planner.override.halt import halt
from armpace.planner.override.ramp import Slot, find_ramp
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window


def rehearse() -> None:
    """Pause and stop a small motion."""
    spec = MotionSpec(Limits([1.0], [1.0], [10.0]))
    window = extend(Window.at_rest(np.zeros(1)), Target(np.array([3.0])), spec)
    curve = curve_of(window.trajectory(), 0.0, constraints_by_piece(window))
    find_ramp(curve, steady(curve, 1.0, 0.0), 0.0, Slot(1.0, 0.0, 1000), spec)
    halt(curve.state_at(1.0)[:3], window.constraints[:1], spec)
