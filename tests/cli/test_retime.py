import numpy as np
import pytest
from typer.testing import CliRunner

import armpace
from armpace.cli.main import app
from tests.cases.timed_paths import PACS_LINE, pacs
from tests.kinematics.arms import PACS
from tests.paths import PUMA_TABLE


def command(name, *arguments, robot="puma560"):
    return CliRunner().invoke(app, [name, *map(str, arguments), "--robot", str(robot)])


def test_the_example_is_timed_and_passes_the_check(tmp_path):
    result = command("retime", PUMA_TABLE, "--blend", 0.05, "-o", out := tmp_path / "out.json")
    assert f"{armpace.load_trajectory(out).duration:.3f} s" in result.stdout
    assert command("check", out).exit_code == 0


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--torque-rate 900,800,700 --free-ends", {"torque_rate": [900, 800, 700], "free_ends": True}),
        ("--torque-rate 900 --power -20,150", {"torque_rate": 900, "power": (-20, 150)}),
        ("--electrical-power 2000", {"electrical_power": 2000}),
        ("--energy 10 --method dynamic", {"energy": 10, "method": "dynamic"}),
        ("--effort 0.01 --max-tool-speed 0.3", {"effort": 0.01, "max_tool_speed": 0.3}),
        ("--start-speed 0.1 --end-speed 0.2", {"start_speed": 0.1, "end_speed": 0.2}),
        ("--payload-error 0.1 --blend 0.05", {"payload_error": 0.1, "blend": 0.05}),
    ],
)
@pytest.mark.slow
def test_each_flag_does_what_its_keyword_does(tmp_path, flags, options):
    table, robot, out = (tmp_path / name for name in ("path.csv", "arm.toml", "out.json"))
    points = PACS_LINE([0, 0.5, 1])
    np.savetxt(table, points, delimiter=",", header="z,theta,r", comments="")
    robot.write_text(PACS)
    result = command("retime", table, "-o", out, "--grid", 30, *flags.split(), robot=robot)
    assert result.exit_code == 0, result.output
    expected = armpace.retime(points, pacs(), grid=30, **options)
    assert np.array_equal(armpace.load_trajectory(out).states, expected.states)


def test_a_path_that_cannot_be_followed_is_one_line_and_writes_nothing(tmp_path):
    result = command("retime", PUMA_TABLE, "--blend", 0, "--start-speed", 50, "-o", tmp_path / "out.json")
    assert result.exit_code == 1
    assert result.stderr.startswith(
        "armpace: the path cannot be followed 0.0% of the way along, between rows 1 and 2"
    )
    assert result.stderr.count("\n") == 1
    assert not list(tmp_path.iterdir())
