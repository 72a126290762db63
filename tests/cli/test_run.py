import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from typer.testing import CliRunner

import armpace
from armpace.cli.main import app
from armpace.sim.record import load_record
from armpace.sim.record_check import check_record
from tests.paths import RELEASED

ARMPACE = [sys.executable, "-m", "armpace"]
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
PUMA = armpace.load_robot("puma560").limits


def simulated(tmp_path, source):
    files = ["--summary", str(tmp_path / "summary.json"), "--record", str(tmp_path / "record.json")]
    return ["run", str(source), "--robot", "puma560", "--port", "sim", *files]


def streaming(tmp_path, rows, *options):
    """A run on standard input, which is given these rows and left open."""
    process = subprocess.Popen([*ARMPACE, *simulated(tmp_path, "-"), *options], **PIPES)
    process.stdin.write(rows)
    process.stdin.flush()
    return process


def outputs(tmp_path):
    record = load_record(tmp_path / "record.json")
    assert (check_record(record, PUMA), record.underruns) == (None, 0)
    return json.loads((tmp_path / "summary.json").read_text()), record


@pytest.mark.slow
def test_a_bad_line_leaves_the_arm_on_the_last_good_one_and_the_summary_written(tmp_path):
    os.mkfifo(pipe := tmp_path / "sensor")
    rows = "0,0,0,0,0,0\n0.01,0,0,0,0,0\n0.02,0,0\n"
    threading.Thread(target=pipe.write_text, args=[rows], daemon=True).start()
    result = CliRunner().invoke(app, simulated(tmp_path, pipe))
    assert result.exit_code == 1
    assert result.stderr.splitlines()[-1].startswith(f"armpace: {pipe}, line 3: expected 6 values")
    summary, record = outputs(tmp_path)
    assert (summary["outcome"], summary["waypoints_reached"]) == ("failed", 1)
    assert record.waypoint_positions[-1, 0] == pytest.approx(0.01, abs=1e-6)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=str)
@pytest.mark.slow
def test_a_signal_stops_the_arm_and_keeps_the_summary_even_while_standard_input_is_silent(tmp_path, number):
    with streaming(
        tmp_path, "j1,j2,j3,j4,j5,j6,speed\n0,0,0,0,0,0,\n0.001,0,0,0,0,0,\n2,0,0,0,0,0,0.01\n", "--events"
    ) as process:
        next(line for line in process.stdout if "reached" in line)
        process.send_signal(number)
        errors = process.stderr.read()
        assert process.wait() == 128 + number
    summary, record = outputs(tmp_path)
    assert ("Interrupted." in errors, "Traceback" in errors) == (True, False)
    assert (summary["outcome"], summary["waypoints_reached"], record.waypoints_reached) == (
        "interrupted",
        1,
        1,
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--port", "sim", "--summary", "absent/summary.json"], "there is no folder"),
        (["--port", "sim", "--summary", "rows.csv"], "named twice"),
        (["--port", "sim", "--commands", "pendant", "--log", "pendant"], "named twice"),
        (["--port", "./absent", "--record", "record.json"], "--record needs --port sim"),
        (["--port", "./absent", "--summary", "summary.json"], "absent"),
    ],
)
def test_mistakes_are_found_before_the_arm_moves(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    Path("rows.csv").write_text("0,0,0,0,0,0\n0.1,0,0,0,0,0\n")
    result = CliRunner().invoke(app, ["run", "rows.csv", "--robot", "puma560", *arguments])
    assert result.exit_code == 1
    assert message in result.output
    assert "slack" not in result.output
    assert [path.name for path in tmp_path.iterdir()] == ["rows.csv"]


def lines(*commands):
    return "".join(json.dumps(command) + "\n" for command in commands)


@pytest.mark.slow
def test_json_lines_go_in_and_events_come_out(tmp_path):
    start = {"command": "append", "joints": [0] * 6}
    far = {"command": "append", "joints": [2, 0, 0, 0, 0, 0], "speed": 0.01}  # minutes away
    with streaming(tmp_path, lines(start, start, far), "--events") as process:
        events = map(json.loads, process.stdout)
        assert next(events) == {"event": "ready", "format": "armpace-events", "version": 1}
        assert next(events)["waypoint"] == 1
        process.stdin.write('{"command": "paus"}\n')
        process.stdin.flush()
        rest = {event["event"]: event for event in events}
        assert process.wait() == 1
    summary, _ = outputs(tmp_path)
    assert (set(rest), rest["rest"]["position"][0] < 1) == ({"fault", "rest", "summary"}, True)
    assert rest["fault"]["message"] == summary["error"] == rest["summary"]["error"]
    assert summary["error"].startswith("standard input, line 4: ")


@pytest.mark.slow
def test_a_move_and_a_jog_come_as_json_lines_and_a_bad_one_stops_the_arm(tmp_path):
    start, creeping = {"command": "append", "joints": [0] * 6}, [0.01, 0, 0, 0, 0, 0]
    move = {"command": "move_to", "joints": creeping, "velocity": creeping}
    with streaming(tmp_path, lines(start, move), "--events") as process:
        events = map(json.loads, process.stdout)
        assert [next(events)["event"] for _ in range(3)] == ["ready", "reached", "rest"]
        for velocity in (creeping, [99] * 6):
            process.stdin.write(lines({"command": "jog", "velocity": velocity, "timeout": 0.5}))
            process.stdin.flush()
            last = next(events)
        assert (last["event"], process.wait()) == ("fault", 1)
    summary, record = outputs(tmp_path)
    assert summary["error"].startswith("standard input, line 4: ")
    assert record.trajectory.sample(record.trajectory.duration).position[0] == pytest.approx(0.015, abs=1e-3)


@pytest.mark.slow
def test_a_trajectory_is_run_from_its_file_and_refused_for_another_robot(tmp_path):
    robot, file = armpace.load_robot("panda"), tmp_path / "motion.json"
    rows = [
        [0, -0.8, 0, -2.2, 0, 1.6, 0.8],
        [0.2, -0.7, 0, -2.1, 0, 1.7, 0.8],
        [0.3, -0.8, 0, -2, 0, 1.6, 0.7],
    ]
    motion = armpace.plan(rows, robot)
    armpace.save_trajectory(motion, file, names=robot.limits.names)
    command = ["run", str(file), "--port", "sim", "--record", str(tmp_path / "record.json"), "--robot"]
    assert "is for the joints" in CliRunner().invoke(app, [*command, "ur5"]).stderr
    assert (
        "does not suit this robot" in CliRunner().invoke(app, [*command, "panda", "--velocity", "0.1"]).stderr
    )
    assert CliRunner().invoke(app, [*command, "panda"]).exit_code == 0
    assert load_record(tmp_path / "record.json").waypoint_times.size == 2
    assert load_record(tmp_path / "record.json").motion_time == pytest.approx(motion.duration)


@pytest.mark.slow
def test_the_first_releases_commands_still_work_and_its_events_and_summary_keep_their_fields(tmp_path):
    os.mkfifo(pipe := tmp_path / "cell")
    commands = (RELEASED / "commands.jsonl").read_text()
    threading.Thread(target=pipe.write_text, args=[commands], daemon=True).start()
    result = CliRunner().invoke(app, [*simulated(tmp_path, pipe), "--events"])
    summary, record = outputs(tmp_path)
    assert record.waypoint_positions[-1] == pytest.approx([0.002, 0.001, 0, 0, 0, 0], abs=1e-6)
    released = json.loads((RELEASED / "summary.json").read_text())
    assert (released["format"], released["version"], released["waypoints_reached"]) == (
        "armpace-summary",
        1,
        2,
    )
    assert types_in(released).items() <= types_in(summary).items()
    now = {event["event"]: types_in(event) for event in map(json.loads, result.stdout.splitlines())}
    for event in map(json.loads, (RELEASED / "events.jsonl").read_text().splitlines()):
        assert types_in(event).items() <= now[event["event"]].items()


def types_in(values):
    return {key: type(value) for key, value in values.items()}
