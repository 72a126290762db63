"""Windows for the tests of optimisation."""

import numpy as np

from armpace import Limits
from armpace.core.constraints import Target
from armpace.planner.fallback.extend import extend
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

LIMITS = Limits([1.0, 1.0], [2.0, 2.0], [10.0, 10.0])
SPEC = MotionSpec(LIMITS)
ROWS = np.column_stack((np.arange(13) * 0.5, np.sin(np.arange(13.0))))


def fallback_through(points, spec, **options):
    """The closed-form motion from rest at the first point, with the same options at each of the others."""
    window = Window.at_rest(points[0])
    for point in points[1:]:
        window = extend(window, Target(point.copy(), **{"deviation": spec.deviation} | options), spec)
    return window


def small_fallback(segments=2):
    """That through the first of `ROWS`."""
    return fallback_through(ROWS[: segments + 1], SPEC)
