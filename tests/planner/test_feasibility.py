"""The feasibility check, of pieces and of whole trajectories. `test_optimise.py` has that of proposals."""

import numpy as np
import pytest

import armpace
from armpace import Limits, Pose, Trajectory, Waypoint
from armpace.core.constraints import Target, constraints_of
from armpace.planner.feasibility import is_feasible_plan, pieces_are_dynamically_feasible, pieces_are_feasible
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import own_payload, parse_waypoints
from tests.cases import HARD_INPUTS, MOVING_ENDS, end_states, weak_arms
from tests.cluster.problems import HOME, LIMITS, PUMA, ROWS


def passes(rows, arm, motion, max_deviation=None, **ends):
    spec = MotionSpec.of(arm, max_deviation)
    start, end = (
        np.array(
            [
                ends.get(f"{which}_{rate}", np.zeros(spec.limits.joints))
                for rate in ("velocity", "acceleration")
            ]
        )
        for which in ("start", "end")
    )
    return is_feasible_plan(motion, list(parse_waypoints(rows, spec)), start, end, spec)


def feasible_problems():
    for case in (*HARD_INPUTS.values(), MOVING_ENDS):
        if "refused_for" not in case:
            yield case["waypoints"], Limits(**case["limits"]), end_states(case)
    extras = [{"dwell": 0.2}, {"tolerance": 0.1, "speed": 0.5}, {"dwell": 0.3}]
    yield [Waypoint(row, **asked) for row, asked in zip(ROWS, extras, strict=True)], LIMITS, {}
    yield ROWS, LIMITS, {"max_deviation": 0.05}
    yield ROWS[:1], LIMITS, {}
    there = PUMA.pose(HOME)
    aside = Pose(there.position + np.array([0.0, 0.1, 0.0]), quaternion=there.quaternion)
    yield [HOME, Waypoint(aside, line=0.001, dwell=0.1), Waypoint(there, line=0.001)], PUMA, {}


def test_the_check_passes_what_plan_makes():
    for rows, arm, options in feasible_problems():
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
def test_the_check_refuses_a_motion_for_another_problem(rows, arm, options):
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


def pieces_of(rows, arm):
    """Durations, and states with the final one."""
    motion = armpace.plan(rows, arm)
    return motion.durations.copy(), motion._placed(0.0).states


def constraints(*options):
    return constraints_of(*(Target(np.zeros(0), **each) for each in options))


def test_pieces_are_held_to_speed_caps_for_all_or_for_each_and_to_no_path():
    (durations, states), spec = pieces_of(ROWS, LIMITS), MotionSpec(LIMITS)
    free, slow, rest = {}, {"speed": 0.5}, len(durations) - 1
    assert pieces_are_feasible(durations, states, constraints({"deviation": 0.0}), spec)
    assert not pieces_are_feasible(durations, states, constraints(slow), spec)
    assert pieces_are_feasible(
        durations, states, constraints(slow, *[free] * rest), spec
    )  # it starts at rest
    assert not pieces_are_feasible(durations, states, constraints(free, *[slow] * rest), spec)


@pytest.mark.parametrize("piece", [0, 3, -2])
@pytest.mark.parametrize("order", range(4))
def test_pieces_with_nan_in_a_state_fail(piece, order):
    durations, states = pieces_of(ROWS, LIMITS)
    states[piece, order, 1] = np.nan
    assert not pieces_are_feasible(durations, states, constraints({}), MotionSpec(LIMITS))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda durations, states: (durations * np.nan, states),
        lambda durations, states: (durations, states * np.array([[1], [1.1], [1], [1]])),
        lambda durations, states: (durations, states[:-1]),
        lambda durations, states: (durations, states[:, :, :1]),
        lambda durations, states: (durations, np.concatenate((states[:-1], states[-1:] * np.nan))),
    ],
    ids=["nan durations", "jumps", "no final state", "too few joints", "nan final state"],
)
def test_malformed_pieces_fail(spoil):
    assert not pieces_are_feasible(*spoil(*pieces_of(ROWS, LIMITS)), constraints({}), MotionSpec(LIMITS))


@pytest.mark.parametrize("check", [pieces_are_feasible, pieces_are_dynamically_feasible])
def test_pieces_are_held_to_torque_with_their_payload_and_to_their_tool_speed(check):
    robot = weak_arms.robot("ur5")
    pieces, spec = pieces_of(weak_arms.waypoints("ur5", 0, count=3), robot), MotionSpec.of(robot)
    bare, heavy = own_payload(spec), own_payload(MotionSpec.of(robot.with_payload(2.0)))
    assert check(*pieces, constraints({"payload": bare}), spec)
    assert not check(*pieces, constraints({"payload": heavy}), spec)
    assert not check(*pieces, constraints({"payload": bare, "tool_speed": 0.01}), spec)
