from functools import partial

import numpy as np
import pytest
from typer.testing import CliRunner

import armpace
from armpace.cli.main import app

UR5 = armpace.load_robot("ur5", torque=[45, 85, 35, 8, 8, 8], acceleration=40)
HOME = np.array([0, -1.2, 1.4, -1.8, -1.57, 0])


@pytest.fixture(scope="module")
def motion():
    return armpace.plan([HOME, HOME - 0.2], UR5)


@pytest.fixture
def simulate(tmp_path, motion):
    def invoke(*flags, payloads=None, trajectory=motion):
        armpace.save_trajectory(trajectory, tmp_path / "motion.json", payloads=payloads)
        robot = ["--robot", "ur5", "--torque", "45,85,35,8,8,8", "--acceleration", "40"]
        return CliRunner().invoke(app, ["simulate", str(tmp_path / "motion.json"), *robot, *map(str, flags)])

    return invoke


@pytest.mark.parametrize(
    ("flags", "make"),
    [
        ([], armpace.Tracker),
        (["--control", "transverse", "--rate", 500], partial(armpace.TransverseTracker, period=0.002)),
        (
            ["--scaling", "none", "--kv", 0.02],
            partial(armpace.Tracker, scaling="none", kv=0.02),
        ),
    ],
)
@pytest.mark.slow
def test_it_reports_and_writes_what_the_library_finds(simulate, motion, tmp_path, flags, make):
    result = simulate(
        "--real-payload", "1,0,0,0.05", "--mass-factor", 1.05, "-o", tmp_path / "run.csv", *flags
    )
    run = armpace.simulate(
        make(motion, UR5), UR5.with_payload(armpace.Body(1, [0, 0, 0.05])), mass_factor=1.05
    )
    assert result.exit_code == 0
    for figure in (f"{run.duration:.3f} s", f"{run.path_error:.3g} rad", f"Saturation: {run.saturation:.1%}"):
        assert figure in result.stdout
    table = np.genfromtxt(tmp_path / "run.csv", delimiter=",", names=True)
    assert np.array_equal(table["elbow_joint_torque"], run.torque[:, 2])


def test_constant_scaling_is_for_the_real_arm(simulate, motion):
    speed = armpace.TimeScaling.constant(motion, UR5.with_payload(2)).speed
    seconds = float(simulate("--scaling", "constant", "--real-payload", 2).stdout.split()[1])
    assert speed < 0.9 and seconds == pytest.approx(motion.duration / speed, abs=0.002)


@pytest.mark.slow
def test_the_files_payload_is_the_models_unless_it_changes(simulate, motion):
    assert simulate(payloads=[1, None]).stdout == simulate("--payload", 1).stdout != simulate().stdout
    twice = armpace.Trajectory.join([motion, armpace.plan([HOME - 0.2, HOME], UR5)])
    assert "changes payload" in simulate(payloads=[1, 0, None], trajectory=twice).stderr


def test_an_arm_that_runs_away_exits_with_3(simulate):
    result = simulate("--torque", "inf", "--kv", 1e4)
    assert (result.exit_code, result.stdout[:12]) == (3, "Not finished")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--control", "pid"], "feedforward, computed-torque, transverse"),
        (["--scaling", "foo"], "weigh, constant"),
        (["--control", "transverse", "--kp", 1], "do not apply"),
        (["--real-payload", "1,2"], "1 or 4 numbers"),
        (["--mass-factor", "nan"], "mass factor"),
        (["--rate", "inf"], "--rate must be"),
        (["-o", "steps.json"], "go in a .csv file"),
        (["--velocity", 0.1], "asks a speed of"),
    ],
)
def test_bad_options_are_refused(simulate, flags, message):
    result = simulate(*flags)
    assert result.exit_code == 1 and message in result.stderr
