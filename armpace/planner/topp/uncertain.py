"""The extremes of a payload that is not exactly known (McKay 1985, chapter 6).

Torque is linear in the payload's pseudo-inertia, the 4x4 matrix ∫ x xᵀ dm with x = (x, y, z, 1) in the tool
frame. So a motion that suits the corners of a convex set of payloads suits all of it.
"""

import numpy as np

from armpace.kinematics.chain import UPPER_TRIANGLE
from armpace.kinematics.model import payload_parameters, set_payload, zero_frames
from armpace.numerics.arrays import Floats
from armpace.robot import Robot


def extreme_models(robot: Robot, bounds: Floats | None) -> list[Floats]:
    """The packed arm with each extreme payload, and last with its own.

    The error H in the pseudo-inertia is such that |H[j, k]| / bounds[j, k] sums to at most 1 over j ≤ k.
    """
    known = [robot.model]
    if robot.lightest_payload is not None:
        known = [robot.with_payload(body).model for body in (robot.lightest_payload, robot.payload)]
    if bounds is None:
        return known
    link, tool = zero_frames(robot.model)[-2:]
    placement, models = np.linalg.solve(link, tool), []
    for j, k in np.argwhere(np.triu(bounds)):
        error = np.zeros((4, 4))
        error[j, k] = error[k, j] = bounds[j, k]
        change = _parameters(placement @ error @ placement.T)
        models += [_changed(model, sign * change) for model in known for sign in (-1, 1)]
    return models + known


def _parameters(pseudo_inertia: Floats) -> Floats:
    spread = pseudo_inertia[:3, :3]
    inertia = np.trace(spread) * np.eye(3) - spread
    return np.concatenate((pseudo_inertia[3, 3:], pseudo_inertia[3, :3], inertia[UPPER_TRIANGLE]))


def _changed(model: Floats, change: Floats) -> Floats:
    changed = model.copy()
    set_payload(changed, payload_parameters(model) + np.tile(change, 2))
    changed.flags.writeable = False
    return changed
