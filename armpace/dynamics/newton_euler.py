"""Recursive Newton-Euler inverse dynamics, on a block of samples at a time.

The loop over a block's samples is innermost and has no branch or call, so that it compiles to vector
instructions. That needs each quantity's samples side by side, which is how the scratch array holds them,
and it needs the loop to stay within one row of that array.
"""

import numpy as np

from armpace.kinematics.forward import move_frame, screw
from armpace.kinematics.model import (
    GRAVITY,
    INERTIA,
    LIGHTEST,
    MASS,
    MOMENT,
    OFFSET,
    ROTATION,
    ROTOR,
    SLIDING,
)
from armpace.numerics.arrays import Floats
from armpace.numerics.jit import inner, leaf
from armpace.numerics.vectors import (
    ZERO,
    Vector,
    add,
    cross,
    load,
    load_rotation,
    load_tensor,
    rotate,
    scale,
    unrotate,
)

BLOCK = 32  # samples: several vectors' worth, while the scratch array still fits the first-level cache

# Each link has a row of scratch, made of vectors in its own frame. These are their first slots.
_OMEGA, _ALPHA, _ACCELERATION = 0, 3, 6  # its motion
_FORCE, _MOMENT = 9, 12  # what it bears
_SCREW, _RATES = 15, 18  # its joint's position; velocity and acceleration
_SLOTS = 21


@inner
def new_scratch(model: Floats) -> Floats:
    """Room for `frictionless_torque` to work in."""
    return np.zeros((len(model) - 1, _SLOTS * BLOCK))


@leaf
def frictionless_torque(
    model: Floats, q: Floats, v: Floats, a: Floats, torque: Floats, scratch: Floats, lightest: bool = False
) -> None:
    """Fill `torque` with M(q) a + C(q, v) v + g(q), rotor inertia included. All are (samples, joints).

    The payload is the model's heaviest, unless `lightest` is set.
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
            _move_link(model, link, LIGHTEST - MASS if lightest and link == links - 1 else 0, count, scratch)
        for link in range(links - 1, -1, -1):
            borne = _FORCE if model[link, SLIDING] else _MOMENT
            for lane in range(count):
                rotor = model[link, ROTOR] * a[first + lane, link]
                torque[first + lane, link] = _get(scratch, link, borne, lane)[2] + rotor
            if link > 0:
                _shift_load(model, link, count, scratch)
                for slot in range(_FORCE * BLOCK, _SCREW * BLOCK):
                    scratch[link - 1, slot] += scratch[link, slot]


@leaf
def _start_sample(model: Floats, q: Floats, v: Floats, a: Floats, lane: int, scratch: Floats) -> None:
    """Lay out a sample's joint states, and give the first link the motion of the base."""
    for joint in range(len(q)):
        _put(scratch, joint, _SCREW, lane, screw(model, joint, q[joint]))
        _put(scratch, joint, _RATES, lane, (v[joint], a[joint], 0.0))
    _put(scratch, 0, _OMEGA, lane, ZERO)
    _put(scratch, 0, _ALPHA, lane, ZERO)
    # A base that accelerates upwards loads the links just as gravity does.
    _put(scratch, 0, _ACCELERATION, lane, scale(-1.0, load(model, len(q), GRAVITY)))


@leaf
def _move_link(model: Floats, link: int, shift: int, count: int, scratch: Floats) -> None:
    """Turn the previous link's motion into this link's, and find the force and moment that it takes.

    Its inertial parameters are read `shift` columns past their usual place.
    """
    home_axes, home_origin = load_rotation(model, link, ROTATION), load(model, link, OFFSET)
    mass, first_moment = model[link, MASS + shift], load(model, link, MOMENT + shift)
    inertia = load_tensor(model, link, INERTIA + shift)
    slides, turns = model[link, SLIDING], 1 - model[link, SLIDING]
    for lane in range(count):
        axes, origin = move_frame(home_axes, home_origin, _get(scratch, link, _SCREW, lane))
        v, a, _ = _get(scratch, link, _RATES, lane)
        omega, alpha = _get(scratch, link, _OMEGA, lane), _get(scratch, link, _ALPHA, lane)
        acceleration = add(_get(scratch, link, _ACCELERATION, lane), _swing(omega, alpha, origin))
        omega = unrotate(axes, omega)
        x, y = omega[1] * v, -omega[0] * v  # omega cross the joint's velocity
        acceleration = add(unrotate(axes, acceleration), scale(slides, (2 * x, 2 * y, a)))
        alpha = add(unrotate(axes, alpha), scale(turns, (x, y, a)))
        omega = (omega[0], omega[1], omega[2] + turns * v)
        euler = add(rotate(inertia, alpha), cross(omega, rotate(inertia, omega)))
        _put(scratch, link, _FORCE, lane, add(scale(mass, acceleration), _swing(omega, alpha, first_moment)))
        _put(scratch, link, _MOMENT, lane, add(euler, cross(first_moment, acceleration)))
        _put(scratch, link, _OMEGA, lane, omega)
        _put(scratch, link, _ALPHA, lane, alpha)
        _put(scratch, link, _ACCELERATION, lane, acceleration)


@leaf
def _shift_load(model: Floats, link: int, count: int, scratch: Floats) -> None:
    """Express what a link bears in the frame of the link before it."""
    home_axes, home_origin = load_rotation(model, link, ROTATION), load(model, link, OFFSET)
    for lane in range(count):
        axes, origin = move_frame(home_axes, home_origin, _get(scratch, link, _SCREW, lane))
        force = rotate(axes, _get(scratch, link, _FORCE, lane))
        moment = add(rotate(axes, _get(scratch, link, _MOMENT, lane)), cross(origin, force))
        _put(scratch, link, _FORCE, lane, force)
        _put(scratch, link, _MOMENT, lane, moment)


@leaf
def _swing(omega: Vector, alpha: Vector, arm: Vector) -> Vector:
    """Tangential and centripetal acceleration at the end of an arm fixed in a turning frame."""
    return add(cross(alpha, arm), cross(omega, cross(omega, arm)))


@leaf
def _get(scratch: Floats, row: int, slot: int, lane: int) -> Vector:
    x = slot * BLOCK + lane
    return scratch[row, x], scratch[row, x + BLOCK], scratch[row, x + 2 * BLOCK]


@leaf
def _put(scratch: Floats, row: int, slot: int, lane: int, u: Vector) -> None:
    x = slot * BLOCK + lane
    scratch[row, x], scratch[row, x + BLOCK], scratch[row, x + 2 * BLOCK] = u
