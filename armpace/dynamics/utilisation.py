"""The dynamic constraints, which couple joints, and how much of each a motion uses.

A constraint holds while its utilisation is between -1 and 1. They are numbered: one for each joint's torque,
then one for each joint's voltage if the arm has motors, and a last one for the tool's speed.

If the payload lies in a range, the torques come twice, for the heaviest and then the lightest, and so do the
voltages. Torque is linear in the payload's inertial parameters, so a limit that holds at both ends of the
range holds throughout.
"""

import math
from typing import NamedTuple

import numpy as np

from armpace.core.constraints import VELOCITY, PayloadParameters
from armpace.core.cubic import advance, peak_speed
from armpace.dynamics.rigid_body import frictionless_torque, new_scratch
from armpace.kinematics import model as layout
from armpace.kinematics.forward import LINEAR, place_tool
from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D, Ints
from armpace.numerics.jit import copy_into, inner, kernel, leaf, leaf_kernel

MIN_STEPS = 4  # between the samples of one piece
MAX_TRAVEL = 0.2  # rad that all joints together may travel between samples
CURVATURE_SAFETY_FACTOR = 2.0  # times the curvature at the samples that is allowed for between them
REFINEMENTS = 3  # times that sampling is made four times finer, to settle a case that is too close to call


class DynamicsWorkspace(NamedTuple):
    """The arrays in which utilisation is computed, for many samples at once."""

    motion: Floats3D  # (3, samples, joints) position, velocity and acceleration
    utilisation: Floats2D  # (samples, constraints)
    torque: Floats3D  # (ends, samples, joints) without friction, with the heaviest payload and any lightest
    scratch: Floats2D
    twists: Floats2D


@inner
def new_dynamics_workspace(model: Floats, samples: int) -> DynamicsWorkspace:
    """A workspace for up to so many samples."""
    joints, motors = len(model) - 1, False
    for joint in range(joints):
        motors |= model[joint, layout.STALL_MAX] < np.inf
    ends = 2 if model[layout.TOOL_ROW, layout.RANGED] else 1
    return DynamicsWorkspace(
        motion=np.zeros((3, samples, joints)),
        utilisation=np.zeros((samples, joints * ends * (1 + motors) + 1)),
        torque=np.zeros((ends, samples, joints)),
        scratch=new_scratch(model),
        twists=np.zeros((joints, 6)),
    )


@leaf
def set_payload_in_kernel(model: Floats, payload: PayloadParameters) -> None:
    """`model.set_payload`, without the slice assignment, which takes seconds to compile."""
    copy_into(model[layout.LAST_LINK, layout.MASS :], payload)


@leaf
def constraint_joint(model: Floats, constraint: int) -> int:
    """The joint whose torque or voltage a constraint bounds."""
    joints = len(model) - 1
    # There are at most four sets of them. A remainder would put a division in the innermost loops.
    constraint -= 2 * joints * (constraint >= 2 * joints)
    return constraint - joints * (constraint >= joints)


@leaf
def is_for_lightest_payload(model: Floats, constraint: int) -> bool:
    """Whether a joint's constraint is for the light end of a range of payloads."""
    return bool(model[layout.TOOL_ROW, layout.RANGED] and constraint // (len(model) - 1) % 2)


@leaf
def _coefficients(model: Floats, constraint: int) -> tuple[float, float, float]:
    """Utilisation as (torque + drag · velocity - centre) · scale. The scale is 0 if there is no limit."""
    joint = constraint_joint(model, constraint)
    if constraint < (len(model) - 1) * (2 if model[layout.TOOL_ROW, layout.RANGED] else 1):
        return model[joint, layout.VISCOUS], 0.0, 1 / model[joint, layout.TORQUE_LIMIT]
    low, high = model[joint, layout.STALL_MIN], model[joint, layout.STALL_MAX]
    centre = (low + high) / 2 if high < np.inf else 0.0
    return model[joint, layout.VISCOUS] + model[joint, layout.BACK_EMF], centre, 2 / (high - low)


@leaf
def coulomb_utilisation(model: Floats, workspace: DynamicsWorkspace, constraint: int) -> float:
    """What Coulomb friction adds to a constraint's utilisation, in the direction of motion."""
    if constraint == workspace.utilisation.shape[1] - 1:
        return 0.0
    _drag, _centre, scale = _coefficients(model, constraint)
    return float(model[constraint_joint(model, constraint), layout.COULOMB] * scale)


@leaf_kernel
def compute_utilisation(model: Floats2D, tool_speed: float, workspace: DynamicsWorkspace, count: int) -> None:
    """Fill in the utilisation at the first samples. Coulomb friction, which jumps, is left to the caller."""
    q, v, a = workspace.motion[0, :count], workspace.motion[1, :count], workspace.motion[2, :count]
    for end in range(len(workspace.torque)):
        frictionless_torque(model, q, v, a, workspace.torque[end], workspace.scratch, end == 1)
    for constraint in range(workspace.utilisation.shape[1] - 1):
        joint, (drag, centre, scale) = constraint_joint(model, constraint), _coefficients(model, constraint)
        torque = workspace.torque[1 if is_for_lightest_payload(model, constraint) else 0]
        for i in range(count):
            workspace.utilisation[i, constraint] = (torque[i, joint] + drag * v[i, joint] - centre) * scale
    for i in range(count):
        speed = _tool_speed(model, q[i], v[i], workspace.twists) if tool_speed < np.inf else 0.0
        workspace.utilisation[i, -1] = speed / tool_speed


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
def peak_utilisation(model: Floats2D, tool_speed: float, durations: Floats1D, states: Floats3D) -> Floats:
    """A bound on the size of each constraint's utilisation over each piece, shape (pieces, constraints).

    Torque has no closed-form extremes. So it is sampled, and between samples it is given twice the curvature
    that they show. Where that alone passes a limit, sampling is made finer.
    """
    density = 1
    while True:
        workspace, first = _sample_pieces(model, durations, states, density)
        compute_utilisation(model, tool_speed, workspace, first[-1])
        peaks, undecided, violated = np.zeros((len(durations), workspace.utilisation.shape[1])), False, False
        for piece in range(len(durations)):
            begin, end = first[piece], first[piece + 1]
            for constraint in range(peaks.shape[1]):
                seen, peaks[piece, constraint] = _piece_peak(model, workspace, begin, end, constraint)
                undecided |= peaks[piece, constraint] > 1
                violated |= seen > 1
        if violated or not undecided or density == 4**REFINEMENTS:
            return peaks
        density *= 4


@inner
def _sample_pieces(
    model: Floats, durations: Floats, states: Floats, density: int
) -> tuple[DynamicsWorkspace, Ints]:
    """A workspace with even samples of each piece, both ends included, and each piece's first sample."""
    first = np.zeros(len(durations) + 1, np.int64)
    for piece in range(len(durations)):
        steps = max(MIN_STEPS, math.ceil(_travel(states[piece], durations[piece]) / MAX_TRAVEL))
        first[piece + 1] = first[piece] + density * steps + 1
    workspace = new_dynamics_workspace(model, first[-1])
    for piece in range(len(durations)):
        _sample_piece(states[piece], durations[piece], workspace.motion, first[piece], first[piece + 1])
    return workspace, first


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
def _piece_peak(
    model: Floats, workspace: DynamicsWorkspace, begin: int, end: int, constraint: int
) -> tuple[float, float]:
    """The least that a piece's samples prove of its peak, and an upper bound. NaN gives infinity."""
    utilisation = workspace.utilisation[:, constraint]
    coulomb, seen, bound = coulomb_utilisation(model, workspace, constraint), 0.0, 0.0
    for i in range(begin, end - 1):
        left, right = utilisation[i], utilisation[i + 1]
        if not math.isfinite(left + right):
            return np.inf, np.inf
        beyond = _overshoot(left, right, CURVATURE_SAFETY_FACTOR * _curvature(utilisation, i, begin, end) / 8)
        up, down = _friction(model, workspace, i, begin, end, constraint)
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
def _friction(
    model: Floats, workspace: DynamicsWorkspace, i: int, begin: int, end: int, constraint: int
) -> tuple[float, float]:
    """The most that Coulomb friction adds to a utilisation, up and down, in the step from sample i."""
    coulomb = coulomb_utilisation(model, workspace, constraint)
    if not coulomb:
        return 0.0, 0.0
    velocity = workspace.motion[VELOCITY, :, constraint_joint(model, constraint)]
    bulge = _curvature(velocity, i, begin, end) / 8
    highest, lowest = max(velocity[i], velocity[i + 1]) + bulge, min(velocity[i], velocity[i + 1]) - bulge
    return coulomb if highest >= 0 else -coulomb, coulomb if lowest <= 0 else -coulomb


@kernel
def required_slowdown(
    model: Floats2D, tool_speed: float, durations: Floats1D, states: Floats3D
) -> tuple[float, int, int]:
    """At least how many times slower a motion has to be played, with the piece and constraint that set this.

    Gravity and Coulomb friction do not scale with time. If they alone pass a limit, the factor is infinite.
    """
    workspace, first = _sample_pieces(model, durations, states, 1)
    at_rest = new_dynamics_workspace(model, first[-1])
    copy_into(at_rest.motion[0], workspace.motion[0])
    compute_utilisation(model, tool_speed, workspace, first[-1])
    compute_utilisation(model, tool_speed, at_rest, first[-1])
    worst, constraints = (0.0, 0, 0), workspace.utilisation.shape[1]
    for piece in range(len(durations)):
        begin, end = first[piece], first[piece + 1]
        for constraint in range(constraints):
            ratio = _dynamic_ratio(model, workspace, at_rest.utilisation, begin, end, constraint)
            factor = ratio if constraint == constraints - 1 else math.sqrt(ratio)
            if factor > worst[0]:
                worst = (factor, piece, constraint)
    return worst


@leaf
def _dynamic_ratio(
    model: Floats, workspace: DynamicsWorkspace, at_rest: Floats, begin: int, end: int, constraint: int
) -> float:
    """The greatest ratio of the utilisation that moving adds to the margin that is left at rest."""
    worst = 0.0
    for i in range(begin, end):
        up, down = _friction(model, workspace, min(i, end - 2), begin, end, constraint)
        above, below = 1 - at_rest[i, constraint] - up, 1 + at_rest[i, constraint] - down
        moving = workspace.utilisation[i, constraint] - at_rest[i, constraint]
        worst = max(worst, max(moving / above, -moving / below) if min(above, below) > 0 else np.inf)
    return worst
