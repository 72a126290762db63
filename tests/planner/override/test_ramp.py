"""Ramps on their own, before the wire has rounded them: the limit check applies with no allowance."""

from functools import partial

import numpy as np
import pytest

import armpace
from armpace import Limits, Trajectory
from armpace.core.constraints import constraints_of
from armpace.core.limit_check import find_violation
from armpace.planner.override.playback import Playback, Reference
from armpace.planner.override.ramp import RampBudget, find_ramp
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import parse_waypoint
from tests.planner.topp.dense import assert_within
from tests.supervisor.commanding import ROBOTS

MIXED = Limits([2.0, 1.0, 3.0], [8.0, 3.0, 20.0], [100.0, np.inf, 5000.0], -1.0, 1.0)


def reference_through(rows, robot, planner=armpace.plan):
    spec, motion = MotionSpec.of(robot), planner(rows, robot)
    constraints = constraints_of(parse_waypoint(rows[0], None, spec, "start"))
    return motion, Reference.of(motion, 0.0, constraints.repeat(len(motion.durations) + 1)), spec


@pytest.mark.parametrize("name", ["puma560", "ur5", "panda", "mixed"])
@pytest.mark.parametrize(("rate", "goal"), [(1.0, 0.0), (1.0, 0.7), (0.3, 0.9)])
def test_from_any_instant_of_a_plan_that_touches_its_limits_there_is_a_ramp(name, rate, goal):
    robot, rng = MIXED if name == "mixed" else armpace.load_robot(name), np.random.default_rng(1)
    limits = getattr(robot, "limits", robot)
    rows = (limits.position_min + limits.position_max) / 2 + rng.uniform(-1, 1, (7, limits.joints))
    motion, reference, spec = reference_through(rows, robot)
    playback = reference.played_at(rate, 0.0)
    for time in rng.uniform(0.02, 0.5, 6) * playback.end:
        ramp = find_ramp(reference, playback, goal, RampBudget(time, 0.0, 1000), spec)
        whole = playback.splice(ramp)
        played = Trajectory(whole.durations, whole.states[:-1], [0])
        assert (ramp.start >= time, ramp.final_rate, find_violation(played, limits.table)) == (
            True,
            goal,
            None,
        )
        times = np.linspace(ramp.start, ramp.end, 2000)
        along = whole.sample_progress(times)[:, 0]
        assert (
            np.linalg.norm(played.sample(times).position - motion.sample(along).position, axis=1).max()
            <= 1e-3
        )
        assert np.diff(along).min() >= -1e-12


@pytest.mark.parametrize(
    "robot", [MIXED, ROBOTS["puma560"], ROBOTS["weak"]], ids=["mixed", "puma560", "weak"]
)
def test_an_arm_that_crawls_or_is_paused_just_after_a_rest_can_always_speed_up(robot):
    limits, rng = getattr(robot, "limits", robot), np.random.default_rng(0)
    for _ in range(20):
        rows = (limits.position_min + limits.position_max) / 2 + rng.uniform(-0.6, 0.6, (2, limits.joints))
        _, reference, spec = reference_through(rows, robot)
        here = reference.end * 10 ** rng.uniform(-4, -1)
        for playback in (
            reference.played_at(0.005, -here / 0.005),
            Playback.standing(reference.state_at(here)[0], here, 0.0),
        ):
            assert find_ramp(reference, playback, 1.0, RampBudget(0.0, 0.0, 1000), spec).final_rate >= 0.05


def test_a_ramp_leaves_time_to_send_it_and_goes_only_as_far_as_there_is_room():
    _, reference, spec = reference_through([[0.0], [9.0]], Limits([1.0], [2.0], [20.0]))
    ramp = find_ramp(reference, reference.played_at(1.0, 0.0), 0.0, RampBudget(2.0, 0.01, 9), spec)
    assert (ramp.pieces <= 9, ramp.start >= 2.0 + 0.01 * ramp.pieces) == (True, True)
    assert 0 < ramp.final_rate < 1


@pytest.mark.parametrize("jerk", [None, 100.0])
@pytest.mark.parametrize(("rate", "goal"), [(1.0, 0.0), (1.0, 0.5), (0.3, 0.9), (0.0, 1.0)])
def test_ramps_keep_unequal_limits_and_never_take_a_forward_only_joint_back(jerk, rate, goal):
    limits = Limits([2, 1, 3], [8, 3, 20], jerk, velocity_min=[0, -3, -1], acceleration_min=[-3, -12, -5])
    rows = np.random.default_rng(2).uniform(-1, 1, (8, 3))
    rows[:, 0] = [0, 0.4, 0.4, 0.5, 0.5, 0.5, 0.7, 1.5]
    _, reference, spec = reference_through(rows, limits, partial(armpace.retime, blend=0.1))
    reached = []
    for here in np.linspace(0.02, 0.75, 25) * reference.end:
        standing = Playback.standing(reference.state_at(here)[0], here, 0.0)
        playback = reference.played_at(rate, -here / rate) if rate else standing
        ramp = find_ramp(reference, playback, goal, RampBudget(0.0, 0.0, 1000), spec)
        assert_within(Trajectory(ramp.durations, ramp.states[:-1], [0]), limits, rests=False)
        reached.append(ramp.final_rate)
    # A rise may stop halfway, if the whole would end just as the forward-only joint starts to move.
    assert np.isclose(reached, goal, atol=0.021).sum() >= 25 - (rate == 0)


@pytest.mark.parametrize(("end", "braking", "speeding"), [(9.0, 8.0, 1.0), (-9.0, 1.0, 8.0)])
def test_a_pause_and_a_resume_each_take_the_time_of_their_own_side(end, braking, speeding):
    limits = Limits(2.0, 1.0, acceleration_min=-8.0)
    _, reference, spec = reference_through([[0.0], [end]], limits, armpace.retime)
    budget = RampBudget(2.2, 0.0, 1000)
    pause = find_ramp(reference, reference.played_at(1.0, 0.0), 0.0, budget, spec)
    resume = find_ramp(reference, Playback.standing(reference.state_at(2.2)[0], 2.2, 2.2), 1.0, budget, spec)
    assert 1 <= (pause.end - 2.2) / (2 / braking) < 1.35
    assert 0.98 <= (resume.end - 2.2) / (2 / speeding) < 1.35
