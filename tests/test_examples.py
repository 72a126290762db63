"""Each example runs as a user would run it, and does what it says. They share this process, to save time."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import armpace
from armpace.sim.record_check import check_record
from tests.kinematics.lines import WIRE, assert_moved_straight, frames, path
from tests.paths import EXAMPLES

pytestmark = pytest.mark.slow


def seconds(output):
    return [float(number) for number in re.findall(r"(\d+\.\d+) s\b", output)]


def assert_sound(summary, robot, waypoints=None):
    assert (summary.outcome, summary.underruns, summary._record.underruns) == ("finished", 0, 0)
    assert check_record(summary._record, armpace.load_robot(robot).limits) is None
    assert waypoints in (None, summary._record.waypoints_reached)


def plan(names, _):
    assert names["samples"].position[-1] == pytest.approx(names["waypoints"][-1])


def stream(_, output):
    assert re.findall(r"\]: (\d)", output) == ["0", "1", "2", "3"]
    assert "All 4 take" in output


def payload(_, output):
    empty, laden = seconds(output)
    assert empty < laden


def files(names, _):
    assert armpace.load_trajectory("motion.json").duration == names["trajectory"].duration
    assert "<html" in Path("motion.html").read_text("utf-8")


def run(names, _):
    assert_sound(names["summary"], "ur5", 2)


def live(names, _):
    assert_sound(names["arm"].summary, "panda")


def conveyor(names, _):
    assert_sound(names["summary"], "puma560", names["FRAMES"] + 2)
    record = names["summary"]._record
    names["camera"].__globals__["FRAME_TIME"], belt = 0.0, names["BELT"] * names["FRAME_TIME"]
    seen = [pose.position + belt * frame for frame, pose in enumerate(names["camera"](), 1)]
    found = frames("puma560", record.waypoint_positions)
    assert np.linalg.norm(found[:-2, :3, 3] - seen - names["HOVER"], axis=1).max() <= 0.003
    assert found[-2, :3, 3] == pytest.approx(seen[-1], abs=1e-5)
    grip, above = (armpace.Pose.from_matrix(frame) for frame in found[-2:])
    assert_moved_straight("puma560", record, len(found) - 1, above, grip, 5e-4)
    assert_moved_straight("puma560", record, len(found), grip, above, 5e-4)
    for waypoint in range(1, len(found) + 1):
        places = path("puma560", record.trajectory, waypoint, 101)[:, :3, 3]
        step = np.diff(record.trajectory.waypoint_times)[waypoint - 1] / 100
        cap = 0.03 if waypoint == len(found) - 1 else 0.25
        assert np.linalg.norm(np.diff(places, axis=0), axis=1).max() <= cap * step + WIRE


def callback(_, output):
    assert "Reached 2 waypoints" in output


def link(_, output):
    assert "Reached 2 waypoints" in output


def seam(_, output):
    sharp, blended = seconds(output)
    assert sharp > 0.4 / 0.1  # the length of the seam over the speed
    assert blended < sharp


def route(_, output):
    routed, bound, streamed = seconds(output)
    assert bound <= min(routed, streamed)


def torque_loop(_, output):
    unscaled, scaled = map(int, re.findall(r"(\d+) mm", output))
    assert scaled < unscaled


def four_arms(names, output):
    assert re.findall(rf"(\w+): {names['WAYPOINTS']} waypoints .* 0 underruns", output) == list(names["ARMS"])


def generator(names, _):
    sent = np.array(names["sent"])
    assert sent[1999] == pytest.approx(names["part"], abs=1e-6)
    assert (sent[-1], sent[:, 0].max() <= 1.5 + 1e-12) == (pytest.approx([1.5, -0.7], abs=1e-6), True)
    assert np.abs(np.diff(sent, 2, axis=0)).max() <= 8.0 * 0.001**2 * (1 + 1e-6)


def case(example):
    starts_ray = "armpace.Cluster(" in example.read_text("utf-8")
    return pytest.param(example, id=example.stem, marks=[pytest.mark.ray] if starts_ray else [])


@pytest.mark.parametrize("example", [case(example) for example in sorted(EXAMPLES.glob("*.py"))])
def test_an_example_does_what_it_says(example, tmp_path, monkeypatch, capsys):
    check = globals()[example.stem.partition("_")[2]]  # a new example needs a function of its name above
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(example), run_name="__main__")
    check(names, capsys.readouterr().out)
