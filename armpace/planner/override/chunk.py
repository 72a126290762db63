"""Playing a reference too long to send whole: each chunk ends in a pause, which the next replaces."""

import math
from typing import NamedTuple

import numpy as np

from armpace.limits import Limits
from armpace.planner.feasibility import pieces_are_dynamically_feasible
from armpace.planner.override.playback import NEVER, ArmTime, PlanTime, Playback, Reference, at_rest
from armpace.planner.override.ramp import RampBudget, find_ramp, ramp_scale
from armpace.planner.spec import MotionSpec

LEAST_BODY = 64  # pieces; fewer spend the line on pauses that never happen, and more keep a stop waiting
LONGEST = 1500  # pieces of the reference that are looked at for one chunk
PAUSES = 1.5  # times the pieces of a stop: what a pause usually takes, since it has to keep to the path
OTHER_BODIES = (1.0, 1.5, 0.5, 3.0, 0.25, 6.0, 0.0)  # times the usual, for where no pause is possible
SLOWER = 0.95  # times, from one rate that is tried to the next
SLOWEST = 0.01  # the lowest rate that is tried
MOST_WAIT = 5.0  # s of filling the arm's queue before it starts, rather than play a trajectory more slowly
JITTER = 1.1  # times the time that sending should take, for resends and a busy host


class PlaybackChunk(NamedTuple):
    """A playback that ends at rest."""

    playback: Playback
    steady_until: ArmTime  # when its pause begins; `NEVER` if it is steady to the end of the reference


class StreamingSchedule(NamedTuple):
    """How to keep an arm supplied with a whole reference."""

    rate: float
    head_start: float  # s of sending before the arm begins
    ahead: float  # s before the arm needs a chunk at which to send it


def next_chunk(
    reference: Reference,
    here: PlanTime,
    start: ArmTime,
    rate: float,
    room: int,
    spec: MotionSpec,
    *,
    whole: bool = False,
) -> PlaybackChunk | None:
    """A reference at a steady rate from a plan time on, for an arm that gets there at `start`.

    It is all that is left of the reference if that is little, or is wanted `whole`, and fits in the room.
    None if no way to rest fits, or if at this rate gravity is too much for the arm.
    """
    first = reference.piece_at(here)
    left = reference.pieces - first
    if whole and left <= room:
        rest = reference.since(here)
        return _if_torque_feasible(rest, PlaybackChunk(rest.played_at(rate, start), NEVER), spec)
    if (room := min(room, LONGEST)) < 1:
        return None
    near = reference.slice(first, first + min(left, room)).since(here)
    playback = near.played_at(rate, start)
    usual, pause = _chunk_size(near, rate, room, 1, spec.limits)
    if left <= min(room, usual + pause):
        return _if_torque_feasible(near, PlaybackChunk(playback, NEVER), spec)
    rests = 1 + np.flatnonzero(at_rest(near.states[1:], spec.limits))
    longest = max(min(near.pieces, room - pause), 1)
    for body in dict.fromkeys(min(max(int(factor * usual), 1), longest) for factor in OTHER_BODIES):
        if len(close := rests[(rests >= body / 2) & (rests <= body + pause)]):
            to_rest = playback.slice(0, close[-1])
            steady_until = NEVER if close[-1] == left else to_rest.end
            return _if_torque_feasible(near, PlaybackChunk(to_rest, steady_until), spec)
        budget = RampBudget(ArmTime(playback.knots.item(body)), 0.0, room - body)
        ramp = find_ramp(reference, playback, 0.0, budget, spec)
        if ramp is not None and ramp.final_rate == 0:
            return _if_torque_feasible(near, PlaybackChunk(playback.splice(ramp), ramp.start), spec)
    return None


def streaming_schedule(
    reference: Reference, capacity: int, per_chunk: float, per_piece: float, limits: Limits
) -> StreamingSchedule | None:
    """The fastest rate at which a line and a queue can keep up with a reference, or None if there is none.

    Sending takes `per_chunk` seconds, and `per_piece` more for each piece. The queue may be filled
    beforehand.
    """
    per_chunk, per_piece = JITTER * per_chunk, JITTER * per_piece
    rate, times, pieces = 1.0, reference.knots - reference.start, reference.pieces
    while rate >= SLOWEST:
        body, pause = _chunk_size(reference, rate, capacity, 3, limits)
        if pieces <= min(capacity, body + pause):
            return StreamingSchedule(rate, 0.0, 0.0)
        firsts, each = np.arange(0, pieces, body), per_chunk + per_piece * (body + pause)
        due, order = times[firsts] / rate, np.arange(len(firsts))
        latest = np.minimum.accumulate((due - each * (order + 1))[::-1])[::-1] + each * order
        played = firsts + body + pause - capacity  # pieces that must be over for each chunk to fit
        freed = np.where(played > 0, times[np.clip(played, 0, pieces)] / rate, -np.inf)
        if (latest >= freed).all() and -latest[0] <= max(MOST_WAIT, each):
            return StreamingSchedule(rate, float(-latest[0]), float((due - latest).max()))
        rate *= SLOWER
    return None


def _chunk_size(reference: Reference, rate: float, room: int, bodies: int, limits: Limits) -> tuple[int, int]:
    """The pieces of a usual chunk: in its body, which plays the reference, and in its pause.

    The body is at least two thirds of it, unless so many bodies and a pause would not fit.
    """
    pause = math.ceil(PAUSES * ramp_scale(reference, rate, limits).pieces)
    return max(min(max(LEAST_BODY, 2 * pause), (room - pause) // bodies), 1), pause


def _if_torque_feasible(played: Reference, chunk: PlaybackChunk, spec: MotionSpec) -> PlaybackChunk | None:
    """Slower is gentler on every limit but torque: a plan may swing through a pose that cannot be held."""
    rates = chunk.playback.rate[:-1]
    if not (count := int(np.count_nonzero((rates > 0) & (rates < 1)))):
        return chunk
    slowed, constraints = chunk.playback.slice(0, count), played.constraints[:count]
    feasible = pieces_are_dynamically_feasible(slowed.durations, slowed.states, constraints, spec)
    return chunk if feasible else None
