"""Live commands together, on a virtual clock. `Rig` has the arm's record judged in every test."""

import numpy as np
import pytest

import armpace
from armpace import Waypoint
from armpace.supervisor.commands import Follow, Override, Pause, Preempted, Replace, Stop
from armpace.supervisor.inbox import Inbox
from tests.supervisor.commanding import ONE, RESUME, ROBOTS, THREE, follow
from tests.supervisor.judging import torque_use
from tests.supervisor.rig import Rig, SlowTeam


def test_a_search_that_is_cut_short_for_a_command_loses_no_waypoint():
    rig, cut = Rig(ONE, [0.0], team=SlowTeam), []

    def preempted(*_):
        cut.append(rig.clock.now())
        del rig.team.ask, rig.team.scatter
        raise Preempted

    rig.team.ask = rig.team.scatter = preempted
    record = rig.follow([[4.0], [8.0], [12.0], [16.0]], [0, 1, 2, 3]).record
    assert (len(cut), record.waypoints_reached) == (1, 4)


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
