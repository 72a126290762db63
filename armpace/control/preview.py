"""Dahl's bound on a constant rate (Dahl 1989, §4.2), over a whole trajectory or as a preview.

At a rate x, each torque is a quadratic in x (4.6), and so is its distance from a limit. That holds with
coupled joints, friction and DC motors.

Dahl's Algorithm 2 adapts only on falling behind. It is caught out when braking is harder than speeding up
was, as it is whenever a load is lowered. `Preview` covers that with the bound for a payload that it
estimates on the way. The estimate only ever slows the arm: it never enters the torque.
"""

import math

import numpy as np
from scipy.ndimage import minimum_filter1d

from armpace.control.path_torque import exchange_sample
from armpace.errors import InputError
from armpace.kinematics.chain import Body
from armpace.kinematics.forward import LINEAR, place_tool
from armpace.kinematics.model import GRAVITY, Model, joint_drives, link_masses
from armpace.numerics.arrays import Floats, Floats1D, Floats2D
from armpace.numerics.jit import leaf, leaf_kernel
from armpace.numerics.vectors import ZERO, Vector, add, dot, load, scale, store, subtract
from armpace.robot import Robot
from armpace.trajectory import Samples, Trajectory

SAMPLE_RATE = 1000.0  # Hz; torque is smooth within a piece, and both ends of each are sampled as well
_SQUARE, _LINEAR, _FIXED = range(3)  # rows of the torque's coefficients of x², x and 1

HORIZON = 1.0  # s of the plan; the arm must slow before it starts to brake, and few arms brake for longer
CELL = 0.005  # s of the plan between bounds; what is missed between them is left to clipping
SMOOTHING = 0.02  # s; it takes the noise out of differenced velocities, and is short against an acceleration
FORGETTING = 0.5  # s; long enough to average over a move, and short enough to notice a part being picked up
# The extra masses that are tabulated, as fractions of the arm's own. Between them the bound is nearly linear.
_MASS_FRACTIONS = np.append(0.0, np.geomspace(0.002, 2.0, 31))

# Rows of the history, by joint. The model's torque for a period's motion is known a step after its end.
_Q, _V, _TORQUE = range(3)  # at the last step
_EARLIER_TORQUE, _EARLIER_PER_KILOGRAM = 3, 4  # in the period before that step
_RESIDUAL, _PER_KILOGRAM = 5, 6  # smoothed
_ROWS = 7
# Entries of the fit: steps seen, the two sums of least squares, and the tool's last velocity.
_STEPS, _SUM_OF_PRODUCTS, _SUM_OF_SQUARES, _TOOL_VELOCITY = range(4)


def constant_speed_bound(trajectory: Trajectory, robot: Robot) -> float:
    """The greatest constant rate, up to 1, such that it and all below keep to the torque limits."""
    times, ends = trajectory.sample_at_rate(SAMPLE_RATE).time, trajectory.breakpoints
    plan = trajectory.sample(np.concatenate((times, ends, np.nextafter(ends, 0))))
    terms = _torque_terms(robot, plan)
    _require_static_feasibility(terms[_FIXED], plan.time, robot)
    return float(_speed_bounds(robot, plan, terms).min(initial=1.0))


def _torque_terms(robot: Robot, plan: Samples) -> Floats:
    """The torque's coefficients of x², x and 1; shape (3, samples, joints)."""
    drives = joint_drives(robot.model)
    linear = drives.viscous_friction * plan.velocity
    fixed = robot.torque(plan.position) + drives.coulomb_friction * np.sign(plan.velocity)
    square = robot.torque(plan.position, plan.velocity, plan.acceleration) - linear - fixed
    return np.array((square, linear, fixed))


def _speed_bounds(robot: Robot, plan: Samples, terms: Floats) -> Floats:
    """At each sample, the least x at which a torque that rises from within its limits reaches one."""
    square, linear, fixed = terms[_SQUARE], terms[_LINEAR], terms[_FIXED]
    drives = joint_drives(robot.model)
    bounds = [
        _first_root(square, linear, fixed - drives.torque_limit),
        _first_root(-square, -linear, -fixed - drives.torque_limit),
    ]
    if drives.back_emf.any():
        slope = linear + drives.back_emf * plan.velocity
        bounds.append(_first_root(square, slope, fixed - drives.stall_max))
        bounds.append(_first_root(-square, -slope, drives.stall_min - fixed))
    return np.asarray(np.min(bounds, axis=(0, 2)))


def _first_root(a: Floats, b: Floats, c: Floats) -> Floats:
    """The least x above 0 at which a x² + b x + c has risen to zero from a negative c, or else infinity."""
    with np.errstate(invalid="ignore", divide="ignore"):  # no root, or no limit, gives NaN
        roots = -2 * c / (b + np.sqrt(b * b - 4 * a * c))
    return np.where((roots > 0) & (c < 0), roots, np.inf)


def _require_static_feasibility(fixed: Floats, times: Floats, robot: Robot) -> None:
    low, high = robot.torque_bounds(0.0)
    excess = np.maximum(low - fixed, fixed - high)
    sample, joint = np.unravel_index(np.argmax(excess), excess.shape)
    if excess[sample, joint] >= 0:
        raise InputError(
            f"no speed is safe: at {times[sample]:.3f} s, weight and friction alone ask "
            f"{fixed[sample, joint]:.4g} of {robot.limits.label(int(joint))}, "
            f"which gives {low[joint]:.4g} to {high[joint]:.4g}"
        )


class Preview:
    """The speed that the next stretch of a trajectory allows, given the mass that the tool seems to carry.

    Attributes:
        allowed_rate: The greatest constant rate that is within the torque limits from here to the horizon.
        mass: The mass at the tool frame's origin, beyond the model's, that best explains the motion; kg.
    """

    def __init__(self, trajectory: Trajectory, robot: Robot, period: float, max_rate: float) -> None:
        self._period, self._model = period, robot.model
        self._masses = _MASS_FRACTIONS * (link_masses(robot.model).sum() or 1.0)
        self._bounds = _tabulate(trajectory, robot, self._masses, max_rate)
        self._history, self._twists = np.zeros((_ROWS, trajectory.joints)), np.zeros((trajectory.joints, 6))
        self._fit = np.zeros((1, _TOOL_VELOCITY + 3))
        self.reset()

    def reset(self) -> None:
        """Forget all that was observed."""
        self._history.fill(0.0)
        self._fit.fill(0.0)
        self.allowed_rate, self.mass = float(self._bounds[0, 0]), 0.0

    def observe(self, workspace: Floats, q: Floats, v: Floats, torque: Floats, progress: float) -> None:
        """Take in a step's command workspace, measured state and torque, and the place that it reached."""
        self.mass = _estimate_mass(
            self._model, workspace, self._history, self._fit, self._twists, q, v, torque, self._period
        )
        if math.isfinite(self.mass):
            self.allowed_rate = _interpolate(self._masses, self._bounds, int(progress / CELL), self.mass)
        else:  # from an absurd measurement
            self.reset()


def _plus_a_kilogram(payload: Body) -> Body:
    """A payload and a point mass of 1 kg at the frame's origin, as one body."""
    mass, centre = payload.mass, payload.centre
    apart = mass / (mass + 1) * (centre @ centre * np.eye(3) - np.outer(centre, centre))
    return Body(mass + 1, mass / (mass + 1) * centre, payload.inertia + apart)


def _tabulate(trajectory: Trajectory, robot: Robot, masses: Floats, max_rate: float) -> Floats:
    """The bound up to the horizon from each cell, for each extra mass; shape (cells, masses)."""
    plan = trajectory.sample(CELL * np.arange(int(trajectory.duration / CELL) + 1))
    terms = _torque_terms(robot, plan)
    per_kilogram = _torque_terms(robot.with_payload(_plus_a_kilogram(robot.payload)), plan) - terms
    bounds = np.column_stack([_speed_bounds(robot, plan, terms + mass * per_kilogram) for mass in masses])
    # The true mass may be any lighter one.
    bounds = np.minimum.accumulate(np.minimum(bounds, max_rate), axis=1)
    cells = round(HORIZON / CELL)
    return np.asarray(minimum_filter1d(bounds, cells, axis=0, mode="nearest", origin=-(cells // 2)))


@leaf_kernel
def _interpolate(masses: Floats1D, bounds: Floats2D, cell: int, mass: float) -> float:
    above = 1
    while above < len(masses) - 1 and masses[above] < mass:
        above += 1
    blend = min(max((mass - masses[above - 1]) / (masses[above] - masses[above - 1]), 0.0), 1.0)
    return float(bounds[cell, above - 1] + blend * (bounds[cell, above] - bounds[cell, above - 1]))


@leaf_kernel
def _estimate_mass(
    model: Model,
    workspace: Floats2D,
    history: Floats2D,
    fit: Floats2D,
    twists: Floats2D,
    q: Floats1D,
    v: Floats1D,
    torque: Floats1D,
    period: float,
) -> float:
    """Recursive least squares on `residual torque = mass * torque per kilogram`, both smoothed alike."""
    force = _force_per_kilogram(model, fit, twists, q, v, period)
    blend = period / (period + SMOOTHING) if fit[0, _STEPS] >= 2 else 0.0
    kept = FORGETTING / (period + FORGETTING)
    product, square = kept * fit[0, _SUM_OF_PRODUCTS], kept * fit[0, _SUM_OF_SQUARES]
    for joint in range(len(q)):
        last_q, last_v = history[_Q, joint], history[_V, joint]
        modelled = exchange_sample(
            workspace, joint, (last_q + q[joint]) / 2, (last_v + v[joint]) / 2, (v[joint] - last_v) / period
        )
        if blend > 0:
            residual = history[_EARLIER_TORQUE, joint] - modelled
            history[_RESIDUAL, joint] += blend * (residual - history[_RESIDUAL, joint])
            per_kilogram = history[_EARLIER_PER_KILOGRAM, joint]
            history[_PER_KILOGRAM, joint] += blend * (per_kilogram - history[_PER_KILOGRAM, joint])
        product += history[_RESIDUAL, joint] * history[_PER_KILOGRAM, joint]
        square += history[_PER_KILOGRAM, joint] * history[_PER_KILOGRAM, joint]
        history[_EARLIER_TORQUE, joint] = history[_TORQUE, joint]
        history[_EARLIER_PER_KILOGRAM, joint] = dot(load(twists, joint, LINEAR), force)
        history[_Q, joint], history[_V, joint], history[_TORQUE, joint] = q[joint], v[joint], torque[joint]
    fit[0, _STEPS] += 1
    fit[0, _SUM_OF_PRODUCTS], fit[0, _SUM_OF_SQUARES] = product, square
    return float(product / square) if square != 0 else 0.0


@leaf
def _force_per_kilogram(
    model: Floats, fit: Floats, twists: Floats, q: Floats, v: Floats, period: float
) -> Vector:
    """What a kilogram at the tool took over the last period. This also fills `twists` with the Jacobian."""
    place_tool(model, q, twists)
    velocity = ZERO
    for joint in range(len(q)):
        velocity = add(velocity, scale(v[joint], load(twists, joint, LINEAR)))
    acceleration = scale(1 / period, subtract(velocity, load(fit, 0, _TOOL_VELOCITY)))
    store(fit, 0, _TOOL_VELOCITY, velocity)
    return subtract(acceleration, load(model, len(q), GRAVITY))
