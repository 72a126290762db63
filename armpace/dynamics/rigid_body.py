"""Inverse dynamics, the mass matrix and torque bounds of a packed model.

Results go into arrays that the caller provides, and shapes are the caller's to check. Kernels allocate one
scratch array a call, and the functions beneath them none.
"""

import numpy as np

from armpace.kinematics import model as layout
from armpace.kinematics.forward import ANGULAR, LINEAR, home_frame, link_frame, move_frame, screw
from armpace.kinematics.model import Model
from armpace.numerics import vectors
from armpace.numerics.arrays import Floats, Floats2D, Floats3D
from armpace.numerics.jit import inner, kernel, leaf
from armpace.numerics.vectors import Vector, add, cross, dot, load, rotate, scale, store, subtract, unrotate

BLOCK = 32  # samples: several vectors' worth, while the scratch array still fits the first-level cache

# Each link has a row of scratch, made of vectors in its own frame. These are their first slots.
_OMEGA, _ALPHA, _ACCELERATION = 0, 3, 6  # its motion
_FORCE, _MOMENT = 9, 12  # the wrench on it
_SCREW, _RATES = 15, 18  # its joint's position; velocity and acceleration
_SLOTS = 21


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
    limit, lost = model[joint, layout.TORQUE_LIMIT], model[joint, layout.BACK_EMF] * v
    low, high = model[joint, layout.STALL_MIN] - lost, model[joint, layout.STALL_MAX] - lost
    return max(-limit, low), min(limit, high)


@leaf
def friction_torque(model: Floats, joint: int, v: float) -> float:
    """The torque spent on friction. Its Coulomb part is zero at rest, and jumps to full size on moving."""
    direction = int(v > 0) - int(v < 0)
    return float(model[joint, layout.VISCOUS] * v + model[joint, layout.COULOMB] * direction)


@leaf
def mass_matrix(model: Floats, q: Floats, matrix: Floats, twists: Floats) -> None:
    """Fill `matrix`, shape (joints, joints), with M(q), rotor inertia included.

    It works in `twists`, shape (joints, 6). Each link adds its momentum under one joint's unit speed,
    times its twist under another's.
    """
    for link in range(len(model) - 1):
        _propagate_twists(model, link, q[link], twists)
        for other in range(link):
            matrix[link, other] = 0.0
        matrix[link, link] = model[link, layout.ROTOR]
        mass, first_moment = model[link, layout.MASS], load(model, link, layout.MOMENT)
        inertia = vectors.load_tensor(model, link, layout.INERTIA)
        for joint in range(link + 1):
            velocity, omega = load(twists, joint, LINEAR), load(twists, joint, ANGULAR)
            linear = subtract(scale(mass, velocity), cross(first_moment, omega))
            angular = add(rotate(inertia, omega), cross(first_moment, velocity))
            for other in range(joint + 1):
                matrix[joint, other] += dot(linear, load(twists, other, LINEAR))
                matrix[joint, other] += dot(angular, load(twists, other, ANGULAR))
                matrix[other, joint] = matrix[joint, other]


@leaf
def _propagate_twists(model: Floats, link: int, q: float, twists: Floats) -> None:
    """Move the twists of the joints before a link into its frame, and add that of its own joint."""
    axes, origin = link_frame(model, link, q)
    for joint in range(link):
        velocity, omega = load(twists, joint, LINEAR), load(twists, joint, ANGULAR)
        store(twists, joint, LINEAR, unrotate(axes, add(velocity, cross(omega, origin))))
        store(twists, joint, ANGULAR, unrotate(axes, omega))
    store(twists, link, LINEAR, vectors.Z_AXIS if model[link, layout.PRISMATIC] else vectors.ZERO)
    store(twists, link, ANGULAR, vectors.ZERO if model[link, layout.PRISMATIC] else vectors.Z_AXIS)


@inner
def new_scratch(model: Floats) -> Floats:
    """The scratch array that `frictionless_torque` needs."""
    return np.zeros((len(model) - 1, _SLOTS * BLOCK))


@leaf
def frictionless_torque(
    model: Floats, q: Floats, v: Floats, a: Floats, torque: Floats, scratch: Floats, lightest: bool = False
) -> None:
    """Fill `torque` with M(q) a + C(q, v) v + g(q), rotor inertia included. All are (samples, joints).

    The payload is the model's heaviest, unless `lightest` is set.

    This is the recursive Newton-Euler algorithm, on a block of samples at a time. The loop over a block's
    samples is innermost and has no branch or call, so that it compiles to vector instructions. That needs
    each quantity's samples side by side, as `scratch` holds them, and the loop to stay within one row.
    """
    links = len(model) - 1
    for first in range(0, len(q), BLOCK):
        count = min(BLOCK, len(q) - first)
        for lane in range(count):
            _start_sample(model, q[first + lane], v[first + lane], a[first + lane], lane, scratch)
        for link in range(links):
            if link > 0:
                for slot in range(_OMEGA * BLOCK, _FORCE * BLOCK):
                    scratch[link, slot] = scratch[link - 1, slot]
            shift = layout.LIGHTEST - layout.MASS if lightest and link == links - 1 else 0
            _forward_pass(model, link, shift, count, scratch)
        for link in range(links - 1, -1, -1):
            slot_of_torque = _FORCE if model[link, layout.PRISMATIC] else _MOMENT
            for lane in range(count):
                rotor = model[link, layout.ROTOR] * a[first + lane, link]
                torque[first + lane, link] = _get(scratch, link, slot_of_torque, lane)[2] + rotor
            if link > 0:
                _backward_pass(model, link, count, scratch)
                for slot in range(_FORCE * BLOCK, _SCREW * BLOCK):
                    scratch[link - 1, slot] += scratch[link, slot]


@leaf
def _start_sample(model: Floats, q: Floats, v: Floats, a: Floats, lane: int, scratch: Floats) -> None:
    """Lay out a sample's joint states, and give the first link the motion of the base."""
    for joint in range(len(q)):
        _put(scratch, joint, _SCREW, lane, screw(model, joint, q[joint]))
        _put(scratch, joint, _RATES, lane, (v[joint], a[joint], 0.0))
    _put(scratch, 0, _OMEGA, lane, vectors.ZERO)
    _put(scratch, 0, _ALPHA, lane, vectors.ZERO)
    # A base that accelerates upwards loads the links just as gravity does.
    _put(scratch, 0, _ACCELERATION, lane, scale(-1.0, load(model, len(q), layout.GRAVITY)))


@leaf
def _forward_pass(model: Floats, link: int, shift: int, count: int, scratch: Floats) -> None:
    """From the previous link's motion to this link's, and the wrench that it takes.

    Its inertial parameters are read `shift` columns past their usual place.
    """
    home = home_frame(model, link)
    mass, first_moment = model[link, layout.MASS + shift], load(model, link, layout.MOMENT + shift)
    inertia = vectors.load_tensor(model, link, layout.INERTIA + shift)
    prismatic, revolute = model[link, layout.PRISMATIC], 1 - model[link, layout.PRISMATIC]
    for lane in range(count):
        axes, origin = move_frame(home, _get(scratch, link, _SCREW, lane))
        v, a, _ = _get(scratch, link, _RATES, lane)
        omega, alpha = _get(scratch, link, _OMEGA, lane), _get(scratch, link, _ALPHA, lane)
        acceleration = _get(scratch, link, _ACCELERATION, lane)
        acceleration = add(acceleration, _point_acceleration(omega, alpha, origin))
        omega = unrotate(axes, omega)
        x, y = omega[1] * v, -omega[0] * v  # omega cross the joint's velocity
        acceleration = add(unrotate(axes, acceleration), scale(prismatic, (2 * x, 2 * y, a)))
        alpha = add(unrotate(axes, alpha), scale(revolute, (x, y, a)))
        omega = (omega[0], omega[1], omega[2] + revolute * v)
        newton = add(scale(mass, acceleration), _point_acceleration(omega, alpha, first_moment))
        euler = add(rotate(inertia, alpha), cross(omega, rotate(inertia, omega)))
        _put(scratch, link, _FORCE, lane, newton)
        _put(scratch, link, _MOMENT, lane, add(euler, cross(first_moment, acceleration)))
        _put(scratch, link, _OMEGA, lane, omega)
        _put(scratch, link, _ALPHA, lane, alpha)
        _put(scratch, link, _ACCELERATION, lane, acceleration)


@leaf
def _backward_pass(model: Floats, link: int, count: int, scratch: Floats) -> None:
    """Express the wrench on a link in the frame of the link before it."""
    home = home_frame(model, link)
    for lane in range(count):
        axes, origin = move_frame(home, _get(scratch, link, _SCREW, lane))
        force = rotate(axes, _get(scratch, link, _FORCE, lane))
        moment = add(rotate(axes, _get(scratch, link, _MOMENT, lane)), cross(origin, force))
        _put(scratch, link, _FORCE, lane, force)
        _put(scratch, link, _MOMENT, lane, moment)


@leaf
def _point_acceleration(omega: Vector, alpha: Vector, point: Vector) -> Vector:
    """Tangential and centripetal acceleration of a point that is fixed in a rotating frame."""
    return add(cross(alpha, point), cross(omega, cross(omega, point)))


@leaf
def _get(scratch: Floats, row: int, slot: int, lane: int) -> Vector:
    x = slot * BLOCK + lane
    return scratch[row, x], scratch[row, x + BLOCK], scratch[row, x + 2 * BLOCK]


@leaf
def _put(scratch: Floats, row: int, slot: int, lane: int, u: Vector) -> None:
    x = slot * BLOCK + lane
    scratch[row, x], scratch[row, x + BLOCK], scratch[row, x + 2 * BLOCK] = u
