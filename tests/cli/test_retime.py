from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import armpace
from armpace.cli.main import app
from armpace.io.waypoints import load_waypoints

EXAMPLE = Path(__file__).parents[2] / "examples/puma560.csv"
PUMA = armpace.load_robot("puma560")


def command(name, *arguments):
    return CliRunner().invoke(app, [name, *map(str, arguments), "--robot", "puma560"])


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ([], {}),
        (["--torque-rate", 20, "--power", "-20,30"], {"torque_rate": 20, "power": (-20, 30)}),
        (["--effort", 0.01, "--max-tool-speed", 0.3], {"effort": 0.01, "max_tool_speed": 0.3}),
        (["--start-speed", 0.1, "--end-speed", 0.2], {"start_speed": 0.1, "end_speed": 0.2}),
        (["--payload-error", 0.1, "--grid", 100], {"payload_error": 0.1, "grid": 100}),
    ],
)
def test_the_file_holds_what_the_library_times_and_passes_the_check(tmp_path, flags, options):
    out = tmp_path / "out.json"
    result = command("retime", EXAMPLE, "--blend", 0.05, "-o", out, *flags)
    expected = armpace.retime(load_waypoints(EXAMPLE, PUMA), PUMA, blend=0.05, **options)
    assert np.array_equal(armpace.load_trajectory(out).states, expected.states)
    assert f"{expected.duration:.3f} s" in result.stdout
    assert command("check", out).exit_code == 0


def test_a_path_that_cannot_be_followed_is_one_line_and_writes_nothing(tmp_path):
    result = command("retime", EXAMPLE, "--blend", 0, "--start-speed", 50, "-o", tmp_path / "out.json")
    assert result.exit_code == 1
    assert result.stderr.startswith(
        "armpace: the path cannot be followed 0.0% of the way along, between rows 1 and 2"
    )
    assert result.stderr.count("\n") == 1
    assert not list(tmp_path.iterdir())
