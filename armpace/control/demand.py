"""The torque that a control law asks for, in Dahl's form b1 s̈ + b2, and what the limits make of it."""

import math

import numpy as np

from armpace.dynamics.rigid_body import inverse_dynamics, mass_matrices, torque_range
from armpace.errors import InputError
from armpace.kinematics.model import TORQUE_LIMIT, Model
from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D
from armpace.numerics.jit import leaf, leaf_kernel

# Rows of a request. Each of the first four has a row for each of three samples of inverse dynamics. Torque
# is linear in acceleration, so those for s̈ = 0 and s̈ = 1 give b2 and b1.
_Q, _V, _A, _TORQUE = 0, 3, 6, 9
_PROBE = 2  # the third sample is for anyone: it costs a tenth of a call of its own
_EXTRA = 12  # torque on top of the model's
_WANTED = 13  # the whole, before saturation
_ROWS = 14

_NO_EFFECT = 1e-9  # |b1| as a share of the limit, below which it is only the rounding of a difference
_SLACK = 1e-9  # a torque that is this share past its limit is on it, but for rounding
_SWEEPS = 20  # of Gauss-Seidel on the mass matrix


class Demand:
    """Room to work out the torque of one period in.

    Attributes:
        request: A control law fills this through `ask`, and then calls `bounds` and `torque` in turn.
    """

    def __init__(self, model: Floats) -> None:
        self.__setstate__((model, np.zeros((_ROWS, len(model) - 1))))

    def __getstate__(self) -> tuple[Floats, Floats]:
        return self._model, self.request

    def __setstate__(self, state: tuple[Floats, Floats]) -> None:
        """Make the views of the request anew: in a copy they would be arrays of their own, and go stale."""
        self._model, self.request = state
        self._model.flags.writeable = False  # a copy is writable, and numba would compile again for that
        joints = self.request.shape[1]
        self._q, self._v, self._a, self._torques = (
            self.request[row : row + 3] for row in (_Q, _V, _A, _TORQUE)
        )
        self._posture, self._matrices = self.request[_Q : _Q + 1], np.zeros((1, joints, joints))
        self._lost = np.zeros(joints)

    def bounds(self, velocity: Floats) -> tuple[float, float]:
        """The least and greatest s̈ that keep every torque within its limits. They cross if none does."""
        inverse_dynamics(self._model, self._q, self._v, self._a, self._torques)
        return _bounds(self._model, velocity, self.request)

    def torque(self, velocity: Floats, push: float) -> tuple[Floats, float]:
        """The saturated torque for s̈ = `push`, and the greatest excess over a limit, as a share of it.

        Raises:
            InputError: A torque is not finite.
        """
        torque = np.empty(len(velocity))
        excess = _saturate(self._model, velocity, self.request, push, torque)
        if math.isnan(excess):
            raise InputError("no finite torque follows from the measured position and velocity")
        return torque, excess

    def decouple(self, velocity: Floats, torque: Floats) -> None:
        """Amend a saturated torque so that the joints with torque to spare accelerate as was asked.

        Otherwise they brace against an acceleration that the saturated joints never deliver. Computed torque
        asks for more as the error grows, and would fling a light wrist round.
        """
        mass_matrices(self._model, self._posture, self._matrices)
        _decouple(self._model, velocity, self.request, self._matrices, self._lost, torque)


@leaf
def ask(request: Floats, joint: int, q: float, v: float, a: float, tangent: float, extra: float) -> None:
    """Ask of a joint the model's torque at (q, v, a + tangent s̈), and `extra` on top of it."""
    request[_Q, joint] = request[_Q + 1, joint] = q
    request[_V, joint] = request[_V + 1, joint] = v
    request[_A, joint], request[_A + 1, joint] = a, a + tangent
    request[_EXTRA, joint] = extra


@leaf
def probe(request: Floats, joint: int, q: float, v: float, a: float) -> float:
    """Have the next `bounds` find the model's torque for a motion, and return that for the one before."""
    request[_Q + _PROBE, joint], request[_V + _PROBE, joint], request[_A + _PROBE, joint] = q, v, a
    return float(request[_TORQUE + _PROBE, joint])


@leaf_kernel
def _bounds(model: Model, velocity: Floats1D, request: Floats2D) -> tuple[float, float]:
    least, greatest = -math.inf, math.inf
    for joint in range(len(velocity)):
        low, high, size = _available(model, joint, velocity[joint])
        b1, b2 = _terms(request, joint)
        if abs(b1) > _NO_EFFECT * size:
            one, other = (low - b2) / b1, (high - b2) / b1
            least, greatest = max(least, min(one, other)), min(greatest, max(one, other))
        elif max(low - b2, b2 - high) > _SLACK * size:
            return math.inf, -math.inf
    return least, greatest


@leaf_kernel
def _saturate(model: Model, velocity: Floats1D, request: Floats2D, push: float, torque: Floats1D) -> float:
    excess = 0.0
    for joint in range(len(velocity)):
        low, high, size = _available(model, joint, velocity[joint])
        b1, b2 = _terms(request, joint)
        request[_WANTED, joint] = wanted = b1 * push + b2
        if not math.isfinite(wanted):
            return math.nan
        torque[joint] = min(max(wanted, low), high)
        if abs(wanted - torque[joint]) > _SLACK * size:
            excess = max(excess, abs(wanted - torque[joint]) / size)
    return excess


@leaf_kernel
def _decouple(
    model: Model, velocity: Floats1D, request: Floats2D, matrices: Floats3D, lost: Floats1D, torque: Floats1D
) -> None:
    """Find the acceleration `lost` at saturated joints, and zero at the rest, that fits within the limits."""
    for joint in range(len(lost)):
        lost[joint] = 0.0
    for _ in range(_SWEEPS):
        for joint in range(len(lost)):
            low, high, _size = _available(model, joint, velocity[joint])
            lost[joint], needed = 0.0, request[_WANTED, joint]
            for other in range(len(lost)):
                needed -= matrices[0, joint, other] * lost[other]
            if not math.isfinite(needed):
                return
            torque[joint] = min(max(needed, low), high)
            lost[joint] = (needed - torque[joint]) / matrices[0, joint, joint]


@leaf
def _terms(request: Floats, joint: int) -> tuple[float, float]:
    """b1 and b2."""
    steady = request[_TORQUE, joint]
    return request[_TORQUE + 1, joint] - steady, steady + request[_EXTRA, joint]


@leaf
def _available(model: Floats, joint: int, v: float) -> tuple[float, float, float]:
    """The least and greatest torque, and the size of the limit: half their distance at rest."""
    low, high = torque_range(model, joint, v)
    resting_low, resting_high = torque_range(model, joint, 0.0)
    limit = model[joint, TORQUE_LIMIT]  # a motor that is driven far past its free speed has a range beyond it
    return min(low, limit), max(high, -limit), (resting_high - resting_low) / 2
