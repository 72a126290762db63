"""How far any chain can move in a straight line of joint space before it meets a singularity.

Singularities part an arm's branches, so a motion that meets none keeps to its branch. None lies between two
nearby positions whose Jacobians J and K make JᵀK positive definite, since every joint motion then moves the
tool roughly the same way at both. The determinant's sign would not do: it misses two that lie close together.
"""

import numpy as np

from armpace.kinematics.forward import place_tool
from armpace.kinematics.model import Model
from armpace.kinematics.normal import eliminate, fill_products
from armpace.numerics.arrays import Floats, Floats1D
from armpace.numerics.jit import kernel, leaf

LONGEST_HOP = 0.3  # rad: short enough for the Jacobian to change almost linearly
SHORTEST_HOP = 1e-7  # rad, for getting away from beside a singularity
SINGULAR = 1e-13  # a smaller pivot of JᵀJ is lost in rounding, and tells no side of a singularity
ESCAPE = 0.01  # rad that a start on a singularity may move unchecked, to leave it on either side


@kernel
def clear_share(model: Model, start: Floats1D, end: Floats1D, oriented: bool, berth: float) -> float:
    """The share of the line from start to end that is free of singularities; exactly 1 if all of it is.

    The line is checked in hops, which shrink near a singularity. It ends where they get shorter than the
    berth, rad, on the way in. `oriented` says whether the tool's orientation counts, or only its position.
    """
    joints, lever = len(start), 1.0 if oriented else 0.0
    if joints > (6 if oriented else 3):
        return 1.0  # an arm with joints to spare can go round its singularities, so it has no branches
    twists, ahead = np.empty((joints, 6)), np.empty((joints, 6))
    system, q = np.empty((joints, joints + 1)), np.empty(joints)
    span = 0.0
    for joint in range(joints):
        span = max(span, abs(end[joint] - start[joint]))
    place_tool(model, start, twists)
    share, hop = 0.0, min(span, LONGEST_HOP)
    room = _agreement(twists, twists, lever, system)
    while share < 1 and span > 0:
        further = min(1.0, share + (ESCAPE if room < SINGULAR else hop) / span)
        for joint in range(joints):
            q[joint] = start[joint] + further * (end[joint] - start[joint])
        place_tool(model, q, ahead)
        room_ahead = _agreement(ahead, ahead, lever, system)
        if room < SINGULAR or (room_ahead >= SINGULAR and _agreement(twists, ahead, lever, system) > 0):
            twists, ahead = ahead, twists
            share, hop, room = further, min(LONGEST_HOP, 1.5 * hop), room_ahead
        elif hop > (SHORTEST_HOP if room_ahead > room else berth):
            hop /= 2
        else:
            return share
    return 1.0


@leaf
def _agreement(twists: Floats, others: Floats, lever: float, system: Floats) -> float:
    """The least pivot of JᵀK."""
    fill_products(twists, others, lever, system)
    return eliminate(system)
