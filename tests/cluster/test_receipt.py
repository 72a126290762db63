"""The check that a motion from an actor is the one that was ordered."""

import numpy as np
import pytest
from armpace.cluster.receipt import Receipt

import armpace
from armpace import Limits, Pose, Trajectory, Waypoint
from armpace.planner.spec import MotionSpec
from tests.cases import HARD_INPUTS, MOVING_ENDS, end_states
from tests.cluster.orders import HOME, LIMITS, PUMA, ROWS


def passes(rows, arm, motion, max_deviation=None, **ends):
    return Receipt(MotionSpec.of(arm, max_deviation), **ends).accepts(rows, motion)


def sound_orders():
    for case in (*HARD_INPUTS.values(), MOVING_ENDS):
        if "refused_for" not in case:
            yield case["waypoints"], Limits(**case["limits"]), end_states(case)
    requests = [{"dwell": 0.2}, {"tolerance": 0.1, "speed": 0.5}, {"dwell": 0.3}]
    yield [Waypoint(row, **asked) for row, asked in zip(ROWS, requests, strict=True)], LIMITS, {}
    yield ROWS, LIMITS, {"max_deviation": 0.05}
    yield ROWS[:1], LIMITS, {}
    there = PUMA.pose(HOME)
    aside = Pose(there.position + np.array([0.0, 0.1, 0.0]), quaternion=there.quaternion)
    yield [HOME, Waypoint(aside, line=0.001, dwell=0.1), Waypoint(there, line=0.001)], PUMA, {}


def test_the_check_passes_what_plan_makes():
    for rows, arm, options in sound_orders():
        assert passes(rows, arm, armpace.plan(rows, arm, **options), **options), rows


@pytest.mark.parametrize(
    ("rows", "arm", "options"),
    [
        (ROWS[:2], LIMITS, {}),
        ([*ROWS[:2], [0.5, 1.4]], LIMITS, {}),
        (ROWS, Limits([0.9, 2.0], 4.0, 30.0), {}),
        (ROWS, LIMITS, {"max_deviation": 1e-3}),
        (ROWS, LIMITS, {"start_velocity": [0.1, 0.0]}),
        (ROWS, LIMITS, {"end_acceleration": [0.1, 0.0]}),
        ([ROWS[0], Waypoint(ROWS[1], stop=True), ROWS[2]], LIMITS, {}),
        ([*ROWS[:2], Waypoint(ROWS[2], dwell=0.1)], LIMITS, {}),
        ([Waypoint(ROWS[0], dwell=0.1), *ROWS[1:]], LIMITS, {}),
        ([*ROWS[:2], Waypoint(ROWS[2], speed=0.2)], LIMITS, {}),
    ],
)
def test_the_check_refuses_a_motion_for_another_order(rows, arm, options):
    assert not passes(rows, arm, armpace.plan(ROWS, LIMITS), **options)


def test_the_check_refuses_a_motion_that_only_claims_its_waypoints():
    other = armpace.plan([ROWS[0], [1.0, 0.4], ROWS[2]], LIMITS)
    assert not passes(ROWS, LIMITS, Trajectory(other.durations, other.states, other.waypoint_indices, ROWS))


@pytest.mark.parametrize(
    ("part", "spoil"),
    [
        (0, lambda durations: durations * np.nan),
        (0, lambda durations: durations[:-1]),
        (1, lambda states: states.astype(np.float32)),
        (1, lambda states: states[:, :3]),
        (2, lambda indices: indices[::-1]),
        (2, lambda indices: indices * [1, -1, 1]),
        (3, lambda waypoints: waypoints + 1),
    ],
)
def test_the_check_refuses_a_malformed_motion(part, spoil):
    motion = armpace.plan(ROWS, LIMITS)
    parts = [motion.durations, motion.states, motion.waypoint_indices, motion.waypoints]
    parts[part] = spoil(parts[part])
    assert not passes(ROWS, LIMITS, Trajectory._trusted(*parts))
