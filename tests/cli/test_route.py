import re

import numpy as np
import pytest
from typer.testing import CliRunner

import armpace
from armpace.cli.main import app
from armpace.io.waypoints import load_waypoints
from tests.planner.routing.gantry import LEFT, POST_SCENE, RIGHT, gantry


@pytest.fixture
def route(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gantry(tmp_path)
    (tmp_path / "scene.toml").write_text(POST_SCENE)
    command = "route scene.toml --robot arm.toml --start -0.8,0 --timeout 300 "
    return lambda flags: CliRunner().invoke(app, (command + flags).split())


def test_the_files_hold_the_librarys_route_and_the_printed_clearance_is_safe(route, tmp_path):
    result, robot = route("--goal 0.8,0 --seed 2 -o out.json --waypoints corners.csv"), gantry(tmp_path)
    assert result.exit_code == 0, result.output
    found = armpace.route(LEFT, RIGHT, robot, "scene.toml", seed=2, timeout=300)
    np.testing.assert_array_equal(armpace.load_trajectory("out.json").states, found.trajectory.states)
    np.testing.assert_array_equal(
        [row.position for row in load_waypoints("corners.csv", robot)], found.waypoints
    )
    printed = float(re.search(r"--max-deviation (\S+)\.$", result.stdout)[1])
    assert 0.99 * found.clearance < printed <= found.clearance


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--pose 0,0,0 -o out.csv", "ball touches post"),
        ("--goal 0.8,0 --waypoints corners.xlsx", "must end in .csv"),
        ("-o out.csv", "give either --goal or --pose"),
        ("--goal 0.8,0 -o scene.toml", "scene.toml is named twice"),
        ("--goal -0.7,0 --waypoints corners.csv -o missing/out.csv", "missing/out.csv"),
    ],
)
def test_a_failure_is_one_line_and_writes_nothing(route, tmp_path, flags, message):
    result = route(flags)
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert message in result.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["arm.toml", "scene.toml"]


def test_a_continuous_joint_takes_the_short_way_only_if_asked(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "arm.toml").write_text(
        'version = 1\njoints = ["swing"]\nsphere = [{ on = "swing", radius = 0.05 }]\n'
        "[limits]\nvelocity = 1\nacceleration = 2\n[origins]\nposition = [[0, 0, 0]]\n"
    )
    (tmp_path / "scene.toml").write_text('version = 1\nomit = ["base"]\n')
    command = "route scene.toml --robot arm.toml --start 3 --goal -3 --timeout 300 -o out.json"
    for flag, end in ((" --shortest-turn", 2 * np.pi - 3), ("", -3)):
        result = CliRunner().invoke(app, (command + flag).split())
        assert result.exit_code == 0, result.output
        assert armpace.load_trajectory("out.json").waypoints[-1] == pytest.approx([end])
        assert ("--shortest-turn" in caplog.text) == (not flag)
