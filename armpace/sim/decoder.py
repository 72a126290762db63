"""What the simulated arm makes of a replacement's bytes. It needs no numba, and so starts quickly."""

from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from armpace.links.segment import layout
from armpace.numerics.arrays import Floats
from armpace.sim.motion_queue import Mark, Piece, Replacement

_ABSENT = -1  # in place of where a field begins


def decode(data: bytes, joints: int) -> Replacement:
    """The pieces and marks. Raises `ValueError` if the bytes are malformed."""
    numbers = read_varints(data)
    values = numbers.tolist()
    ticks, fields, waypoints = _find_pieces(values, joints)
    edges = list(accumulate(ticks, initial=values[0]))
    reached = list(accumulate(waypoints, initial=values[1]))
    if edges[-1] > layout.LAST_TICK or reached[-1] > layout.MAX_REACHED:
        raise ValueError("a time or a count is out of range")
    if len(ticks) > 1 and 0 in ticks:
        raise ValueError("a piece of no length must be the only one")
    begins = np.array(fields)[..., None]
    counts = np.where(begins == _ABSENT, 0, signed(numbers).take(begins + np.arange(joints), mode="clip"))
    pieces = list(map(Piece, edges, edges[1:], _integrate(np.array(ticks), counts)))
    marks = [Mark(edges[n], reached[n]) for n, passed in enumerate([1, *waypoints]) if passed]
    return Replacement(pieces, marks)


def read_varints(data: bytes) -> NDArray[np.uint64]:
    """All the numbers. Raises `ValueError` for one that is cut short or too long."""
    if not data or data[-1] >= layout.MORE:
        raise ValueError("a number is cut short or too long")
    raw = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(raw < layout.MORE) + 1
    lengths = np.diff(ends, prepend=0)
    places = np.arange(len(raw)) - np.repeat(ends - lengths, lengths)
    if (raw[places == layout.VARINT_BYTES - 1] > 1).any():  # the tenth byte holds only the sixty-fourth bit
        raise ValueError("a number is cut short or too long")
    parts = (raw % layout.MORE).astype(np.uint64) << (7 * places).astype(np.uint64)
    return np.add.reduceat(parts, ends - lengths)


def signed(numbers: NDArray[np.uint64]) -> NDArray[np.int64]:
    """Undo the zigzag order 0, -1, 1, -2, ..."""
    values: NDArray[np.int64] = (numbers >> 1).astype(np.int64) ^ -(numbers & 1).astype(np.int64)
    return values


def _find_pieces(values: list[int], joints: int) -> tuple[list[int], list[list[int]], list[int]]:
    """For each piece: its length, where each of its fields begins, and the waypoints at its end."""
    lengths, fields, waypoints, at = [], [], [], 2
    while at + 1 < len(values):
        flags, ticks, begins = values[at], values[at + 1], [_ABSENT] * layout.FIELDS
        sudden_ramp = flags & 1 << layout.RAMP and not ticks
        if flags >= 2 * layout.HAS_WAYPOINTS or ticks > layout.MAX_PIECE_TICKS or sudden_ramp:
            raise ValueError("a piece has unknown flags, is too long, or has a ramp and no length")
        at += 2
        for field in range(layout.FIELDS):
            if flags & 1 << field:
                begins[field], at = at, at + joints
        marked = bool(flags & layout.HAS_WAYPOINTS)
        lengths.append(ticks)
        fields.append(begins)
        waypoints.append(sum(values[at : at + marked]))
        at += marked
    if not lengths or at != len(values):
        raise ValueError("there are no pieces, or the last is cut short")
    return lengths, fields, waypoints


def _integrate(ticks: NDArray[np.int64], counts: NDArray[np.int64]) -> Floats:
    """The state in which each piece begins, from its fields. Both have shape (pieces, 4, joints)."""
    units = layout.UNITS[np.searchsorted(layout.LEVEL_STARTS, ticks, side="right")]
    dq, dv, da, ramp = (counts * units[..., None]).transpose(1, 0, 2)
    h = ticks[:, None] / layout.TICKS_PER_SECOND
    a = _running(da, ramp)
    v = _running(dv, h * (a + ramp / 2))
    q = _running(dq, h * (v + h * (a / 2 + ramp / 6)))
    return np.stack((q, v, a, ramp / np.where(h > 0, h, 1.0)), axis=1)


def _running(steps: Floats, changes: Floats) -> Floats:
    """A quantity at the start of each piece, given its step there and its change over each."""
    increments = steps.copy()
    increments[1:] += changes[:-1]
    return np.cumsum(increments, axis=0)
