"""How the use of each limit on torque depends on the rate at which a curve is played."""

import numpy as np

from armpace.arrays import Floats
from armpace.kinematics.model import BOTH_BODIES
from armpace.kinematics.strain import coulomb_share, find_use, joint_of, new_bench
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.window import LOAD
from armpace.planner.steering.track import Track

MOST_SAMPLES = 400  # they only guide the search, and the gate has the last word


def usage_along(curve: Track, step: float, rules: Rules) -> Floats:
    """The `uses` of a `Terrain`, about two to a step."""
    if rules.robot is None or not rules.robot.torque_limited:
        return np.zeros((1, 4, 0))
    count = min(int(2 * (curve.end - curve.start) / step) + 1, MOST_SAMPLES)
    times = curve.start + (curve.end - curve.start) * (np.arange(count) + 0.5) / count
    states, loads = curve.sample(times), curve.tags[curve.pieces_at(times), LOAD:]
    changes = np.flatnonzero((loads[1:] != loads[:-1]).any(axis=1)) + 1
    model, uses = rules.robot.model.copy(), []
    for first, run in zip([0, *changes], np.split(states, changes), strict=True):
        model[-2, BOTH_BODIES] = loads[first]
        uses.append(_coefficients(model, run))
    return np.ascontiguousarray(np.concatenate(uses))


def _coefficients(model: Floats, states: Floats) -> Floats:
    """Use is quadratic in the rate and linear in its derivative, so four motions settle it."""
    q, v, a, _ = states.transpose(1, 0, 2)
    bench, none = new_bench(model, 4 * len(q)), np.zeros_like(q)
    bench.motion[:] = np.reshape([(q, q, q, q), (none, v, -v, none), (none, a, a, v)], bench.motion.shape)
    find_use(model, np.inf, bench, 4 * len(q))
    still, forwards, backwards, pushed = bench.use[:, :-1].reshape(4, len(q), -1)
    channels = range(still.shape[1])
    friction = np.sign(v[:, [joint_of(model, channel) for channel in channels]])
    friction *= [coulomb_share(model, bench, channel) for channel in channels]
    linear, square = (forwards - backwards) / 2, (forwards + backwards) / 2 - still
    return np.stack((still + friction, linear, square, pushed - still), axis=1)
