"""How the use of each limit on torque depends on the rate at which a curve is played."""

import numpy as np

from armpace.dynamics.utilisation import (
    compute_utilisation,
    constraint_joint,
    coulomb_utilisation,
    new_dynamics_workspace,
)
from armpace.kinematics.model import set_payload
from armpace.numerics.arrays import Floats
from armpace.planner.override.track import Track
from armpace.planner.spec import MotionSpec

MOST_SAMPLES = 400  # they only guide the search, and the gate has the last word


def usage_along(curve: Track, step: float, spec: MotionSpec) -> Floats:
    """The `uses` of a `Terrain`, about two to a step."""
    if spec.robot is None or not spec.robot.torque_limited:
        return np.zeros((1, 4, 0))
    count = min(int(2 * (curve.end - curve.start) / step) + 1, MOST_SAMPLES)
    times = curve.start + (curve.end - curve.start) * (np.arange(count) + 0.5) / count
    states, payloads = curve.sample(times), curve.tags["payload"][curve.pieces_at(times)]
    changes = np.flatnonzero((payloads[1:] != payloads[:-1]).any(axis=1)) + 1
    model, uses = spec.robot.model.copy(), []
    for first, run in zip([0, *changes], np.split(states, changes), strict=True):
        set_payload(model, payloads[first])
        uses.append(_coefficients(model, run))
    return np.ascontiguousarray(np.concatenate(uses))


def _coefficients(model: Floats, states: Floats) -> Floats:
    """Use is quadratic in the rate and linear in its derivative, so four motions settle it."""
    q, v, a, _ = states.transpose(1, 0, 2)
    bench, none = new_dynamics_workspace(model, 4 * len(q)), np.zeros_like(q)
    bench.motion[:] = np.reshape([(q, q, q, q), (none, v, -v, none), (none, a, a, v)], bench.motion.shape)
    compute_utilisation(model, np.inf, bench, 4 * len(q))
    still, forwards, backwards, pushed = bench.utilisation[:, :-1].reshape(4, len(q), -1)
    channels = range(still.shape[1])
    friction = np.sign(v[:, [constraint_joint(model, channel) for channel in channels]])
    friction *= [coulomb_utilisation(model, bench, channel) for channel in channels]
    linear, square = (forwards - backwards) / 2, (forwards + backwards) / 2 - still
    return np.stack((still + friction, linear, square, pushed - still), axis=1)
