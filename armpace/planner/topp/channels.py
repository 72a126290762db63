"""Limits on torque, voltage and tool speed as rows, from the channels by which every motion is checked."""

import numpy as np

from armpace.dynamics.utilisation import (
    compute_utilisation,
    constraint_joint,
    coulomb_utilisation,
    new_dynamics_workspace,
)
from armpace.numerics.arrays import Floats, Floats2D, Floats3D, Ints
from armpace.numerics.jit import copy_into, kernel
from armpace.planner.topp.cells import M, Q, R, S
from armpace.planner.topp.demands import Demands
from armpace.planner.topp.grid import Stations

TURNING = 1e-9  # share of the tangent within which a joint's velocity may have either sign


def channel_rows(stations: Stations, demands: Demands) -> tuple[Floats, list[int], Floats]:
    """The rows, the joint of each, and the least seconds for a unit of s that tool speed allows."""
    tool_speed, pace = demands.spec.tool_speed, np.zeros(stations.position.shape[:2])
    if tool_speed < np.inf:
        motion = np.array((stations.position, stations.tangent, stations.bend)).reshape(3, pace.size, -1)
        pace = _uses(demands.models[-1].copy(), tool_speed, motion)[0][:, -1].reshape(pace.shape)
    ways = _directions(stations)
    blocks = [_rows(model.copy(), stations, ways) for model in demands.models]
    joints = [joint for _, some in blocks for joint in some.tolist()]
    return np.ascontiguousarray(np.concatenate([rows for rows, _ in blocks], axis=3)), joints, pace


def _rows(model: Floats, stations: Stations, ways: Floats) -> tuple[Floats, Ints]:
    q, tangent, bend = (values[:, ::2].reshape(-1, len(model) - 1) for values in stations[1:4])
    still = np.zeros_like(q)
    trials = ((q, still, still), (q, still, tangent), (q, tangent, bend), (q, -tangent, bend))
    uses, coulomb, joints = _uses(model, np.inf, np.concatenate(trials, axis=1))
    held, pushed, forward, backward = uses[:, :-1].reshape(4, len(stations.widths), 2, -1)
    rows = np.empty((*held.shape[:2], 4, len(joints)))
    rows[:, :, M], rows[:, :, Q] = pushed - held, (forward + backward) / 2 - held
    rows[:, :, R], rows[:, :, S] = (forward - backward) / 2, held + coulomb * ways[:, None, joints]
    # Friction that may act either way takes room on both sides.
    rows /= np.maximum(1 - coulomb * (ways[:, joints] == 0), 1e-9)[:, None, None]
    limited = rows.any(axis=(0, 1, 2))
    return rows[..., limited], joints[limited]


def _directions(stations: Stations) -> Floats:
    """The sign of each joint's velocity in each cell; 0 if it may have both there or next door."""
    tangent = stations.tangent
    least = TURNING * np.abs(tangent).max(axis=(1, 2))[:, None]
    ways = (tangent.min(axis=1) > least).astype(float) - (tangent.max(axis=1) < -least)
    around = np.pad(ways, ((1, 1), (0, 0)))
    steady: Floats = np.where((around[:-2] == ways) & (around[2:] == ways), ways, 0.0)
    return steady


@kernel
def _uses(model: Floats2D, tool_speed: float, motion: Floats3D) -> tuple[Floats, Floats, Ints]:
    """The channels' use in states of shape (3, n, joints). For all but the last, its friction and joint."""
    bench = new_dynamics_workspace(model, motion.shape[1])
    copy_into(bench.motion, motion)
    compute_utilisation(model, tool_speed, bench, motion.shape[1])
    coulomb, joints = (
        np.empty(bench.utilisation.shape[1] - 1),
        np.empty(bench.utilisation.shape[1] - 1, np.int64),
    )
    for channel in range(len(joints)):
        coulomb[channel], joints[channel] = (
            coulomb_utilisation(model, bench, channel),
            constraint_joint(model, channel),
        )
    return bench.utilisation, coulomb, joints
