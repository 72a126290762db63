"""Moving a route to lower its cost."""

import math

import numpy as np
import pytest

import armpace
from armpace import route
from armpace.core.limit_check import find_violation
from tests.kinematics.arms import PACS, from_toml
from tests.planner.routing.gantry import LEFT, NO_TIMEOUT, POST, RADIUS, RIGHT, densely, gantry, scene


@pytest.mark.parametrize("options", [{}, {"jerk": 20}], ids=["plain", "jerk"])
def test_optimising_nears_the_least_time_that_any_path_has(tmp_path, options):
    slides = gantry(tmp_path, **options)
    plain, best = (
        route(LEFT, RIGHT, slides, scene(**POST), optimise=flag, **NO_TIMEOUT) for flag in (False, True)
    )
    assert best.cost < plain.cost
    assert best.cost < 1.03 * armpace.plan([LEFT, RIGHT], slides).duration  # y has time to dodge for nothing
    assert np.linalg.norm(densely(best.trajectory), axis=1).min() > 0.3 + RADIUS
    assert find_violation(best.trajectory, slides.limits.table) is None


def test_optimising_lowers_a_cost_that_counts_effort(tmp_path):
    slides = gantry(tmp_path)
    plain, best = (
        route(LEFT, RIGHT, slides, scene(**POST), effort=0.5, optimise=flag, **NO_TIMEOUT)
        for flag in (False, True)
    )
    times, _, _, acceleration, _ = best.trajectory.sample_at_rate(2000)
    effort = np.trapezoid(((acceleration * (2, 1)) ** 2).sum(axis=1), times)
    assert best.cost == pytest.approx(best.trajectory.duration + 0.5 * effort, rel=1e-3)
    assert best.cost < 0.97 * plain.cost


def test_in_the_open_the_pacs_arm_takes_its_geodesic_and_optimising_beats_that(tmp_path):
    start, goal = [0.1, -math.pi / 4, 0.7 * math.sqrt(2)], [0.4, -3 * math.pi / 4, 0.4 * math.sqrt(2)]
    pacs, bare = from_toml(tmp_path, PACS), {"omit": ["base", "z", "theta", "r"]}
    assert route(start, goal, pacs, bare, **NO_TIMEOUT).cost == pytest.approx(1.588, abs=0.004)
    assert route(start, goal, pacs, bare, optimise=True, **NO_TIMEOUT).cost < 1.58
