"""A phase that is spread over slices gives what it gives at one go."""

import math
from functools import cache
from itertools import islice, zip_longest

import numpy as np
import pytest

from armpace import Limits
from armpace.core.constraints import Target
from armpace.planner.fallback.extend import extend
from armpace.planner.lookahead.optimise import CLASSIC, NEWTON, optimise
from armpace.planner.lookahead.slices import nominal_iteration_time, optimise_in_slices
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import parse_waypoint
from armpace.planner.window import Window
from tests.cases import ARMS, dense, weak_arms, winding
from tests.planner.lookahead.windows import fallback_through

(SEARCH,), (REFINE,) = NEWTON
SLICE = 250e-6
MEDIUM, UR5 = ARMS["medium"], weak_arms.waypoints("ur5", 0, count=4)


def through(points, arm, **options):
    spec = MotionSpec.of(arm, **options)
    window = Window.at_rest(points[0])
    for point in points[1:]:
        window = extend(window, parse_waypoint(point, None, spec, "waypoint"), spec)
    return window, spec


def on_a_line(points, arm):
    spec = MotionSpec.of(arm, max_deviation=0)
    return fallback_through(np.linspace(points[0], points[1], 4), spec), spec


CASES = {
    "bare limits": lambda: through(winding(6, 6), MEDIUM),
    "three groups of joints": lambda: through(winding(5, 18), Limits(np.full(18, 2.0), 10, 100)),
    "lazy tubes": lambda: through(dense(20, 6), MEDIUM, max_deviation=0.002),
    "a line": lambda: on_a_line(winding(2, 6), MEDIUM),
    "torque": lambda: through(UR5, weak_arms.robot("ur5")),
    "torque on a line": lambda: on_a_line(UR5, weak_arms.robot("ur5")),
    "tool speed": lambda: through(UR5, weak_arms.robot("ur5"), max_tool_speed=0.5),
}


@cache
def case(name):
    return CASES[name]()


def finish(slices):
    """The cost of each slice, and the result."""
    costs = []
    while True:
        try:
            costs.append(next(slices))
        except StopIteration as end:
            return costs, end.value


def bits(result):
    window, used = result
    return [array.tobytes() for array in window[2:]], used


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("iterations", [1, 8, 400])
def test_the_result_is_the_same_to_the_last_bit(name, iterations):
    fallback, spec = window, _ = case(name)
    for phase in (SEARCH, REFINE):
        whole = optimise(window, spec, phase, iterations)
        _, sliced = finish(optimise_in_slices(window, spec, phase, iterations, SLICE))
        assert bits(sliced) == bits(whole) and (sliced[0] is window) == (whole[0] is window)
        window, _ = whole
    assert iterations < 400 or window.duration < fallback.duration


def test_so_it_is_from_any_instant_of_a_motion():
    window, spec = case("bare limits")
    for time in np.linspace(0, window.duration / 2, 20):
        rest = extend(window.cut(time)[1], Target(window.points[0]), spec)
        _, sliced = finish(optimise_in_slices(rest, spec, SEARCH, 400, SLICE))
        assert bits(sliced) == bits(optimise(rest, spec, SEARCH, 400))


def test_so_it_is_with_the_classic_method():
    arguments = *case("bare limits"), CLASSIC.each_waypoint[0], 2
    assert bits(finish(optimise_in_slices(*arguments, SLICE))[1]) == bits(optimise(*arguments))


@pytest.mark.parametrize("name", CASES)
def test_only_a_single_step_may_exceed_a_slice(name):
    steps, (_, used) = finish(optimise_in_slices(*case(name), SEARCH, 400, 0.0))
    slices, _ = finish(optimise_in_slices(*case(name), SEARCH, 400, SLICE))
    assert used < len(steps) and 1 < len(slices) < len(steps)
    assert all(0 < cost < math.inf for cost in steps) and sum(slices) == pytest.approx(sum(steps))
    assert all(cost <= SLICE or cost in steps for cost in slices)


@pytest.mark.parametrize("name", ["bare limits", "torque"])
def test_runs_that_overlap_or_are_dropped_disturb_nothing(name):
    def start():
        return optimise_in_slices(*case(name), SEARCH, 400, 0.0)

    costs, result = finish(start())
    assert list(zip_longest(start(), start())) == [(cost, cost) for cost in costs]
    for count in range(len(costs)):
        list(islice(start(), count))
    assert bits(finish(start())[1]) == bits(result)


def test_a_window_that_is_optimal_takes_no_slice():
    window, spec = through(winding(2, 6), MEDIUM)
    costs, (found, used) = finish(optimise_in_slices(window, spec, SEARCH, 400, SLICE))
    assert (costs, used) == ([], 0) and found is window


@pytest.mark.parametrize("name", ["bare limits", "torque"])
def test_the_forecast_is_near_the_cost_of_an_iteration(name):
    window, spec = case(name)
    for phase in (SEARCH, REFINE):
        steps, (found, _) = finish(optimise_in_slices(window, spec, phase, 400, 0.0))
        forecast = nominal_iteration_time(window.segments, spec, phase, found.dynamics_active)
        assert 0.5 < forecast / steps[-3] < 2  # the last iteration, before the conclusion and the check
        window = found
