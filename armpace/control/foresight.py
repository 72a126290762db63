"""Dahl's bound on the speed of what lies ahead, for a payload that is weighed on the way.

Algorithm 2 learns only from falling behind. It is caught out when braking is harder than speeding up was, as
it is whenever a load is lowered. The estimate here only ever slows the arm: it never enters the torque.
"""

import math

import numpy as np
from scipy.ndimage import minimum_filter1d

from armpace.control.constant import speed_bounds, torque_terms
from armpace.control.demand import probe
from armpace.kinematics.body import Body
from armpace.kinematics.forward import LINEAR, place_tool
from armpace.kinematics.model import GRAVITY, MASS, Model
from armpace.numerics.arrays import Floats, Floats1D, Floats2D
from armpace.numerics.jit import leaf, leaf_kernel
from armpace.numerics.vectors import ZERO, Vector, add, dot, load, scale, store, subtract
from armpace.robot import Robot
from armpace.trajectory import Trajectory

HORIZON = 1.0  # s of the plan; the arm must slow before it starts to brake, and few arms brake for longer
CELL = 0.005  # s of the plan between bounds; what is missed between them is left to clipping
SMOOTHING = 0.02  # s; it takes the noise out of differenced velocities, and is short against an acceleration
MEMORY = 0.5  # s; long enough to average over a move, and short enough to notice a part being picked up
# The extra masses that are tabulated, as shares of the arm's own. In between, the bound is all but linear.
_SHARES = np.append(0.0, np.geomspace(0.002, 2.0, 31))

# Rows of the memory, by joint. The model's torque for a period's motion is known a step after its end.
_Q, _V, _TORQUE = range(3)  # at the last step
_PROBED_TORQUE, _PROBED_PER_KILOGRAM = 3, 4  # in the period before that step
_UNEXPLAINED, _PER_KILOGRAM = 5, 6  # smoothed
_ROWS = 7
# Entries of the tally: steps seen, the two sums of least squares, their ratio, and the tool's last velocity.
_STEPS, _PRODUCT, _SQUARE, _MASS, _TOOL_VELOCITY = range(5)


class Foresight:
    """The speed that the next stretch of a trajectory allows, given the mass that the tool seems to carry.

    Attributes:
        allowed: The greatest constant rate that is within the torque limits from here to the horizon.
    """

    def __init__(self, trajectory: Trajectory, robot: Robot, period: float, fastest: float) -> None:
        self._period, self._model = period, robot.model
        self._masses = _SHARES * (robot.model[:-1, MASS].sum() or 1.0)
        self._bounds = _tabulate(trajectory, robot, self._masses, fastest)
        self._memory, self._twists = np.zeros((_ROWS, trajectory.joints)), np.zeros((trajectory.joints, 6))
        self._tally = np.zeros((1, _TOOL_VELOCITY + 3))
        self.reset()

    @property
    def mass(self) -> float:
        """The mass at the tool frame's origin, beyond the model's, that best explains the motion; kg."""
        return float(self._tally[0, _MASS])

    def reset(self) -> None:
        """Forget all that was observed."""
        self._memory.fill(0.0)
        self._tally.fill(0.0)
        self.allowed = float(self._bounds[0, 0])

    def observe(self, request: Floats, q: Floats, v: Floats, torque: Floats, progress: float) -> None:
        """Take in a step's request, measured state and torque, and the place that it reached."""
        mass = _weigh(
            self._model, request, self._memory, self._tally, self._twists, q, v, torque, self._period
        )
        if math.isfinite(mass):
            self.allowed = _interpolate(self._masses, self._bounds, int(progress / CELL), mass)
        else:  # from an absurd measurement
            self.reset()


def _plus_a_kilogram(payload: Body) -> Body:
    """A payload and a point mass of 1 kg at the frame's origin, as one body."""
    mass, centre = payload.mass, payload.centre
    apart = mass / (mass + 1) * (centre @ centre * np.eye(3) - np.outer(centre, centre))
    return Body(mass + 1, mass / (mass + 1) * centre, payload.inertia + apart)


def _tabulate(trajectory: Trajectory, robot: Robot, masses: Floats, fastest: float) -> Floats:
    """The bound up to the horizon from each cell, for each extra mass; shape (cells, masses)."""
    plan = trajectory.sample(CELL * np.arange(int(trajectory.duration / CELL) + 1))
    terms = torque_terms(robot, plan)
    per_kilogram = torque_terms(robot.with_payload(_plus_a_kilogram(robot.payload)), plan) - terms
    bounds = np.column_stack([speed_bounds(robot, plan, terms + mass * per_kilogram) for mass in masses])
    bounds = np.minimum.accumulate(
        np.minimum(bounds, fastest), axis=1
    )  # the true mass may be any lighter one
    cells = round(HORIZON / CELL)
    return np.asarray(minimum_filter1d(bounds, cells, axis=0, mode="nearest", origin=-(cells // 2)))


@leaf_kernel
def _interpolate(masses: Floats1D, bounds: Floats2D, cell: int, mass: float) -> float:
    above = 1
    while above < len(masses) - 1 and masses[above] < mass:
        above += 1
    share = min(max((mass - masses[above - 1]) / (masses[above] - masses[above - 1]), 0.0), 1.0)
    return float(bounds[cell, above - 1] + share * (bounds[cell, above] - bounds[cell, above - 1]))


@leaf_kernel
def _weigh(
    model: Model,
    request: Floats2D,
    memory: Floats2D,
    tally: Floats2D,
    twists: Floats2D,
    q: Floats1D,
    v: Floats1D,
    torque: Floats1D,
    period: float,
) -> float:
    """Fit `torque not explained by the model = mass * torque per kilogram`, both sides smoothed alike."""
    force = _force_per_kilogram(model, tally, twists, q, v, period)
    share = period / (period + SMOOTHING) if tally[0, _STEPS] >= 2 else 0.0
    kept = MEMORY / (period + MEMORY)
    product, square = kept * tally[0, _PRODUCT], kept * tally[0, _SQUARE]
    for joint in range(len(q)):
        before, was = memory[_Q, joint], memory[_V, joint]
        modelled = probe(
            request, joint, (before + q[joint]) / 2, (was + v[joint]) / 2, (v[joint] - was) / period
        )
        if share > 0:
            unexplained = memory[_PROBED_TORQUE, joint] - modelled
            memory[_UNEXPLAINED, joint] += share * (unexplained - memory[_UNEXPLAINED, joint])
            memory[_PER_KILOGRAM, joint] += share * (
                memory[_PROBED_PER_KILOGRAM, joint] - memory[_PER_KILOGRAM, joint]
            )
        product += memory[_UNEXPLAINED, joint] * memory[_PER_KILOGRAM, joint]
        square += memory[_PER_KILOGRAM, joint] * memory[_PER_KILOGRAM, joint]
        memory[_PROBED_TORQUE, joint] = memory[_TORQUE, joint]
        memory[_PROBED_PER_KILOGRAM, joint] = dot(load(twists, joint, LINEAR), force)
        memory[_Q, joint], memory[_V, joint], memory[_TORQUE, joint] = q[joint], v[joint], torque[joint]
    mass = product / square if square != 0 else 0.0
    tally[0, _STEPS] += 1
    tally[0, _PRODUCT], tally[0, _SQUARE], tally[0, _MASS] = product, square, mass
    return float(mass)


@leaf
def _force_per_kilogram(
    model: Floats, tally: Floats, twists: Floats, q: Floats, v: Floats, period: float
) -> Vector:
    """What a kilogram at the tool took over the last period. This also fills `twists` with the Jacobian."""
    place_tool(model, q, twists)
    velocity = ZERO
    for joint in range(len(q)):
        velocity = add(velocity, scale(v[joint], load(twists, joint, LINEAR)))
    acceleration = scale(1 / period, subtract(velocity, load(tally, 0, _TOOL_VELOCITY)))
    store(tally, 0, _TOOL_VELOCITY, velocity)
    return subtract(acceleration, load(model, len(q), GRAVITY))
