"""Logs in parts, against what the simulated arm executed."""

import json
import os
import shutil
import time
from itertools import pairwise

import numpy as np
import pytest
from typer.testing import CliRunner

import armpace
from armpace import InputError, Waypoint, load_log, replay
from armpace.cli.main import app
from armpace.io.logs.parts import Carryover, last_parts
from armpace.io.report.arm import logged_payloads
from armpace.kinematics.model import unloaded_link_parameters
from armpace.supervisor.events import figures_of
from tests.io.report.pages import content_of, reported
from tests.supervisor.test_session import CRAWL, LIMITS

pytestmark = pytest.mark.slow

PANDA, HOME = armpace.load_robot("panda"), np.array([0, -0.8, 0, -2.2, 0, 1.6, 0.8])
PAYLOADS = {2: 1.0, 5: 0.0}  # kg, from these waypoints on
SIZE = 0.012  # MB


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The paths of a run's parts, in order, and its summary."""
    first = tmp_path_factory.mktemp("parts") / "run.jsonl"
    rows = HOME + np.random.default_rng(0).uniform(-0.3, 0.3, (7, 7))
    with armpace.Session(PANDA, "sim", start=HOME, baud=10**6, log=first, log_size=SIZE) as arm:
        for number, row in enumerate(rows, 1):
            arm.append(Waypoint(row, payload=PAYLOADS.get(number)))
        time.sleep(0.4)
        arm.override(0.7)
        arm.wait()
        time.sleep(0.8)
        arm.append(HOME)
    return sorted(first.parent.iterdir()), arm.summary


@pytest.fixture
def copies(run, tmp_path):
    return [shutil.copy(path, tmp_path / path.name) for path in run[0]]


def test_the_parts_tile_what_the_arm_executed(run):
    record, logs = run[1]._record, [load_log(path) for path in run[0]]
    moving = [log for log in logs if log.trajectory is not None]
    assert len(moving) > 3
    for log in moving:
        times = np.linspace(0, log.trajectory.duration, 200)
        executed = record.trajectory.sample(times + log.start_time - record.start_time)
        assert log.trajectory.sample(times).position == pytest.approx(executed.position, abs=1e-5)
    passed = np.concatenate([log.start_time + log.trajectory.waypoint_times[1:] for log in moving])
    assert passed == pytest.approx(record.waypoint_times, abs=1e-5)
    for log, following in pairwise(moving):
        end, start = log.start_time + log.trajectory.duration, following.start_time
        if start != pytest.approx(end):  # only a wait may lie between two parts
            between = record.trajectory.sample(np.linspace(end, start, 20) - record.start_time)
            assert start > end and np.abs(between.velocity[1:-1]).max() == 0
    assert [log.summary is not None for log in logs] == [False] * (len(logs) - 1) + [True]
    assert {log.lines[0]["version"] for log in logs} == {3}


def test_a_part_ends_at_the_first_report_beyond_its_size(run):
    for path in run[0][:-1]:
        text = path.read_bytes()
        repeated = text.rfind(b"\n", 0, text.index(b'"kind":"report"')) + 1
        last_report = text.rfind(b"\n", 0, text.rindex(b'"kind":"report"')) + 1
        assert last_report <= max(SIZE * 1e6, 2 * repeated) and len(text) >= SIZE * 1e6


def test_each_part_is_reported_alone_with_the_payload_of_its_time(run, tmp_path):
    record = run[1]._record
    picked, placed = (record.waypoint_times[number - 1] for number in PAYLOADS)
    for path in run[0]:
        log = load_log(alone := shutil.copy(path, tmp_path / "alone.jsonl"))
        warning = reported(tmp_path, alone, None)["run"]["warning"]
        assert ("begins with part" in warning, "goes on in" in warning) == (
            path != run[0][0],
            path != run[0][-1],
        )
        if log.trajectory is not None:
            changes, which, loads = logged_payloads(PANDA, log.trajectory, log)
            times = np.linspace(0, log.trajectory.duration, 20)[1:-1]
            masses = (
                loads[which[changes.searchsorted(times)], 0, 0] - unloaded_link_parameters(PANDA.model)[0]
            )
            assert masses == pytest.approx(
                1.0 * (picked < times + log.start_time) * (times + log.start_time < placed)
            )


def test_any_part_replays_the_whole_run_exactly(run):
    for path in (run[0][0], run[0][2]):
        result = replay(path)
        assert (result.exact, result.distance, figures_of(result.summary)) == (True, 0, figures_of(run[1]))


def test_a_replay_says_what_a_missing_or_foreign_part_costs(copies):
    copies[2].unlink()
    output = CliRunner().invoke(app, ["replay", str(copies[0])]).output
    assert "run.part0003.jsonl is missing, so the replay ends" in output and "is exact" in output
    with pytest.raises(InputError, match=r"part 3, .*run.part0003.jsonl, is missing"):
        replay(copies[3])
    copies[1].write_text(copies[1].read_text().replace(load_log(copies[0]).lines[0]["run"], "another"))
    with pytest.raises(InputError, match="is not part 2 of the run"):
        replay(copies[0])


def test_a_report_of_the_run_has_as_many_of_the_last_parts_as_are_there_and_fit(copies, run):
    assert last_parts(copies[0], 10**9).trajectory.duration == pytest.approx(run[1].motion_time)
    assert last_parts(copies[0], 1).path == str(copies[-1])
    copies[1].unlink()
    assert last_parts(copies[0], 10**9).path == str(copies[2])


@pytest.mark.parametrize("size", [None, 1])
def test_the_parts_of_an_earlier_log_are_neither_replaced_nor_joined(copies, run, size):
    with pytest.raises(InputError, match=f"run.part0002.jsonl to {copies[-1].name}; move or delete"):
        armpace.run([[0, 0]], LIMITS, "sim", log=copies[0], log_size=size)
    assert [path.read_bytes() for path in copies] == [path.read_bytes() for path in run[0]]


def test_a_part_that_cannot_be_made_stops_the_arm_and_the_log_ends_where_it_is(tmp_path):
    def progress(news):
        if news == "Ready.":
            (tmp_path / "log.part0002").write_text("not ours")

    with pytest.raises(InputError, match=r"log\.part0002: File exists"):
        armpace.run([[0, 0], CRAWL], LIMITS, "sim", log=tmp_path / "log", log_size=0.005, progress=progress)
    assert (tmp_path / "log.part0002").read_text() == "not ours"
    assert load_log(tmp_path / "log").summary["outcome"] == "failed"


def test_the_command_reports_a_rotated_run_whole(tmp_path):
    (table := tmp_path / "rows.csv").write_text("0,0,0,0,0,0\n0.3,0,0,0,0,0\n0.1,0.1,0,0,0,0\n")
    command = ["run", str(table), "--robot", "ur5", "--port", "sim", "--log-size", "0.005"]
    command += ["--report", str(tmp_path / "run.html"), "--events"]
    assert "give --log" in CliRunner().invoke(app, command).stderr
    result = CliRunner().invoke(app, [*command, "--log", str(tmp_path / "run.jsonl")])
    page, summary = content_of(tmp_path / "run.html"), json.loads(result.stdout.splitlines()[-1])
    assert (page["run"]["warning"], page["time"][-1]) == ("", pytest.approx(summary["motion_time"], abs=1e-4))
    assert (tmp_path / "run.part0002.jsonl").exists()


def test_rotation_needs_a_log_that_is_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for log, size, message in [
        (None, 1, "give `log=`"),
        (tmp_path / "pipe", 1, "must be a file"),
        ("a", 0, "above zero"),
    ]:
        with pytest.raises(InputError, match=message):
            armpace.run([[0, 0]], LIMITS, "sim", log=log, log_size=size)


def test_what_is_kept_for_the_next_part_does_not_grow():
    carryover = Carryover()
    for step in range(1, 1000):
        carryover.follow("arrival", {"command": "append", "number": 2 * step, "requests": {"payload": 1}})
        carryover.follow("plan", {"accepted": True, "start": step + 0.5})
        carryover.follow("report", {"arm_time": step, "waypoints_reached": step})
        carryover.follow("event", {"event": "reached", "waypoint": 2 * step - 1})
    assert [fields.get("start") for _, fields in carryover.opening()] == [None, 998.5, 999.5]
    assert len(carryover._upcoming) == 1
