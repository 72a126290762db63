"""Whole runs over the links that take setpoints."""

import math
import runpy
import signal
from contextlib import contextmanager

import numpy as np
import pytest
from typer.testing import CliRunner

import armpace
from armpace.cli.main import app
from armpace.connect import parse_link_config
from armpace.links.servo.family import COUNT
from armpace.links.servo.feetech import FEETECH
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.optimise import method_named
from armpace.planner.spec import MotionSpec
from armpace.sim.arms import behind_terminal
from armpace.sim.servo_bus import servos_at
from armpace.supervisor.commands import Pause, Replace, Stop
from armpace.supervisor.loop import Supervisor
from armpace.supervisor.motion.manager import Settings
from armpace.supervisor.motion.state_machine import MotionStateMachine
from armpace.supervisor.warmup import measure_phases
from tests.links.servo.rig import ARM, KINDS, LIMITS, Rig, allow_for_stalls, saved
from tests.paths import EXAMPLES
from tests.supervisor.rig import Timetable

ROBOT = armpace.load_robot("so101")
DRAGGED = armpace.Limits([1.0] * 3, 5.0, 50.0, -3.0, 3.0)
QUICK, SWING = armpace.Limits([3.0] * 3, 30.0, 600.0), [[0, 0, 0], [0.3, -0.2, 0.1], [0.1, 0, 0]]
EXAMPLE = EXAMPLES / "08_callback.py"


def command(tmp_path, rows, *options):
    table = tmp_path / "table.csv"
    header = [f"j{joint + 1}" for joint in range(len(rows[0]))]
    table.write_text("\n".join(",".join(map(str, row)) for row in [header, *rows]))
    return CliRunner().invoke(app, ["run", str(table), *options])


def supervised(rig, search="newton", slow_at=None):
    """The real supervisor on the link to a rig's servos, with a look-ahead of 4."""
    link, executor = rig.connect(), Budget(rig.clock.now)
    settings = Settings(MotionSpec.of(rig.limits), method_named(search), 4, slow_at)
    measure_phases(executor, settings.spec, settings.method)
    return Supervisor(link, link.status().position, settings, executor, rig.clock, lambda event: None)


@pytest.mark.parametrize("kind", KINDS)
def test_servos_pass_through_waypoints_that_arrive_while_they_move(kind):
    rig, rng = Rig(kind), np.random.default_rng(0)
    supervisor, rows = supervised(rig), rng.uniform(-1.0, 1.0, (6, 3))
    times = rig.clock.now() + np.cumsum(rng.uniform(0, 1.0, 6))
    supervisor.follow(Timetable(rows, times, rig.clock))
    assert (supervisor.summary.waypoints_reached, supervisor.summary.underruns) == (6, 0)
    goals = (rig.goals() - 2048) * COUNT
    nearest = np.abs(goals[:, None] - rows).max(axis=2).min(axis=0)
    assert nearest.max() <= 2.0 * 0.0025 + COUNT  # half a period at full speed, and a count
    assert np.abs(np.diff(goals[::10], 2, axis=0)).max() <= 5.0 * 0.05**2 + 2 * COUNT


@pytest.mark.slow
def test_a_parked_so101_moves_only_when_asked_and_is_then_found_where_it_was_left(tmp_path, monkeypatch):
    allow_for_stalls(monkeypatch)
    path, rows = saved(tmp_path), [[0, -1.7, 1.6, 0, 0], [0.05, -1.65, 1.55, 0, 0]]
    parked = np.array([0, -1.8, 1.69, 0, 0])  # beyond the model's limit, and a degree beyond the calibration
    bus = servos_at(parse_link_config("sim", ROBOT.limits, "feetech", calibration=path), parked)
    lift = bus.servos[2].shaft
    with behind_terminal(bus) as port:
        with pytest.raises(armpace.LimitError, match=r"approach.*shoulder_lift"):
            armpace.run(rows, ROBOT, port, link="feetech", calibration=path)
        assert bus.servos[2].shaft == pytest.approx(lift, abs=0.5)
        first = armpace.run(rows, ROBOT, port, link="feetech", calibration=path, approach=True)
        second = armpace.run(rows[::-1], ROBOT, port, link="feetech", calibration=path)
    assert first.waypoints_reached == second.waypoints_reached == 1
    assert bus.servos[2].shaft == pytest.approx(2015 - 1.7 * 4096 / math.tau, abs=1)


@contextmanager
def servos(monkeypatch, limits, position, factory=False):
    """Feetech servos behind a terminal: their bus, and its port."""
    allow_for_stalls(monkeypatch)
    bus = servos_at(parse_link_config("sim", limits, "feetech"), np.array(position, float), factory)
    with behind_terminal(bus) as port:
        yield bus, port


def powered(bus):
    return [servo.id for servo in bus.servos.values() if servo[FEETECH.torque]]


@pytest.mark.slow
def test_a_new_so101_moves_only_if_it_is_trusted(tmp_path, monkeypatch):
    rows, log = [[0] * 5, [0.05] * 5], tmp_path / "run.jsonl"
    with servos(monkeypatch, ARM, [0.02] * 5, factory=True) as (bus, port):
        options = "--robot", "so101", "--port", port, "--link", "feetech", "--approach", "--log", str(log)
        result = command(tmp_path, rows, *options)
        assert (result.exit_code, powered(bus)) == (1, [])
        assert "factory values" in result.stderr and "Warming up" not in result.stderr
        assert "factory values" in armpace.load_log(log).of("notice")[-1]["message"]
        assert "waypoints reached 1" in command(tmp_path, rows, *options, "--trust-calibration").stdout


def test_an_so101_with_numbered_joints_is_known_by_its_name(tmp_path, monkeypatch):
    (path := tmp_path / "so101.toml").write_text(
        "version = 1\n[limits]\nvelocity = [1,1,1,1,1]\nacceleration = 1"
    )
    refusal = pytest.raises(armpace.LinkError, match="servo 1 of joint 1 holds its factory values")
    with servos(monkeypatch, ARM, [0] * 5, factory=True) as (_, port), refusal:
        armpace.run([[0] * 5], armpace.load_robot(path), port, link="feetech")


@pytest.mark.slow
def test_a_refusal_or_a_signal_leaves_torque_as_it_was_found(monkeypatch):
    with servos(monkeypatch, LIMITS, [0, 0, 0]) as (bus, port):
        bus.servos[2].write(FEETECH.goal.address, FEETECH.goal.encode(2048))
        with pytest.raises(armpace.InputError, match="not at the first waypoint"):
            armpace.run([[1, 1, 1]], LIMITS, port, link="feetech")
        assert powered(bus) == [2]
        with monkeypatch.context() as patch, pytest.raises(SystemExit):
            patch.setattr(MotionStateMachine, "begin", lambda *_: signal.raise_signal(signal.SIGTERM))
            armpace.run([[0, 0, 0]], LIMITS, port, link="feetech")
        assert powered(bus) == [2]
        with pytest.raises(ZeroDivisionError), armpace.Session(LIMITS, port, link="feetech"):
            raise ZeroDivisionError
        assert powered(bus) == [1, 2, 3]


def in_session(port, options, commands):
    with armpace.Session(QUICK, port, **options) as session:
        commands(session)


@pytest.mark.parametrize(
    "drive",
    [
        lambda port, options: armpace.run(SWING, QUICK, port, **options),
        lambda port, options: armpace.run(iter(SWING), QUICK, port, **options),
        lambda port, options: armpace.run(armpace.plan(SWING, QUICK), QUICK, port, **options),
        lambda port, options: in_session(port, options, lambda arm: arm.play(armpace.plan(SWING, QUICK))),
        lambda port, options: in_session(
            port, options, lambda arm: (arm.append([2, 2, 2]), arm.wait(0.4), arm.stop())
        ),
        lambda port, options: in_session(port, options, lambda arm: (arm.follow([0.3] * 3), arm.wait(0.4))),
    ],
    ids=["list", "stream", "trajectory", "play", "stop", "follow"],
)
@pytest.mark.slow
def test_a_clamp_is_planned_for_and_logged(drive, tmp_path, monkeypatch):
    news, path = [], tmp_path / "run.jsonl"
    with servos(monkeypatch, QUICK, SWING[0], factory=True) as (_, port):
        drive(port, {"link": "feetech", "log": path, "progress": news.append, "following_error": math.inf})
    log, nominal = armpace.load_log(path), 50 * 100 * COUNT
    assert "acceleration limit is lowered" in news[0] and log.of("notice")[0]["message"] == news[0]
    assert log.robot.limits.acceleration == pytest.approx(0.85 * nominal)
    replays = armpace.replay(log), armpace.replay(log, simulate=True)
    assert replays[0].exact
    for motion in log.trajectory, *(replay.trajectory for replay in replays):
        assert 0.5 * nominal < np.abs(motion.sample_at_rate(1000).acceleration).max() < 0.851 * nominal


def test_a_waypoint_beyond_the_calibrated_range_is_refused_before_connecting(tmp_path):
    rows, options = (
        [[0] * 5, [0, 0, 1.68, 0, 0]],
        ["--link", "feetech", "--calibration", str(saved(tmp_path))],
    )
    result = command(tmp_path, rows, "--robot", "so101", "--port", str(tmp_path / "none"), *options)
    assert "line 3: joint 3 (elbow_flex) is at 1.68" in result.stderr


@pytest.mark.parametrize("kind", [*KINDS, "callback"])
@pytest.mark.slow
def test_each_kind_has_a_simulator(tmp_path, kind, monkeypatch):
    allow_for_stalls(monkeypatch)
    rows = [[1.91986, 0, 0, 0, 0], [1.9, 0.02, 0, 0, 0]]  # from a bound, which lies between two counts
    result = command(tmp_path, rows, "--robot", "so101", "--port", "sim", "--link", kind, "--rate", "100")
    assert result.exit_code == 0, result.stderr
    assert "waypoints reached 1" in result.stdout


@pytest.mark.slow
def test_the_command_line_connects_through_a_users_function(tmp_path):
    home = runpy.run_path(str(EXAMPLE))["HOME"]
    rows, options = [home, np.add(home, 0.01)], ["--robot", "ur5", "--link", "callback", "--port"]
    assert "waypoints reached 1" in command(tmp_path, rows, *options, f"{EXAMPLE}:connect").stdout
    assert "needs a function begin()" in command(tmp_path, rows, *options, f"{EXAMPLE}:begin").stderr
    assert "is FILE.py:FUNCTION" in command(tmp_path, rows, *options, "/dev/ttyUSB0").stderr


def test_a_users_function_that_gives_no_readings_cannot_slow_down_and_is_stopped(tmp_path):
    (file := tmp_path / "blind.py").write_text(
        "import armpace\ndef connect(): return armpace.Callback(id, [0] * 5, stop=lambda: print('let go'))"
    )
    options = "--robot", "so101", "--link", "callback", "--port", f"{file}:connect", "--slow-at", "0.1"
    result = command(tmp_path, [[0] * 5], *options)
    assert ("position is a function" in result.stderr, result.stdout) == (True, "let go\n")


def test_a_callback_that_is_elsewhere_is_held_there_and_stopped():
    sent, stops = [], []
    callback = armpace.Callback(sent.append, [0.5, 0, 0], stop=lambda: stops.append(len(sent)))
    with pytest.raises(armpace.InputError, match="not at the first waypoint"):
        armpace.run([[0, 0, 0], [1, 1, 1]], LIMITS, callback)
    assert {tuple(setpoint.position) for setpoint in sent} == {(0.5, 0, 0)}
    assert stops == [len(sent)]


@pytest.mark.slow
def test_an_arm_that_is_dragged_is_slowed_before_it_faults_and_then_gets_its_speed_back():
    def run(slow_at):
        rig = Rig("feetech", position=[-2.2, 0, 0], limits=DRAGGED, following_error=0.1)
        servo, supervisor = rig.servos[1], supervised(rig, "none", slow_at)
        move = servo._move

        def dragging(now):  # between -1.5 and -0.5 rad, a load lets it turn at only 0.55 rad/s
            before, most = servo.shaft, 0.55 / COUNT * max(now - servo._time, 0.0)
            move(now)
            if -1.5 < (before - 2048) * COUNT < -0.5:
                servo.shaft = min(servo.shaft, before + most)

        servo._move = dragging
        supervisor.follow(Timetable([[1.8, 0, 0]], [0.0], rig.clock))
        return supervisor.summary, rig.goals()[:, 0]

    with pytest.raises(armpace.LinkError, match="does not follow"):
        run(None)
    summary, goals = run(0.06)
    angles, speeds = (goals[:-20] - 2048) * COUNT, (goals[20:] - goals[:-20]) * COUNT / (20 * 0.005)
    assert (summary.waypoints_reached, summary.slowest_following < 0.55) == (1, True)
    assert speeds[(angles > -2.0) & (angles < -1.7)] == pytest.approx(1.0, abs=0.02)
    assert speeds[(angles > 1.0) & (angles < 1.5)] == pytest.approx(1.0, abs=0.02)
    assert np.diff(goals).min() >= 0


def test_commands_work_on_a_setpoint_link_too():
    rig = Rig("feetech", position=[0, 0, 0])
    supervisor = supervised(rig)
    given = [[2.5, 1.0, 0], Pause(), Pause(False), Replace([[-2.5, 0, 0]]), Stop()]
    supervisor.follow(Timetable(given, rig.clock.now() + np.array([0, 0.4, 1.4, 1.7, 3.0]), rig.clock))
    goals = (rig.goals() - 2048) * COUNT
    assert (supervisor.summary.outcome, supervisor.summary.waypoints_reached) == ("stopped", 0)
    assert (np.ptp(goals[240:280], axis=0).max(), goals[-1, 0] < goals[:, 0].max() - 0.3) == (0, True)
    assert np.abs(np.diff(goals[::10], 2, axis=0)).max() <= 5.0 * 0.05**2 + 2 * COUNT
