"""Ticks, and how a replacement is laid out: what the host's encoder and the simulator's decoder share.

A piece is sent as the change of acceleration over it, which the arm integrates, and as steps in position,
velocity and acceleration at its start. Integration begins from zero, so the first steps are the starting
state. Every number is a varint: seven bits to a byte, low bits first.
"""

import numpy as np

from armpace.numerics.arrays import Floats

# A tick is so short that rounding to it changes acceleration by 1e-5 rad/s² on a ramp of 10,000 rad/s³.
TICKS_PER_SECOND = 1_000_000_000
LAST_TICK = 2**63 - 1  # 292 years, so times on the wire never wrap
MAX_PIECE_TICKS = 2**41 - 1  # 36 minutes; the units of a longer piece would be finer than a double
MAX_REACHED = 2**32 - 1

MORE = 0x80  # set in every byte of a varint but its last
VARINT_BYTES = 10  # the most, for 64 bits

# A piece's fields are the three steps and then the ramp. Bit i of its flags says that field i is present.
FIELDS = 4
RAMP = 3
HAS_WAYPOINTS = 1 << FIELDS

# Pieces of under 2**25 ticks, 34 ms, share the coarsest units. Each doubling beyond is a level, whose units
# are finer by as much as their effect on position grows.
LEVEL_STARTS = 2 ** np.arange(25, MAX_PIECE_TICKS.bit_length())
UNITS: Floats = 2.0 ** -(np.array([24, 20, 14, 14]) + np.outer(range(len(LEVEL_STARTS) + 1), [0, 1, 2, 2]))


def to_ticks(seconds: float) -> int:
    return round(seconds * TICKS_PER_SECOND)


def to_seconds(ticks: int) -> float:
    return ticks / TICKS_PER_SECOND
