"""Phase 0: keep the incumbent, and append a move from rest to rest."""

import numpy as np

from armpace.arrays import Floats, Ints
from armpace.errors import InputError
from armpace.jit import copy_into, kernel, leaf
from armpace.limits import VELOCITY
from armpace.planner.lookahead.floor.scurve import rest_to_rest
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.strain import slow_down
from armpace.planner.lookahead.verify import obeys
from armpace.planner.lookahead.window import DEVIATION, LOAD, NOTES, SPEED, STOP, TOLERANCE, Target, Window

STRAIGHT_ON = 1e-10  # change of direction, as a share of a velocity limit, that is put down to rounding


def extend(window: Window, target: Target, rules: Rules) -> Window:
    """A window that ends at rest, with one more waypoint.

    Raises:
        LimitError: The arm cannot be held against gravity somewhere on the way.
    """
    sound, arrays = _extend(*window, target.position, target.load, target[3:], rules.limits.table)
    if not sound:
        raise InputError(
            f"the move to {target.position.tolist()} cannot be computed within the limits: "
            "its size and theirs are too many orders of magnitude apart"
        )
    longer = Window(*arrays)
    if rules.robot is not None:
        move = longer.part(window.segments)
        if (slower := slow_down(move, rules)) is not move:
            return Window.join((longer.part(0, window.segments), slower))
    return longer


@kernel
def _extend(
    points: Floats,
    notes: Floats,
    first: Ints,
    durations: Floats,
    states: Floats,
    point: Floats,
    load: Floats,
    requests: tuple[float, ...],
    limits: Floats,
) -> tuple[bool, tuple[Floats, Floats, Ints, Floats, Floats]]:
    move, move_states = rest_to_rest(points[-1], point, limits, requests[SPEED], requests[DEVIATION] < np.inf)
    segments, pieces, joints = len(notes), len(durations), len(point)
    longer = Window(
        np.empty((segments + 2, joints)),
        np.empty((segments + 1, NOTES)),
        np.empty(segments + 2, np.int64),
        np.empty(pieces + len(move)),
        np.empty((pieces + len(move_states), 4, joints)),
    )
    copy_into(longer.points, points)
    copy_into(longer.points[-1], point)
    copy_into(longer.notes, notes)
    copy_into(longer.notes[-1, LOAD:], load)
    for column in range(LOAD):
        longer.notes[-1, column] = requests[column] if column < len(requests) else 0.0
    copy_into(longer.first, first)
    longer.first[-1] = len(longer.durations)
    copy_into(longer.durations, durations)
    copy_into(longer.durations[pieces:], move)
    copy_into(longer.states, states)
    copy_into(longer.states[pieces:], move_states)
    _reconcile(longer, limits)

    own = np.empty(2, np.int64)
    own[0], own[1] = 0, len(move)
    sound = obeys(Window(longer.points[-2:], longer.notes[-1:], own, move, move_states), limits)
    for joint in range(joints):  # a move whose duration overflowed has no pieces, and so breaks no limit
        sound = sound and move_states[0, 0, joint] == points[-1, joint]
    return sound, (longer.points, longer.notes, longer.first, longer.durations, longer.states)


@leaf
def _reconcile(window: Window, limits: Floats) -> None:
    """Adjust the notes of the waypoint before the newest, now that the next one is known."""
    points, notes, first, _, _ = window
    new = len(notes) - 1
    old = new - 1
    while old >= 0 and first[old] == first[old + 1]:
        old -= 1
    if old < 0:
        return
    if first[new] == first[new + 1]:  # a repeat is passed at the same instant, so the tighter tolerance holds
        notes[old, TOLERANCE] = min(notes[old, TOLERANCE], notes[new, TOLERANCE])
    elif notes[new, DEVIATION] == 0 and not _straight_on(points[old], points[new], points[new + 1], limits):
        notes[new - 1, STOP] = 1.0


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
