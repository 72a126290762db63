"""A continuous joint goes the way that is given, with a notice, or else the short way round."""

import io
import math

import numpy as np
import pytest
from typer.testing import CliRunner

import armpace
from armpace.cli.main import app
from tests.kinematics.arms import from_toml

TEXT = """
version = 1
joints = ["swing", "slide", "bounded"]
[limits]
velocity = 10
acceleration = 40
position_min = [-inf, -inf, -6]
position_max = [inf, inf, 6]
[origins]
type = ["revolute", "prismatic", "revolute"]
position = [[0, 0, 0], [0, 0, 0], [0.3, 0, 0]]
"""
GIVEN = np.radians([[170, 0, 0], [-170, 0, 0], [-100, 0, 0], [175, 0, 0]])
SHORT = np.radians([[170, 0, 0], [190, 0, 0], [260, 0, 0], [175, 0, 0]])


@pytest.fixture
def robot(tmp_path):
    return from_toml(tmp_path, TEXT)


def pushed(rows, robot, **options):
    planner = armpace.Planner(robot, rows[0], **options)
    segments = [segment for row in rows[1:] for segment in planner.push(row)]
    return armpace.Trajectory.join(segments + planner.finish())


def one_of_many(rows, robot, **options):
    return armpace.plan_many([rows], robot, **options)[0]


def retimed_waypoints(rows, robot, **options):
    return armpace.retime(list(map(armpace.Waypoint, rows)), robot, **options)


@pytest.mark.parametrize("move", [armpace.plan, pushed, one_of_many, armpace.retime, retimed_waypoints])
def test_the_long_way_gets_one_notice_and_the_short_way_is_an_option(robot, move, caplog):
    rows = GIVEN.copy()
    np.testing.assert_allclose(move(rows, robot, shortest_turn=True).waypoints, SHORT)
    assert not caplog.messages and (rows == GIVEN).all()
    np.testing.assert_allclose(move(rows, robot).waypoints, GIVEN)
    (notice,) = caplog.messages
    assert "joint 1 (swing) is continuous, and turns by -340°" in notice
    assert "`shortest_turn=True`" in notice and notice.endswith("by 20°")


def test_the_short_way_takes_the_time_of_its_closed_form(robot):
    motion = armpace.plan(GIVEN[:2], robot, shortest_turn=True)
    assert motion.duration == pytest.approx(2 * math.sqrt(math.radians(20) / 40), rel=1e-3)


def test_half_a_turn_and_other_joints_stay_as_given(robot, caplog):
    rows = [[0, 0, -3], [3.1416, 5, 3], [0, 0, -3]]
    for shortest_turn in (False, True):
        assert armpace.plan(rows, robot, shortest_turn=shortest_turn).waypoints.tolist() == rows
    assert not caplog.messages


def test_an_option_that_can_do_nothing_is_mentioned(caplog):
    armpace.plan([[-3], [3]], armpace.Limits(1, 1, position_min=-6, position_max=6), shortest_turn=True)
    assert "no joint is continuous" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("command", [["plan"], ["retime"], ["run", "--port", "sim"]], ids=" ".join)
def test_the_commands_take_the_flag_and_a_log_replays_with_it(tmp_path, command):
    (tmp_path / "arm.toml").write_text(TEXT)
    (tmp_path / "rows.csv").write_text("u,v,w\n170,0,0\n-170,0,0")
    live = command[0] == "run"
    flags = ["--robot", tmp_path / "arm.toml", "--units", "deg", "--columns", "u,v,w", "--shortest-turn"]
    output = ["--log" if live else "-o", path := tmp_path / "out.json"]
    result = CliRunner().invoke(app, [*command, *map(str, [tmp_path / "rows.csv", *flags, *output])])
    assert result.exit_code == 0, result.output
    motion = armpace.replay(path).trajectory if live else armpace.load_trajectory(path)
    assert motion.sample([motion.duration]).position[0] == pytest.approx(SHORT[1], abs=1e-5)


def test_a_live_arm_starts_from_the_turn_that_it_is_on(robot, tmp_path):
    sent, offset = [], np.array([2 * math.tau, 0, 0])
    arm = armpace.Callback(lambda setpoint: sent.append(setpoint.position), position=GIVEN[0] + offset)
    stream = io.StringIO("\n".join(map(str, GIVEN[:2].tolist())))
    armpace.run(stream, robot, arm, shortest_turn=True, log=tmp_path / "run.jsonl")
    assert sent[-1] == pytest.approx(SHORT[1] + offset)
    assert np.ptp(sent, axis=0)[0] == pytest.approx(math.radians(20))
    assert armpace.replay(tmp_path / "run.jsonl").exact
