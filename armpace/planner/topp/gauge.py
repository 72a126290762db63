"""How much of each limit the finished pieces use, at every instant and not only at the cells' edges."""

from typing import NamedTuple

import numpy as np

from armpace.core.constraints import ACCELERATION, JERK, VELOCITY, LimitTable
from armpace.core.cubic import advance, peak_speed
from armpace.core.limit_check import RATE_TOLERANCE
from armpace.dynamics.rigid_body import inverse_dynamics
from armpace.dynamics.utilisation import CURVATURE_SAFETY_FACTOR, peak_utilisation
from armpace.errors import InputError
from armpace.kinematics.model import joint_drives
from armpace.numerics.arrays import Flags, Floats, Floats1D, Floats3D
from armpace.numerics.jit import kernel
from armpace.planner.topp.demands import Allowed, Demands
from armpace.planner.topp.render import Pieces
from armpace.planner.topp.table import heat_for_torque

SHARES = np.linspace(0, 1, 7)  # of a piece, at which what has no closed form is sampled
REFUSED = 1.002  # the use that stands for a no from the user's test, which does not say by how much


class Reading(NamedTuple):
    """How much of its limits a motion uses."""

    uses: Floats  # (3, pieces) the greatest share of a limit that goes as speed, its square, and its cube

    @property
    def slowdown(self) -> float:
        """About how many times slower it would have to be."""
        return float((self.uses.max(axis=1) ** (1, 1 / 2, 1 / 3)).max())

    @property
    def sound(self) -> bool:
        """Whether every limit holds."""
        return bool(self.uses.max() <= 1)


def gauge(pieces: Pieces, demands: Demands) -> Reading:
    """Velocity, acceleration and jerk are read exactly. The rest are sampled, allowing for curvature."""
    uses = _joint_uses(*pieces, demands.spec.limits.table)
    if not np.isfinite(pieces.durations).all():  # a failed search can leave the arm standing in a cell
        return Reading(np.where(np.isfinite(pieces.durations), uses, np.inf))
    for model in demands.models if demands.strained else ():
        peaks = peak_utilisation(model.copy(), demands.spec.tool_speed, *pieces)
        uses[:2] = np.maximum(uses[:2], (peaks[:, -1], peaks[:, :-1].max(axis=1)))
    dynamic = demands.torque_rate is not None or demands.supplies
    if dynamic or demands.allowed is not None:
        motion = _sampled(pieces)
        for model in demands.models if dynamic else ():
            uses[2] = np.maximum(uses[2], _dynamic_uses(model, motion, pieces.durations, demands))
        if demands.allowed is not None:
            refused = ~ask(demands.allowed, motion).all(axis=1)
            uses[0, refused] = np.maximum(uses[0, refused], REFUSED)
    uses[np.isnan(uses)] = np.inf
    return Reading(uses)


def ask(allowed: Allowed, motion: Floats) -> Flags:
    """The user's answer for each of some states, of shape (3, ..., joints)."""
    flat = motion.reshape(3, -1, motion.shape[-1])
    flat.flags.writeable = False
    answers = np.asarray(allowed(*flat))
    if answers.shape != flat.shape[1:2] or answers.dtype != bool:
        raise InputError(
            f"allowed must answer True or False for each of the {flat.shape[1]} states that it is given; "
            f"got {answers.dtype} of shape {answers.shape}"
        )
    return answers.reshape(motion.shape[1:-1])


def _sampled(pieces: Pieces) -> Floats:
    """Shape (3, pieces, samples, joints)."""
    t = (pieces.durations[:, None] * SHARES)[..., None]
    q, v, a, j = pieces.states.transpose(1, 0, 2)[:, :, None]
    return np.array(advance(q, v, a, j, t))  # type: ignore[arg-type]  # its arithmetic serves for arrays too


def _dynamic_uses(model: Floats, motion: Floats, seconds: Floats, demands: Demands) -> Floats:
    """For each piece, the greatest share that it uses of a limit on torque rate or power."""
    torque, uses = np.empty(motion.shape[1:]), np.zeros(len(seconds))
    q, v, a = motion.reshape(3, -1, len(model) - 1)
    inverse_dynamics(model, q, v, a, torque.reshape(q.shape))
    torque -= joint_drives(model).coulomb_friction * np.sign(motion[1])
    if demands.torque_rate is not None:
        rate = np.gradient(torque, SHARES[1], axis=1, edge_order=2) / seconds[:, None, None]
        uses = (_peak(rate, np.abs(rate)) / demands.torque_rate).max(axis=1)
    torque += joint_drives(model).coulomb_friction * np.sign(
        motion[1] + 1e-9 * motion[1].mean(axis=1, keepdims=True)
    )
    for low, high, electrical in demands.supplies:
        watts = (torque * (motion[1] + torque * heat_for_torque(model) * electrical)).sum(axis=2)
        uses = np.maximum.reduce((uses, _peak(watts, watts) / high, _peak(watts, -watts) / -low))
    return uses


def _peak(values: Floats, sizes: Floats) -> Floats:
    """A bound on sizes within each piece, allowing for the curvature that the values' samples show."""
    peak: Floats = (
        sizes.max(axis=1) + CURVATURE_SAFETY_FACTOR * np.abs(np.diff(values, 2, axis=1)).max(axis=1) / 8
    )
    return peak


@kernel
def _joint_uses(durations: Floats1D, states: Floats3D, limits: LimitTable) -> Floats:
    """Half of the checker's allowance for rounding is taken, since a moving end may be right on a limit."""
    uses = np.zeros((3, len(durations)))
    for joint in range(states.shape[2]):
        shares = 1 / limits[VELOCITY, joint], 1 / limits[ACCELERATION, joint], 1 / limits[JERK, joint]
        for piece, h in enumerate(durations):
            v, a, j = states[piece, 1, joint], states[piece, 2, joint], states[piece, 3, joint]
            peaks = peak_speed(v, a, j, h), max(abs(a), abs(a + h * j)), abs(j)
            for order in range(3):
                use = peaks[order] * shares[order] * (1 - RATE_TOLERANCE / 2)
                uses[order, piece] = max(uses[order, piece], use) if use >= 0 else np.inf
    return uses
