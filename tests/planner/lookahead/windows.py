"""Windows for the tests of search."""

from armpace.planner.lookahead.floor.extend import extend
from armpace.planner.lookahead.window import Target, Window


def floor_through(points, rules, **requests):
    """The closed-form motion from rest at the first point, with the same requests at each of the others."""
    window = Window.at_rest(points[0])
    for point in points[1:]:
        window = extend(window, Target(point.copy(), **{"deviation": rules.deviation} | requests), rules)
    return window
