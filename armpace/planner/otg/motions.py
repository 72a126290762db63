"""The solver's motions for Python, as pieces on common breakpoints. States have shape (3, joints)."""

import numpy as np

from armpace.core.bounds import rate_bounds, wider_limits
from armpace.core.constraints import ACCELERATION, JERK
from armpace.core.cubic import extrema
from armpace.core.limit_check import NO_FAULT, POSITION_TOLERANCE, RATE_TOLERANCE, first_fault
from armpace.core.piecewise import Pieces
from armpace.numerics.arrays import Floats, read_only
from armpace.planner.otg.jogging import write_jog
from armpace.planner.otg.merging import merge, merge_to_moving_end
from armpace.planner.otg.solver import new_profiles, write_move


def move(
    start: Floats, end: Floats, table: Floats, least: float = 0.0, recover: bool = False
) -> Pieces | None:
    """The fastest motion between two states that takes `least` seconds or more, if there is any."""
    profiles = new_profiles(table.shape[1])
    if write_move(profiles, start, end, read_only(table), least, recover, False) == np.inf:
        return None
    pieces = _merged(profiles, start, table, ends_at_rest=not end[1:].any())
    _set_state(pieces.states[-1], end, table)
    return pieces


def jog(start: Floats, velocity: Floats, table: Floats, lasting: float) -> tuple[Pieces, float] | None:
    """A motion that takes up a velocity, and stops after `lasting` seconds; and the time to take it up."""
    profiles = new_profiles(table.shape[1])
    duration = write_jog(profiles, start, velocity, read_only(table), lasting, True)
    return None if duration == np.inf else (_merged(profiles, start, table), duration)


def stop(start: Floats, table: Floats, together: bool = False) -> Pieces | None:
    """The quickest stop. Where it has to pass a limit it does so as little as it can, and comes back.

    None only for numbers that overflow.
    """
    profiles = new_profiles(table.shape[1])
    duration = write_jog(profiles, start, np.zeros(len(profiles)), read_only(table), 0.0, together)
    return None if duration == np.inf else _merged(profiles, start, table)


def _merged(profiles: Floats, start: Floats, table: Floats, ends_at_rest: bool = True) -> Pieces:
    """Profiles as pieces that begin in exactly their start."""
    pieces = Pieces(*(merge if ends_at_rest else merge_to_moving_end)(profiles))
    if len(pieces.durations):
        _set_state(pieces.states[0], start, table)
    return pieces


def is_viable(state: Floats, table: Floats) -> bool:
    """Whether a state is within the limits, and can be brought to rest within them."""
    return (stopping := stop(state, table)) is not None and not recovery_pieces(stopping, table)


def recovery_pieces(motion: Pieces, table: Floats) -> int:
    """How many of a motion's first pieces it takes until it keeps its limits for good."""
    if first_fault(*motion, read_only(table))[0] == NO_FAULT:
        return 0
    found, (least, greatest) = extrema(*motion), rate_bounds(table)
    size = np.maximum(-found.lowest[0], found.highest[0]).max(axis=0)
    slack = np.vstack((POSITION_TOLERANCE * size, RATE_TOLERANCE * wider_limits(table))) / 2
    beyond = (found.lowest < (least - slack)[:, None]) | (found.highest > (greatest + slack)[:, None])
    return int(np.flatnonzero(beyond.any(axis=(0, 2))).max(initial=-1)) + 1


def _set_state(row: Floats, state: Floats, table: Floats) -> None:
    """Put right what rounding has changed. An acceleration that may jump stays as the motion has it."""
    row[:ACCELERATION] = state[:ACCELERATION]
    np.copyto(row[ACCELERATION], state[ACCELERATION], where=table[JERK] < np.inf)
