"""Strain: how near a motion comes to the limits that couple joints, which are torque and tool speed.

There is a channel for each joint's torque and a last one for the tool's speed, squared. Each has an excess on
either side: how far it lies beyond that bound, as a share of the limit. Zero or less is within it.
"""

import math
from typing import NamedTuple

import numpy as np

from armpace.arrays import Floats, Ints
from armpace.cubic import advance, peak_speed
from armpace.jit import inner, kernel, leaf, leaf_kernel
from armpace.kinematics.dynamics import torque_range
from armpace.kinematics.forward import LINEAR, place_tool
from armpace.kinematics.model import COULOMB, STALL_MAX, STALL_MIN, TORQUE_LIMIT, VISCOUS
from armpace.kinematics.newton_euler import frictionless_torque, new_scratch

ABOVE, BELOW = 0, 1  # the two sides
LEAST_STEPS = 4  # between the samples of one piece
LONGEST_STEP = 0.2  # rad that all joints together may travel between samples
SAFETY = 2.0  # times the curvature seen at the samples that is allowed for between them
REFINEMENTS = 3  # times that sampling is made four times finer, to settle a case that is too close to call


class Bench(NamedTuple):
    """Room to compute strain for many samples at once."""

    motion: Floats  # (3, samples, joints) position, velocity and acceleration
    excess: Floats  # (samples, channels, 2)
    torque: Floats
    scratch: Floats
    twists: Floats


@inner
def new_bench(model: Floats, samples: int) -> Bench:
    """A bench for up to so many samples."""
    joints = len(model) - 1
    motion, excess = np.zeros((3, samples, joints)), np.zeros((samples, joints + 1, 2))
    return Bench(motion, excess, np.zeros((samples, joints)), new_scratch(model), np.zeros((joints, 6)))


@leaf
def torque_scale(model: Floats, joint: int) -> float:
    """The torque of which a joint's excess is a share; infinite if it has no limit."""
    return float(min(model[joint, TORQUE_LIMIT], max(model[joint, STALL_MAX], -model[joint, STALL_MIN])))


@leaf
def coulomb_share(model: Floats, channel: int) -> float:
    """What Coulomb friction adds to a channel's excess in the direction of motion."""
    return float(model[channel, COULOMB] / torque_scale(model, channel)) if channel < len(model) - 1 else 0.0


@leaf_kernel
def find_excess(model: Floats, tool_speed: float, bench: Bench, count: int) -> None:
    """Fill in the excess of the first samples. Coulomb friction, which jumps, is left to the caller."""
    q, v, a, excess = bench.motion[0, :count], bench.motion[1, :count], bench.motion[2, :count], bench.excess
    frictionless_torque(model, q, v, a, bench.torque, bench.scratch)
    for joint in range(q.shape[1]):
        share = 1 / torque_scale(model, joint)
        for i in range(count):
            low, high = torque_range(model, joint, v[i, joint])
            torque = bench.torque[i, joint] + model[joint, VISCOUS] * v[i, joint]
            excess[i, joint, ABOVE] = (torque - high) * share if share else -1.0
            excess[i, joint, BELOW] = (low - torque) * share if share else -1.0
    for i in range(count):
        use = (
            _tool_speed_squared(model, q[i], v[i], bench.twists) / tool_speed**2
            if tool_speed < np.inf
            else 0.0
        )
        excess[i, -1, ABOVE], excess[i, -1, BELOW] = use - 1, -use - 1


@leaf
def _tool_speed_squared(model: Floats, q: Floats, v: Floats, twists: Floats) -> float:
    place_tool(model, q, twists)
    squared = 0.0
    for axis in range(LINEAR, LINEAR + 3):
        component = 0.0
        for joint in range(len(v)):
            component += twists[joint, axis] * v[joint]
        squared += component * component
    return squared


@leaf
def overshoot(left: float, right: float, bulge: float) -> float:
    """How far a parabola rises above the higher of its ends, if its middle lies `bulge` above their mean."""
    rise = 4 * bulge - abs(right - left)
    return rise * rise / (16 * bulge) if rise > 0 else 0.0


@kernel
def peak_excess(model: Floats, tool_speed: float, durations: Floats, states: Floats) -> Floats:
    """A bound on each channel's excess over each piece, shape (pieces, channels).

    Torque has no closed-form extremes. So it is sampled, and between samples it is given twice the curvature
    that they show. Where that alone passes a limit, sampling is made finer.
    """
    peaks, density = np.zeros((len(durations), len(model))), 1
    for _ in range(REFINEMENTS + 1):
        bench, first = sample_pieces(model, durations, states, density)
        find_excess(model, tool_speed, bench, first[-1])
        doubtful = certain = False
        for piece in range(len(durations)):
            for channel in range(len(model)):
                seen, peaks[piece, channel] = _piece_peak(
                    model, bench, first[piece], first[piece + 1], channel
                )
                doubtful |= peaks[piece, channel] > 0
                certain |= seen > 0
        if certain or not doubtful:
            break
        density *= 4
    return peaks


@inner
def sample_pieces(model: Floats, durations: Floats, states: Floats, density: int) -> tuple[Bench, Ints]:
    """A bench with even samples of each piece, both ends included, and the first sample of each piece."""
    first = np.zeros(len(durations) + 1, np.int64)
    for piece, duration in enumerate(durations):
        travel = 0.0
        for joint in range(states.shape[2]):
            v, a, j = states[piece, 1, joint], states[piece, 2, joint], states[piece, 3, joint]
            travel += peak_speed(v, a, j, duration) * duration
        first[piece + 1] = first[piece] + density * max(LEAST_STEPS, math.ceil(travel / LONGEST_STEP)) + 1
    bench = new_bench(model, first[-1])
    for piece, duration in enumerate(durations):
        state, steps = states[piece], first[piece + 1] - first[piece] - 1
        for k in range(steps + 1):
            for joint in range(states.shape[2]):
                q, v, a = advance(
                    state[0, joint], state[1, joint], state[2, joint], state[3, joint], duration * k / steps
                )
                i = first[piece] + k
                bench.motion[0, i, joint], bench.motion[1, i, joint], bench.motion[2, i, joint] = q, v, a
    return bench, first


@leaf
def _piece_peak(model: Floats, bench: Bench, begin: int, end: int, channel: int) -> tuple[float, float]:
    """The greatest excess at a piece's samples, and a bound on it between them. NaN gives infinity."""
    coulomb, seen, bound = coulomb_share(model, channel), -np.inf, -np.inf
    for side in (ABOVE, BELOW):
        excess = bench.excess[:, channel, side]
        for i in range(begin, end - 1):
            left, right = excess[i], excess[i + 1]
            if not math.isfinite(left + right):
                return np.inf, np.inf
            bulge = SAFETY * _curvature(excess, i, begin, end) / 8
            friction = _friction(model, bench, i, begin, end, channel, side)
            seen = max(seen, max(left, right) - coulomb)
            bound = max(bound, max(left, right) + overshoot(left, right, bulge) + friction)
    return seen, bound


@leaf
def _curvature(values: Floats, i: int, begin: int, end: int) -> float:
    """The larger second difference at the ends of the step from sample i, or as near them as it goes."""
    near = min(max(i, begin + 1), end - 3)
    return float(
        max(
            abs(values[near - 1] - 2 * values[near] + values[near + 1]),
            abs(values[near] - 2 * values[near + 1] + values[near + 2]),
        )
    )


@leaf
def _friction(model: Floats, bench: Bench, i: int, begin: int, end: int, channel: int, side: int) -> float:
    """The most that Coulomb friction adds to an excess in the step from sample i."""
    coulomb = coulomb_share(model, channel)
    if not coulomb:
        return 0.0
    velocity, sign = bench.motion[1, :, channel], 1 if side == ABOVE else -1
    fastest = max(sign * velocity[i], sign * velocity[i + 1]) + _curvature(velocity, i, begin, end) / 8
    return coulomb if fastest >= 0 else -coulomb


@kernel
def slowdown(model: Floats, tool_speed: float, durations: Floats, states: Floats) -> tuple[float, int, int]:
    """About how many times slower a motion has to be played, with the piece and channel that set this.

    Gravity and Coulomb friction do not scale with time. If they alone pass a limit, the factor is infinite.
    """
    bench, first = sample_pieces(model, durations, states, 1)
    still = new_bench(model, first[-1])
    for i in range(first[-1]):
        for joint in range(states.shape[2]):
            still.motion[0, i, joint] = bench.motion[0, i, joint]
    find_excess(model, tool_speed, bench, first[-1])
    find_excess(model, tool_speed, still, first[-1])
    worst = (0.0, 0, 0)
    for piece in range(len(durations)):
        for channel in range(len(model)):
            squared = _squared_slowdown(model, bench, still.excess, first[piece], first[piece + 1], channel)
            if squared > worst[0]:
                worst = (squared, piece, channel)
    return math.sqrt(worst[0]), worst[1], worst[2]


@leaf
def _squared_slowdown(
    model: Floats, bench: Bench, still: Floats, begin: int, end: int, channel: int
) -> float:
    worst = 0.0
    for side in (ABOVE, BELOW):
        for i in range(begin, end):
            room = -still[i, channel, side] - _friction(
                model, bench, min(i, end - 2), begin, end, channel, side
            )
            moving = bench.excess[i, channel, side] - still[i, channel, side]
            worst = max(worst, moving / room if room > 0 else np.inf)
    return worst
