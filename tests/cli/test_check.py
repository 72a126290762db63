"""`armpace check` on our own files, on closed forms, and on what Ruckig and toppra really put out."""

import functools
import re

import numpy as np
import pytest
import ruckig
import toppra
from typer.testing import CliRunner

import armpace
from armpace import Body, Trajectory, Waypoint, save_trajectory
from armpace.cli.main import app
from armpace.io import samples

PUMA = armpace.load_robot("puma560")
ROWS = np.array([[0, -0.9, 3, 0, 1, 0], [2.7, -0.2, 2, 1, 0.2, 1], [-2.7, -1.2, 1, 0, -1, 2]])
FORMATS = ["%.17g", "%.6f", "%g", "%.4f", "single"]


def check(path, *flags, robot="puma560"):
    return CliRunner().invoke(app, ["check", str(path), "--robot", robot, *map(str, flags)])


def uses(result):
    """Percentages of position, velocity, acceleration, jerk and torque, a row for each joint."""
    lines = (line for line in result.stdout.splitlines() if re.match(r"j\d", line))
    return np.array([re.findall(r"([\d.]+) %", line) for line in lines], float)


def first_violation(result):
    assert result.exit_code == 3, result.output
    time, what = re.search(r"First violation, at (\S+) s: (.*)", result.stdout).groups()
    return float(time), what


def scaled(name, fraction):
    return f"--{name}", ",".join(map(str, (fraction * getattr(PUMA.limits, name)).tolist()))


def write(path, table, style):
    single = style == "single"
    table = np.column_stack(table)
    np.savetxt(path, table.astype(np.float32) if single else table, "%.17g" if single else style, ",")
    return path


@pytest.fixture
def read_once(monkeypatch):
    """For a test that checks one table against several limits. Reading it is most of the time."""
    read, tables = samples.load_samples, {}

    def load(path, robot, **options):
        if path not in tables:
            tables[path] = read(path, robot, **options)
        return tables[path]

    monkeypatch.setattr(samples, "load_samples", load)


@functools.cache
def from_ruckig():
    problem, motion = ruckig.InputParameter(6), ruckig.Trajectory(6)
    problem.current_position, problem.target_position = ROWS[1:]
    problem.max_velocity, problem.max_acceleration, problem.max_jerk = PUMA.limits.table[1:4]
    ruckig.Ruckig(6).calculate(problem, motion)
    times = np.append(np.arange(0, motion.duration, 1 / 240), motion.duration)
    return times, *np.array([motion.at_time(time) for time in times]).transpose(1, 0, 2)


@functools.cache
def from_toppra():
    limits, kinds = PUMA.limits, toppra.constraint
    bounds = [
        kinds.JointVelocityConstraint(limits.velocity),
        kinds.JointAccelerationConstraint(limits.acceleration),
    ]
    path = toppra.SplineInterpolator([0, 1, 2], ROWS)
    motion = toppra.algorithm.TOPPRA(bounds, path, parametrizer="ParametrizeConstAccel").compute_trajectory()
    times = np.arange(0, motion.duration, 0.002)
    return times, *(motion(times, order) for order in range(3))


@functools.cache
def torque_limited_motion():
    """A motion in which torque and tool speed both bind, with a payload on its second half."""
    rows = [ROWS[0], Waypoint(ROWS[0] + 0.7, payload=2.0, stop=True), ROWS[0] - 0.5]
    robot = armpace.load_robot("puma560", acceleration=20, jerk=np.inf)
    return armpace.plan(rows, robot, max_tool_speed=1.0), ["--acceleration", 20, "--jerk", "inf"]


@pytest.mark.parametrize(("name", "rate"), [("m.json", 1), ("m.csv", 250), ("m.csv", 30)])
@pytest.mark.slow
def test_our_own_files_pass_with_their_payloads_and_fail_tighter_limits(tmp_path, name, rate):
    (motion, flags), path = torque_limited_motion(), tmp_path / name
    save_trajectory(motion, path, rate=rate, payloads=[None, 2.0, None])
    result = check(path, *flags, "--max-tool-speed", 1)
    assert (result.exit_code, "0, 2 kg" in result.stdout) == (0, True)
    assert 98 < uses(result)[:, -1].max() <= 100
    assert "tool's speed" in first_violation(check(path, *flags, "--max-tool-speed", 0.95))[1]
    assert "torque of joint" in first_violation(check(path, *flags, *scaled("torque", 0.95)))[1]
    save_trajectory(motion, path, rate=rate, payloads=[None, 4.0, None])
    assert first_violation(check(path, *flags))[0] >= motion.waypoint_times[1] - 1e-6


@pytest.mark.parametrize("style", ["%.17g", "%.4f"])
@pytest.mark.parametrize(("rate", "fraction"), [(20, 0.8), (1000, 0.95)])
@pytest.mark.slow
def test_torque_from_positions_alone_gives_no_false_violation(tmp_path, read_once, style, rate, fraction):
    robot, flags = armpace.load_robot("puma560", acceleration=20, jerk=np.inf), torque_limited_motion()[1]
    sampled = armpace.plan(ROWS, robot, max_tool_speed=1.5).sample_at_rate(rate)
    path = write(tmp_path / "m.csv", (sampled.time, sampled.position), style)
    assert check(path, *flags, "--max-tool-speed", 1.5).exit_code == 0
    assert "torque" in first_violation(check(path, *flags, *scaled("torque", fraction)))[1]
    assert "tool" in first_violation(check(path, *flags, "--max-tool-speed", 1.4))[1]


@pytest.mark.parametrize(
    ("flags", "time", "what"),
    [
        (["--velocity", 0.125], 0.5, "velocity of joint 1 reaches 0.5, past its limit of 0.125"),
        (["--velocity", 0.125, "--acceleration", 0.25], 0.25, "acceleration of joint 1 reaches 1,"),
        (["--position-max", 0.036], 0.6, "position of joint 1 reaches 0.166667, past its limit of 0.036"),
        (["--jerk", 0.9], 0.0, "jerk of joint 1 reaches 1,"),
    ],
)
def test_the_first_violation_of_a_cubic_is_found_when_it_begins(tmp_path, flags, time, what):
    (arm := tmp_path / "arm.toml").write_text(
        'version = 1\njoints = ["j1"]\n[limits]\nvelocity = 1\nacceleration = 2'
    )
    for name, late in (("m.json", 1e-6), ("m.csv", 0.004)):
        save_trajectory(Trajectory([1.0], [[[0], [0], [0], [1]]], [0, 1]), tmp_path / name)
        assert uses(check(tmp_path / name, robot=str(arm))).tolist() == [[50, 50]]
        found = first_violation(check(tmp_path / name, *flags, robot=str(arm)))
        assert found[0] == pytest.approx(time, abs=late)
        assert (what if name == "m.json" else what.partition(" reaches")[0]) in found[1]


def test_a_jump_between_pieces_is_a_violation(tmp_path):
    states = np.zeros((2, 4, 6))
    states[1, 0, 2] = 0.01
    save_trajectory(Trajectory([1, 1], states, [0, 2]), tmp_path / "m.json")
    assert first_violation(check(tmp_path / "m.json")) == (1.0, "the position of joint 3 jumps by 0.01.")


@pytest.mark.parametrize("style", FORMATS)
@pytest.mark.parametrize("columns", [2, 3, 4])
@pytest.mark.slow
def test_ruckig_at_its_limits_passes_however_it_is_rounded_and_two_percent_over_fails(
    tmp_path, read_once, style, columns
):
    path = write(tmp_path / "m.csv", from_ruckig()[:columns], style)
    result = check(path)
    assert result.exit_code == 0, result.output
    assert uses(result)[0, 1:3].min() >= 99.5
    for name in ("velocity", "acceleration", "jerk"):
        fraction = 0.9 if (name, style) == ("jerk", "%.4f") else 0.98
        assert name in first_violation(check(path, *scaled(name, fraction)))[1]


@pytest.mark.parametrize("columns", [2, 4])
@pytest.mark.slow
def test_toppra_breaks_a_jerk_limit_and_passes_the_others_by_what_it_really_does(
    tmp_path, read_once, columns
):
    path, limits = write(tmp_path / "m.csv", from_toppra()[:columns], "%.9g"), PUMA.limits
    assert "jerk" in first_violation(check(path, *scaled("velocity", 1.1), *scaled("acceleration", 1.1)))[1]
    real = 100 * np.abs(from_toppra()[2:]).max(axis=1) / [limits.velocity, limits.acceleration]
    assert uses(check(path, "--jerk", "inf"))[:, 1:3] == pytest.approx(real.T, abs=1.0)


def test_columns_of_zeros_hide_nothing(tmp_path):
    times, q, v, a = from_ruckig()
    path = write(tmp_path / "m.csv", (times / 4, q, 0 * v, 0 * a), "%.17g")
    assert (
        "velocity"
        in first_violation(check(path, "--acceleration", 99, "--jerk", "inf", "--torque", "inf"))[1]
    )
    assert (
        "torque" in first_violation(check(path, "--velocity", 99, "--acceleration", 99, "--jerk", "inf"))[1]
    )


def test_headings_may_have_units_and_any_order_and_a_sample_may_come_twice(tmp_path):
    times, q, v, _ = from_ruckig()
    headings = [
        *(f"J{6 - j}_deg" for j in range(6)),
        "t (ms)",
        *(f"j{j + 1}_vel (deg/s)" for j in range(6)),
        "note",
    ]
    table = np.column_stack((np.degrees(q[:, ::-1]), 1000 * times, np.degrees(v), times))
    np.savetxt(
        tmp_path / "a.csv", np.insert(table, 9, table[9], axis=0), delimiter=",", header=",".join(headings)
    )
    result = check(tmp_path / "a.csv")
    assert (result.exit_code, "Columns ignored: 'note'" in result.stdout) == (0, True)
    assert uses(result) == pytest.approx(
        uses(check(write(tmp_path / "b.csv", (times, q, v), "%.17g"))), abs=0.11
    )


JOINTS = "j1,j2,j3,j4,j5,j6"
STILL = "0,0,0,0,0,0"


def test_five_samples_are_enough(tmp_path):
    (path := tmp_path / "m.csv").write_text("".join(f"{time},{STILL}\n" for time in range(5)))
    assert check(path).exit_code == 0
    assert "torque of joint 2" in first_violation(check(path, "--payload", 50))[1]


@pytest.mark.parametrize("heavy", [range(4), [9], range(16, 20)], ids=str)
def test_a_payload_that_is_carried_for_only_a_few_samples_is_not_overlooked(tmp_path, heavy):
    rows = "".join(f"{row},{STILL},{50 * (row in heavy)}\n" for row in range(20))
    (path := tmp_path / "m.csv").write_text(f"time,{JOINTS},payload\n{rows}")
    assert "torque of joint 2" in first_violation(check(path))[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no samples"),
        (f"0,{STILL}\n1,{STILL}", "5 different times"),
        (f"{JOINTS}\n{STILL}\n{STILL}", "no column for time"),
        ("time,j1\n0,0\n1,0", "no column for the position of joint 2"),
        (f"time,{JOINTS},j1_vel\n0,{STILL},0\n1,{STILL},0", "no column for the velocity of joint 2"),
        (f"time,{JOINTS},j1_pos\n0,{STILL},0\n1,{STILL},0", "give the same thing"),
        (f"time,j1_mm,{JOINTS[3:]}\n0,{STILL}\n1,{STILL}", "joint 1 is revolute"),
        (f"{STILL}\n{STILL}", "with no header"),
        (f"1,{STILL}\n0,{STILL}", "line 2: time must rise"),
        (f"0,{STILL}\n0,1,0,0,0,0,0", "line 2: time must rise"),
        (f"0,{STILL}\n1,nan,0,0,0,0,0", "line 2, column 2 is 'nan'"),
        ("".join(f"{row}e-320,0.{row},{STILL[2:]}\n" for row in range(5)), "out of scale"),
        (f"0,{STILL}\n1,0", "line 2: expected 7 values"),
    ],
)
def test_a_table_that_cannot_be_checked_is_an_error(tmp_path, text, message):
    (tmp_path / "m.csv").write_text(text)
    result = check(tmp_path / "m.csv")
    assert (result.exit_code, message in result.stderr) == (1, True), result.output


def test_a_file_for_other_joints_is_refused(tmp_path):
    save_trajectory(
        torque_limited_motion()[0], tmp_path / "m.json", names=["j2", "j1", "j3", "j4", "j5", "j6"]
    )
    assert "is for the joints j2, j1" in check(tmp_path / "m.json").stderr


@pytest.mark.slow
def test_plan_hands_a_tables_payloads_on_and_only_json_holds_a_whole_body(tmp_path):
    (table := tmp_path / "rows.csv").write_text(f"{JOINTS},payload\n{STILL},1.5\n1,0,0,0,0,0,0\n{STILL},")
    CliRunner().invoke(app, ["plan", str(table), "--robot", "puma560", "-o", str(tmp_path / "m.csv")])
    assert "0, 1.5 kg" in check(tmp_path / "m.csv").stdout
    payloads = [Body(3.0, [0.0, 0.0, 1.0]), None, None]
    with pytest.raises(armpace.InputError, match=r"save as \.json"):
        save_trajectory(torque_limited_motion()[0], tmp_path / "m.csv", payloads=payloads)
    save_trajectory(torque_limited_motion()[0], tmp_path / "m.json", payloads=payloads)
    assert uses(check(tmp_path / "m.json"))[4, -1] > 100
