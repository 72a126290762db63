"""The supervisor on a virtual clock. `Rig.follow` has the arm's record checked in every test."""

import numpy as np
import pytest

import armpace
from armpace import InputError, Limits, LinkError, Waypoint
from armpace.io.waypoints import load_waypoints
from tests.paths import PUMA_TABLE
from tests.supervisor.commanding import ONE, SOFT, curve, slow
from tests.supervisor.judging import MOVING, speeds_at_waypoints, stops
from tests.supervisor.rig import Rig, SlowPool

PUMA = armpace.load_robot("puma560")
PAPER = [row.position for row in load_waypoints(PUMA_TABLE, PUMA.limits)]


def test_the_papers_case_is_close_to_the_best_known_and_never_more_than_four_ahead():
    record, summary, _, taken, _ = Rig(PUMA, PAPER[0]).follow(PAPER[1:])
    assert record.motion_time <= 1.01 * 16.04
    assert record.waypoint_positions == pytest.approx(np.array(PAPER[1:]), abs=1e-6)
    assert (np.array(taken[4:]) >= record.waypoint_times[:3]).all()
    assert (summary.waypoints_reached, summary.deadline_misses) == (7, 0)
    assert summary.motion_time == pytest.approx(record.motion_time)


def test_a_worker_pool_with_time_to_spare_is_used_and_costs_no_motion_time():
    record, summary, *_ = Rig(PUMA, PAPER[0], pool=SlowPool).follow(PAPER[1:])
    assert summary.phases_run > summary.phases_on_actors >= 5
    assert record.motion_time <= 1.01 * 16.04


@pytest.mark.parametrize("fault", [{"dead": True}, {"round_time": 100.0}])
def test_a_worker_pool_that_fails_in_motion_does_not_reach_the_arm(fault):
    rig = Rig(PUMA, PAPER[0], pool=SlowPool)
    rig.hear = lambda event: vars(rig.pool).update(fault)
    record, summary, *_ = rig.follow(PAPER[1:])
    assert summary.cluster_failures >= 1
    assert (record.waypoints_reached, record.deadline_misses, stops(record)) == (7, 0, 0)
    assert record.motion_time <= 16.5


@pytest.mark.parametrize("before_rest", [0.55, 0.4, 0.25])
def test_a_waypoint_that_comes_while_the_arm_brakes_lets_it_carry_on(before_rest):
    alone = Rig(ONE, [0.0]).follow([[5.0]])  # it brakes for the last 0.6 s
    arrival = alone.record.waypoint_times[0] - alone.taken[0] - before_rest
    record = Rig(ONE, [0.0], pool=SlowPool).follow([[5.0], [10.0]], [0.0, arrival]).record
    assert speeds_at_waypoints(record)[0] > 0.1
    assert record.motion_time < 2 * alone.record.motion_time - 0.1


def test_when_waypoints_stop_coming_the_arm_rests_and_later_moves_on():
    record, _, _, taken, _ = Rig(ONE, [0.0]).follow([[1.0], [2.0], [3.0]], [0.0, 0.0, 6.0])
    waiting = record.trajectory.sample([4.0, 5.5])
    assert waiting.position.ravel() == pytest.approx([2.0, 2.0], abs=1e-6)
    assert record.waypoint_times[2] - taken[2] == pytest.approx(1.6, abs=0.05)  # 1.6 s from rest to rest


def test_optimisation_that_never_fits_leaves_the_fallback_and_no_waiting():
    record, summary, *_ = Rig(PUMA, PAPER[0], cost=lambda: 30.0).follow(PAPER[1:5])
    assert summary.phases_dropped >= 1
    assert record.motion_time == pytest.approx(armpace.plan(PAPER[:5], PUMA, search="none").duration)


def test_a_refused_plan_is_not_adopted_and_the_next_starts_later():
    rig, starts = Rig(PUMA, PAPER[0]), []
    replace = rig.link.replace

    def stalling(start, motion, reached):
        starts.append(start)
        rig.clock.sleep(0.6 if len(starts) == 2 else 0.0)
        return replace(start, motion, reached)

    rig.link.replace = stalling
    record, summary, replans, *_ = rig.follow(PAPER[1:])
    assert [replan.outcome for replan in replans[:3]] == ["accepted", "late", "accepted"]
    assert starts[2] > starts[1]
    assert (record.deadline_misses, summary.deadline_misses, record.waypoints_reached) == (1, 1, 7)
    assert record.motion_time <= 16.5


def test_an_arm_that_refuses_everything_is_an_error_not_a_loop():
    rig = Rig(ONE, [0.0])
    rig.link.replace = lambda *_: False
    assert "too late" in str(rig.follow([[1.0]], expect=LinkError).error)


def test_a_small_queue_is_never_overfilled():
    rows = curve(30, 0.3)
    record = Rig(SOFT, rows[0], lookahead=16, capacity=48).follow(rows[1:]).record
    assert (record.waypoints_reached, record.refusals) == (30, ())
    assert record.motion_time < 0.8 * armpace.plan(rows, SOFT, search="none").duration


def test_a_queue_too_small_for_one_move_is_named():
    assert "holds 3 pieces" in str(Rig(ONE, [0.0], capacity=3).follow([[1.0]], expect=LinkError).error)


def test_no_deviation_follows_the_lines_and_stops_only_at_corners():
    rows = np.array([[0, 0, 0], [1, 1, 0], [2, 2, 0], [2, 3, 1], [2, 4, 2]], float)
    record = Rig(SOFT, rows[0], max_deviation=0).follow(rows[1:], [0, 0.3, 0.6, 0.9]).record
    assert record.trajectory.deviation < 1e-5
    assert (speeds_at_waypoints(record) < MOVING).tolist() == [False, True, False, True]


def test_a_bad_waypoint_is_raised_once_the_arm_rests_on_the_last_good_one():
    rig = Rig(ONE, [0.0])
    result = rig.follow([[1.0], [2.0], InputError("row 4"), [3.0]], [0, 0, 0.5, 0.5], expect=InputError)
    assert str(result.error) == "row 4"
    assert result.summary.waypoints_reached == result.record.waypoints_reached == 2


@pytest.mark.parametrize("deviation", [None, 0.0])
@pytest.mark.parametrize("refusals", [0, 2])
def test_an_exception_within_a_step_is_raised_once_the_arm_has_been_stopped(refusals, deviation):
    rig = Rig(ONE, [0.0], max_deviation=deviation)
    replace, status, refused = rig.link.replace, rig.link.status, []

    def refusing(*plan):
        if len(refused) < refusals:
            refused.append(plan)
            return False
        return replace(*plan)

    def failing_once():
        if rig.clock.now() < rig.began + 1.0:
            return status()
        rig.link.status, rig.link.replace = status, refusing
        raise ZeroDivisionError

    rig.link.status = failing_once
    record, *_, error = rig.follow([[5.0]], expect=ZeroDivisionError)
    assert (type(error), len(refused), len(rig.reported("fault"))) == (ZeroDivisionError, refusals, 1)
    assert 0.9 < record.trajectory.sample(np.inf).position.item() < 1.3  # it was at 0.7, at full speed


def random_case(rng):
    joints, count = rng.integers(1, 5), rng.integers(1, 14)
    velocity = 10 ** rng.uniform(0, 0.7, joints)
    acceleration = velocity * 10 ** rng.uniform(0, 1.7, joints)
    jerk = np.where(rng.random(joints) < 0.25, np.inf, acceleration * 10 ** rng.uniform(0.3, 2, joints))
    limits = Limits(velocity, acceleration, jerk, [-1.0] * joints, [1.0] * joints)
    steps = rng.normal(size=(count, joints)) * 10 ** rng.uniform(-2.5, 0) * (rng.random((count, 1)) > 0.2)
    rows = [
        Waypoint(
            position,
            stop=rng.random() < 0.15,
            dwell=rng.choice([0.0, 0.2], p=[0.85, 0.15]),
            speed=rng.choice([1.0, 0.5], p=[0.85, 0.15]),
            tolerance=rng.choice([0.0, 0.02], p=[0.85, 0.15]),
        )
        for position in np.clip(np.cumsum(steps, axis=0), -1, 1)
    ]
    times = np.cumsum(rng.exponential(10 ** rng.uniform(-2, -0.3), count) * (rng.random(count) < 0.7))
    return limits, rows, times


@pytest.mark.parametrize("seed", [*range(8), *slow(*range(8, 40))])
def test_whatever_comes_and_whatever_it_costs_the_arm_does_as_asked(seed):
    rng = np.random.default_rng(seed)
    limits, rows, times = random_case(rng)
    usual, lookahead = 10 ** rng.uniform(-5, -2), [None, 1, 2, 4, 8][rng.integers(5)]
    deviation = [None, None, 0.05, 0.0][rng.integers(4)]
    record, summary, _, taken, _ = Rig(
        limits,
        np.zeros(limits.joints),
        lookahead=lookahead,
        max_deviation=deviation,
        cost=lambda: usual * (30 if rng.random() < 0.1 else rng.uniform(0.5, 2)),
        pool=SlowPool if rng.random() < 0.2 else None,
        baud=int(rng.choice([38_400, 115_200, 10**6])),
        capacity=int(rng.choice([64, 4096])),
        drift=rng.uniform(-2e-4, 2e-4),
    ).follow(rows, times)

    assert record.waypoints_reached == summary.waypoints_reached == len(rows)
    assert {refusal.reason for refusal in record.refusals} <= {"late"}
    motion = record.trajectory
    for row, time in zip(rows, record.waypoint_times - record.start_time, strict=True):
        there = motion.sample(time + np.linspace(0, row.dwell, 5) * (1 - 1e-6))
        assert np.abs(there.position - row.position).max() <= row.tolerance + 1e-5
        assert not (row.stop or row.dwell) or np.abs(there.velocity).max() < MOVING
    if lookahead is not None:
        assert (np.array(taken[lookahead:]) >= record.waypoint_times[:-lookahead] - 0.01).all()  # drift
    if deviation is not None:
        asked = [record.start_position, *(row.position for row in rows)]
        measured = armpace.Trajectory(motion.durations, motion.states, motion.waypoint_indices, asked)
        assert measured.deviation <= deviation + 1e-5
