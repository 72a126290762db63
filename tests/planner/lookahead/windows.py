"""Windows for the tests of search."""

from armpace.core.constraints import Target
from armpace.planner.fallback.extend import extend
from armpace.planner.window import Window


def floor_through(points, spec, **requests):
    """The closed-form motion from rest at the first point, with the same requests at each of the others."""
    window = Window.at_rest(points[0])
    for point in points[1:]:
        window = extend(window, Target(point.copy(), **{"deviation": spec.deviation} | requests), spec)
    return window
