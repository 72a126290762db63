import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import armpace
from armpace.cli.main import app
from armpace.io.waypoints import load_waypoints
from tests.paths import PUMA_TABLE

PUMA = armpace.load_robot("puma560")


def plan(*arguments):
    return CliRunner().invoke(app, ["plan", str(PUMA_TABLE), "--robot", "puma560", *map(str, arguments)])


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ([], {}),
        (["--lookahead", 2], {"lookahead": 2}),
        (["--max-deviation", 0.1], {"max_deviation": 0.1}),
        (["--search", "none"], {"search": "none"}),
    ],
)
def test_json_holds_exactly_what_the_library_plans(tmp_path, flags, arguments):
    result = plan("-o", tmp_path / "out.json", *flags)
    expected = armpace.plan(load_waypoints(PUMA_TABLE, PUMA.limits), PUMA, **arguments)
    assert np.array_equal(armpace.load_trajectory(tmp_path / "out.json").states, expected.states)
    assert f"{expected.duration:.3f} s" in result.stdout
    assert f"{expected.deviation:.4g} rad" in result.stdout


def test_csv_is_sampled_at_the_rate(tmp_path):
    assert plan("-o", tmp_path / "out.csv", "--rate", 10).exit_code == 0
    assert np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[:3, 0].tolist() == [0, 0.1, 0.2]


@pytest.mark.slow
def test_in_a_pipeline_it_writes_only_samples_and_imports_nothing_that_it_does_not_need():
    command = [sys.executable, "-X", "importtime", "-m", "armpace", "plan", "-", "--robot", "puma560"]
    result = subprocess.run(
        [*command, "-o", "/dev/stdout", "--rate", "1"],
        input=PUMA_TABLE.read_text(),
        capture_output=True,
        text=True,
    )
    assert np.loadtxt(result.stdout.splitlines(), delimiter=",", skiprows=1).shape == (18, 19)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "armpace.planner.lookahead.planner" in imported
    assert imported.isdisjoint(
        {"pydantic", "ray", "serial", "scipy.linalg", "armpace.supervisor", "armpace.cluster"}
    )


def test_the_table_is_never_overwritten(tmp_path):
    table = tmp_path / "rows.csv"
    table.write_text(PUMA_TABLE.read_text())
    result = CliRunner().invoke(app, ["plan", str(table), "--robot", "puma560", "-o", str(table)])
    assert (result.exit_code, table.read_text()) == (1, PUMA_TABLE.read_text())


def test_a_link_to_itself_is_named(tmp_path):
    (loop := tmp_path / "loop.csv").symlink_to(loop)
    assert plan("-o", loop).stderr.startswith(f"armpace: cannot write {loop}")


def test_a_file_that_describes_the_robot_is_never_overwritten(tmp_path):
    (limits := tmp_path / "limits.yaml").write_text(text := "joint_limits: {j1: {max_velocity: 1}}")
    result = plan("--joint-limits", limits, "-o", limits)
    assert (result.exit_code, "describes the robot" in result.stderr, limits.read_text()) == (1, True, text)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--rate 50", "--rate needs an output that holds samples"),
        ("--rate 50 -o out.json", "--rate needs an output that holds samples"),
        ("--rate 0 -o out.csv", "--rate must be a finite number, above zero"),
        ("--lookahead 0 -o out.csv", "lookahead"),
        ("--max-deviation -1 -o out.csv", "max_deviation"),
    ],
)
def test_a_value_that_is_wrong_or_would_do_nothing_is_refused(tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    result = plan(*flags.split())
    assert (result.exit_code, message in result.stderr, list(tmp_path.iterdir())) == (1, True, [])


def test_a_table_of_poses_needs_near_and_keeps_to_the_tool_speed(tmp_path):
    table, output = tmp_path / "poses.csv", tmp_path / "out.json"
    table.write_text("x_mm,y_mm,z_mm,roll_deg,pitch,yaw,line_mm\n600,0,0,180,0,3,\n600,200,0,180,0,3,1\n")
    command = ["plan", str(table), "--robot", "puma560", "-o", str(output), "--max-tool-speed", "0.05"]
    assert "--near" in CliRunner().invoke(app, command).stderr
    assert CliRunner().invoke(app, [*command, "--near", "0,-1,3,0,1,0"]).exit_code == 0
    motion = armpace.load_trajectory(output)
    assert PUMA.pose(motion.waypoints[1]).position == pytest.approx([0.6, 0.2, 0], abs=1e-6)
    assert 0.2 / 0.05 < motion.duration < 5.5


def test_a_first_row_outside_the_range_needs_recover_and_check_then_shows_it(tmp_path):
    first, *others = np.array([row.position for row in load_waypoints(PUMA_TABLE, PUMA)])
    first[1] = PUMA.limits.position_max[1] + 0.01
    np.savetxt(table := tmp_path / "rows.csv", [first, *others], delimiter=",")
    output, page = tmp_path / "out.json", tmp_path / "out.html"
    command = ["plan", str(table), "--robot", "puma560", "-o", str(output), "--report", str(page)]
    refused = CliRunner().invoke(app, command)
    assert (
        refused.exit_code == 1 and "line 1: joint 2" in refused.stderr and "with --recover" in refused.stderr
    )
    assert CliRunner().invoke(app, [*command, "--recover"]).exit_code == 0 and page.exists()
    assert armpace.load_trajectory(output).waypoints[0] == pytest.approx(first)
    checked = CliRunner().invoke(app, ["check", str(output), "--robot", "puma560"])
    assert checked.exit_code == 3 and "at 0.000000 s: the position of joint 2" in checked.stdout
