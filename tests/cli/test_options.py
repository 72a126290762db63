"""What the commands share in reading tables and writing motions."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from armpace import load_trajectory
from armpace.cli.main import app

DEGREES = [[10, 15, 45, 5, 10, 6], [12, 16, 46, 5, 10, 7], [13, 18, 46, 5, 11, 7]]


def armpace(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments), "--robot", "puma560"])


@pytest.fixture
def table(tmp_path):
    (tmp_path / "rows.json").write_text(json.dumps(DEGREES))
    return tmp_path / "rows.json"


@pytest.mark.parametrize("command", ["plan", "retime"])
def test_units_reach_the_table(command, table, tmp_path):
    assert "pass --units deg" in armpace(command, table).stderr
    assert armpace(command, table, "--units", "deg", "-o", tmp_path / "out.json").exit_code == 0
    np.testing.assert_allclose(load_trajectory(tmp_path / "out.json").waypoints, np.radians(DEGREES))


@pytest.mark.slow
def test_run_tells_a_table_in_json_from_a_trajectory(table, tmp_path):
    result = armpace("run", table, "--units", "deg", "--port", "sim", "--summary", tmp_path / "s.json")
    assert json.loads((tmp_path / "s.json").read_text())["waypoints_reached"] == 2, result.output
    armpace("plan", table, "--units", "deg", "-o", tmp_path / "out.json")
    assert (
        "only to a table" in armpace("run", tmp_path / "out.json", "--units", "deg", "--port", "sim").stderr
    )


@pytest.mark.parametrize("name", ["out.npz", "out.yaml", "out.ros.json"])
@pytest.mark.slow
def test_an_export_passes_the_check(name, table, tmp_path):
    armpace("plan", table, "--units", "deg", "-o", tmp_path / name, "--rate", 250)
    result = armpace("check", tmp_path / name)
    assert result.exit_code == 0, result.output


def test_a_wrong_suffix_is_found_before_the_table_is_read():
    assert "a trajectory file ends in" in armpace("plan", "absent.csv", "-o", "out.xlsx").stderr
