"""Strain: how near a motion comes to the limits that couple joints, which are torque and tool speed.

Each limit is a channel whose use runs from -1 to 1. There is one for each joint's torque, then one for each
joint's voltage if the arm has motors, and a last one for the tool's speed.

If the payload lies in a range, the torques come twice, for the heaviest and then the lightest, and so do the
voltages. Torque is linear in the payload's inertial parameters, so a limit that holds at both ends of the
range holds throughout.
"""

import math
from typing import NamedTuple

import numpy as np

from armpace.core.constraints import PayloadParameters
from armpace.core.cubic import advance, peak_speed
from armpace.dynamics.newton_euler import frictionless_torque, new_scratch
from armpace.kinematics.forward import LINEAR, place_tool
from armpace.kinematics.model import (
    BACK_EMF,
    COULOMB,
    MASS,
    RANGED,
    STALL_MAX,
    STALL_MIN,
    TORQUE_LIMIT,
    VISCOUS,
)
from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D, Ints
from armpace.numerics.jit import copy_into, inner, kernel, leaf, leaf_kernel

LEAST_STEPS = 4  # between the samples of one piece
LONGEST_STEP = 0.2  # rad that all joints together may travel between samples
SAFETY = 2.0  # times the curvature seen at the samples that is allowed for between them
REFINEMENTS = 3  # times that sampling is made four times finer, to settle a case that is too close to call


class Bench(NamedTuple):
    """Room to compute strain for many samples at once."""

    motion: Floats3D  # (3, samples, joints) position, velocity and acceleration
    use: Floats2D  # (samples, channels)
    torque: Floats3D  # (ends, samples, joints) without friction, with the heaviest payload and any lightest
    scratch: Floats2D
    twists: Floats2D


@inner
def new_bench(model: Floats, samples: int) -> Bench:
    """A bench for up to so many samples."""
    joints, motors = len(model) - 1, False
    for joint in range(joints):
        motors |= model[joint, STALL_MAX] < np.inf
    ends = 2 if model[-1, RANGED] else 1
    motion, use = np.zeros((3, samples, joints)), np.zeros((samples, joints * ends * (1 + motors) + 1))
    return Bench(motion, use, np.zeros((ends, samples, joints)), new_scratch(model), np.zeros((joints, 6)))


@leaf
def carry(model: Floats, payload: PayloadParameters) -> None:
    """`set_payload` for kernels."""
    copy_into(model[-2, MASS:], payload)


@leaf
def joint_of(model: Floats, channel: int) -> int:
    """The joint whose torque or voltage a channel bounds."""
    joints = len(model) - 1
    # There are at most four sets of channels. A remainder would put a division in the innermost loops.
    channel -= 2 * joints * (channel >= 2 * joints)
    return channel - joints * (channel >= joints)


@leaf
def is_lightest(model: Floats, channel: int) -> bool:
    """Whether a joint's channel is for the light end of a range of payloads."""
    return bool(model[-1, RANGED] and channel // (len(model) - 1) % 2)


@leaf
def _terms(model: Floats, channel: int) -> tuple[float, float, float]:
    """A joint's channel as (torque + drag · velocity - centre) · share. The share is 0 if it has no limit."""
    joint = joint_of(model, channel)
    if channel < (len(model) - 1) * (2 if model[-1, RANGED] else 1):
        return model[joint, VISCOUS], 0.0, 1 / model[joint, TORQUE_LIMIT]
    low, high = model[joint, STALL_MIN], model[joint, STALL_MAX]
    return (
        model[joint, VISCOUS] + model[joint, BACK_EMF],
        (low + high) / 2 if high < np.inf else 0.0,
        2 / (high - low),
    )


@leaf
def coulomb_share(model: Floats, bench: Bench, channel: int) -> float:
    """What Coulomb friction adds to a channel's use, in the direction of motion."""
    if channel == bench.use.shape[1] - 1:
        return 0.0
    return float(model[joint_of(model, channel), COULOMB] * _terms(model, channel)[2])


@leaf_kernel
def find_use(model: Floats2D, tool_speed: float, bench: Bench, count: int) -> None:
    """Fill in the use at the first samples. Coulomb friction, which jumps, is left to the caller."""
    q, v, a = bench.motion[0, :count], bench.motion[1, :count], bench.motion[2, :count]
    for end in range(len(bench.torque)):
        frictionless_torque(model, q, v, a, bench.torque[end], bench.scratch, end == 1)
    for channel in range(bench.use.shape[1] - 1):
        joint, (drag, centre, share) = joint_of(model, channel), _terms(model, channel)
        torque = bench.torque[1 if is_lightest(model, channel) else 0]
        for i in range(count):
            bench.use[i, channel] = (torque[i, joint] + drag * v[i, joint] - centre) * share
    for i in range(count):
        bench.use[i, -1] = (
            _tool_speed(model, q[i], v[i], bench.twists) / tool_speed if tool_speed < np.inf else 0.0
        )


@leaf
def _tool_speed(model: Floats, q: Floats, v: Floats, twists: Floats) -> float:
    place_tool(model, q, twists)
    squared = 0.0
    for axis in range(LINEAR, LINEAR + 3):
        component = 0.0
        for joint in range(len(v)):
            component += twists[joint, axis] * v[joint]
        squared += component * component
    return math.sqrt(squared)


@kernel
def peak_use(model: Floats2D, tool_speed: float, durations: Floats1D, states: Floats3D) -> Floats:
    """A bound on the size of each channel's use over each piece, shape (pieces, channels).

    Torque has no closed-form extremes. So it is sampled, and between samples it is given twice the curvature
    that they show. Where that alone passes a limit, sampling is made finer.
    """
    density = 1
    while True:
        bench, first = _sample_pieces(model, durations, states, density)
        find_use(model, tool_speed, bench, first[-1])
        peaks, doubtful, certain = np.zeros((len(durations), bench.use.shape[1])), False, False
        for piece in range(len(durations)):
            for channel in range(peaks.shape[1]):
                seen, peaks[piece, channel] = _piece_peak(
                    model, bench, first[piece], first[piece + 1], channel
                )
                doubtful |= peaks[piece, channel] > 1
                certain |= seen > 1
        if certain or not doubtful or density == 4**REFINEMENTS:
            return peaks
        density *= 4


@inner
def _sample_pieces(model: Floats, durations: Floats, states: Floats, density: int) -> tuple[Bench, Ints]:
    """A bench with even samples of each piece, both ends included, and the first sample of each piece."""
    first = np.zeros(len(durations) + 1, np.int64)
    for piece in range(len(durations)):
        steps = max(LEAST_STEPS, math.ceil(_travel(states[piece], durations[piece]) / LONGEST_STEP))
        first[piece + 1] = first[piece] + density * steps + 1
    bench = new_bench(model, first[-1])
    for piece in range(len(durations)):
        _sample_piece(states[piece], durations[piece], bench.motion, first[piece], first[piece + 1])
    return bench, first


@leaf
def _travel(state: Floats, duration: float) -> float:
    speeds = 0.0
    for joint in range(state.shape[1]):
        speeds += peak_speed(state[1, joint], state[2, joint], state[3, joint], duration)
    return speeds * duration


@leaf
def _sample_piece(state: Floats, duration: float, motion: Floats, begin: int, end: int) -> None:
    for i in range(begin, end):
        time = duration * (i - begin) / (end - begin - 1)
        for joint in range(state.shape[1]):
            q, v, a = advance(state[0, joint], state[1, joint], state[2, joint], state[3, joint], time)
            motion[0, i, joint], motion[1, i, joint], motion[2, i, joint] = q, v, a


@leaf
def _piece_peak(model: Floats, bench: Bench, begin: int, end: int, channel: int) -> tuple[float, float]:
    """The least that a piece's samples prove of its peak use, and a bound on it. NaN gives infinity."""
    use, coulomb, seen, bound = bench.use[:, channel], coulomb_share(model, bench, channel), 0.0, 0.0
    for i in range(begin, end - 1):
        left, right = use[i], use[i + 1]
        if not math.isfinite(left + right):
            return np.inf, np.inf
        beyond = _overshoot(left, right, SAFETY * _curvature(use, i, begin, end) / 8)
        up, down = _friction(model, bench, i, begin, end, channel)
        seen = max(seen, max(abs(left), abs(right)) - coulomb)
        bound = max(bound, max(left, right) + beyond + up, beyond + down - min(left, right))
    return seen, bound


@leaf
def _overshoot(left: float, right: float, bulge: float) -> float:
    """How far a parabola rises above the higher of its ends, if its middle lies `bulge` above their mean."""
    rise = 4 * bulge - abs(right - left)
    return rise * rise / (16 * bulge) if rise > 0 else 0.0


@leaf
def _curvature(values: Floats, i: int, begin: int, end: int) -> float:
    """The larger second difference at the ends of the step from sample i, or as near them as it goes."""
    near = min(max(i, begin + 1), end - 3)
    before, here, there, after = values[near - 1], values[near], values[near + 1], values[near + 2]
    return float(max(abs(before - 2 * here + there), abs(here - 2 * there + after)))


@leaf
def _friction(model: Floats, bench: Bench, i: int, begin: int, end: int, channel: int) -> tuple[float, float]:
    """The most that Coulomb friction adds to a use, upward and downward, in the step from sample i."""
    coulomb = coulomb_share(model, bench, channel)
    if not coulomb:
        return 0.0, 0.0
    velocity = bench.motion[1, :, joint_of(model, channel)]
    bulge = _curvature(velocity, i, begin, end) / 8
    highest, lowest = max(velocity[i], velocity[i + 1]) + bulge, min(velocity[i], velocity[i + 1]) - bulge
    return coulomb if highest >= 0 else -coulomb, coulomb if lowest <= 0 else -coulomb


@kernel
def slowdown(
    model: Floats2D, tool_speed: float, durations: Floats1D, states: Floats3D
) -> tuple[float, int, int]:
    """At least how many times slower a motion has to be played, with the piece and channel that set this.

    Gravity and Coulomb friction do not scale with time. If they alone pass a limit, the factor is infinite.
    """
    bench, first = _sample_pieces(model, durations, states, 1)
    still = new_bench(model, first[-1])
    for i in range(first[-1]):
        for joint in range(states.shape[2]):
            still.motion[0, i, joint] = bench.motion[0, i, joint]
    find_use(model, tool_speed, bench, first[-1])
    find_use(model, tool_speed, still, first[-1])
    worst, channels = (0.0, 0, 0), bench.use.shape[1]
    for piece in range(len(durations)):
        for channel in range(channels):
            ratio = _overuse(model, bench, still.use, first[piece], first[piece + 1], channel)
            factor = ratio if channel == channels - 1 else math.sqrt(ratio)
            if factor > worst[0]:
                worst = (factor, piece, channel)
    return worst


@leaf
def _overuse(model: Floats, bench: Bench, still: Floats, begin: int, end: int, channel: int) -> float:
    """The greatest ratio of what moving adds to a use, to the room that standing still leaves."""
    worst = 0.0
    for i in range(begin, end):
        up, down = _friction(model, bench, min(i, end - 2), begin, end, channel)
        above, below = 1 - still[i, channel] - up, 1 + still[i, channel] - down
        moving = bench.use[i, channel] - still[i, channel]
        worst = max(worst, max(moving / above, -moving / below) if min(above, below) > 0 else np.inf)
    return worst
