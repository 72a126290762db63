"""A motion as the bytes of a replacement.

The encoder integrates the same rounded numbers as the arm, and so knows how far the arm is from the plan.
Before that distance matters it adds a tiny step that cancels it: rounding never accumulates.
"""

import numpy as np

from armpace.core.cubic import advance
from armpace.errors import InputError
from armpace.links.segment import layout
from armpace.numerics.arrays import Bytes1D, Floats, Floats1D, Floats2D, Floats3D, Ints, Ints2D
from armpace.numerics.jit import leaf, leaf_kernel
from armpace.trajectory import Trajectory

_TOLERATED_UNITS = 4  # of error go without a step: steps stay rare, and errors about half of RESOLUTION
_LARGEST_COUNT = 2.0**62  # twice as much, as zigzag order makes it, still fits in an int64
_OVERFLOW = -1
_TICKS, _WAYPOINTS = range(2)  # the columns of `_on_ticks`'s pieces
_ACCELERATION, _FINAL_ACCELERATION = 2, 4  # rows of its states


def encode(start: float, motion: Trajectory, reached: int, jerk_limit: Floats) -> bytes:
    """A motion that begins `start` seconds into the arm's clock, with `reached` waypoints behind it.

    Raises:
        InputError: A number is negative where it may not be, or too large for the wire.
    """
    latest = layout.to_seconds(layout.LAST_TICK) - motion.duration
    if not (0 <= start < latest and 0 <= reached <= layout.MAX_REACHED):
        raise InputError(f"a motion from {start} s on, after {reached} waypoints, cannot be sent to the arm")
    at_once, pieces, states = _on_ticks(motion)
    sent = len(pieces) + layout.to_ticks(motion.duration) // layout.MAX_PIECE_TICKS
    data = np.empty(layout.VARINT_BYTES * (2 + sent * (3 + layout.FIELDS * motion.joints)), np.uint8)
    arm, counts = np.zeros((2, layout.FIELDS, motion.joints))
    behind = int(reached) + at_once
    size = _write(data, layout.to_ticks(start), behind, pieces, states, np.array(jerk_limit), arm, counts)
    if size == _OVERFLOW:
        raise InputError(f"the motion from {start} s on cannot be sent to the arm: a value is too large")
    return data[:size].tobytes()


def load_encoder() -> None:
    """Load or compile the kernel now, so that no deadline pays for it."""
    encode(0.0, Trajectory([0.0], np.zeros((1, layout.FIELDS, 1)), [0]), 0, np.ones(1))


def _on_ticks(motion: Trajectory) -> tuple[int, Ints, Floats]:
    """The waypoints that repeat the start, and the pieces that last a tick or more.

    Each has a row of its ticks and the waypoints at its end, and a state with a fifth row: the acceleration
    in which it ends.
    """
    edges = np.rint(motion.breakpoints * layout.TICKS_PER_SECOND).astype(np.int64)
    ticks, indices = np.diff(edges), motion.waypoint_indices[1:]
    lasting = np.flatnonzero(ticks) if edges[-1] else np.zeros(1, np.int64)
    at_once = int(np.count_nonzero(edges[indices] == 0))
    # A piece that rounds to nothing leaves its waypoints to the piece before it.
    passed = np.bincount(np.searchsorted(lasting, indices[at_once:]) - 1, minlength=len(lasting))
    states = motion.states
    last = states[:, 2:3] + motion.durations[:, None, None] * states[:, 3:]
    return at_once, np.column_stack((ticks[lasting], passed)), np.concatenate((states, last), axis=1)[lasting]


@leaf_kernel
def _write(
    data: Bytes1D,
    start: int,
    reached: int,
    pieces: Ints2D,
    states: Floats3D,
    jerk: Floats1D,
    arm: Floats2D,
    counts: Floats2D,
) -> int:
    """Fill `data` and return its size. `states` is spoilt; `arm`, at first zero, and `counts` are scratch."""
    at = _put(data, _put(data, 0, start), reached)
    for piece in range(len(pieces)):
        left, state = pieces[piece, _TICKS], states[piece]
        while True:
            ticks = min(left, layout.MAX_PIECE_TICKS)
            left -= ticks
            seconds, units = ticks / layout.TICKS_PER_SECOND, layout.UNITS[_level(ticks)]
            _add_steps(arm, state, units, counts)
            _advance(state, seconds)
            target = state[_ACCELERATION if left else _FINAL_ACCELERATION]
            if not _add_ramp(arm, target, units[layout.RAMP], seconds, jerk, counts):
                return _OVERFLOW
            at = _put_piece(data, at, ticks, counts, 0 if left else pieces[piece, _WAYPOINTS])
            if not left:
                break
    return at


@leaf
def _level(ticks: int) -> int:
    level = 0
    while level < len(layout.LEVEL_STARTS) and ticks >= layout.LEVEL_STARTS[level]:
        level += 1
    return level


@leaf
def _add_steps(arm: Floats, planned: Floats, units: Floats, counts: Floats) -> None:
    """Step the arm onto the plan in each quantity in which some joint has drifted."""
    for order in range(layout.RAMP):
        drifted = False
        for joint in range(arm.shape[1]):
            counts[order, joint] = (planned[order, joint] - arm[order, joint]) / units[order]
            drifted |= not abs(counts[order, joint]) <= _TOLERATED_UNITS
        for joint in range(arm.shape[1]):
            counts[order, joint] = np.rint(counts[order, joint]) if drifted else 0.0
            arm[order, joint] += counts[order, joint] * units[order]


@leaf
def _add_ramp(arm: Floats, target: Floats, unit: float, seconds: float, jerk: Floats, counts: Floats) -> bool:
    """Take the arm through a piece to the target acceleration. False if a field is too large to send."""
    fits = True
    for joint in range(arm.shape[1]):
        # Rounding never raises jerk past its limit, however short the piece. The next makes up the rest.
        steepest = np.floor(jerk[joint] * (seconds / unit)) if seconds else 0.0
        q, v, a = arm[0, joint], arm[1, joint], arm[2, joint]
        counts[layout.RAMP, joint] = min(max(np.rint((target[joint] - a) / unit), -steepest), steepest)
        ramp = counts[layout.RAMP, joint] * unit  # the protocol's sums are in the ramp, and not the jerk
        arm[0, joint] = q + seconds * (v + seconds * (a / 2 + ramp / 6))
        arm[1, joint] = v + seconds * (a + ramp / 2)
        arm[2, joint] = a + ramp  # free of rounding, so that a cruise has exactly none
        for field in range(layout.FIELDS):
            fits &= abs(counts[field, joint]) < _LARGEST_COUNT
    return fits


@leaf
def _advance(state: Floats, t: float) -> None:
    for joint in range(state.shape[1]):
        q, v, a, j = state[0, joint], state[1, joint], state[2, joint], state[3, joint]
        state[0, joint], state[1, joint], state[2, joint] = advance(q, v, a, j, t)


@leaf
def _put_piece(data: Bytes1D, at: int, ticks: int, counts: Floats, waypoints: int) -> int:
    flags = layout.HAS_WAYPOINTS if waypoints else 0
    for field in range(layout.FIELDS):
        for count in counts[field]:
            flags |= (count != 0) << field
    at = _put(data, _put(data, at, flags), ticks)
    for field in range(layout.FIELDS):
        if flags & 1 << field:
            for count in counts[field]:  # zigzag order, 0, -1, 1, -2, ..., keeps either sign short
                at = _put(data, at, 2 * int(count) if count >= 0 else -2 * int(count) - 1)
    return _put(data, at, waypoints) if waypoints else at


@leaf
def _put(data: Bytes1D, at: int, value: int) -> int:
    """Write a varint, and return where it ends."""
    while value >= layout.MORE:
        data[at] = value % layout.MORE + layout.MORE
        at, value = at + 1, value // layout.MORE
    data[at] = value
    return at + 1
