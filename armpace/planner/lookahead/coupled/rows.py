"""Rows for torque and tool speed: one for each channel at each station.

Their values are exact at every iteration. Their derivatives come from finite differences at the breakpoints,
and for torque alone it is mostly enough to take them once. A row sleeps until it comes near its bound.
"""

from typing import NamedTuple

import numpy as np

from armpace.core.constraints import JERK, VELOCITY
from armpace.dynamics.utilisation import (
    DynamicsWorkspace,
    compute_utilisation,
    constraint_joint,
    coulomb_utilisation,
    new_dynamics_workspace,
    set_payload_in_kernel,
)
from armpace.numerics.arrays import Flags, Floats, Floats1D, Floats2D
from armpace.numerics.jit import inner, leaf, total
from armpace.planner.lookahead.coupled.stations import station_stencils, stations_of
from armpace.planner.lookahead.interior_point.problem import Problem

WAKING = 0.8  # value at which a row joins the equations
NUDGE = 1e-6  # rad, rad/s or rad/s² for finite differences
REVERSING = 0.1  # share of the velocity limit over which Coulomb friction is taken to change sides
NARROWEST = 0.02  # share of a limit that a row keeps as its half-width, however much friction takes


class Arm(NamedTuple):
    """The arm that the searched joints move."""

    model: Floats2D  # its own copy, in which each segment's load is put in turn
    payloads: Floats2D  # (segments, 20) as in a `Target`
    tool_speeds: Floats1D  # (segments,) m/s
    origin: Floats1D  # (arm's joints,) with `direction`, the line that a single searched joint runs along
    direction: Floats1D  # empty if the searched joints are the arm's own
    margin: float  # share of each limit that is kept back for what the rows cannot see
    careful: bool  # renew derivatives from the first iteration on, at twice the cost


class Strain(NamedTuple):
    """The rows. Unless noted, shapes are (stations, channels)."""

    stencils: Floats  # from `station_stencils`
    states: Floats  # (stations, 3, joints) position, velocity and acceleration
    drifts: Floats  # of those, or of the Bézier points, against the logarithm of the segment's duration
    derivatives: Floats  # (stations, channels, 3, joints) of the use
    known: Flags  # (stations,) whether it has derivatives
    awake: Flags
    value: Floats
    gain: Floats  # of the value, against the use
    slack: Floats
    lower_dual: Floats
    upper_dual: Floats
    slope: Floats  # of the value, against the logarithm of the duration
    step: Floats  # of the slack
    bench: DynamicsWorkspace


@inner
def open_strain(problem: Problem, arm: Arm) -> Strain:
    """Rows that are all asleep."""
    stencils, joints = station_stencils(problem.layout), problem.points.shape[1]
    samples = 3 * joints + 1
    for s in range(len(problem.times)):
        samples = max(samples, stations_of(problem.layout, s)[1])
    bench = new_dynamics_workspace(arm.model, samples)
    stations, channels = stencils.shape[1], bench.utilisation.shape[1]
    motion, derivatives = np.zeros((2, stations, 3, joints)), np.zeros((stations, channels, 3, joints))
    known, awake = np.zeros((1, stations), np.bool_)[0], np.zeros((stations, channels), np.bool_)
    r = np.zeros((7, stations, channels))
    return Strain(
        stencils,
        motion[0],
        motion[1],
        derivatives,
        known,
        awake,
        r[0],
        r[1],
        r[2],
        r[3],
        r[4],
        r[5],
        r[6],
        bench,
    )


@leaf
def any_awake(strain: Strain, station: int) -> bool:
    """Whether a station has a row in the equations."""
    awake = False
    for channel in range(strain.awake.shape[1]):
        awake |= strain.awake[station, channel]
    return awake


@leaf
def measure(problem: Problem, arm: Arm, strain: Strain, s: int) -> float:
    """Bring segment s's rows up to date with its stations' states; return their greatest squared value."""
    first, count = stations_of(problem.layout, s)
    set_payload_in_kernel(arm.model, arm.payloads[s])
    for n in range(count):
        _put_sample(arm, strain.states[first + n], strain.bench.motion, n)
    compute_utilisation(arm.model, arm.tool_speeds[s], strain.bench, count)

    worst, smooth = 0.0, total(problem.limits[JERK]) < np.inf
    for n in range(count):
        # The window's end states are given, unless acceleration may jump there.
        if not (smooth and first + n in (0, len(strain.states) - 1)):
            for channel in range(strain.awake.shape[1]):
                worst = max(worst, _measure_row(problem, arm, strain, first, n, count, channel))
    for station in range(first, first + count):
        if not strain.known[station] and any_awake(strain, station):
            _differentiate(arm, strain, s, station, (station - first) % 2 == 1)
    return worst


@leaf
def _put_sample(arm: Arm, state: Floats, motion: Floats, sample: int) -> None:
    for order in range(3):
        for joint in range(motion.shape[2]):
            if len(arm.direction):
                motion[order, sample, joint] = (
                    arm.origin[joint] * (order == 0) + arm.direction[joint] * state[order, 0]
                )
            else:
                motion[order, sample, joint] = state[order, joint]


@leaf
def _measure_row(
    problem: Problem, arm: Arm, strain: Strain, first: int, n: int, count: int, channel: int
) -> float:
    """Set a row's value and wake it if need be. Returns the squared value."""
    uses, at = strain.bench.utilisation[:, channel], (first + n, channel)
    use = 2 * uses[n] - (uses[n - 1] + uses[n + 1]) / 2 if n % 2 else uses[n]
    up, down = _friction(problem, arm, strain.bench, n, count, channel)
    strain.gain[at] = 1 / max(1 - arm.margin - (up + down) / 2, NARROWEST)
    strain.value[at] = value = (use + (up - down) / 2) * strain.gain[at]
    strain.awake[at] |= abs(value) > WAKING
    return float(value * value)


@leaf
def _friction(
    problem: Problem, arm: Arm, bench: DynamicsWorkspace, n: int, count: int, channel: int
) -> tuple[float, float]:
    """No less than Coulomb friction adds near station n, upward and downward; but it changes gradually."""
    coulomb, joint = coulomb_utilisation(arm.model, bench, channel), constraint_joint(arm.model, channel)
    if not coulomb:
        return 0.0, 0.0
    highest, lowest = -np.inf, np.inf
    for sample in range(max(n - 2 + n % 2, 0), min(n + 3 - n % 2, count)):
        highest = max(highest, bench.motion[1, sample, joint])
        lowest = min(lowest, bench.motion[1, sample, joint])
    own, scale = (0, abs(arm.direction[joint])) if len(arm.direction) else (joint, 1.0)
    band = REVERSING * problem.limits[VELOCITY, own] * scale / 2 + 1e-300
    return coulomb * min(max(2 + highest / band, -1.0), 1.0), coulomb * min(max(2 - lowest / band, -1.0), 1.0)


@leaf
def _differentiate(arm: Arm, strain: Strain, s: int, station: int, middle: bool) -> None:
    """Find a station's derivatives. A middle takes the mean of those beside it."""
    for breakpoint_ in range(station - middle, station + 2, 2):
        if not strain.known[breakpoint_]:
            _take_differences(arm, strain, s, breakpoint_)
    if middle:
        own = strain.derivatives[station].flat
        left, right = strain.derivatives[station - 1].flat, strain.derivatives[station + 1].flat
        for i in range(strain.derivatives[station].size):
            own[i] = (left[i] + right[i]) / 2
        strain.known[station] = True


@leaf
def _take_differences(arm: Arm, strain: Strain, s: int, station: int) -> None:
    state, bench = strain.states[station], strain.bench
    joints = state.shape[1]
    for order in range(3):
        for joint in range(joints):
            kept = state[order, joint]
            state[order, joint] += NUDGE
            _put_sample(arm, state, bench.motion, order * joints + joint)
            state[order, joint] = kept
    _put_sample(arm, state, bench.motion, 3 * joints)
    compute_utilisation(arm.model, arm.tool_speeds[s], bench, 3 * joints + 1)
    for channel in range(bench.utilisation.shape[1]):
        for order in range(3):
            for joint in range(joints):
                change = (
                    bench.utilisation[order * joints + joint, channel]
                    - bench.utilisation[3 * joints, channel]
                )
                strain.derivatives[station, channel, order, joint] = change / NUDGE
    strain.known[station] = True
