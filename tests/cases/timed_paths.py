"""Arms and paths from the sources on path parameterisation, with their durations, for tests and benchmarks.

`published` is the source's figure. `reference` comes from independent solvers on grids of 400 cells or more,
or, under limits on rates or with losses, from a direct transcription in time. The elbow arm and the IRB 140
are stand-ins: their sources leave out the masses or the path.
"""

import functools
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from armpace import Body, Limits, Pose, retime
from tests.kinematics.arms import PACS, from_toml

LOOSE = "[limits]\nvelocity = 1000\nacceleration = 1e6\n"


def _robot(text, **options):
    with tempfile.TemporaryDirectory() as folder:
        return from_toml(Path(folder), text, **options)


@functools.cache
def pacs():
    """Its joints are z, theta and r."""
    return _robot(PACS)


def polar(friction):
    """J_t 6.174343, K 8.8 and M_t 5, without gravity."""
    return _robot(f"""version = 1
angles = "rad"
gravity = [0, 0, 0]
{LOOSE}torque = 1
[origins]
type = ["revolute", "prismatic"]
position = [[0, 0, 0], [0, 0, 0]]
axis = [[0, 0, 1], [0, 1, 0]]
[links]
mass = [0, 5]
centre = [[0, 0, 0], [0, -0.88, 0]]
inertia = [[0, 0, 2.302343333], [0, 0, 0]]
[drives]
viscous_friction = [0, {friction}]
""")


def gantry(mass, friction, force, gravity=(0, 0, 0)):
    """Two slides, along x and y, that each move the same mass."""
    return _robot(f"""version = 1
angles = "rad"
gravity = {list(gravity)}
{LOOSE}torque = {force}
[origins]
type = ["prismatic", "prismatic"]
position = [[0, 0, 0], [0, 0, 0]]
axis = [[1, 0, 0], [0, 1, 0]]
[links]
mass = [0, {mass}]
centre = [[0, 0, 0], [0, 0, 0]]
inertia = [[0, 0, 0], [0, 0, 0]]
[drives]
viscous_friction = {friction}
""")


def pendulum(torque):
    """A kilogram on a metre's arm, which hangs down at 0."""
    return _robot(f"""version = 1
angles = "rad"
{LOOSE}torque = {torque}
[origins]
position = [[0, 0, 0]]
axis = [[0, 1, 0]]
[links]
mass = [1]
centre = [[0, 0, -1]]
inertia = [[0, 0, 0]]
""")


def spiral_arm(torque):
    """A polar arm with a kilogram on a slide that has a force of 1 N and much friction."""
    return _robot(f"""version = 1
angles = "rad"
gravity = [0, 0, 0]
{LOOSE}torque = [{torque}, 1]
[origins]
type = ["revolute", "prismatic"]
position = [[0, 0, 0], [0, 0, 0]]
axis = [[0, 0, 1], [0, 1, 0]]
[links]
mass = [0, 1]
centre = [[0, 0, 0], [0, 0, 0]]
inertia = [[0, 0, 1], [0, 0, 0]]
[drives]
viscous_friction = [0, 600]
""")


def spiral_bounds(angles):
    """On SPIRAL, the lower and upper edges of the island and the top speed, from |600 r' μ - r μ²| ≤ 1."""
    r, drag = SPIRAL(angles)[:, 1], 600 * SPIRAL(angles, 1)[:, 1]
    gap = np.sqrt(np.maximum(drag**2 - 4 * r, 0))
    lower = np.where(gap > 0, (drag - gap) / (2 * r), np.inf)
    return lower, (drag + gap) / (2 * r), (drag + np.sqrt(drag**2 + 4 * r)) / (2 * r)


@functools.cache
def elbow():
    return _robot(f"""version = 1
angles = "rad"
{LOOSE}torque = [140, 140, 50]
[dh]
convention = "standard"
a = [0, 0.75, 0.75]
d = 0
alpha = [{np.pi / 2}, 0, 0]
[links]
mass = [0, 6.6, 4.2]
centre = [[0, 0.05, 0], [-0.55, 0, 0], [-0.6, 0, 0]]
inertia = [[0, 5, 0], [0, 5, 5], [0, 5, 5]]
""")


@functools.cache
def irb140():
    return _robot(f"""version = 1
angles = "rad"
{LOOSE}torque = [150, 250, 80]
[dh]
convention = "standard"
a = [0.07, 0.36, 0]
d = [0.352, 0, 0]
alpha = [{-np.pi / 2}, 0, {-np.pi / 2}]
theta = [0, {-np.pi / 2}, 0]
[tool]
position = [0, 0, 0.38]
[links]
mass = [34.7, 16.0, 20.9]
centre = [[-0.04, 0.09, 0], [-0.16, -0.01, 0], [0, 0, 0.08]]
inertia = [[0.51, 0.46, 0.46], [0.09, 0.33, 0.28], [0.5, 0.52, 0.08]]
""")


def curve(function, end=1.0, points=100):
    """A spline through a function that gives each joint's position."""
    s = np.linspace(0, end, points)
    return CubicSpline(s, np.column_stack(function(s)))


def _pacs_line(s):
    x, y, z = np.array([[0.7], [0.7], [0.1]]) + s * np.array([[-0.3], [-1.1], [0.3]])
    return z, np.arctan2(-x, y), np.hypot(x, y)


def _pacs_geodesic():
    """From the published tangent at the start, by the arm's equations of motion with no force."""
    from scipy.integrate import solve_ivp

    def coast(_, state):
        _, _, r, dz, dtheta, dr = state
        inertia, half_slope = 12.3183 - 3 * r + 10 * r * r, 10 * r - 1.5
        return dz, dtheta, dr, 0, -2 * half_slope * dr * dtheta / inertia, half_slope * dtheta**2 / 10

    start = [0.1, -0.785398163, 0.989949494, 0.3, -1.219418, -1.063454]
    motion = solve_ivp(coast, (0, 1), start, dense_output=True, rtol=1e-10, atol=1e-12).sol
    return curve(lambda s: motion(s)[:3])


def _elbow_path(s):
    x, y, z = 0.5, -20 * s**3 + 30 * s**2 - 10 * s, s - 0.5
    out = np.hypot(x, y)
    half_bend = np.arccos(np.hypot(out, z) / 1.5)
    return np.arctan2(y, x), np.arctan2(z, out) + half_bend, -2 * half_bend


def _circle():
    turn = np.linspace(0, 2 * np.pi, 60)
    return [Pose((0.5, 0.15 * np.cos(angle), 0.6 + 0.15 * np.sin(angle))) for angle in turn]


PACS_LINE, ELBOW_PATH = curve(_pacs_line), curve(_elbow_path, points=300)
PACS_POINTS = np.column_stack(_pacs_line(np.linspace(0, 1, 30)))  # PACS_LINE as rows
POLAR_LINE = curve(lambda s: (np.pi / 4 - s, 1 / np.cos(np.pi / 4 - s)), np.pi / 2)
QUARTER_CIRCLE = curve(lambda s: (np.cos(s), np.sin(s)), np.pi / 2)
SPIRAL = curve(lambda s: (s, 1 + 0.025 * np.tanh((s - 20) / 5)), 40.0)
ELLIPSE = curve(lambda s: (0.4 * (1 - np.cos(s)), 0.8 * np.sin(s)), 2 * np.pi)


class Case(NamedTuple):
    published: float | None
    reference: float
    robot: object  # a function that makes it
    path: object
    options: dict

    def retime(self, **options):
        return retime(self.path, self.robot(), **self.options | options)


def _cube(mass):
    return lambda: pacs().with_payload(Body(mass, inertia=[mass * 0.05**2 / 6] * 3))


def _on_circle(**options):
    return irb140, _circle(), {"near": [0.29, 0.24, 0.03], **options}


_RATES = {"loose": [5000, 2000, 1000], "medium": [500, 500, 100], "tight": [140, 140, 50]}
_PAYLOADS = [  # kg; then published and reference seconds if it is known, and the same if it is an error
    (0.75, 1.844, 1.835, 1.934, 1.9451),
    (1.5, 1.898, 1.8885, 2.076, 2.0946),
    (2.25, 1.95, 1.9407, 2.213, 2.232),
    (3.0, 2.002, 1.9919, 2.34, 2.3602),
    (3.75, 2.054, 2.0441, 2.459, 2.4808),
]
CASES = {
    "PACS line": Case(1.782, 1.7803, pacs, PACS_LINE, {}),
    "PACS joint line": Case(1.796, 1.7981, pacs, PACS_LINE([0, 1]), {}),
    "PACS geodesic": Case(1.588, 1.588, pacs, _pacs_geodesic(), {}),
    "polar": Case(None, 5.6022, lambda: polar(0), POLAR_LINE, {}),
    "polar with friction": Case(None, 13.345, lambda: polar(15), POLAR_LINE, {}),
    "quarter circle": Case(None, 7.892, lambda: gantry(2, [0, 10], 2**0.5), QUARTER_CIRCLE, {}),
    "Dahl's ellipse": Case(None, 3.0544, lambda: gantry(0.05, 0.0048, 0.2), ELLIPSE, {}),
    "PACS line, 10 s/J": Case(None, 2.5448, pacs, PACS_LINE, {"energy": 10}),
    "PACS line, 2 kW mechanical": Case(None, 1.7803, pacs, PACS_LINE, {"power": 2000}),
    "PACS line, 150 W mechanical": Case(None, 1.8768, pacs, PACS_LINE, {"power": 150}),
    "PACS line, 2 kW electrical": Case(None, 2.0827, pacs, PACS_LINE, {"electrical_power": 2000}),
    "PACS line, effort rate": Case(2.03, 2.0189, pacs, PACS_LINE, {"torque_rate": 100, "free_ends": True}),
    "PACS line, effort rate from holding": Case(None, 2.2926, pacs, PACS_LINE, {"torque_rate": 100}),
    **{f"PACS line, {kg} kg": Case(*row[:2], _cube(kg), PACS_LINE, {}) for kg, *row in _PAYLOADS},
    **{
        f"PACS line, error of {kg} kg": Case(*row[2:], pacs, PACS_LINE, {"payload_error": kg * 1.000625})
        for kg, *row in _PAYLOADS
    },
    "elbow": Case(None, 2.102, elbow, ELBOW_PATH, {}),
    **{
        f"elbow, {name} torque rate": Case(None, seconds, elbow, ELBOW_PATH, {"torque_rate": _RATES[name]})
        for name, seconds in zip(_RATES, (2.1387, 3.3394, 4.5919), strict=True)
    },
    "IRB 140 circle": Case(None, 0.44601, *_on_circle()),
    **{
        f"IRB 140 circle, effort {weight:g}": Case(None, seconds, *_on_circle(effort=weight))
        for weight, seconds in ((1e-5, 0.46685), (1e-4, 0.77942), (1e-3, 1.136))
    },
}


def random_spline(seed, ramp=None):
    """A seven-joint spline through 4 to 11 points, and limits; `ramp` is the seconds to full acceleration."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(-2, 2, (rng.integers(4, 12), 7)) * rng.choice([0.2, 1])
    velocity, acceleration = rng.uniform(1, 3, 7), rng.uniform(3, 15, 7)
    limits = Limits(velocity, acceleration, None if ramp is None else acceleration / ramp)
    return CubicSpline(np.linspace(0, 1, len(points)), points), limits
