"""Phase 0: keep the incumbent, and append a move from rest to rest."""

import numpy as np

from armpace.core.constraints import (
    SEGMENT_CONSTRAINTS,
    VELOCITY,
    LimitTable,
    SegmentConstraints,
    Target,
    constraints_of,
)
from armpace.errors import InputError
from armpace.numerics.arrays import Floats, Floats1D
from armpace.numerics.jit import copy_into, kernel, leaf
from armpace.planner.fallback.scurve import rest_to_rest
from armpace.planner.feasibility import obeys
from armpace.planner.spec import MotionSpec
from armpace.planner.strain import slow_down
from armpace.planner.window import SOLVER_FLAGS, Window

STRAIGHT_ON = 1e-10  # change of direction, as a share of a velocity limit, that is put down to rounding


def extend(window: Window, target: Target, spec: MotionSpec) -> Window:
    """A window that ends at rest, with one more waypoint.

    Raises:
        LimitError: The arm cannot be held against gravity somewhere on the way.
    """
    sound, longer = _extend(window, target.position, constraints_of(target), spec.limits.table)
    if not sound:
        raise InputError(
            f"the move to {target.position.tolist()} cannot be computed within the limits: "
            "its size and theirs are too many orders of magnitude apart"
        )
    if spec.robot is not None:
        move = longer.part(window.segments)
        if (slower := slow_down(move, spec)) is not move:
            return Window.join((longer.part(0, window.segments), slower))
    return longer


@kernel
def _extend(
    window: Window, point: Floats1D, constraints: SegmentConstraints, limits: LimitTable
) -> tuple[bool, Window]:
    speed, straight = constraints[0]["speed"], constraints[0]["deviation"] < np.inf
    move, move_states = rest_to_rest(window.points[-1], point, limits, speed, straight)
    segments, pieces, joints = len(window.constraints), len(window.durations), len(point)
    longer = Window(
        np.empty((segments + 2, joints)),
        np.empty(segments + 1, SEGMENT_CONSTRAINTS),
        np.empty(segments + 1, SOLVER_FLAGS),
        np.empty(segments + 2, np.int64),
        np.empty(pieces + len(move)),
        np.empty((pieces + len(move_states), 4, joints)),
    )
    copy_into(longer.points, window.points)
    copy_into(longer.points[-1], point)
    copy_into(longer.constraints, window.constraints)
    longer.constraints[-1] = constraints[0]
    copy_into(longer.flags, window.flags)
    longer.flags[-1]["optimised"], longer.flags[-1]["dynamics_active"] = 0, False
    copy_into(longer.first, window.first)
    longer.first[-1] = len(longer.durations)
    copy_into(longer.durations, window.durations)
    copy_into(longer.durations[pieces:], move)
    copy_into(longer.states, window.states)
    copy_into(longer.states[pieces:], move_states)
    _reconcile(longer, limits)

    own = np.empty(2, np.int64)
    own[0], own[1] = 0, len(move)
    added = Window(longer.points[-2:], longer.constraints[-1:], longer.flags[-1:], own, move, move_states)
    sound = obeys(added, limits)
    for joint in range(joints):  # a move whose duration overflowed has no pieces, and so breaks no limit
        sound = sound and move_states[0, 0, joint] == window.points[-1, joint]
    return sound, longer


@leaf
def _reconcile(window: Window, limits: Floats) -> None:
    """Adjust the notes of the waypoint before the newest, now that the next one is known."""
    points, constraints, first = window.points, window.constraints, window.first
    new = len(constraints) - 1
    old = new - 1
    while old >= 0 and first[old] == first[old + 1]:
        old -= 1
    if old < 0:
        return
    if first[new] == first[new + 1]:  # a repeat is passed at the same instant, so the tighter tolerance holds
        constraints[old]["tolerance"] = min(constraints[old]["tolerance"], constraints[new]["tolerance"])
    elif constraints[new]["deviation"] == 0 and not _straight_on(
        points[old], points[new], points[new + 1], limits
    ):
        constraints[new - 1]["stop"] = True


@leaf
def _straight_on(before: Floats, corner: Floats, after: Floats, limits: Floats) -> bool:
    """Whether the arm could pass the corner at full speed with no jump in any joint's velocity."""
    arriving = leaving = 0.0  # seconds for each line at full speed
    for joint in range(len(corner)):
        arriving = max(arriving, abs(corner[joint] - before[joint]) / limits[VELOCITY, joint])
        leaving = max(leaving, abs(after[joint] - corner[joint]) / limits[VELOCITY, joint])
    for joint in range(len(corner)):
        jump = (after[joint] - corner[joint]) / leaving - (corner[joint] - before[joint]) / arriving
        if not abs(jump) <= STRAIGHT_ON * limits[VELOCITY, joint]:
            return False
    return True
