"""Working out what to send so that the arm changes speed or stops. Nothing is sent from here."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from armpace.planner.override.chunk import Chunk, chunk_of
from armpace.planner.override.curve import RAMPING, next_rest, standing
from armpace.planner.override.halt import halt
from armpace.planner.override.ramp import Slot, find_ramp
from armpace.planner.override.track import Track
from armpace.planner.spec import MotionSpec
from armpace.supervisor.sending.held_motion import HeldMotion
from armpace.supervisor.sending.sender import Sender

RETRY = 0.1  # s after finding no way to change speed; by then the arm is on another part of the curve


class Change(NamedTuple):
    """A chunk that begins with a change of speed, if one is needed."""

    chunk: Chunk
    steady_from: float  # s on the arm's clock, when the change is over
    rate: float  # from then on; it may be only part of the way to the one wanted


@dataclass(frozen=True, slots=True)
class Manoeuvres:
    """The ways on for an arm that holds a playback of a curve. Times are on the arm's clock."""

    curve: Track
    held: HeldMotion
    sender: Sender
    spec: MotionSpec

    def to_rate(self, rate: float, ready: float, not_before: float, pieces: int) -> Change | None:
        """The soonest way to a rate and on along the curve: as it is, from its next rest, or by a ramp.

        Args:
            rate: The one wanted.
            ready: When sending could begin.
            not_before: Until when the motion that is held must stay.
            pieces: How many a chunk is expected to have.
        """
        held, curve, lead = self.held, self.curve, self.sender.lead
        left = curve.pieces - curve.piece_at(held.plan_time(ready)) if rate else 0
        earliest = max(ready + lead(min(left, pieces) + 1), not_before)
        if rate == 0 and earliest >= held.end:
            return self._onward(earliest, rate, None)
        if (until := held.keeps(rate, ready + lead(1))) is not None and until >= earliest:
            return self._onward(until, rate, None)
        here = held.plan_time(earliest)
        rest = next_rest(curve, here, self.spec.limits)
        at_rest = earliest if rest == here else max(held.time_of(rest), earliest)
        if at_rest <= earliest + RETRY and (rest == here or rate < held.rate):
            return self._onward(at_rest, rate, None)
        room = self.sender.room(earliest)
        slot = Slot(earliest, lead(2) - lead(1), room - min(left, room // 2))
        ramp = find_ramp(curve, held.playback, rate, slot, self.spec)
        if ramp is not None and (rate > held.rate or ramp.end < at_rest):
            landed = ramp.states.item(-1, 1, -1)
            return self._onward(ramp.start, landed or rate, ramp)
        if ramp is None and at_rest > earliest + 2 * RETRY:  # too far off to settle for
            return None
        return self._onward(at_rest, rate, None)

    def stop_at(self, time: float) -> Chunk | None:
        """The quickest stop from a time on, which leaves the curve. Plan time stands still during it."""
        state, here = self.held.playback.state_at(time), self.held.plan_time(time)
        constraints = self.curve.tags[[self.curve.piece_at(here)]]
        if (found := halt(state[:3, :-1], constraints, self.spec)) is None:
            return None
        durations, joints = found
        knots = time + np.concatenate(([0.0], np.cumsum(durations)))
        states = np.pad(joints, ((0, 0), (0, 0), (0, 1)))
        states[:, 0, -1] = here
        return Chunk(Track(knots, states, np.full(len(knots), RAMPING)), knots.item(-1))

    def _onward(self, start: float, rate: float, ramp: Track | None) -> Change | None:
        """The way on for an arm that is ready for a rate at `start`, or after a ramp from there."""
        curve, room = self.curve, self.sender.room(start)
        if ramp is None:
            here, time = min(self.held.plan_time(start), curve.end), start
        else:
            here, time, room = ramp.states.item(-1, 0, -1), ramp.end, room - ramp.pieces
        if rate == 0:
            chunk: Chunk | None = Chunk(standing(curve.state_at(here)[0], here, time), time)
        else:
            chunk = chunk_of(curve, here, time, rate, room, False, self.spec)
        if chunk is None:
            return None
        if ramp is not None:
            chunk = chunk._replace(playback=ramp.splice(chunk.playback))
        return Change(chunk, time, rate)
