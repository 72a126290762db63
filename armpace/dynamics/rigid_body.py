"""Inverse dynamics, the mass matrix and torque bounds of a packed model.

Results go into arrays that the caller provides, and shapes are the caller's to check. Kernels allocate one
scratch array a call, and the other functions none.
"""

import numpy as np

from armpace.dynamics.newton_euler import frictionless_torque, new_scratch
from armpace.kinematics.forward import ANGULAR, LINEAR, link_frame
from armpace.kinematics.model import (
    BACK_EMF,
    COULOMB,
    INERTIA,
    MASS,
    MOMENT,
    ROTOR,
    SLIDING,
    STALL_MAX,
    STALL_MIN,
    TORQUE_LIMIT,
    VISCOUS,
    Model,
)
from armpace.numerics.arrays import Floats, Floats2D, Floats3D
from armpace.numerics.jit import kernel, leaf
from armpace.numerics.vectors import (
    Z_AXIS,
    ZERO,
    add,
    cross,
    dot,
    load,
    load_tensor,
    rotate,
    scale,
    store,
    subtract,
    unrotate,
)


@kernel
def inverse_dynamics(model: Model, q: Floats2D, v: Floats2D, a: Floats2D, torque: Floats2D) -> None:
    """Fill `torque` with what the motors must give, friction included. All have shape (samples, joints)."""
    frictionless_torque(model, q, v, a, torque, new_scratch(model))
    for sample in range(len(q)):
        for joint in range(q.shape[1]):
            torque[sample, joint] += friction_torque(model, joint, v[sample, joint])


@kernel
def mass_matrices(model: Model, q: Floats2D, matrices: Floats3D) -> None:
    """Fill `matrices`, shape (samples, joints, joints), for positions of shape (samples, joints)."""
    twists = np.empty((q.shape[1], 6))
    for sample in range(len(q)):
        mass_matrix(model, q[sample], matrices[sample], twists)


@kernel
def torque_bounds(model: Model, v: Floats2D, low: Floats2D, high: Floats2D) -> None:
    """Fill `low` and `high` with `torque_range` at each velocity. All have shape (samples, joints)."""
    for sample in range(len(v)):
        for joint in range(v.shape[1]):
            low[sample, joint], high[sample, joint] = torque_range(model, joint, v[sample, joint])


@leaf
def torque_range(model: Floats, joint: int, v: float) -> tuple[float, float]:
    """The least and greatest torque at a velocity. Back-EMF weakens driving and strengthens braking."""
    limit, lost = model[joint, TORQUE_LIMIT], model[joint, BACK_EMF] * v
    return max(-limit, model[joint, STALL_MIN] - lost), min(limit, model[joint, STALL_MAX] - lost)


@leaf
def friction_torque(model: Floats, joint: int, v: float) -> float:
    """The torque spent on friction. Its Coulomb part is zero at rest, and jumps to full size on moving."""
    direction = int(v > 0) - int(v < 0)
    return float(model[joint, VISCOUS] * v + model[joint, COULOMB] * direction)


@leaf
def mass_matrix(model: Floats, q: Floats, matrix: Floats, twists: Floats) -> None:
    """Fill `matrix`, shape (joints, joints), with M(q), rotor inertia included.

    It works in `twists`, shape (joints, 6). Each link adds its momentum under one joint's unit speed,
    times its twist under another's.
    """
    for link in range(len(model) - 1):
        _carry_twists(model, link, q[link], twists)
        for other in range(link):
            matrix[link, other] = 0.0
        matrix[link, link] = model[link, ROTOR]
        mass, first_moment = model[link, MASS], load(model, link, MOMENT)
        inertia = load_tensor(model, link, INERTIA)
        for joint in range(link + 1):
            velocity, omega = load(twists, joint, LINEAR), load(twists, joint, ANGULAR)
            linear = subtract(scale(mass, velocity), cross(first_moment, omega))
            angular = add(rotate(inertia, omega), cross(first_moment, velocity))
            for other in range(joint + 1):
                matrix[joint, other] += dot(linear, load(twists, other, LINEAR))
                matrix[joint, other] += dot(angular, load(twists, other, ANGULAR))
                matrix[other, joint] = matrix[joint, other]


@leaf
def _carry_twists(model: Floats, link: int, q: float, twists: Floats) -> None:
    """Move the twists of the joints before a link into its frame, and add that of its own joint."""
    axes, origin = link_frame(model, link, q)
    for joint in range(link):
        velocity, omega = load(twists, joint, LINEAR), load(twists, joint, ANGULAR)
        store(twists, joint, LINEAR, unrotate(axes, add(velocity, cross(omega, origin))))
        store(twists, joint, ANGULAR, unrotate(axes, omega))
    store(twists, link, LINEAR, Z_AXIS if model[link, SLIDING] else ZERO)
    store(twists, link, ANGULAR, ZERO if model[link, SLIDING] else Z_AXIS)
