"""Live commands on a virtual clock. `Rig` has the arm's record judged in every test."""

import numpy as np
import pytest

import armpace
from armpace import InputError, Limits, Waypoint
from armpace.supervisor.commands import Follow, Override, Pause, Preempted, Replace, Stop
from armpace.supervisor.inbox import Inbox
from tests.supervisor.judging import MOVING, along, rests_after, torque_use
from tests.supervisor.rig import Rig, SlowTeam, speeds_at_waypoints

ONE = Limits([1.0], [2.0], [20.0])  # it stops from full speed in 0.6 s and 0.3 rad
THREE = Limits([2.0] * 3, [8.0] * 3, [200.0] * 3, -3.0, 3.0)
WEAK = {"acceleration": 40.0, "jerk": 2000.0, "torque": [40, 110, 50, 12, 12, 12]}
ROBOTS = {name: armpace.load_robot(name) for name in ("puma560", "ur5", "panda")}
ROBOTS["weak"] = armpace.load_robot("ur5", **WEAK)
RESUME = Pause(False)
LATENCY = 0.1  # s; enough for a small change to be made and sent at 115200 baud


def now(rows):
    return [(0.0, row) for row in rows]


def follow(position, velocity=None):
    return Follow(np.array(position), "target", None if velocity is None else np.array(velocity), 0.0)


def tour(robot, rng, count=4):
    limits = robot.limits
    return (limits.position_min + limits.position_max) / 2 + rng.uniform(-0.8, 0.8, (count, limits.joints))


def test_an_override_scales_the_speed_and_is_lifted_again():
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, [8.0]), (1, Override(0.25)), (4, Override(1.0))]).record
    assert rig.at(record, [0.9, 2.0, 3.9, 5.0]).velocity.ravel() == pytest.approx(
        [1, 0.25, 0.25, 1], abs=MOVING
    )
    assert record.waypoint_positions == pytest.approx(8.0, abs=1e-6)


def test_an_override_given_at_rest_stretches_the_motion_but_not_a_dwell():
    rows = [Waypoint([1.0], dwell=1.0), [2.0]]
    record = Rig(ONE, [0.0]).obey([(0, Override(0.5)), *now(rows)]).record
    assert record.motion_time == pytest.approx(2 * 1.6 / 0.5 + 1.0, abs=0.01)


@pytest.mark.parametrize(("hold", "release"), [(Pause(), RESUME), (Override(0.0), Override(1.0))])
def test_a_pause_is_nearly_as_quick_as_the_closed_form_and_holds(hold, release):
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, [8.0]), (2, hold), (5, release)]).record
    assert 0.6 <= rests_after(rig, record, 2) <= 0.6 + 0.2
    assert np.ptp(rig.at(record, [2.9, 5.0]).position) < 1e-6
    assert [event.waypoint for event in rig.reported("rest")] == [0, 1]


def test_resuming_keeps_the_override():
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, [8.0]), (1, Pause()), (2, Override(0.5)), (3, RESUME)]).record
    assert rig.at(record, [2.9, 4.0]).velocity.ravel() == pytest.approx([0, 0.5], abs=MOVING)


def test_waypoints_that_come_in_a_pause_wait_for_it_and_are_passed_without_a_stop():
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, [2.0]), (1, Pause()), (2, [3.0]), (2.5, [4.0]), (4, RESUME)]).record
    assert np.ptp(rig.at(record, [2.0, 4.0]).position) < 1e-6
    assert speeds_at_waypoints(record) == pytest.approx([1, 1, 0], abs=0.01)


def test_an_arm_that_is_paused_before_its_first_waypoint_stays_put():
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, Pause()), (0.1, [0.0]), (0.1, [1.0]), (3, RESUME)]).record
    assert (record.start_time > rig.began + 3, record.waypoints_reached) == (True, 2)


@pytest.mark.parametrize("name", ROBOTS)
def test_speed_changes_keep_to_the_planned_curve_and_never_turn_back(name):
    robot, rng = ROBOTS[name], np.random.default_rng(0)
    rows = tour(robot, rng)
    planned = Rig(robot, rows[0]).follow(rows[1:]).record.trajectory
    times = 0.4 + np.sort(rng.uniform(0, 1.5, 7)) * planned.duration
    choices = [Pause(), RESUME, RESUME, Override(1.0), Override(0.6), Override(0.2)]
    changes = [(time, choices[rng.integers(6)]) for time in times]
    ending = [(times[-1] + 0.1, RESUME), (times[-1] + 0.1, Override(1.0))]
    record = Rig(robot, rows[0]).obey([*now(rows[1:]), (0.39, Override(0.5)), *changes, *ending]).record
    distance, back = along(record.trajectory, planned)
    assert (distance <= 1e-3, back <= 1e-6) == (True, True)
    assert np.linalg.norm(record.waypoint_positions - rows[1:], axis=1).max() <= 1e-3
    assert torque_use(record.trajectory, robot) <= 1.0001
    assert record.motion_time > 1.02 * planned.duration


def test_a_stop_takes_the_closed_form_time_and_ends_the_run():
    rig = Rig(ONE, [0.0])
    record, summary, *_ = rig.obey([(0, [8.0]), (0, [9.0]), (2, Stop()), (3, [1.0])])
    assert 0.6 <= rests_after(rig, record, 2) + 0.002 <= 0.6 + LATENCY
    assert (summary.outcome, summary.waypoints_reached, record.waypoints_reached) == ("stopped", 0, 0)


def test_a_stop_does_not_wait_behind_waypoints_for_which_there_is_no_room():
    rig = Rig(ONE, [0.0], lookahead=2)
    record = rig.obey([*now([[3.0 * step] for step in range(1, 200)]), (2, Stop())]).record
    assert rests_after(rig, record, 2) <= 0.6 + LATENCY


@pytest.mark.parametrize("time", [0.2, 0.45])
def test_a_stop_keeps_torque_limits_that_full_braking_would_break(time):
    robot, start = ROBOTS["weak"], np.array([0, -0.4, 0.3, 0, 0, 0])
    rig = Rig(robot, start)
    record = rig.obey([(0, start + np.array([4, 0, 0, 0, 0, 0])), (time, Stop())]).record
    assert np.abs(robot.torque(start, 0.0, [-40, 0, 0, 0, 0, 0]))[0] > 2 * WEAK["torque"][0]
    assert 0.85 < torque_use(record.trajectory, robot) <= 1.0001
    assert record.waypoints_reached == 0


def test_a_search_that_is_cut_short_for_a_command_loses_no_waypoint():
    rig, cut = Rig(ONE, [0.0], team=SlowTeam), []

    def preempted(*_):
        cut.append(rig.clock.now())
        del rig.team.ask, rig.team.scatter
        raise Preempted

    rig.team.ask = rig.team.scatter = preempted
    record = rig.follow([[4.0], [8.0], [12.0], [16.0]], [0, 1, 2, 3]).record
    assert (len(cut), record.waypoints_reached) == (1, 4)


def test_a_stop_stays_within_max_deviation():
    rows = np.array([[0, 0, 0], [2.5, 1.0, -0.5]])
    record = Rig(THREE, rows[0], max_deviation=0).obey([(0, rows[1]), (0.6, Stop())]).record
    assert along(record.trajectory, armpace.plan(rows, THREE, max_deviation=0))[0] <= 1e-3
    assert record.waypoints_reached == 0


def test_replacing_turns_the_arm_without_a_stop_and_numbers_the_new_waypoints():
    rig, new = Rig(THREE, [0, 0, 0]), [[2.0, 2.0, 0], [2.5, 2.5, 1]]
    record = rig.obey([*now([[0.3, 0, 0], [2.9, 0, 0], [0, 0, 0]]), (0.7, Replace(new))]).record
    assert record.waypoint_positions == pytest.approx(np.array([[0.3, 0, 0], *new]), abs=1e-6)
    assert np.abs(rig.at(record, np.arange(0.5, 1.8, 0.01)).velocity).max(axis=1).min() > 1
    assert [event.waypoint for event in rig.reported("reached")] == [1, 4, 5]


def test_replacing_with_nothing_stops_the_arm_and_the_run_goes_on():
    rig = Rig(ONE, [0.0])
    record, summary, *_ = rig.obey([(0, [8.0]), (2, Replace([])), (4, [-1.0])])
    assert rests_after(rig, record, 2) <= 0.6 + LATENCY
    assert (summary.outcome, record.waypoint_positions.tolist()) == ("finished", [[pytest.approx(-1)]])


def test_an_arm_that_is_replaced_in_a_pause_does_not_go_on_towards_the_old_waypoint():
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, [8.0]), (2, Pause()), (3, Replace([[0.0]])), (4, RESUME)]).record
    assert rig.at(record, np.arange(3, 8, 0.01)).velocity.max() < MOVING
    assert record.waypoint_positions == pytest.approx(0.0, abs=1e-6)


def test_a_replacement_does_not_wait_for_a_long_change_of_speed():
    soft = Limits([1.0], [0.5], [5.0])  # it takes two seconds to resume
    rig = Rig(soft, [0.0])
    record = rig.obey([(0, [9.0]), (3, Pause()), (6, RESUME), (6.5, Replace([[0.0]]))]).record
    assert rig.at(record, np.arange(6, 12, 0.01)).velocity.max() < 0.5 * (0.5 + 2 * LATENCY)


def test_a_payload_is_still_carried_after_its_waypoints_are_replaced():
    robot, start = ROBOTS["weak"], np.array([0, -1.0, 0.8, 0, 0, 0])
    turned = [start + np.array([angle, 0, 0, 0, 0, 0]) for angle in (3.0, -2.0)]
    rows = [Waypoint(start, payload=4.0), turned[0]]
    record = Rig(robot, start).obey([*now(rows), (0.6, Replace(turned[1:]))]).record
    assert 0.9 < torque_use(record.trajectory, robot.with_payload(4.0)) <= 1.0001


def test_a_bad_waypoint_among_the_replacements_leaves_the_arm_on_the_one_before():
    rig = Rig(THREE, [0, 0, 0])
    result = rig.obey([(0, [2, 0, 0]), (0.4, Replace([[1, 1, 0], [9, 0, 0], [0, 0, 0]]))], expect=InputError)
    assert result.record.waypoint_positions == pytest.approx(np.array([[1, 1, 0]]), abs=1e-6)
    assert [event.message for event in rig.reported("fault")] == [str(result.error)]


def test_a_listener_that_raises_stops_the_arm():
    rig = Rig(ONE, [0.0])
    rig.hear = lambda news: 1 / (getattr(news, "kind", "") != "reached")
    result = rig.follow([[1.0], [9.0]], expect=ZeroDivisionError)
    assert result.error is not None
    assert result.record.trajectory.sample(np.inf).position < 1.5


def circle(times):
    angle = np.asarray(times)[..., None] * 1.2 + np.array([0, np.pi / 2, 1])
    return 0.5 * np.sin(angle), 0.6 * np.cos(angle)


# Without its velocity, the arm stays far enough behind to stop on the target: twice speed over acceleration.
@pytest.mark.parametrize(
    ("hertz", "with_velocity", "lag"), [(30, False, LATENCY + 2 * 0.6 / 8), (100, True, 0.02)]
)
def test_a_moving_target_is_followed_without_stopping_over_a_slow_line(hertz, with_velocity, lag):
    rig, times = Rig(THREE, [-1.5, 0, 0]), np.arange(0, 2.6, 1 / hertz)
    updates = [
        follow(position, velocity if with_velocity else None)
        for position, velocity in zip(*circle(times), strict=True)
    ]
    record, summary, *_ = rig.follow(updates, times)
    judged = np.arange(1.8, 2.5, 0.005)
    arm = rig.at(record, judged)
    assert np.abs(arm.position - circle(judged)[0]).max() <= 0.6 * lag
    assert np.linalg.norm(arm.velocity[:, :2], axis=1).min() > 0.4  # the target's is 0.6
    assert record.trajectory.sample(np.inf).position == pytest.approx(circle(times[-1])[0], abs=1e-6)
    assert (summary.waypoints_reached, summary.deadline_misses) == (0, 0)


def test_when_updates_cease_the_arm_returns_to_the_last_and_later_takes_waypoints():
    rig = Rig(ONE, [0.0])
    updates = [(time, follow([0.5 * time], [0.5])) for time in np.linspace(0, 2, 41)]
    record = rig.obey([*updates, (5, [0.0])]).record
    assert rig.at(record, 4.9).position == pytest.approx(1.0, abs=1e-6)
    assert [(event.waypoint, event.position) for event in rig.reported("reached")] == [(1, (0.0,))]


def test_a_target_that_heads_out_of_range_too_fast_is_followed_only_to_the_bound():
    updates = [(time, follow([min(3 * time, 3.0), 0, 0], [3, 0, 0])) for time in np.arange(0, 2, 0.05)]
    record = Rig(THREE, [0, 0, 0]).obey(updates).record
    assert record.trajectory.sample(np.inf).position == pytest.approx([3, 0, 0], abs=1e-6)


def test_a_waypoint_ends_a_chase_without_the_arm_turning_back():
    updates = [(time, follow([0.5 * time], [0.5])) for time in np.linspace(0, 1, 31)]
    rig = Rig(ONE, [0.0])
    record = rig.obey([*updates, (1.01, [3.0])]).record
    assert rig.at(record, np.arange(0.8, 2.5, 0.01)).velocity.min() > 0.3


def test_a_stop_keeps_the_cap_on_the_speed_of_the_tool():
    robot, start = ROBOTS["ur5"], np.array([0, -1.2, 2.0, -0.8, 0, 0])
    rig = Rig(robot, start, max_tool_speed=0.3)
    record = rig.obey([(0, start + np.array([0, 0.9, -1.7, 0.8, 0, 0])), (0.7, Stop())]).record
    arm = rig.at(record, np.arange(0, 2, 0.004))
    speeds = [
        np.linalg.norm(robot.jacobian(q)[:3] @ v) for q, v in zip(arm.position, arm.velocity, strict=True)
    ]
    assert (0.25 < max(speeds) <= 0.3001, record.waypoints_reached) == (True, 0)


def random_schedule(rng, robot):
    limits = getattr(robot, "limits", robot)
    middle, time, schedule = (limits.position_min + limits.position_max) / 2, 0.0, []
    pace = 10 ** rng.uniform(-1.2, 0) * (limits.velocity / limits.acceleration).max() ** 0.5

    def place():
        return middle + rng.uniform(-0.6, 0.6, limits.joints)

    def waypoint():
        return Waypoint(place(), stop=rng.random() < 0.15, dwell=0.2 * (rng.random() < 0.1))

    for kind in rng.integers(0, 9, 14):
        time += rng.exponential(pace)
        if kind == 8:
            start, velocity = place(), rng.uniform(-0.3, 0.3, limits.joints)
            told = velocity if rng.random() < 0.5 else None
            schedule += [(time + t, follow(start + t * velocity, told)) for t in np.arange(0, 0.3, 0.03)]
        else:
            others = [waypoint() for _ in range(rng.integers(0, 4))]
            share = rng.choice([0.0, 0.05, 0.5, 0.9, 0.99, 1.0, 1.0])
            choices = [
                waypoint(),
                waypoint(),
                waypoint(),
                Pause(),
                RESUME,
                RESUME,
                Override(share),
                Replace(others),
            ]
            schedule.append((time, choices[kind]))
    last = place()
    return middle, last, [*schedule, (time + 0.4, RESUME), (time + 0.4, Override(1.0)), (time + 0.4, last)]


def run_at_random(seed):
    rng = np.random.default_rng(seed)
    robot = [THREE, *ROBOTS.values()][seed % 5]
    start, last, schedule = random_schedule(rng, robot)
    rig = Rig(
        robot,
        start,
        lookahead=[None, 1, 4][rng.integers(3)],
        baud=int(rng.choice([57_600, 115_200, 10**6])),
        capacity=int(rng.choice([128, 4096])),
        drift=rng.uniform(-2e-4, 2e-4),
    )
    record, summary, *_ = rig.obey(schedule)
    reached = rig.reported("reached")
    assert {refusal.reason for refusal in record.refusals} <= {"late"}
    assert record.trajectory.sample(np.inf).position == pytest.approx(last, abs=1e-5)
    assert record.waypoints_reached == summary.waypoints_reached == len(reached)
    assert np.abs(record.waypoint_positions - [event.position for event in reached]).max() <= 1e-3
    assert (np.diff([event.waypoint for event in reached]) > 0).all()
    assert robot is THREE or torque_use(record.trajectory, robot) <= 1.0001
    return record


@pytest.mark.parametrize("seed", range(10))
def test_whatever_is_commanded_limits_hold_and_each_waypoint_reported_was_reached(seed):
    run_at_random(seed)


def test_the_same_inputs_give_the_same_motion():
    assert run_at_random(0).to_json() == run_at_random(0).to_json()


@pytest.mark.parametrize(
    "flood", [Override(0.9), Pause(False), Follow(np.array([0.3, 0.1]), "target", None, 0.0)]
)
def test_commands_that_come_faster_than_they_are_taken_do_not_starve_planning(flood):
    rig, inbox = Rig(armpace.Limits([4.0] * 2, [40.0] * 2, [2000.0] * 2), [0.0, 0.0]), Inbox()
    inbox.skip_start()
    inbox.append([0.3, 0.1], "the waypoint")
    take, until = inbox.take, rig.clock.now() + 0.6

    def take_in_a_flood(patience, room):
        rig.clock.sleep(0.001)
        inbox.post(flood if rig.clock.now() < until else Stop())
        return take(0.0, room and not inbox.closed)

    inbox.take = lambda patience, room: (
        rig.clock.sleep(patience) if inbox.closed and inbox.ended else take_in_a_flood(patience, room)
    )
    rig.supervisor.follow(inbox)
    assert rig.arm.finish().trajectory.sample(np.inf).position == pytest.approx([0.3, 0.1], abs=1e-3)
