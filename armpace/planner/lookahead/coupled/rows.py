"""Rows for torque and tool speed: one for each channel at each breakpoint.

Their values are exact at every iteration, and allow for the peak between breakpoints. Their derivatives come
from finite differences, and are taken only once: fresher ones save no iterations.
A row sleeps until it comes near its bound.
"""

import math
from typing import NamedTuple

import numpy as np

from armpace.arrays import Flags, Floats
from armpace.jit import copy_into, inner, leaf, total
from armpace.kinematics.model import MASS
from armpace.kinematics.strain import ABOVE, BELOW, Bench, coulomb_share, find_excess, new_bench
from armpace.limits import JERK, VELOCITY
from armpace.planner.lookahead.coupled.knots import knot_stencils
from armpace.planner.lookahead.newton.problem import Problem

WAKING = 0.6  # value at which a row joins the equations
FAR = 0.7  # share of a limit left, with which the peaks beside a knot cannot matter
NUDGE = 1e-6  # rad, rad/s or rad/s² for finite differences
REVERSING = 0.1  # share of the velocity limit over which Coulomb friction is taken to change sides
NARROWEST = 0.02  # share of a limit that a row keeps as its half-width, however little is left


class Arm(NamedTuple):
    """The arm that the searched joints move."""

    model: Floats  # its own copy, in which each segment's load is put in turn
    loads: Floats  # (segments, 10) inertial parameters of the last link with its payload
    tool_speeds: Floats  # (segments,) m/s
    origin: Floats  # (arm's joints,) with `direction`, the line that a single searched joint runs along
    direction: Floats  # empty if the searched joints are the arm's own
    margin: float  # share of each limit that is kept back for what the rows cannot see


class Strain(NamedTuple):
    """The rows. Unless noted, shapes are (knots, channels)."""

    stencils: Floats  # (knots, 3, 3)
    states: Floats  # (knots, 3, joints) position, velocity and acceleration
    drifts: Floats  # of those, against the logarithm of the segment's duration
    derivatives: Floats  # (knots, channels, 3, joints) of the excess on the nearer side, signed as a value
    state_step: Floats  # (3, joints) room to work in
    known: Flags  # (knots,) whether it has derivatives
    awake: Flags
    value: Floats
    gain: Floats  # of the value, against the excess
    slack: Floats
    lower_dual: Floats
    upper_dual: Floats
    slope: Floats  # of the value, against the logarithm of the duration
    step: Floats
    bench: Bench


@inner
def open_strain(problem: Problem, arm: Arm) -> Strain:
    """Rows that are all asleep."""
    stencils = knot_stencils(problem.layout)
    knots, channels, joints = len(stencils), len(arm.model), problem.points.shape[1]
    r, motion = np.zeros((7, knots, channels)), np.zeros((2, knots, 3, joints))
    longest = 0
    for s in range(len(problem.times)):
        longest = max(longest, problem.layout.first[s + 1] - problem.layout.first[s] + 1)
    return Strain(
        stencils,
        motion[0],
        motion[1],
        np.zeros((knots, channels, 3, joints)),
        np.zeros((3, joints)),
        np.zeros(knots, np.bool_),
        np.zeros((knots, channels), np.bool_),
        r[0],
        r[1],
        r[2],
        r[3],
        r[4],
        r[5],
        r[6],
        new_bench(arm.model, max(2 * longest, 3 * joints + 1)),
    )


@leaf
def measure(problem: Problem, arm: Arm, strain: Strain, s: int, duration: float) -> float:
    """Bring segment s's rows up to date with its knots' states, and return their greatest squared value."""
    first = problem.layout.first
    knot, count = first[s] + s, first[s + 1] - first[s]
    copy_into(arm.model[-2, MASS:], arm.loads[s])
    for k in range(count + 1):
        _put_sample(arm, strain, 2 * k, knot + k, 0.0)
        if k < count:
            _put_sample(arm, strain, 2 * k + 1, knot + k, problem.layout.shares[first[s] + k] * duration)
    find_excess(arm.model, arm.tool_speeds[s], strain.bench, 2 * count + 1)

    worst = 0.0
    for k in range(count + 1):
        if not (_is_end(problem, s, k) and _is_smooth(problem)):  # else its state is given
            for channel in range(len(arm.model)):
                above = _excess(problem, arm, strain.bench, s, k, channel, ABOVE)
                below = _excess(problem, arm, strain.bench, s, k, channel, BELOW)
                gain = 1 / max(-(above + below) / 2, NARROWEST)
                value = 1 + above * gain if above > below else -1 - below * gain
                strain.value[knot + k, channel], strain.gain[knot + k, channel] = value, gain
                strain.awake[knot + k, channel] |= abs(value) > WAKING
                worst = max(worst, value * value)
    _differentiate(arm, strain, s, knot, count + 1)
    return worst


@leaf
def _is_end(problem: Problem, s: int, k: int) -> bool:
    """Whether knot k of segment s is the window's first or last."""
    return bool(problem.layout.first[s] + k in (0, len(problem.layout.shares)))


@leaf
def _is_smooth(problem: Problem) -> bool:
    return total(problem.limits[JERK]) < np.inf


@leaf
def _put_sample(arm: Arm, strain: Strain, sample: int, knot: int, length: float) -> None:
    """Put a knot's state on the bench or, given its piece's length, the state in the middle of that piece."""
    state, motion, t = strain.states[knot], strain.bench.motion, length / 2
    for joint in range(motion.shape[2]):
        own, scale, origin = (
            (0, arm.direction[joint], arm.origin[joint]) if len(arm.direction) else (joint, 1.0, 0.0)
        )
        q, v, a = state[0, own], state[1, own], state[2, own]
        change = (strain.states[knot + 1, 2, own] - a) / 2 if length else 0.0
        motion[0, sample, joint] = origin + scale * (q + t * (v + t * (a / 2 + change / 6)))
        motion[1, sample, joint] = scale * (v + t * (a + change / 2))
        motion[2, sample, joint] = scale * (a + change)


@leaf
def _excess(problem: Problem, arm: Arm, bench: Bench, s: int, k: int, channel: int, side: int) -> float:
    """The excess at knot k, with friction, the margin, and room for the peaks in the pieces beside it."""
    count, here = problem.layout.first[s + 1] - problem.layout.first[s], bench.excess[2 * k, channel, side]
    if here < -FAR and not coulomb_share(arm.model, channel):
        return float(here + arm.margin)
    friction = _friction(problem, arm, bench, k, count, channel, side)
    clearance = 0.0
    for other in (k - 1, k + 1):
        if 0 <= other <= count:
            there = bench.excess[2 * other, channel, side]
            bulge = bench.excess[k + other, channel, side] - (here + there) / 2
            if bulge > 0:
                # A parabola stays under a bound if the roots of its ends' clearances add up to 2 √bulge.
                spare = max(-(there + friction) - arm.margin / 2, 0.0)
                needed = max(2 * math.sqrt(bulge) - math.sqrt(spare), 0.0) ** 2
                clearance = max(clearance, needed if _is_end(problem, s, other) else min(needed, bulge))
    return float(here + friction + clearance + arm.margin)


@leaf
def _friction(problem: Problem, arm: Arm, bench: Bench, k: int, count: int, channel: int, side: int) -> float:
    """No less than what Coulomb friction adds anywhere beside knot k, but continuous in the velocities."""
    coulomb = coulomb_share(arm.model, channel)
    if not coulomb:
        return 0.0
    fastest = -np.inf
    for sample in range(max(2 * k - 2, 0), min(2 * k + 2, 2 * count) + 1):
        fastest = max(fastest, bench.motion[1, sample, channel] * (1 if side == ABOVE else -1))
    own, scale = (0, abs(arm.direction[channel])) if len(arm.direction) else (channel, 1.0)
    band = REVERSING * problem.limits[VELOCITY, own] * scale + 1e-300
    return coulomb * min(max(2 + 2 * fastest / band, -1.0), 1.0)


@leaf
def _differentiate(arm: Arm, strain: Strain, s: int, first_knot: int, knots: int) -> None:
    """Differentiate at each knot that has a row awake and no derivatives."""
    joints = strain.states.shape[2]
    for knot in range(first_knot, first_knot + knots):
        if strain.known[knot] or not _any_awake(strain, knot):
            continue
        state, excess = strain.states[knot], strain.bench.excess
        for order in range(3):
            for joint in range(joints):
                kept = state[order, joint]
                state[order, joint] += NUDGE
                _put_sample(arm, strain, order * joints + joint, knot, 0.0)
                state[order, joint] = kept
        _put_sample(arm, strain, 3 * joints, knot, 0.0)
        find_excess(arm.model, arm.tool_speeds[s], strain.bench, 3 * joints + 1)
        for channel in range(len(arm.model)):
            side, sign = (ABOVE, 1) if strain.value[knot, channel] > 0 else (BELOW, -1)
            for order in range(3):
                for joint in range(joints):
                    change = excess[order * joints + joint, channel, side] - excess[3 * joints, channel, side]
                    strain.derivatives[knot, channel, order, joint] = sign * change / NUDGE
        strain.known[knot] = True


@leaf
def _any_awake(strain: Strain, knot: int) -> bool:
    awake = False
    for channel in range(strain.awake.shape[1]):
        awake |= strain.awake[knot, channel]
    return awake
