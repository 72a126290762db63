"""What is promised of every controller."""

import copy
import functools
import pickle
import subprocess
import sys

import numpy as np
import pytest

import armpace
from armpace import Tracker, TransverseTracker, simulate
from tests.cases import following, timed_paths

HOME = np.array([0.2, -0.8, 2.0, 0.3, 0.9, 0.0])
KINDS = {
    "feedforward": Tracker,
    "computed-torque": functools.partial(Tracker, control="computed-torque"),
    "transverse": TransverseTracker,
}


@pytest.fixture(params=KINDS)
def make(request):
    return KINDS[request.param]


@functools.cache
def puma():
    return armpace.load_robot("puma560", acceleration=8, jerk=200)


@functools.cache
def mixed_motion():
    """Out to a dwell, straight back, and on through a corner."""
    out = HOME + np.array([0.2, 0.1, -0.2, 0.2, 0.1, 0.3])
    rows = [
        HOME,
        armpace.Waypoint(out, dwell=0.1),
        HOME,
        HOME - 0.1,
        HOME + np.array([-0.2, 0, 0, 0, 0.1, 0]),
    ]
    return armpace.plan(rows, puma())


@functools.cache
def shared_controller(make):
    return make(mixed_motion(), puma())


@pytest.fixture
def controller(make):
    """One of each kind is built, since that is slow. No test finds it as another left it."""
    shared_controller(make).reset()
    return shared_controller(make)


def test_stops_and_reversals_are_followed_and_the_end_is_held(controller):
    run = simulate(controller, hold=0.2)
    assert run.duration == pytest.approx(mixed_motion().duration, rel=0.02)
    assert run.path_error < 1e-3
    assert np.abs(run.velocity[-1]).max() < 1e-6
    assert np.ptp(run.torque[-50:], axis=0).max() < 1e-3  # no chatter from friction


def test_the_default_gains_tolerate_a_wrong_model(controller):
    run = simulate(controller, puma().with_payload(2), mass_factor=1.1, friction_factor=1.5, hold=0.2)
    assert run.finished
    assert run.path_error < 0.03


def test_a_trajectory_of_no_duration_holds_the_arm(make):
    controller = make(armpace.plan([HOME, HOME], puma()), puma())
    assert controller.step(HOME, np.zeros(6)) == pytest.approx(puma().torque(HOME))
    assert controller.status.finished


def test_an_arm_may_have_one_joint_and_no_torque_limit(make):
    chain = following.servos().chain
    robot = armpace.Robot("slide", armpace.Limits(1, 5), type(chain)(chain.joints[1:], chain.tool))
    run = simulate(make(armpace.plan([[0], [0.1]], robot), robot), mass_factor=1.2, hold=0.2)
    assert run.finished and run.end_error < 1e-5


def test_torque_is_within_the_motors_limits_whatever_is_measured(make):
    robot, rng = timed_paths.pacs(), np.random.default_rng(1)
    controller = make(following.as_trajectory(timed_paths.PACS_LINE), robot)
    start, crossings = controller.trajectory.states[0, 0], 0
    controller.step(start, np.zeros(3))
    for _ in range(200):
        v = rng.uniform(-1, 1, 3)
        torque = controller.step(start + rng.normal(size=3), v)
        low, high = robot.torque_bounds(v)
        assert ((low <= torque) & (torque <= high)).all()
        assert controller.status.excess > 0 or not controller.status.crossed
        crossings += controller.status.crossed
    assert crossings > 50
    assert (np.abs(controller.step(start, [1e4, -1e4, 1e4])) <= robot.limits.torque).all()


@pytest.mark.parametrize(
    ("q", "v", "message"),
    [
        ([0, 0, np.nan, 0, 0, 0], np.zeros(6), "measured position: joint 3 is nan"),
        (HOME, np.full(6, np.inf), "measured velocity: joint 1 is inf"),
        (HOME[:5], np.zeros(6), r"position needs one value for each of 6 joints; got shape \(5,\)"),
        (HOME, 0.0, "velocity needs one value"),
        (HOME, None, "only numbers"),
        (HOME + 1e307, np.zeros(6), "no finite torque"),
    ],
)
def test_a_bad_measurement_is_refused_and_leaves_no_trace(controller, q, v, message):
    expected = [controller.step(HOME, np.zeros(6)) for _ in range(3)]
    controller.reset()
    controller.step(HOME, np.zeros(6))
    with pytest.raises(armpace.InputError, match=message):
        controller.step(q, v)
    assert np.array_equal([controller.step(HOME, np.zeros(6)) for _ in range(2)], expected[1:])


def test_an_arm_far_from_the_start_is_refused(controller):
    with pytest.raises(armpace.InputError, match=r"joint 1 is at 11.4592, but .* starts at 0.2"):
        controller.step(np.degrees(HOME), np.zeros(6))


def test_an_unfit_robot_is_refused(make):
    chain = following.servos().chain
    hollow = armpace.Robot("hollow", armpace.Limits([1, 1], 1), type(chain)(chain.joints[::-1], chain.tool))
    for trajectory, robot, message in [
        (mixed_motion(), puma().limits, "needs a Robot"),
        (mixed_motion(), armpace.Robot("bare", armpace.Limits([1] * 6, 1)), "gives no masses"),
        (mixed_motion(), following.servos(), "has 6 joints, but .* has 2"),
        (mixed_motion(), armpace.load_robot("puma560", velocity=0.1), "asks a speed of"),
        (armpace.Trajectory([1], [[HOME + 9, *np.zeros((3, 6))]], [0, 1]), puma(), "a position of 9.2"),
        ([HOME], puma(), "must be a Trajectory"),
        (following.as_trajectory(timed_paths.ELLIPSE), hollow, "joint 2 of hollow moves no mass"),
    ]:
        with pytest.raises(armpace.InputError, match=message):
            make(trajectory, robot)


@pytest.mark.slow
def test_no_kernel_is_compiled_or_loaded_after_construction():
    script = """
import gc, numpy as np, armpace
from armpace.numerics.jit import Kernel
robot, home = armpace.load_robot("ur5"), np.array([0, -1, 1, 0, 1, 0.0])
motion = armpace.Trajectory([0.3], [[home, [0] * 6, [3] * 6, [0] * 6]], [0, 1])
def loaded():
    return sum(len(o.overloads) for o in gc.get_objects() if type(o) is Kernel)
for kind, options in [(armpace.Tracker, {"control": "computed-torque"}), (armpace.TransverseTracker, {})]:
    controller = kind(motion, robot, **options)
    before = loaded()
    for step in range(300):
        controller.step(home + step / 100, [0, 0, 0, 0, 0, step % 2])
    assert 0 < before == loaded()
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda controller: pickle.loads(pickle.dumps(controller))]
)
def test_a_copy_made_in_motion_gives_the_same_torques(make, duplicate):
    motion = armpace.plan([HOME, HOME + 0.1], puma())
    samples, controllers = motion.sample(np.arange(200) / 1000), [make(motion, puma())]
    for step, (q, v) in enumerate(zip(samples.position + 1e-3, samples.velocity, strict=True)):
        controllers += [duplicate(controllers[0])] if step == 50 else []
        torques = [controller.step(q, v) for controller in controllers]
        np.testing.assert_array_equal(torques[0], torques[-1])
