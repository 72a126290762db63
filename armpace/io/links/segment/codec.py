"""A replacement as bytes, and back.

A piece is sent as the change of acceleration over it, which the arm integrates. The encoder integrates the
same rounded numbers, and so knows how far the arm is from the plan. Before that distance matters it adds a
tiny step in position, velocity or acceleration that cancels it: rounding never accumulates. Integration
begins from zero, so the steps of the first piece are the starting state.
"""

from collections.abc import Iterator

import numpy as np

from armpace.arrays import Floats
from armpace.errors import InputError
from armpace.io.links.segment.pieces import Mark, Piece, Replacement, advance, to_seconds, to_ticks
from armpace.io.links.segment.varint import VarintReader, VarintWriter
from armpace.trajectory import Trajectory

LAST_TICK = 2**63 - 1  # 292 years, so times on the wire never wrap
MAX_PIECE_TICKS = 2**41 - 1  # 36 minutes; the units of a longer piece would be finer than a double

# A piece's fields are the steps in position, velocity and acceleration, then the ramp. Bit i of its flags
# says that field i is present.
_FIELDS = 4
_RAMP = 3
_HAS_WAYPOINTS = 1 << _FIELDS

_MAX_REACHED = 2**32 - 1
_SHORT_PIECE_BITS = 25  # pieces of under 2**25 ticks, 34 ms, share the coarsest units
_TOLERATED_UNITS = 4  # of error go without a step: steps stay rare, and errors about half of RESOLUTION

# Each doubling of a piece's length makes its units finer by as much as their effect on position grows.
_UNITS: list[Floats] = [
    2.0 ** -np.array([[24], [20 + level], [14 + 2 * level], [14 + 2 * level]])
    for level in range(MAX_PIECE_TICKS.bit_length() - _SHORT_PIECE_BITS + 1)
]


def encode(start: float, motion: Trajectory, reached: int, jerk_limit: Floats) -> bytes:
    """A motion that begins `start` seconds into the arm's clock, with `reached` waypoints behind it.

    Raises:
        InputError: A number is negative where it may not be, or too large for the wire.
    """
    writer, arm = VarintWriter(), _Integrator(motion.joints)
    at_once = sum(to_ticks(time) == 0 for time in motion.waypoint_times[1:].tolist())  # repeats of the start
    try:
        writer.unsigned(to_ticks(start))
        writer.unsigned(int(reached) + at_once)
        for ticks, state, last_acceleration, waypoints in _on_ticks(motion, at_once):
            counts = _round(arm.state, ticks, state, last_acceleration, jerk_limit)
            _write_piece(writer, ticks, counts, waypoints)
            arm.add_piece(ticks, counts)
    except (OverflowError, ValueError) as error:
        raise InputError(f"the motion from {start} s on cannot be sent to the arm: {error}") from error
    return bytes(writer.data)


def decode(data: bytes, joints: int) -> Replacement:
    """What the arm makes of the bytes. Raises `ValueError` if they are malformed."""
    reader, arm = VarintReader(data), _Integrator(joints)
    tick, reached = reader.unsigned(), reader.unsigned()
    pieces, marks = [], [Mark(tick, reached)]
    while not reader.exhausted:
        ticks, counts, waypoints = _read_piece(reader, joints)
        pieces.append(Piece(tick, tick + ticks, arm.add_piece(ticks, counts)))
        tick, reached = tick + ticks, reached + waypoints
        if waypoints:
            marks.append(Mark(tick, reached))
    if not pieces or tick > LAST_TICK or reached > _MAX_REACHED:
        raise ValueError("there are no pieces, or a time or count is out of range")
    if len(pieces) > 1 and any(piece.start == piece.end for piece in pieces):
        raise ValueError("a piece of no length must be the only one")
    return Replacement(pieces, marks)


class _Integrator:
    """The arithmetic that host and arm share."""

    def __init__(self, joints: int) -> None:
        self.state: Floats = np.zeros((3, joints))  # where the last piece ends

    def add_piece(self, ticks: int, counts: Floats) -> Floats:
        """Go through a piece with these fields, shape (4, joints). Returns the state in which it begins."""
        seconds = to_seconds(ticks)
        begin = counts * _units(ticks)
        begin[:_RAMP] += self.state
        last_acceleration = begin[2] + begin[_RAMP]  # free of rounding, so that a cruise has exactly none
        begin[_RAMP] = begin[_RAMP] / seconds if ticks else 0.0
        self.state = advance(begin, seconds)
        self.state[2] = last_acceleration
        return begin


def _units(ticks: int) -> Floats:
    return _UNITS[max(ticks.bit_length() - _SHORT_PIECE_BITS, 0)]


def _on_ticks(motion: Trajectory, at_once: int) -> Iterator[tuple[int, Floats, Floats, int]]:
    """The pieces to send: length in ticks, first state, last acceleration, and waypoints at the end."""
    edges = [to_ticks(time) for time in motion.breakpoints.tolist()]
    lasting = np.flatnonzero(np.diff(edges)).tolist() or [0]
    # A piece that rounds to nothing leaves its waypoints to the piece before it.
    owners = np.searchsorted(lasting, motion.waypoint_indices[1 + at_once :]) - 1
    passed = np.bincount(owners, minlength=len(lasting)).tolist()
    states, durations = motion.states, motion.durations
    for piece, waypoints in zip(lasting, passed, strict=True):
        state, seconds, ticks = states[piece], durations[piece], edges[piece + 1] - edges[piece]
        last_acceleration = state[2] + seconds * state[3]
        while ticks > MAX_PIECE_TICKS:
            following = np.vstack([advance(state, to_seconds(MAX_PIECE_TICKS)), state[3]])
            yield MAX_PIECE_TICKS, state, following[2], 0
            state, ticks = following, ticks - MAX_PIECE_TICKS
        yield ticks, state, last_acceleration, waypoints


def _round(arm: Floats, ticks: int, state: Floats, last_acceleration: Floats, jerk_limit: Floats) -> Floats:
    """The fields, in whole units, that take the arm from the state `arm` along a piece of the plan."""
    units = _units(ticks)
    counts = np.zeros(state.shape)
    errors = (state[:_RAMP] - arm) / units[:_RAMP]
    counts[:_RAMP] = np.rint(errors) * (np.abs(errors).max(axis=1, keepdims=True) > _TOLERATED_UNITS)
    if ticks:
        ramp = np.rint((last_acceleration - arm[2]) / units[_RAMP] - counts[2])
        # Rounding never raises jerk past its limit, however short the piece. The next makes up the rest.
        steepest = np.floor(jerk_limit * (to_seconds(ticks) / units[_RAMP]))
        counts[_RAMP] = np.minimum(np.maximum(ramp, -steepest), steepest)
    return counts


def _write_piece(writer: VarintWriter, ticks: int, counts: Floats, waypoints: int) -> None:
    fields = {field: row for field, row in enumerate(counts.tolist()) if any(row)}
    writer.unsigned(sum(1 << field for field in fields) | (_HAS_WAYPOINTS if waypoints else 0))
    writer.unsigned(ticks)
    for row in fields.values():
        writer.signed(map(int, row))
    if waypoints:
        writer.unsigned(waypoints)


def _read_piece(reader: VarintReader, joints: int) -> tuple[int, Floats, int]:
    flags, ticks = reader.unsigned(), reader.unsigned()
    if flags >= 2 * _HAS_WAYPOINTS or ticks > MAX_PIECE_TICKS or (flags & 1 << _RAMP and not ticks):
        raise ValueError("a piece has unknown flags, is too long, or has a ramp and no length")
    counts = np.zeros((_FIELDS, joints))
    for field in range(_FIELDS):
        if flags & 1 << field:
            counts[field] = reader.signed(joints)
    return ticks, counts, reader.unsigned() if flags & _HAS_WAYPOINTS else 0
