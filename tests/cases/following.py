"""The experiments of Dahl (1989, §3.3) and Myhre (2011, §4.6 and 4.7), and a UR5 with a payload.

Myhre gives neither his masses nor his paths, so those are stand-ins.
"""

import functools

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import armpace
from armpace.control.lqr import Weights, linearise, regulate
from tests.cases import timed_paths, weak_arms
from tests.cases.timed_paths import ELLIPSE, curve, irb140


def as_trajectory(spline):
    """A spline, with its parameter for time."""
    states = np.stack([spline(spline.x[:-1], order) for order in range(4)], axis=1)
    return armpace.Trajectory(np.diff(spline.x), states, [0, len(states)])


@functools.cache
def servos():
    return timed_paths.gantry(0.05, 0.0048, 0.2)


@functools.cache
def fastest_ellipse():
    return armpace.retime(ELLIPSE, servos(), grid=4000)


def _fastest_speeds():
    """The fastest motion as Dahl stores it: rows of the ellipse's angle and that angle's rate."""
    _, q, v, _, _ = fastest_ellipse().sample(fastest_ellipse().breakpoints)
    cos, sin = 1 - q[:, 0] / 0.4, q[:, 1] / 0.8
    rows = np.column_stack((np.unwrap(np.arctan2(sin, cos)), cos * v[:, 1] / 0.8 + sin * v[:, 0] / 0.4))
    rows[[0, -1]] = [0, 0], [2 * np.pi, 0]
    return rows


def _run_dahl(scaling, mass_factor):
    """As in the thesis: the parameter is the angle, and the run ends when it does."""
    path = as_trajectory(ELLIPSE)
    tracker = armpace.Tracker(path, servos(), control="computed-torque", scaling=scaling, kp=81, kv=18)
    return armpace.simulate(tracker, mass_factor=mass_factor, start_velocity=[0, 0], hold=0)


def dahl_steps(algorithm):
    speeds = np.vstack(([0, 2.1], [3, 2.1], [3, 0.7], np.linspace([5, 0.7], [2 * np.pi, 0], 2000)))
    return _run_dahl(armpace.TimeScaling(algorithm, speed=speeds, alpha=30, beta=0), 1)


def dahl_heavy(algorithm):
    gains = {"alpha": 20, "beta": 1, "adaptation": 4, "recovery": 0.05}
    return _run_dahl(armpace.TimeScaling(algorithm, speed=_fastest_speeds(), **gains), 1.05)


DAHL = [  # then the time and the path error of an independent reproduction, in steps of 20 µs
    (dahl_steps, "none", 10.637, 0.11582),
    (dahl_steps, "clip", 10.614, 1.2552e-5),
    (dahl_steps, "coast", 10.614, 1.2552e-5),
    (dahl_heavy, "none", 3.0529, 0.20835),
    (dahl_heavy, "clip", 3.018, 0.21706),
    (dahl_heavy, "adapt", 3.2121, 0.0092101),
]

TURN_RATE = 4 * np.pi / 5  # rad/s: two turns in five seconds
OFFSET = np.array([0, -0.2, 0])


@functools.cache
def unlimited_irb140():
    return armpace.Robot("irb140", armpace.Limits([1000] * 3, 1e6), irb140().chain)


@functools.cache
def two_turns():
    def joints(t):
        return TURN_RATE * t, 0.3 * np.sin(TURN_RATE * t), 0.3 * np.cos(TURN_RATE * t)

    return as_trajectory(curve(joints, 5.0, 400))


@functools.cache
def circle_laps():
    """The tip goes twice round an upright circle, at a constant speed."""

    def joints(t):
        poses = (armpace.Pose((0.5, 0.15 * np.cos(a), 0.6 + 0.15 * np.sin(a))) for a in TURN_RATE * t)
        return tuple(
            np.transpose([irb140().solve(pose, [0.29, 0.24, 0.03], tolerance=1e-10) for pose in poses])
        )

    return as_trajectory(curve(joints, 5.0, 200))


def _weights(on_i, position, velocity):
    """Myhre's I is the change in the square of joint 1's speed: twice that speed times its error."""
    return {"speed": on_i * (2 * TURN_RATE) ** 2, "position": position, "velocity": velocity, "torque": 1}


EQUAL_WEIGHTS, POSITION_WEIGHTS = _weights(8e4, 8e4, 8e4), _weights(8e3, 8e6, 8e3)


def myhre_controller(name):
    if name == "inverse dynamics":
        gains = {"control": "computed-torque", "kp": 10, "kv": 2}
        return armpace.Tracker(two_turns(), unlimited_irb140(), scaling="none", **gains)
    weights = {"equal weights": EQUAL_WEIGHTS, "position weights": POSITION_WEIGHTS}[name]
    return armpace.TransverseTracker(two_turns(), unlimited_irb140(), weights=weights)


def run_offset(controller):
    """From 0.2 rad off the path at joint 2."""
    return armpace.simulate(controller, start_position=controller.trajectory.states[0, 0] + OFFSET, hold=0)


def settled_at(run):
    """The angle of joint 1 from which the others stay within 5 % of the offset of where the path has them."""
    turn = run.position[:, 0]
    off = np.hypot(run.position[:, 1] - 0.3 * np.sin(turn), run.position[:, 2] - 0.3 * np.cos(turn))
    return turn[np.flatnonzero(off > 0.01)[-1]]


def linearisation_gaps(offsets, seconds=0.5):
    """For each offset of joint 2, the most by which the deviations z differ from their linear model's."""
    robot, path = unlimited_irb140(), two_turns()
    weights = Weights(**{name: np.full(3, value) for name, value in EQUAL_WEIGHTS.items()})
    gain = regulate(robot, path.sample([0.0]), 0, weights, 0.001, 1)[0]

    def plan(s):
        sin, cos = 0.3 * np.sin(TURN_RATE * s), 0.3 * np.cos(TURN_RATE * s)
        f = np.array([[TURN_RATE * s, sin, cos], [1, cos, -sin], [0, -sin, -cos]])
        return f * TURN_RATE ** np.arange(3)[:, None]

    def nonlinear(s, z):
        """From the arm's own equations, with no derivative of them."""
        (f, tangent, curvature), rate = plan(s), np.sqrt(1 + z[0])
        q, v = f + np.r_[0, z[1:3]], tangent * rate + np.r_[0, z[3:]]
        torque = robot.torque(f, tangent * rate, curvature * rate**2) - gain @ z
        a = np.linalg.solve(robot.mass_matrix(q), torque - robot.torque(q, v)) - curvature * rate**2
        path_acceleration = a[0] / tangent[0]
        return np.r_[2 * rate * path_acceleration, z[3:], (a - tangent * path_acceleration)[1:]] / rate

    times = np.linspace(0, seconds, 501)
    samples = path.sample(times)._replace(
        **dict(
            zip(("position", "velocity", "acceleration"), np.stack([plan(s) for s in times], 1), strict=True)
        )
    )
    a, b = linearise(robot, samples, 0)
    closed = CubicSpline(times, a - b @ gain)

    def solve(slope, offset):
        start, tolerances = [0, offset, 0, 0, 0], {"rtol": 1e-8, "atol": 1e-12}
        return solve_ivp(slope, (0, seconds), start, "LSODA", times, **tolerances).y

    linear = solve(lambda s, z: closed(s) @ z, 1.0)
    return [np.abs(solve(nonlinear, offset) - offset * linear).max() for offset in offsets]


# A UR5 with its torque limits cut until they set the pace, lifting a part and carrying it a quarter turn.
PAYLOAD = 2.0  # kg, of which the controller knows nothing
LIFT = [
    [0.0, -0.9, 1.6, -2.27, -1.57, 0.0],
    [0.3, -1.4, 1.4, -1.57, -1.57, 0.3],
    [1.1, -1.5, 1.3, -1.37, -1.57, 1.1],
    [1.6, -1.1, 1.2, -1.67, -1.57, 1.6],
]


@functools.cache
def ur5():
    return armpace.load_robot("ur5", acceleration=1000, torque=weak_arms.TORQUES["ur5"])
