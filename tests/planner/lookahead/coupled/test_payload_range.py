"""A payload that is only known to lie in a range, checked against Pinocchio and by a seesaw's closed form."""

import pickle

import numpy as np
import pytest
from typer.testing import CliRunner

from armpace import Body, InputError, LimitError, Planner, Trajectory, Waypoint, plan, save_trajectory
from armpace.cli.main import app
from armpace.dynamics.utilisation import constraint_joint, peak_utilisation
from tests.cases import weak_arms
from tests.kinematics.arms import PACS, from_toml
from tests.supervisor.rig import Rig

# 2 kg at the tool balances the counterweight, so the less it carries, the more it takes to hold it level.
SEESAW = """
version = 1
joints = ["tilt"]
[limits]
velocity = 10
acceleration = 100
jerk = 1e4
torque = 12
[origins]
position = [[0, 0, 0]]
axis = [[0, -1, 0]]
[links]
mass = [4]
centre = [[-0.25, 0, 0]]
[tool]
position = [0.5, 0, 0]
"""
SWINGS = [[-1.0], [0.2], [1.0], [-0.5], [0.5]]


def seesaw_utilisation(trajectory, mass, begin=0.0, end=np.inf):
    time, q, _, a, _ = trajectory.sample_at_rate(10_000)
    torque = (0.25 + mass * 0.25) * a + 9.81 * (mass * 0.5 - 1) * np.cos(q)
    return np.abs(torque[(begin <= time) & (time < end)]).max() / 12


def part(mass):
    return Body(mass, [0.005, 0, -0.03], mass * np.array([1e-3, 2e-3, 2e-3]))


def pinocchio_utilisation(name, trajectory, mass):
    torques = weak_arms.Peer(name, part(mass)).torques(trajectory.sample_at_rate(2000))
    return (np.abs(torques) / weak_arms.robot(name).limits.torque).max()


@pytest.fixture
def seesaw(tmp_path):
    return from_toml(tmp_path, SEESAW, payload=2, payload_min=0)


@pytest.mark.parametrize("name", weak_arms.TORQUES)
def test_pinocchios_torque_holds_throughout_the_range_where_the_heaviest_alone_would_not_do(name):
    robot, unsafe = weak_arms.robot(name), []
    for seed in range(8):
        points, lookahead = weak_arms.waypoints(name, seed, count=4), [None, 2][seed // 4]
        trajectory = plan(points, robot.with_payload(part(1), 0.1), lookahead)
        assert 0.98 < max(pinocchio_utilisation(name, trajectory, mass) for mass in (0.1, 0.4, 0.7, 1)) <= 1
        heavy = plan(points, robot.with_payload(part(1)), lookahead)
        assert trajectory.duration < 1.1 * heavy.duration
        unsafe.append(pinocchio_utilisation(name, heavy, 0.1))
    assert max(unsafe) > 1.02


@pytest.mark.parametrize(
    "options", [{}, {"search": "none"}, {"search": "classic"}, {"max_deviation": 0}, {"lookahead": 1}]
)
def test_every_way_to_plan_keeps_to_a_light_end_that_binds(seesaw, options):
    assert seesaw_utilisation(plan(SWINGS, seesaw.with_payload(2), **options), 0) > 1.05
    trajectory = plan(SWINGS, seesaw, **options)
    assert seesaw_utilisation(trajectory, 0) > 0.98
    assert max(seesaw_utilisation(trajectory, mass) for mass in np.linspace(0, 2, 5)) <= 1


def test_a_planner_and_a_live_run_keep_to_the_range(seesaw):
    planner = Planner(seesaw, SWINGS[0], lookahead=2)
    pushed = [segment for point in SWINGS[1:] for segment in planner.push(point)]
    played = Rig(seesaw, SWINGS[0]).follow(SWINGS[1:]).record.trajectory
    for trajectory in (Trajectory.join(pushed + planner.finish()), played):
        assert 0.98 < seesaw_utilisation(trajectory, 0) <= 1 and seesaw_utilisation(trajectory, 2) <= 1


def test_a_waypoints_payload_is_the_new_heaviest_and_is_exact_below_the_lightest(seesaw):
    payloads = [None, 3.0, None, 0.0, None]
    waypoints = [Waypoint(point, payload=mass) for point, mass in zip(SWINGS, payloads, strict=True)]
    trajectory = plan(waypoints, seesaw.with_payload(2, 0.5))
    times = trajectory.waypoint_times
    for begin, end, masses in ((0, 1, [0.5, 2]), (1, 3, [0.5, 3]), (3, 4, [0])):
        assert (
            0.98 < max(seesaw_utilisation(trajectory, mass, times[begin], times[end]) for mass in masses) <= 1
        )
    assert seesaw_utilisation(trajectory, 0.5, times[1], times[3]) > 0.98
    assert seesaw_utilisation(trajectory, 0.5, times[3]) > 1.02


def test_what_only_the_lightest_cannot_hold_is_refused_and_blamed_on_it(tmp_path):
    weak = from_toml(tmp_path, SEESAW, torque=8, payload=2, payload_min=0)
    assert plan([[-1], [0], [1]], weak.with_payload(2)).duration > 0
    with pytest.raises(LimitError, match=r"row 2 .*\(tilt\) cannot hold .* with the lightest") as caught:
        plan([[-1], [0]], weak)
    assert (caught.value.joint, caught.value.value, caught.value.bound) == (0, pytest.approx(9.81), 8)
    with pytest.raises(LimitError, match=r"\(tilt\) cannot carry .* raise the lightest payload"):
        plan([[-1], [1]], weak)


@pytest.mark.parametrize("file", ["motion.json", "motion.csv"])
@pytest.mark.parametrize("payloads", [None, [2, None, None, None, None]])
def test_check_covers_the_range(seesaw, tmp_path, file, payloads):
    def check(robot, *flags):
        save_trajectory(plan(SWINGS, robot), tmp_path / file, names=["tilt"], payloads=payloads)
        arguments = ["check", tmp_path / file, "--robot", tmp_path / "arm.toml", "--payload", 2, *flags]
        return CliRunner().invoke(app, list(map(str, arguments)))

    assert check(seesaw.with_payload(2)).exit_code == 0
    broken = check(seesaw.with_payload(2), "--payload-min", 0)
    assert broken.exit_code == 3 and "torque of joint 1 (tilt) passes" in broken.stdout
    kept = check(seesaw, "--payload-min", 0)
    assert kept.exit_code == 0 and "every lighter payload down to 0 kg" in kept.stdout


def test_with_motors_each_constraint_is_that_of_one_end_alone(tmp_path):
    pacs = from_toml(tmp_path, PACS.replace("[drives]", "[drives]\ncoulomb_friction = [30, 20, 3]"), jerk=1e4)
    ranged = pacs.with_payload(part(5), Body(1, [0.1, 0, 0]))
    motion = plan([[0, -1, 0.3], [0.5, 0, 0.9], [0.1, 1, 0.5]], ranged)
    both, heavy, light = (
        # This cap on tool speed is surely passed, so that none of the three is sampled more finely.
        peak_utilisation(robot.model.copy(), 1e-3, motion.durations.copy(), motion.states.copy())
        for robot in (ranged, pacs.with_payload(part(5)), pacs.with_payload(ranged.lightest_payload))
    )
    np.testing.assert_array_equal(both, np.hstack((heavy[:, :3], light[:, :3], heavy[:, 3:6], light[:, 3:])))
    assert [constraint_joint(ranged.model, constraint) for constraint in range(12)] == [0, 1, 2] * 4


def test_the_robot_is_that_of_the_heaviest_and_remembers_the_lightest():
    known = weak_arms.robot("ur5").with_payload(part(2))
    ranged, q = pickle.loads(pickle.dumps(known.with_payload(part(2), 0.5))), np.ones(6)
    assert repr(ranged.lightest_payload) == repr(part(0.5))
    np.testing.assert_array_equal(ranged.torque(q, q, q), known.torque(q, q, q))
    assert known.lightest_payload is None and ranged.with_payload(1).lightest_payload is None
    assert known.with_payload(0, 0).lightest_payload.mass == 0


@pytest.mark.parametrize(
    ("lightest", "message"),
    [(3, "3.0 kg, is above the heaviest, 2.0 kg"), (-1, "zero or more"), (np.nan, "finite"), ("1", "finite")],
)
def test_a_bad_range_is_refused(lightest, message):
    with pytest.raises(InputError, match=message):
        weak_arms.robot("ur5").with_payload(2, lightest)
