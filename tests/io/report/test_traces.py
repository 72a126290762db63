import numpy as np
import pytest

import armpace
from armpace.io.report import traces
from armpace.io.report.traces import LIMITS, NONE
from tests.cases.timed_paths import gantry, pacs
from tests.io.report.pages import from_jerks, reported, swing
from tests.kinematics.arms import arm

PUMA = armpace.load_robot("puma560")
FREE = armpace.Limits([10, 10], 10, 1e6)


def test_peaks_within_a_piece_are_exact_however_short_it_is(tmp_path):
    # As t goes from 0 to 1 in 1 ms, one velocity is t (3 - 4 t), and the other position t (1 - t) (1 - 2 t).
    h, states = 1e-3, np.zeros((3, 4, 2))
    states[1, :, 0] = 0, 0, 3 / h, -8 / h**2
    states[1, :, 1] = 0, 1 / h, -6 / h**2, 12 / h**3
    motion = armpace.Trajectory([50.0031, h, 50], states, [0, 3])
    shown = reported(tmp_path, motion, FREE)["traces"]
    assert shown["velocity"][:, 0].max() == pytest.approx(9 / 16)
    assert shown["position"][:, 1].max() == pytest.approx(3**0.5 / 18, rel=1e-4)
    assert shown["position"][:, 1].min() == pytest.approx(-(3**0.5) / 18, rel=1e-4)
    assert shown["acceleration"][:, 0].min() == pytest.approx(-5 / h)  # at its very end


@pytest.mark.slow
def test_ten_minutes_fit_15_mb_and_a_spike_of_one_piece_survives(tmp_path):
    pieces, spike = 60_000, 41_237
    durations, time = np.full(pieces, 0.01), 0.01 * np.arange(pieces)[:, None]
    rates = np.linspace(0.5, 1.1, 6)
    states = np.stack([0.3 * rates**k * np.sin(rates * time + k * np.pi / 2) for k in range(4)], axis=1)
    durations[spike], states[spike, 2:, 1] = 1e-5, (30, -900)
    motion = armpace.Trajectory(durations, states, np.arange(0, pieces + 1, 15))
    page = reported(tmp_path, motion, PUMA)
    assert (tmp_path / "report.html").stat().st_size < 15e6 and page["thinned"]
    shown, row = page["traces"], page["traces"]["jerk"][:, 1].argmin()
    assert (shown["jerk"][row, 1], shown["acceleration"][:, 1].max()) == (-900, 30)
    assert page["time"][row] == pytest.approx(0.01 * spike, abs=0.05)
    assert shown["torque"][:, 1].max() == pytest.approx(PUMA.torque(*states[spike, :3])[1], rel=1e-4)
    lane = shown["use"][:, 1]
    assert lane.max() == pytest.approx(900 / PUMA.limits.jerk[1])
    assert LIMITS[shown["nearest"][lane.argmax(), 1]] in ("torque", "acceleration", "jerk")
    assert sum(seconds for _, seconds in page["pace"]["leading"]) == pytest.approx(motion.duration)


def test_thinning_keeps_every_extreme_and_the_time_that_each_limit_leads(tmp_path, monkeypatch):
    motion = from_jerks(np.full(200, 0.02), np.random.default_rng(0).uniform(-1.2, 1.2, (200, 6)))
    whole = reported(tmp_path, motion, PUMA)
    monkeypatch.setattr(traces, "MOST_VALUES", 5000)
    monkeypatch.setattr(traces, "BLOCK", 300)
    thin = reported(tmp_path, motion, PUMA)
    assert len(thin["time"]) < 120 < len(whole["time"]) and (np.diff(thin["time"]) >= 0).all()
    for name in whole["traces"].keys() - {"nearest", "leader"}:
        for extreme in (np.min, np.max):
            assert (extreme(thin["traces"][name], axis=0) == extreme(whole["traces"][name], axis=0)).all()
    assert dict(thin["pace"]["leading"]) == pytest.approx(dict(whole["pace"]["leading"]))


def leaders(page):
    lanes = page["traces"]["use"].shape[1]
    named = {code: (code % lanes, LIMITS[code // lanes]) for code, _ in page["pace"]["leading"]}
    return {None if code == NONE else named[code]: seconds for code, seconds in page["pace"]["leading"]}


def test_the_pace_passes_from_jerk_to_acceleration_to_velocity(tmp_path):
    # The second joint's acceleration passes 0.95 at 0.95 s and 3.05 s, and its velocity 2.85 at 4 - √0.3 s.
    motion = from_jerks([1, 2, 1, 2], np.outer([1, 0, -1, 0], [0.5, 1]))
    led = leaders(reported(tmp_path, motion, armpace.Limits([3, 3], 1, 1)))
    expected = {"jerk": 0.95 + (0.95 - 0.3**0.5), "acceleration": 2.1, "velocity": 2 + 0.3**0.5}
    assert led == pytest.approx({(1, limit): seconds for limit, seconds in expected.items()}, abs=0.01)


def test_nothing_leads_a_slow_motion_unless_the_tool_is_at_its_cap(tmp_path):
    robot, motion = gantry(1, 0, 100), from_jerks([2], [[0, 0]], velocity=[0.3, 0.4])
    assert leaders(reported(tmp_path, motion, robot)) == pytest.approx({None: 2})
    capped = reported(tmp_path, motion, robot, max_tool_speed=0.5)
    assert leaders(capped) == pytest.approx({(2, "tool speed"): 2})


@pytest.mark.parametrize("robot", [PUMA, pacs(), arm("skewed.urdf")], ids=["puma", "pacs", "skewed"])
def test_tool_speed_agrees_with_the_jacobian(tmp_path, robot):
    motion = swing(robot.limits.joints, np.linspace(-0.3, 0.4, robot.limits.joints), 0.2)
    page = reported(tmp_path, motion, robot)
    _, q, v, _, _ = motion.sample(page["time"][::100])
    expected = [np.linalg.norm(robot.jacobian(at)[:3] @ rate) for at, rate in zip(q, v, strict=True)]
    assert page["traces"]["tool_speed"][::100, 0] == pytest.approx(expected, abs=1e-6)


def test_torque_follows_the_payload_from_waypoint_to_waypoint(tmp_path):
    pushed = from_jerks([1, 1, 1], np.zeros((3, 2)), acceleration=[2, 0])
    motion = armpace.Trajectory(pushed.durations, pushed.states, [0, 1, 2, 3])
    page = reported(tmp_path, motion, gantry(5, 0, 100), payloads=[None, 3, 0, 9])
    assert np.interp([0.5, 1.5, 2.5, 3], page["time"], page["traces"]["torque"][:, 0]) == pytest.approx(
        [10, 16, 10, 10]
    )
    assert page["payloads"] == [0, 3]


def test_of_a_range_of_payloads_the_worse_end_is_shown(tmp_path):
    # Friction of 20 N helps to brake: the light arm needs -6 + 20, and the heavy one only -15 + 20.
    robot = gantry(5, 20, 100).with_payload(10, 1)
    page = reported(tmp_path, from_jerks([0.1], [[0, 0]], velocity=[1, 0], acceleration=[-1, 0]), robot)
    assert page["traces"]["torque"][0, 0] == pytest.approx(14)


def test_a_motors_bounds_fall_with_its_speed(tmp_path):
    robot = pacs()
    shown = reported(tmp_path, from_jerks([1], [[0, 0, 0]], acceleration=[0, 5, 0]), robot)["traces"]
    constant = 0.0397 * 85.034013605442
    assert shown["torque_high"][[0, -1], 1] == pytest.approx([40 * constant, (40 - 5 * constant) * constant])
    volts = shown["torque"][-1, 1] / constant + 5 * constant
    assert shown["torque_use"][-1, 1] == pytest.approx(volts / 40)
