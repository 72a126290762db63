"""`armpace check` with limits that differ by direction, on pieces and on samples."""

import re

import numpy as np
import pytest
from typer.testing import CliRunner

from armpace import save_trajectory
from armpace.cli.main import app
from tests.io.report.pages import from_jerks

ARM = """version = 2
joints = ["lift", "belt"]
[limits]
velocity = [0.5, 4]
velocity_min = [-2, 0]
acceleration = [1.25, 2]
acceleration_min = [-5, -1]
"""
# The lift goes down at up to 1, with an acceleration from -1 to 1. The belt goes forward at half of that.
MOVE = from_jerks([1, 2, 1], np.outer([1, -1, 1], [-1, 0.5]))


@pytest.fixture(params=["pieces", "states", "positions"])
def check(request, tmp_path):
    def run(motion, *flags):
        (arm := tmp_path / "arm.toml").write_text(ARM)
        path = tmp_path / ("m.json" if request.param == "pieces" else "m.csv")
        if request.param == "positions":
            samples = motion.sample_at_rate(500)
            np.savetxt(path, np.column_stack((samples.time, samples.position)), "%.17g", ",")
        else:
            save_trajectory(motion, path, rate=500, names=["lift", "belt"])
        return CliRunner().invoke(app, ["check", str(path), "--robot", str(arm), *map(str, flags)])

    return run


def cells(result, joint):
    """The lowest, the highest and the percentage, of velocity and then of acceleration."""
    (line,) = (line for line in result.stdout.splitlines() if line.startswith(joint))
    return np.array(re.findall(r"(\S+) to (\S+) \( *(\S+) %\)", line), float)


def test_each_peak_is_a_fraction_of_its_own_side(check):
    result = check(MOVE)
    assert result.exit_code == 0, result.output
    assert cells(result, "lift") == pytest.approx(np.array([[-1, 0, 50], [-1, 1, 80]]), rel=5e-3)
    assert cells(result, "belt") == pytest.approx(np.array([[0, 0.5, 12.5], [-0.5, 0.5, 50]]), rel=5e-3)


@pytest.mark.parametrize(
    ("flags", "time", "what", "value", "bound"),
    [
        (["--velocity-min", "-0.125,0"], 0.5, "velocity of joint 1 (lift)", -1, -0.125),
        (["--velocity", "0.5,0.0625"], 0.5, "velocity of joint 2 (belt)", 0.5, 0.0625),
        (["--acceleration-min", "-5,-0.25"], 2.5, "acceleration of joint 2 (belt)", -0.5, -0.25),
        (["--acceleration", "0.5,2"], 2.5, "acceleration of joint 1 (lift)", 1, 0.5),
        (
            ["--acceleration", "0.5,2", "--acceleration-min", -0.5],
            0.5,
            "acceleration of joint 1 (lift)",
            1,
            0.5,
        ),
    ],
)
def test_a_violation_names_the_side_that_is_passed(check, flags, time, what, value, bound):
    result = check(MOVE, *flags)
    assert result.exit_code == 3, result.output
    found = re.search(
        r"at (\S+) s: the (.*) reaches (\S+), past its limit of (\S+)\.", result.stdout
    ).groups()
    assert (float(found[0]), found[1], float(found[3])) == (pytest.approx(time, abs=0.01), what, bound)
    assert 0.49 < float(found[2]) / value <= 1.0001  # of pieces, only the first at fault counts


def test_a_joint_that_may_only_go_forward_is_past_its_limit_if_it_goes_back(check):
    result = check(from_jerks([1, 2, 1], np.outer([1, -1, 1], [0, -0.2])))
    assert (result.exit_code, "past its limit of 0." in result.stdout) == (3, True)
    assert cells(result, "belt")[0] == pytest.approx([-0.2, 0, 105], rel=1e-3)
