"""Playing a curve too long to hand over whole: each chunk ends in a pause, which the next replaces."""

import math
from typing import NamedTuple

import numpy as np

from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner.override.curve import at_rest, steady
from armpace.planner.override.gate import is_bearable
from armpace.planner.override.ramp import Slot, find_ramp, scale_of
from armpace.planner.override.track import Track
from armpace.planner.spec import MotionSpec

LEAST_BODY = 64  # pieces; fewer spend the line on pauses that never happen, and more keep a stop waiting
LONGEST = 1500  # pieces of the curve that are looked at for one chunk
PAUSES = 1.5  # times the pieces of a stop: what a pause usually takes, since it has to keep to the curve
OTHER_BODIES = (1.0, 1.5, 0.5, 3.0, 0.25, 6.0, 0.0)  # times the usual, for where no pause is possible
SLOWER = 0.95  # times, from one rate that is tried to the next
SLOWEST = 0.01  # the lowest rate that is tried


class Chunk(NamedTuple):
    """A playback that ends at rest."""

    playback: Track
    steady_until: float  # s on the arm's clock; infinite if it is steady to the end of the curve


class Sizes(NamedTuple):
    """The pieces of a usual chunk."""

    body: int  # that play the curve
    pause: int


class Supply(NamedTuple):
    """How to keep an arm supplied with a whole curve."""

    rate: float
    head_start: float  # s of sending before the arm begins
    ahead: float  # s before the arm needs a chunk at which to send it


def sizes_of(curve: Track, rate: float, room: int, bodies: int, limits: Limits) -> Sizes:
    """Chunks that are at least two thirds curve, unless so many bodies and a pause would not fit."""
    pause = math.ceil(PAUSES * scale_of(curve, rate, limits).pieces)
    return Sizes(max(min(max(LEAST_BODY, 2 * pause), (room - pause) // bodies), 1), pause)


def chunk_of(
    curve: Track, here: float, start: float, rate: float, room: int, whole: bool, spec: MotionSpec
) -> Chunk | None:
    """A curve at a steady rate from a plan time on, for an arm that gets there at `start`.

    It is all that is left of the curve if that is little, or is wanted `whole`, and fits in the room. None if
    no way to rest fits, or if at this rate gravity is too much for the arm.
    """
    first = curve.piece_at(here)
    left = curve.pieces - first
    if whole and left <= room:
        return _bearable(curve.since(here), Chunk(steady(curve.since(here), rate, start), math.inf), spec)
    if (room := min(room, LONGEST)) < 1:
        return None
    near = curve.slice(first, first + min(left, room)).since(here)
    playback, sizes = steady(near, rate, start), sizes_of(near, rate, room, 1, spec.limits)
    if left <= min(room, sum(sizes)):
        return _bearable(near, Chunk(playback, math.inf), spec)
    rests = 1 + np.flatnonzero(at_rest(near.states[1:], spec.limits))
    longest = max(min(near.pieces, room - sizes.pause), 1)
    for body in dict.fromkeys(min(max(int(share * sizes.body), 1), longest) for share in OTHER_BODIES):
        if len(close := rests[(rests >= body / 2) & (rests <= body + sizes.pause)]):
            until = playback.knots.item(close[-1])
            ending = math.inf if close[-1] == left else until
            return _bearable(near, Chunk(playback.slice(0, close[-1]), ending), spec)
        ramp = find_ramp(curve, playback, 0.0, Slot(playback.knots.item(body), 0.0, room - body), spec)
        if ramp is not None and ramp.states[-1, 1, -1] == 0:
            return _bearable(near, Chunk(playback.splice(ramp), ramp.start), spec)
    return None


def supply_for(
    curve: Track, capacity: int, sending: Floats, most_wait: float, limits: Limits
) -> Supply | None:
    """The fastest rate at which a line and a queue can keep up with a curve, or None if there is none.

    `sending` is the seconds for a chunk, and for each piece in it. Up to `most_wait` may pass in filling the
    queue beforehand.
    """
    rate, times = 1.0, curve.knots - curve.start
    while rate >= SLOWEST:
        body, pause = sizes_of(curve, rate, capacity, 3, limits)
        if curve.pieces <= min(capacity, body + pause):
            return Supply(rate, 0.0, 0.0)
        firsts, each = np.arange(0, curve.pieces, body), sending[0] + sending[1] * (body + pause)
        due, order = times[firsts] / rate, np.arange(len(firsts))
        latest = np.minimum.accumulate((due - each * (order + 1))[::-1])[::-1] + each * order
        played = firsts + body + pause - capacity  # pieces that must be over for each chunk to fit
        freed = np.where(played > 0, times[np.clip(played, 0, curve.pieces)] / rate, -np.inf)
        if (latest >= freed).all() and -latest[0] <= max(most_wait, each):
            return Supply(rate, float(-latest[0]), float((due - latest).max()))
        rate *= SLOWER
    return None


def _bearable(near: Track, chunk: Chunk, spec: MotionSpec) -> Chunk | None:
    """Slower is gentler on every limit but torque: a plan may swing through a pose that cannot be held."""
    playback = chunk.playback
    slowed = int(np.count_nonzero((playback.tags[:-1] > 0) & (playback.tags[:-1] < 1)))
    if not slowed:
        return chunk
    durations, states = np.diff(playback.knots[: slowed + 1]), playback.states[: slowed + 1, :, :-1]
    return chunk if is_bearable(durations, states, near.tags[:slowed], spec) else None
