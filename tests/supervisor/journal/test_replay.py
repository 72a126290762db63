"""Runs in real time, with a simulator behind a real pseudo-terminal, logged and then replayed."""

import base64
import json
import os
import signal
import time

import numpy as np
import pytest

import armpace
from armpace import InputError, LinkError, Waypoint, load_log, replay
from armpace.io.logs import writer
from armpace.planner.spec import MotionSpec
from armpace.sim.process import start_simulator
from armpace.sim.record_check import check_record
from armpace.supervisor.events import figures_of
from armpace.supervisor.journal.requests import request_in
from tests.paths import SHORT_LOG

LIMITS = armpace.Limits([4.0] * 2, [40.0] * 2, [2000.0] * 2, [-1.0] * 2, [1.0] * 2)
ROWS = np.random.default_rng(0).uniform(-0.2, 0.2, (8, 2))


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """A run with every kind of command. Gives its log's path, and its summary."""
    path = tmp_path_factory.mktemp("live") / "run.jsonl"
    with armpace.Session(LIMITS, "sim", start=[0, 0], log=path) as arm:
        for row in ROWS[:4]:
            arm.append(row)
        for command in (lambda: arm.override(0.7), arm.pause, arm.resume, lambda: arm.replace(ROWS[4:6])):
            time.sleep(0.07)
            command()
        arm.wait()
        for step in range(8):
            arm.follow([0.01 * step, 0.0], velocity=[0.5, 0.0])
            time.sleep(0.02)
        arm.move_to([0.1, 0.1], [0.5, 0.0], [0.0, 1.0], min_duration=0.05)
        arm.wait()
        arm.jog([-0.5, 0.2], timeout=0.1)
        arm.wait()
        arm.jog([0.2, 0.0])
        time.sleep(0.07)
        arm.replace([Waypoint(ROWS[6], dwell=0.02)])
        arm.play(armpace.plan(ROWS[6:], LIMITS))
        arm.wait()
        arm.append(Waypoint([1.0, 0.0], speed=0.001))
        time.sleep(0.2)
        arm.stop()
    return path, arm.summary


def altered(path, folder, change):
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    change(lines)
    (folder / "altered.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    return folder / "altered.jsonl"


def require_exact(path):
    log, result = load_log(path), replay(path)
    answered = [line for line in log.of("plan") if line["accepted"] is not None]
    assert (result.departure, result.exact, result.plans, result.distance) == (None, True, len(answered), 0)
    return result.summary


@pytest.mark.slow
def test_the_logs_motion_is_what_the_arm_executed(live):
    log, record = load_log(live[0]), live[1]._record
    times = np.linspace(0, record.motion_time, 3000)
    assert (log.start_time, log.trajectory.duration) == pytest.approx((record.start_time, record.motion_time))
    assert log.trajectory.sample(times).position == pytest.approx(
        record.trajectory.sample(times).position, abs=2e-6
    )
    assert log.start_time + log.trajectory.waypoint_times[1:] == pytest.approx(record.waypoint_times)


@pytest.mark.slow
def test_the_log_has_every_command_and_agrees_with_the_summary(live):
    log, summary = load_log(live[0]), live[1]
    commands = {
        "append",
        "override",
        "pause",
        "resume",
        "replace",
        "follow",
        "move_to",
        "jog",
        "play",
        "stop",
    }
    assert {line["command"] for line in log.of("arrival")} == commands
    assert log.summary | {"log_lines_lost": 0} == figures_of(summary)
    assert sum(each.outcome == "accepted" for each in log.rounds) == summary.replans
    assert log.of("report")[-1]["waypoints_reached"] == summary.waypoints_reached
    assert all(each.budget > 0 for each in log.rounds if each.used > 0)


@pytest.mark.slow
def test_a_run_with_live_commands_is_replayed_to_the_last_bit(live):
    assert figures_of(require_exact(live[0])) == figures_of(live[1])


@pytest.mark.slow
def test_a_simulated_replay_keeps_the_limits_and_comes_out_the_same_each_time(live):
    first, second = (replay(live[0], simulate=True) for _ in range(2))
    assert (first.exact, first.departure, first.summary.outcome) == (False, None, "stopped")
    assert check_record(first.summary._record, LIMITS) is None
    assert np.array_equal(first.trajectory.states, second.trajectory.states)


@pytest.mark.slow
def test_a_departure_is_named_and_the_simulated_arm_takes_over(live, tmp_path):
    number = load_log(live[0]).of("plan")[2]["line"]

    def nudge(lines):
        states = np.frombuffer(bytearray(base64.b64decode(lines[number - 1]["states"])), "<f8")
        states[0] += 1e-9
        lines[number - 1]["states"] = base64.b64encode(states).decode()
        lines[0]["armpace"] = "0.0.1"

    result = replay(altered(live[0], tmp_path, nudge))
    assert (result.exact, result.plans, result.summary._record.underruns) == (False, 2, 0)
    assert f"at line {number}," in result.departure
    assert "plan 3 differs by up to 0 s and 1e-09 rad; the log is from armpace 0.0.1" in result.departure


@pytest.mark.slow
def test_a_simulated_replay_counts_a_jogs_timeout_on_its_own_clock(live, tmp_path):
    def long_ago(lines):
        for line in lines:
            if line.get("command") == "jog":
                line["seen"] -= 1e6

    paths = live[0], altered(live[0], tmp_path, long_ago)
    first, second = (replay(path, simulate=True).trajectory for path in paths)
    assert np.array_equal(first.states, second.states)
    jogged = 0.7 * np.array([-0.5, 0.2])  # under the override
    assert np.isclose(first.states[:, 1], jogged, atol=1e-4).all(axis=1).any()


def test_a_simulated_replay_keeps_to_the_logged_arrival_times(tmp_path):
    def delay(lines):
        for line in lines[10:]:  # from the replacement on
            line["time"] += 5.0

    result = replay(altered(SHORT_LOG, tmp_path, delay), simulate=True)
    assert result.trajectory.waypoints[1:] == pytest.approx(
        np.array([[0.1, 0.05], [0.2, 0], [0.1, -0.05]]), abs=1e-6
    )
    assert result.trajectory.duration == pytest.approx(5.25, abs=0.1)


def test_a_simulated_replay_spends_the_logged_run_time_of_optimisation(tmp_path):
    def costing(seconds):
        def change(lines):
            lines[16]["phases"][0]["seconds"] = seconds
            lines[10]["command"] = "resume"  # in place of the replacement

        return replay(altered(SHORT_LOG, tmp_path, change), simulate=True).summary

    cheap, dear = costing(1e-4), costing(1.0)
    assert cheap.phases_dropped == 0 < dear.phases_dropped
    assert cheap.motion_time < dear.motion_time


@pytest.mark.parametrize(
    ("changes", "reason"),
    [({"kind": "other"}, "the run was over and the replay went on"), ({"asked": "z"}, "has readings that")],
)
def test_a_log_from_a_supervisor_that_asked_other_things_is_not_called_exact(tmp_path, changes, reason):
    def change(lines):
        for line in lines:
            line.update(changes if line["kind"] == "readings" else {})

    result = replay(altered(SHORT_LOG, tmp_path, change))
    assert (result.exact, result.summary.outcome, reason in result.departure) == (False, "finished", True)


@pytest.mark.slow
def test_a_trajectory_that_is_now_refused_is_a_fault_of_the_replay_and_not_of_the_log(live, tmp_path):
    def lower_the_limits(lines):
        lines[0]["robot"]["limits"]["jerk"] = [1000.0] * 2

    log = load_log(altered(live[0], tmp_path, lower_the_limits))
    (line,) = (line for line in log.of("arrival") if line["command"] == "play")
    assert "jerk" in str(request_in(line, MotionSpec.of(log.robot)).error)


@pytest.mark.parametrize(
    ("number", "changes", "message"),
    [
        (6, {"command": "jump"}, "line 6: there is no command 'jump'"),
        (15, {"answers": []}, "line 15: it has 0 answers"),
        (4, {"kind": "other"}, "nothing to replay"),
        (1, {"settings": {}}, "line 1: it lacks"),
    ],
)
def test_damage_that_only_a_replay_meets_is_named(tmp_path, number, changes, message):
    with pytest.raises(InputError, match=message):
        replay(altered(SHORT_LOG, tmp_path, lambda lines: lines[number - 1].update(changes)))


@pytest.mark.slow
def test_poses_lines_and_payloads_from_a_list_are_replayed(tmp_path):
    robot, home = armpace.load_robot("panda"), np.array([0, -0.8, 0, -2.2, 0, 1.6, 0.8])
    rows = [home, Waypoint(robot.pose(home + 0.02), line=1e-3, payload=0.5), home]
    summary = armpace.run(rows, robot, "sim", max_tool_speed=0.5, baud=1_000_000, log=tmp_path / "log")
    assert figures_of(require_exact(tmp_path / "log")) == figures_of(summary)


def test_an_approach_on_a_setpoint_link_and_a_bad_row_are_replayed(tmp_path):
    rows, port = iter([[0, 0], [0.1, 0], [np.nan, 0]]), armpace.Callback(lambda setpoint: None, [0.05, 0])
    with pytest.raises(InputError) as raised:
        armpace.run(rows, LIMITS, port, approach=True, rate=20, log=tmp_path / "log")
    summary = require_exact(tmp_path / "log")
    assert (summary.outcome, summary.error, summary.waypoints_reached) == ("failed", str(raised.value), 1)
    assert replay(tmp_path / "log", simulate=True).summary.waypoints_reached == 1


@pytest.mark.slow
def test_a_listener_that_fails_is_replayed_and_the_log_goes_on(tmp_path):
    def progress(news):
        if isinstance(news, armpace.Replan):
            raise RuntimeError("no screen")

    with pytest.raises(RuntimeError):
        armpace.run(ROWS, LIMITS, "sim", progress=progress, log=tmp_path / "log")
    assert require_exact(tmp_path / "log").error == "no screen"
    assert "fault" in [line["event"] for line in load_log(tmp_path / "log").of("event")]


@pytest.mark.slow
def test_ctrl_c_is_replayed_as_the_stop_that_it_caused(tmp_path):
    with (
        pytest.raises(KeyboardInterrupt),
        armpace.Session(LIMITS, "sim", start=[0, 0], log=tmp_path / "log") as arm,
    ):
        arm.append(Waypoint([1.0, 0.0], speed=0.001))
        arm.wait(timeout=0.2)
        raise KeyboardInterrupt
    assert load_log(tmp_path / "log").summary["outcome"] == "interrupted"
    assert require_exact(tmp_path / "log").outcome == "stopped"


@pytest.mark.slow
def test_a_lost_arm_is_replayed(tmp_path):
    def progress(news):
        if isinstance(news, armpace.Replan):
            os.kill(simulator.pid, signal.SIGKILL)

    with start_simulator(ROWS[0]) as simulator, pytest.raises(LinkError) as raised:
        armpace.run(ROWS, LIMITS, simulator.port, progress=progress, log=tmp_path / "log")
    assert require_exact(tmp_path / "log").error == str(raised.value)


@pytest.mark.slow
def test_a_log_that_nobody_drains_does_not_hold_up_the_arm(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "STALL_TIMEOUT", 0.05)
    os.mkfifo(path := tmp_path / "pipe")
    news, pipe = [], os.open(path, os.O_RDWR | os.O_NONBLOCK)

    def progress(item):
        news.append(item)
        if len(news) == 1:
            os.write(pipe, bytes(1 << 22))  # as much as it holds

    summary = armpace.run(ROWS[:4], LIMITS, "sim", progress=progress, log=path)
    os.close(pipe)
    assert (summary.outcome, summary.waypoints_reached, summary.underruns) == ("finished", 3, 0)
    assert news[-2:] == [
        f"The log {path} lacks {summary.log_lines_lost} lines: the disk is too slow.",
        summary,
    ]


def test_a_bad_path_is_refused_before_the_arm_is_touched(tmp_path):
    sent = []
    with pytest.raises(InputError, match="cannot write the log"):
        armpace.run(ROWS, LIMITS, armpace.Callback(sent.append, ROWS[0]), log=tmp_path / "no" / "log")
    assert not sent


def test_a_run_is_logged_and_replayed_with_its_minima(tmp_path):
    limits = armpace.Limits([4.0] * 2, 40.0, 2000.0, velocity_min=[0, -0.5], acceleration_min=[-60, -10])
    summary = armpace.run([[0, 0], [0.1, -0.1], [0.1, 0], [0.2, -0.05]], limits, "sim", log=tmp_path / "log")
    assert np.array_equal(load_log(tmp_path / "log").robot.limits.table, limits.table)
    require_exact(tmp_path / "log")
    for each in summary, replay(tmp_path / "log", simulate=True).summary:
        assert (each.waypoints_reached, check_record(each._record, limits)) == (3, None)
