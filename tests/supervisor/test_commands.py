"""Live commands together, on a virtual clock. `Rig` has the arm's record checked in every test."""

from itertools import count, pairwise

import numpy as np
import pytest

import armpace
from armpace import Limits, Waypoint
from armpace.planner.spec import MotionSpec
from armpace.supervisor.commands import Follow, Jog, MoveTo, Override, Pause, Preempted, Replace, Stop
from armpace.supervisor.inputs.inbox import Inbox
from armpace.supervisor.playing import validate_trajectory
from tests.supervisor.commanding import ONE, RESUME, ROBOTS, THREE, follow, jog, move_to, slow
from tests.supervisor.judging import torque_use
from tests.supervisor.rig import Rig, SlowPool


def test_optimisation_that_is_cut_short_for_a_command_loses_no_waypoint():
    rig, cut = Rig(ONE, [0.0], pool=SlowPool), []

    def preempted(*_):
        cut.append(rig.clock.now())
        del rig.pool.call, rig.pool.scatter
        raise Preempted

    rig.pool.call = rig.pool.scatter = preempted
    record = rig.follow([[4.0], [8.0], [12.0], [16.0]], [0, 1, 2, 3]).record
    assert (len(cut), record.waypoints_reached) == (1, 4)


OVERRIDES = [0.0, 0.001, 0.005, 0.005, 0.05, 0.5, 0.9, 0.99, 1.0, 1.0]
DWELLS = [0.0] * 5 + [0.01, 0.2, 1.0]
OVERHEAD = 0.5  # s to plan and send a round at 57600 baud, or to take up a trajectory
STRIDE = 1.5  # rad from each place to the next, for a joint that may only go forward: more than it overshoots
GIVE_UP = 200.0  # s after the last command


def random_schedule(rng, robot, goals):
    """The start, the commands, and the last waypoint. The commands end by asking for full speed.

    With `goals`, there are jogs and moves to states among them.
    """
    limits = getattr(robot, "limits", robot)
    middle, time = (limits.position_min + limits.position_max) / 2, 0.0
    pace = 10 ** rng.uniform(-1.2, 0) * (limits.velocity / limits.acceleration).max() ** 0.5

    forward_only, places = limits.velocity_min == 0, count(1)

    def place():
        anywhere = middle + rng.uniform(-0.6, 0.6, limits.joints) * rng.choice([1, 1, 1, 0.01])
        return np.where(forward_only, middle + STRIDE * next(places), anywhere)

    def goal():
        velocity = rng.uniform(limits.velocity_min, limits.velocity) * rng.choice([0, 0.05, 0.3])
        if rng.random() < 0.5:
            return jog(velocity * np.where(forward_only, 0.01, 3), rng.choice([0.05, 0.5, 3.0, np.inf]))
        acceleration = rng.uniform(limits.acceleration_min, limits.acceleration) * rng.choice([0, 0.02])
        rates = np.where(forward_only, 0.01 * velocity, velocity), np.where(forward_only, 0, acceleration)
        return move_to(place(), *rates, rng.choice([0, 0, 0.3, 2.0]))

    def waypoint():
        return Waypoint(place(), stop=rng.random() < 0.15, dwell=rng.choice(DWELLS))

    schedule = [(0.0, Override(rng.choice(OVERRIDES))), (0.0, waypoint())]
    for kind in rng.integers(0, 18 if goals else 11, rng.choice([4, 8, 14] if goals else [0, 2, 6, 14])):
        time += rng.exponential(pace)
        if kind > 10 or (kind == 9 and forward_only.any()):
            schedule.append((time, goal()))
        elif kind == 10:
            rows = [place() for _ in range(3)]
            schedule += [
                (time, rows[0]),
                (time, validate_trajectory(armpace.plan(rows, robot), MotionSpec.of(robot))),
            ]
        elif kind == 9:
            start, velocity = place(), rng.uniform(-0.3, 0.3, limits.joints)
            told = velocity if rng.random() < 0.5 else None
            schedule += [(time + t, follow(start + t * velocity, told)) for t in np.arange(0, 0.3, 0.03)]
        else:
            others = [waypoint() for _ in range(rng.integers(0, 4))]
            override = Override(rng.choice(OVERRIDES))
            choices = [waypoint()] * 3 + [Pause(), RESUME, RESUME, override, override, Replace(others)]
            schedule.append((time, choices[kind]))
    last, (resumed, raised, appended) = place(), time + 0.4 + rng.choice([0, 0, 0.03, 0.5, 2.0], 3)
    return middle, [*schedule, (resumed, RESUME), (raised, Override(1.0)), (appended, last)], last


def time_allowed(rig, robot, schedule, record, since):
    """Seconds in which an arm that is asked for full speed must finish what is left of a schedule.

    No plan is slower than stopping at each waypoint, and it is played at 98 % or more. Before that the arm
    may have to finish a stop, regain its speed, and go to where it would stop beyond a target, and back.
    """
    limits, given = rig.limits, [it for _, it in schedule]
    stop = (limits.velocity / limits.acceleration + limits.acceleration / limits.jerk).max()
    left = record.waypoint_positions[record.waypoint_times > rig.began + since]
    rows = np.clip([rig.at(record, since).position, *left], limits.position_min, limits.position_max)
    moves = [armpace.plan(pair, robot).duration + OVERHEAD for pair in pairwise(rows)]
    if targets := [it.given for it in given if isinstance(it, Follow)]:
        moves.append(2 * (stop + max(armpace.plan([rows[0], it], robot).duration for it in targets[9::10])))
    for it in given:  # a jog ends anywhere, and a state may need a run-up
        if isinstance(it, Jog | MoveTo):
            moves.append(4 * stop + (it.min_duration if isinstance(it, MoveTo) else min(it.timeout, 3.0)))
    waypoints = [row for it in given for row in getattr(it, "waypoints", [it]) if isinstance(row, Waypoint)]
    dwells = [it.dwell for it in waypoints if np.abs(rows - it.position).max(axis=1).min() < 1e-3]
    return 2 * stop + OVERHEAD + sum(moves) / 0.98 + sum(dwells)


LOPSIDED = Limits([2.0] * 3, 8, 200, -3, 3, velocity_min=[-0.7, -3, -2], acceleration_min=[-3, -8, -15])
CONVEYOR = Limits([8.0, 2, 2], [40, 8, 8], 400, [-200, -3, -3], [200, 3, 3], velocity_min=[0, -1, -2])


def run_at_random(seed, goals=False):
    rng = np.random.default_rng(seed)
    arms = [THREE, *ROBOTS.values(), *[LOPSIDED, CONVEYOR] * goals]
    robot = arms[seed % len(arms)]
    start, schedule, last = random_schedule(rng, robot, goals)
    wire = {
        "baud": int(rng.choice([57_600, 115_200, 10**6])),
        "capacity": int(rng.choice([128, 4096])),
        "drift": rng.uniform(-2e-4, 2e-4),
    }
    link = {"setpoints": True} if seed % 3 == 2 else wire
    rig = Rig(robot, start, lookahead=[None, 1, 4][rng.integers(3)], **link)
    since = max(time for time, _ in schedule)
    record, summary, *_ = rig.obey([*schedule, (since + GIVE_UP, Stop())])
    reached, arrived = rig.reported("reached"), record.start_time + record.motion_time - rig.began
    assert summary.outcome == "finished"
    assert arrived - since <= time_allowed(rig, robot, schedule, record, since)
    assert {refusal.reason for refusal in record.refusals} <= {"late"}
    assert record.trajectory.sample(np.inf).position == pytest.approx(last, abs=1e-5)
    assert record.waypoints_reached == summary.waypoints_reached == len(reached)
    assert np.abs(record.waypoint_positions - [event.position for event in reached]).max() <= 1e-3
    assert (np.diff([event.waypoint for event in reached]) > 0).all()
    assert isinstance(robot, Limits) or torque_use(record.trajectory, robot) <= 1.0001
    return record


@pytest.mark.parametrize("seed", [*range(5), *slow(*range(5, 20), 54, 74)])
def test_whatever_is_commanded_limits_hold_and_each_waypoint_reported_was_reached_in_good_time(seed):
    run_at_random(seed)


@pytest.mark.parametrize("seed", [*range(7), 288, 325, *slow(*range(7, 21))])
def test_the_same_holds_with_jogs_and_moves_to_states_and_with_asymmetric_limits(seed):
    run_at_random(seed, goals=True)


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

    def take_in_a_flood(timeout, room):
        rig.clock.sleep(0.001)
        inbox.post(flood if rig.clock.now() < until else Stop())
        return take(0.0, room and not inbox.closed)

    inbox.take = lambda timeout, room: (
        rig.clock.sleep(timeout) if inbox.closed and inbox.ended else take_in_a_flood(timeout, room)
    )
    rig.supervisor.follow(inbox)
    assert rig.arm.finish().trajectory.sample(np.inf).position == pytest.approx([0.3, 0.1], abs=1e-3)
