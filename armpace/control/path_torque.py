"""A trajectory read as a path f(s), and the torque along it in Dahl's form b1 s̈ + b2, within its limits.

The parameter s is the plan's own time, so the plan is the motion with ṡ = 1. Unlike arc length, it runs
smoothly through stops, dwells and reversals, and f stays a piecewise cubic. Throughout the package s is
called progress, ṡ rate, and s̈ path acceleration.
"""

import math

import numpy as np

from armpace.core.cubic import advance
from armpace.dynamics.rigid_body import inverse_dynamics, mass_matrices, torque_range
from armpace.errors import InputError
from armpace.kinematics.model import TORQUE_LIMIT, Model
from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D
from armpace.numerics.jit import leaf, leaf_kernel

POINT, TANGENT, CURVATURE = range(3)  # rows of a reference: f, f' and f''
_MIN_STEP = 1e-8  # s; over less, a difference of tangents is mostly rounding

# Rows of the workspace. Each of the first four begins a row for each of three samples of inverse dynamics.
_Q, _V, _A, _TORQUE = 0, 3, 6, 9
# Those samples. Torque is linear in acceleration, so the ones for s̈ = 0 and s̈ = 1 give b2 and b1. The spare
# one is for `exchange_sample`: it costs a tenth of a call of its own.
_STEADY, _UNIT, _SPARE = range(3)
_EXTRA = 12  # torque on top of the model's
_UNSATURATED = 13  # the whole command
_LOST = 14  # acceleration that saturation costs
_ROWS = 15

_NO_EFFECT = 1e-9  # |b1| as a fraction of the limit, below which it is only the rounding of a difference
_ROUNDING = 1e-9  # a torque that is this fraction past its limit is on it, but for rounding
_SWEEPS = 20  # of Gauss-Seidel on the mass matrix


@leaf
def evaluate_path(breakpoints: Floats, states: Floats, s: float, step: float, reference: Floats) -> None:
    """Fill `reference`, shape (3, joints), with the path at s. From its end on, the path stands still.

    Torque is held for a period, so f'' is the mean over the `step` of s that the period will cover. A value
    at one instant would leave an error in velocity at each jump of acceleration.
    """
    end = breakpoints[-1]
    here, ahead = min(s, end), min(s + step, end)
    piece, later = _piece_at(breakpoints, here), _piece_at(breakpoints, ahead)
    for joint in range(states.shape[2]):
        point, tangent, curvature = _state(states, piece, joint, here - breakpoints[piece])
        if step > _MIN_STEP:
            curvature = (_state(states, later, joint, ahead - breakpoints[later])[1] - tangent) / step
        reference[POINT, joint] = point
        reference[TANGENT, joint] = tangent if s < end else 0.0
        reference[CURVATURE, joint] = curvature if s < end else 0.0


@leaf_kernel
def project_onto_path(
    breakpoints: Floats1D, states: Floats3D, joint: int, q: float, direction: float, first: float, last: float
) -> float:
    """The s at which a joint is at q, or the nearer of `first` and `last` if that is not between them.

    The joint must move one way between the two: up if `direction` is positive, else down.
    """
    if direction * (q - _position(breakpoints, states, joint, last)) >= 0:
        return last
    for _ in range(40):  # to a part in 1e12
        middle = (first + last) / 2
        if direction * (q - _position(breakpoints, states, joint, middle)) >= 0:
            first = middle
        else:
            last = middle
    return first


@leaf
def _position(breakpoints: Floats, states: Floats, joint: int, s: float) -> float:
    piece = _piece_at(breakpoints, s)
    return _state(states, piece, joint, s - breakpoints[piece])[0]


@leaf
def _state(states: Floats, piece: int, joint: int, t: float) -> tuple[float, float, float]:
    state = states[piece]
    return advance(state[0, joint], state[1, joint], state[2, joint], state[3, joint], t)


@leaf
def _piece_at(breakpoints: Floats, s: float) -> int:
    first, last = 0, len(breakpoints) - 1
    while last - first > 1:
        middle = (first + last) // 2
        if breakpoints[middle] <= s:
            first = middle
        else:
            last = middle
    return first


class TorqueCommand:
    """The torque of one period.

    Attributes:
        workspace: A control law fills this through `set_command`, then calls `bounds` and `torque`.
    """

    def __init__(self, model: Floats) -> None:
        self.__setstate__((model, np.zeros((_ROWS, len(model) - 1))))

    def __getstate__(self) -> tuple[Floats, Floats]:
        return self._model, self.workspace

    def __setstate__(self, state: tuple[Floats, Floats]) -> None:
        """Make the views anew: in a copy they would be arrays of their own, and go stale."""
        self._model, self.workspace = state
        self._model.flags.writeable = False  # or the kernels would convert a copied model at every step
        joints = self.workspace.shape[1]
        self._q, self._v, self._a, self._torques = np.split(self.workspace[:_EXTRA], (_V, _A, _TORQUE))
        self._position, self._matrices = self.workspace[_Q : _Q + 1], np.zeros((1, joints, joints))

    def bounds(self, velocity: Floats) -> tuple[float, float]:
        """The least and greatest s̈ that keep every torque within its limits. They cross if none does."""
        inverse_dynamics(self._model, self._q, self._v, self._a, self._torques)
        return _bounds(self._model, velocity, self.workspace)

    def torque(self, velocity: Floats, path_acceleration: float) -> tuple[Floats, float]:
        """The saturated torque for an s̈, and the greatest excess over a limit, as a fraction of it.

        Raises:
            InputError: A torque is not finite.
        """
        torque = np.empty(len(velocity))
        excess = _saturate(self._model, velocity, self.workspace, path_acceleration, torque)
        if math.isnan(excess):
            raise InputError("no finite torque follows from the measured position and velocity")
        return torque, excess

    def decouple(self, velocity: Floats, torque: Floats) -> None:
        """Amend a saturated torque so that the joints with torque to spare accelerate as commanded.

        Otherwise they compensate for an acceleration that the saturated joints never deliver. Computed torque
        commands more as the error grows, and would fling a light wrist round.
        """
        mass_matrices(self._model, self._position, self._matrices)
        _decouple(self._model, velocity, self.workspace, self._matrices, torque)


@leaf
def set_command(
    workspace: Floats, joint: int, q: float, v: float, a: float, tangent: float, extra: float
) -> None:
    """Command of a joint the model's torque at (q, v, a + tangent s̈), and `extra` on top of it."""
    workspace[_Q + _STEADY, joint] = workspace[_Q + _UNIT, joint] = q
    workspace[_V + _STEADY, joint] = workspace[_V + _UNIT, joint] = v
    workspace[_A + _STEADY, joint], workspace[_A + _UNIT, joint] = a, a + tangent
    workspace[_EXTRA, joint] = extra


@leaf
def exchange_sample(workspace: Floats, joint: int, q: float, v: float, a: float) -> float:
    """Have the next `bounds` find the model's torque for a motion, and return that for the one before."""
    workspace[_Q + _SPARE, joint], workspace[_V + _SPARE, joint], workspace[_A + _SPARE, joint] = q, v, a
    return float(workspace[_TORQUE + _SPARE, joint])


@leaf_kernel
def _bounds(model: Model, velocity: Floats1D, workspace: Floats2D) -> tuple[float, float]:
    least, greatest = -math.inf, math.inf
    for joint in range(len(velocity)):
        low, high, size = _available(model, joint, velocity[joint])
        b1, b2 = _coefficients(workspace, joint)
        if abs(b1) > _NO_EFFECT * size:
            one, other = (low - b2) / b1, (high - b2) / b1
            least, greatest = max(least, min(one, other)), min(greatest, max(one, other))
        elif max(low - b2, b2 - high) > _ROUNDING * size:
            return math.inf, -math.inf
    return least, greatest


@leaf_kernel
def _saturate(
    model: Model, velocity: Floats1D, workspace: Floats2D, path_acceleration: float, torque: Floats1D
) -> float:
    excess = 0.0
    for joint in range(len(velocity)):
        low, high, size = _available(model, joint, velocity[joint])
        b1, b2 = _coefficients(workspace, joint)
        workspace[_UNSATURATED, joint] = unsaturated = b1 * path_acceleration + b2
        if not math.isfinite(unsaturated):
            return math.nan
        torque[joint] = min(max(unsaturated, low), high)
        if abs(unsaturated - torque[joint]) > _ROUNDING * size:
            excess = max(excess, abs(unsaturated - torque[joint]) / size)
    return excess


@leaf_kernel
def _decouple(
    model: Model, velocity: Floats1D, workspace: Floats2D, matrices: Floats3D, torque: Floats1D
) -> None:
    """Find the acceleration `lost` at saturated joints, and zero at the rest, that fits within the limits."""
    lost = workspace[_LOST]
    for joint in range(len(lost)):
        lost[joint] = 0.0
    for _ in range(_SWEEPS):
        for joint in range(len(lost)):
            low, high, _size = _available(model, joint, velocity[joint])
            lost[joint], needed = 0.0, workspace[_UNSATURATED, joint]
            for other in range(len(lost)):
                needed -= matrices[0, joint, other] * lost[other]
            if not math.isfinite(needed):
                return
            torque[joint] = min(max(needed, low), high)
            lost[joint] = (needed - torque[joint]) / matrices[0, joint, joint]


@leaf
def _coefficients(workspace: Floats, joint: int) -> tuple[float, float]:
    """b1 and b2."""
    steady = workspace[_TORQUE + _STEADY, joint]
    return workspace[_TORQUE + _UNIT, joint] - steady, steady + workspace[_EXTRA, joint]


@leaf
def _available(model: Floats, joint: int, v: float) -> tuple[float, float, float]:
    """The least and greatest torque, and the size of the limit: half their distance at rest."""
    low, high = torque_range(model, joint, v)
    resting_low, resting_high = torque_range(model, joint, 0.0)
    limit = model[joint, TORQUE_LIMIT]  # a motor that is driven far past its free speed has a range beyond it
    return min(low, limit), max(high, -limit), (resting_high - resting_low) / 2
