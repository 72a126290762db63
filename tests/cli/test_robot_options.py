from typing import TYPE_CHECKING

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from armpace import Body, InputError, Pose, load_robot
from armpace.cli.robot_options import robot_option
from tests.kinematics.arms import urdf_path

if TYPE_CHECKING:
    from armpace import Robot


def run(*arguments):
    """What a command with `--robot` receives."""
    app, received = typer.Typer(), []

    @app.command()
    @robot_option
    def command(file: str, robot: "Robot", rate: int = 1) -> None:
        received.extend((file, robot, rate))

    CliRunner().invoke(app, ["points.csv", *map(str, arguments)], catch_exceptions=False)
    return received


def test_every_option_reaches_the_robot_and_the_command_keeps_its_own(tmp_path):
    (tmp_path / "limits.yaml").write_text("joint_limits: {luff: {max_jerk: 7}}")
    options = "--rate 5 --tip slide --lock slew=-1 --velocity 1,2 --acceleration 3 --torque inf,9"
    options += (
        " --position-min -0.1 --position-max 0.2 --tool 0,0,0.1,1,2,3 --payload 2,0,0.1,0 --gravity 0,9,0"
    )
    path = urdf_path("skewed.urdf")
    file, robot, rate = run("--robot", path, "--joint-limits", tmp_path / "limits.yaml", *options.split())
    assert (file, rate) == ("points.csv", 5)
    assert robot.limits.table[:5].tolist() == [[-0.1, -0.1], [1, 2], [3, 3], [7, np.inf], [0.2, 0.2]]
    expected = load_robot(
        path,
        tip="slide",
        locked={"slew": -1},
        acceleration=3,
        torque=[np.inf, 9],
        tool=Pose([0, 0, 0.1], rpy=[1, 2, 3]),
        payload=Body(2, [0, 0.1, 0]),
        gravity=[0, 9, 0],
    )
    assert np.array_equal(robot.model, expected.model)


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--jerk", "1;2", "--jerk needs numbers with commas between"),
        ("--payload", "1,2", "--payload needs 1 or 4 numbers"),
        ("--payload-min", "1,2", "--payload-min needs 1 or 4 numbers"),
        ("--payload-min", "1", "the lightest payload, 1.0 kg, is above the heaviest, 0.0 kg"),
        ("--xacro-arg", "ur5e", "--xacro-arg needs a name and its value"),
        ("--lock", "gripper", "--lock needs a joint and its position"),
        ("--lock", "gripper=open", "--lock needs a joint and its position"),
    ],
)
def test_a_malformed_value_names_its_option(option, value, message):
    with pytest.raises(InputError, match=message):
        run("--robot", "ur5", option, value)


def test_a_joint_cannot_be_locked_twice():
    with pytest.raises(InputError, match="--lock names slew twice"):
        run("--robot", urdf_path("skewed.urdf"), "--lock", "slew=0", "--lock", "slew=1")
