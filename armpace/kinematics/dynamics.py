"""Inverse dynamics, the mass matrix and torque bounds of a packed model.

Results go into arrays that the caller provides, and shapes are the caller's to check. The functions for one
sample allocate nothing: they work in an array from `new_scratch`.
"""

import numpy as np

from armpace.arrays import Floats
from armpace.jit import inner, kernel, leaf
from armpace.kinematics.forward import link_frame
from armpace.kinematics.model import (
    BACK_EMF,
    COULOMB,
    GRAVITY,
    INERTIA,
    MASS,
    MOMENT,
    ROTOR,
    SLIDING,
    STALL_MAX,
    STALL_MIN,
    TORQUE_LIMIT,
    VISCOUS,
)
from armpace.kinematics.vectors import (
    Z_AXIS,
    ZERO,
    Vector,
    add,
    cross,
    dot,
    load,
    load_rotation,
    rotate,
    scale,
    store,
    subtract,
    unrotate,
)

# Columns of the scratch array, which has a row for each link.
_LINEAR, _ANGULAR, _ORIGIN, _AXES, _WIDTH = 0, 3, 6, 9, 18


@kernel
def inverse_dynamics(model: Floats, q: Floats, v: Floats, a: Floats, torque: Floats) -> None:
    """Fill `torque` with what the motors must give, friction included. All have shape (samples, joints)."""
    scratch = new_scratch(model)
    for sample in range(len(q)):
        frictionless_torque(model, q[sample], v[sample], a[sample], torque[sample], scratch)
        for joint in range(q.shape[1]):
            torque[sample, joint] += friction_torque(model, joint, v[sample, joint])


@kernel
def mass_matrices(model: Floats, q: Floats, matrices: Floats) -> None:
    """Fill `matrices`, shape (samples, joints, joints), for positions of shape (samples, joints)."""
    scratch = new_scratch(model)
    for sample in range(len(q)):
        mass_matrix(model, q[sample], matrices[sample], scratch)


@kernel
def torque_bounds(model: Floats, v: Floats, low: Floats, high: Floats) -> None:
    """Fill `low` and `high` with `torque_range` at each velocity. All have shape (samples, joints)."""
    for sample in range(len(v)):
        for joint in range(v.shape[1]):
            low[sample, joint], high[sample, joint] = torque_range(model, joint, v[sample, joint])


@inner
def new_scratch(model: Floats) -> Floats:
    """Room for `frictionless_torque` and `mass_matrix` to work in."""
    return np.empty((len(model), _WIDTH))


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
def frictionless_torque(
    model: Floats, q: Floats, v: Floats, a: Floats, torque: Floats, scratch: Floats
) -> None:
    """Fill `torque` with M(q) a + C(q, v) v + g(q), rotor inertia included, by recursive Newton-Euler."""
    _find_link_loads(model, q, v, a, scratch)
    force, moment = ZERO, ZERO
    for joint in range(len(model) - 2, -1, -1):
        force = add(force, load(scratch, joint, _LINEAR))
        moment = add(moment, load(scratch, joint, _ANGULAR))
        torque[joint] = (force[2] if model[joint, SLIDING] else moment[2]) + model[joint, ROTOR] * a[joint]
        axes = load_rotation(scratch, joint, _AXES)
        force = rotate(axes, force)
        moment = add(rotate(axes, moment), cross(load(scratch, joint, _ORIGIN), force))


@leaf
def _find_link_loads(model: Floats, q: Floats, v: Floats, a: Floats, scratch: Floats) -> None:
    """From the base outwards, each link's frame and the force and moment that its own motion takes."""
    joints = len(model) - 1
    omega, alpha = ZERO, ZERO  # angular velocity and acceleration, in the latest link's frame
    acceleration = scale(-1.0, load(model, joints, GRAVITY))  # of its origin; a rising base mimics gravity
    for joint in range(joints):
        axes, origin = link_frame(model, joint, q[joint])
        acceleration = unrotate(axes, add(acceleration, _swing(omega, alpha, origin)))
        omega, alpha = unrotate(axes, omega), unrotate(axes, alpha)
        carried = (omega[1] * v[joint], -omega[0] * v[joint], 0.0)  # omega cross the joint's velocity
        if model[joint, SLIDING]:
            acceleration = add(acceleration, (2 * carried[0], 2 * carried[1], a[joint]))
        else:
            alpha = add(alpha, (carried[0], carried[1], a[joint]))
            omega = (omega[0], omega[1], omega[2] + v[joint])
        first_moment = load(model, joint, MOMENT)
        force = add(scale(model[joint, MASS], acceleration), _swing(omega, alpha, first_moment))
        euler = add(_inertia_times(model, joint, alpha), cross(omega, _inertia_times(model, joint, omega)))
        store(scratch, joint, _LINEAR, force)
        store(scratch, joint, _ANGULAR, add(euler, cross(first_moment, acceleration)))
        store(scratch, joint, _ORIGIN, origin)
        for axis in range(3):
            store(scratch, joint, _AXES + 3 * axis, axes[axis])


@leaf
def mass_matrix(model: Floats, q: Floats, matrix: Floats, scratch: Floats) -> None:
    """Fill `matrix`, shape (joints, joints), with M(q), rotor inertia included.

    Each link adds its momentum under one joint's unit speed, times its twist under another's.
    """
    for link in range(len(model) - 1):
        _carry_twists(model, link, q[link], scratch)
        for other in range(link):
            matrix[link, other] = 0.0
        matrix[link, link] = model[link, ROTOR]
        mass, first_moment = model[link, MASS], load(model, link, MOMENT)
        for joint in range(link + 1):
            velocity, omega = load(scratch, joint, _LINEAR), load(scratch, joint, _ANGULAR)
            linear = subtract(scale(mass, velocity), cross(first_moment, omega))
            angular = add(_inertia_times(model, link, omega), cross(first_moment, velocity))
            for other in range(joint + 1):
                matrix[joint, other] += dot(linear, load(scratch, other, _LINEAR))
                matrix[joint, other] += dot(angular, load(scratch, other, _ANGULAR))
                matrix[other, joint] = matrix[joint, other]


@leaf
def _carry_twists(model: Floats, link: int, q: float, twists: Floats) -> None:
    """Move the twists of the joints before a link into its frame, and add that of its own joint."""
    axes, origin = link_frame(model, link, q)
    for joint in range(link):
        velocity, omega = load(twists, joint, _LINEAR), load(twists, joint, _ANGULAR)
        store(twists, joint, _LINEAR, unrotate(axes, add(velocity, cross(omega, origin))))
        store(twists, joint, _ANGULAR, unrotate(axes, omega))
    store(twists, link, _LINEAR, Z_AXIS if model[link, SLIDING] else ZERO)
    store(twists, link, _ANGULAR, ZERO if model[link, SLIDING] else Z_AXIS)


@leaf
def _swing(omega: Vector, alpha: Vector, arm: Vector) -> Vector:
    """Tangential and centripetal acceleration at the end of an arm fixed in a turning frame."""
    return add(cross(alpha, arm), cross(omega, cross(omega, arm)))


@leaf
def _inertia_times(model: Floats, link: int, u: Vector) -> Vector:
    xx, yy, zz = load(model, link, INERTIA)
    xy, xz, yz = load(model, link, INERTIA + 3)
    return dot((xx, xy, xz), u), dot((xy, yy, yz), u), dot((xz, yz, zz), u)
