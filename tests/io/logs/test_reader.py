"""short.jsonl is the log of a real run: two waypoints whose plan came late, and a replacement."""

import json
from pathlib import Path

import numpy as np
import pytest

import armpace
from armpace import Body, InputError, Limits, Pose, Waypoint, load_log
from armpace.io.logs.motion import Plan, spliced
from armpace.io.logs.values import robot_fields, waypoint_fields, waypoint_in
from armpace.io.logs.writer import LogWriter

SAMPLE = Path(__file__).with_name("short.jsonl")
LINES = SAMPLE.read_bytes().splitlines(keepends=True)


@pytest.fixture
def loaded(tmp_path):
    def load(lines):
        (tmp_path / "run.jsonl").write_bytes(b"".join(lines))
        return load_log(tmp_path / "run.jsonl")

    return load


def edited(number, **changes):
    line = json.dumps(json.loads(LINES[number - 1]) | changes).encode() + b"\n"
    return [*LINES[: number - 1], line, *LINES[number:]]


def test_a_log_gives_its_settings_its_motion_and_its_rounds():
    log = load_log(SAMPLE)
    assert (log.torn, log.lines_lost, log.settings["baud"], log.summary["deadline_misses"]) == (
        False,
        0,
        115200,
        1,
    )
    assert (log.robot.limits.velocity.tolist(), log.robot.limits.jerk.tolist()) == ([4, 4], [np.inf] * 2)
    assert log.trajectory.duration == pytest.approx(
        2 * np.sqrt(0.1 / 40)
    )  # the refused plan is no part of it
    assert log.trajectory.waypoints == pytest.approx(np.array([[0, 0], [0.1, -0.05]]))
    late, accepted = log.rounds
    assert (late.outcome, late.phases[0].candidates, accepted.phases[0].outcome) == ("late", 6, "dropped")
    assert (late.budget, late.used) == pytest.approx((0.028959, 0.000257), abs=1e-6)
    assert accepted.time == pytest.approx(-accepted.slack, abs=1e-3)


def test_a_log_that_is_cut_anywhere_after_its_header_opens(loaded):
    whole = b"".join(LINES)
    for size in range(len(LINES[0]), len(whole) - 1, 97):
        log = loaded([whole[:size]])
        torn = b"\n" not in whole[size - 1 : size + 1]
        assert (log.torn, len(log.lines), log.summary) == (torn, whole[: size + 1].count(b"\n"), None)
    assert loaded([*LINES[:20], bytes(500)]).trajectory.duration == pytest.approx(
        0.1
    )  # as a power cut leaves


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([*LINES[:13], LINES[13][:50] + b"\n", *LINES[14:]], "line 14: this is not JSON"),
        ([*LINES, b"\xff\n"], "line 34: this is not text"),
        ([*LINES, b"[1]\n"], "line 34: expected an object"),
        ([*LINES, b"[" * 100_000 + b"\n"], "line 34: it is damaged"),
        (LINES[:19] + LINES[20:], "line 20: it was written as line 21"),
        (edited(20, start="soon"), "line 20: \"start\" cannot be 'soon'"),
        (edited(20, start=np.nan), 'line 20: "start" cannot be nan'),
        (edited(20, durations=[0.05]), r"line 20: .* 16 numbers, which do not fill the shape \(1, 4, 2\)"),
        (edited(20, states="AAA"), "line 20: it is damaged"),
        (edited(20, reached=4_000_000_000), 'line 20: "reached" cannot be'),
        (edited(17, phases=[{}]), "line 17: it lacks 'name'"),
        (edited(5, position=[0.0]), "line 5: the position"),
        (edited(1, robot={"limits": 3}), "line 1: it is damaged"),
        (edited(1, version=2), "version 2 and this armpace reads up to 1"),
        ([b"j1,j2\n"], "not a run's log"),
        ([], "not a run's log"),
    ],
)
def test_damage_is_named_by_its_line(loaded, lines, message):
    with pytest.raises(InputError, match=message):
        loaded(lines)


def test_anything_but_a_path_is_refused():
    with pytest.raises(InputError, match="expected the path of a run's log; got None"):
        armpace.replay(None)


def test_kinds_and_keys_that_are_added_later_are_passed_over(loaded):
    log = loaded([*edited(20, colour="red"), b'{"line": 34, "time": 9.4, "kind": "weather"}\n'])
    assert log.trajectory.duration == pytest.approx(0.1)


def test_the_motion_ends_where_lines_were_lost(loaded):
    log = loaded(edited(19, kind="lost", lines=7))
    assert (log.lines_lost, log.trajectory) == (7, None)


def test_plans_are_cut_where_the_next_begins_and_joined_by_waits():
    def steady(position, speed, durations):
        starts = position + speed * (np.cumsum(durations) - durations)
        return armpace.Trajectory(
            durations, [[[q], [speed], [0], [0]] for q in starts], range(len(starts) + 1)
        )

    plans = [
        Plan(10.0, steady(0, 1, [1, 1]), 0, True),
        Plan(11.75, steady(1.75, 5, [1]), 1, True),  # replaced before it began
        Plan(11.25, steady(9, 9, [1]), 1, False),
        Plan(11.5, steady(1.5, 2, [1]), 1, True),
        Plan(14.0, steady(3.5, -1, [1]), 2, True),
    ]
    start, motion = spliced(plans)
    assert (start, motion.waypoint_times.tolist()) == (10, [0, 1, 2.5, 5])
    assert motion.sample([0.5, 1.5, 2, 3, 4.5]).position[:, 0].tolist() == [0.5, 1.5, 2.5, 3.5, 3]


def test_a_plan_to_stay_at_rest_neither_begins_nor_ends_the_motion():
    move = armpace.Trajectory([1.0], [[[0], [1], [0], [0]]], [0, 1])
    before, after = (armpace.Trajectory([0.0], [[[q], [0], [0], [0]]], [0]) for q in (0, 1))
    start, motion = spliced([Plan(5.0, before, 0, True), Plan(7.0, move, 0, True), Plan(9.0, after, 1, True)])
    assert (start, motion.duration, motion.waypoint_times.tolist()) == (7, 1, [0, 1])
    assert spliced([Plan(5.0, before, 0, True)]) is None


@pytest.mark.parametrize("name", ["puma560", "panda", "so101"])
def test_the_robot_comes_back_to_the_last_bit(tmp_path, name):
    robot = armpace.load_robot(name).with_payload(Body(0.2, (0, 0.01, 0.1), (1e-3, 2e-3, 2e-3)), 0.1)
    LogWriter(tmp_path / "log", {"robot": robot_fields(robot), "settings": {}}, float).close()
    back = load_log(tmp_path / "log").robot
    assert np.array_equal(back.model, robot.model)
    assert np.array_equal(back.limits.table, robot.limits.table)
    assert (back.name, back.limits.names) == (robot.name, robot.limits.names)


def test_waypoints_come_back_to_the_last_bit(tmp_path):
    pose = Pose([0.1, 0.2, 0.3], rpy=[0.4, 0.5, 0.6])
    header = {"robot": robot_fields(armpace.Robot("", Limits(1, 1))), "settings": {}}
    writer = LogWriter(tmp_path / "log", header, float)
    for given in (Waypoint(pose, line=1e-3, stop=np.True_, payload=Body(2, (0, 0, 0.1))), Pose([1, 2, 3])):
        writer.write("sample", waypoint_fields(given))
    assert writer.close() == 0
    waypoint, point = map(waypoint_in, load_log(tmp_path / "log").of("sample"))
    assert np.array_equal(waypoint.position.matrix, pose.matrix)
    assert (waypoint.line, waypoint.stop, waypoint.payload.centre[2]) == (1e-3, True, 0.1)
    assert (point.oriented, point.position.tolist()) == (False, [1, 2, 3])
