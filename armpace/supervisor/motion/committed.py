"""The committed motion: the plan that the arm is on, the playback that it holds, and the map between them.

This is where the safety promise is kept. All that is sent to the arm passes through here and ends at rest,
and nothing here changes for a motion until the arm has accepted it.
"""

from dataclasses import replace

import numpy as np

from armpace.core.constraints import Target, constraints_of
from armpace.numerics.arrays import Floats
from armpace.planner.override.chunk import PlaybackChunk
from armpace.planner.override.playback import LONG_AGO, NEVER, ArmTime, PlanTime, Playback, Reference
from armpace.planner.window import Window
from armpace.supervisor.motion.ledger import TimedPlan, WaypointLedger
from armpace.supervisor.motion.port import ArmPort

REMEMBERED = 1.0  # s of the past; the arm's reports are never as old


class CommittedMotion:
    """Owns the reference, the playback and the ledger, and keeps the three in step.

    The playback may change speed until `steady_from`, plays the reference at `rate` until `steady_until`, and
    then pauses for want of more. So it may end before the reference does. Others may read its attributes,
    but only the methods under "Changes" set them.

    Args:
        port: To an arm at rest.
        start: Where the arm stands, and what it carries.
    """

    def __init__(self, port: ArmPort, start: Target) -> None:
        self.port, self.ledger = port, WaypointLedger(start)
        now = port.now()
        here = PlanTime(now)  # the two clocks begin together
        self.reference = Reference.standing(start.position, here, constraints_of(start))
        self.playback = Playback.standing(start.position, here, now, idle=True)
        self.rate, self.steady_from, self.steady_until = 1.0, now, NEVER
        self.stopping_until = LONG_AGO  # when the last stop is over; until then the arm may be off the path
        self.motions_sent = 0  # that the arm has accepted
        self._queued_starts = self._queued_ends = np.zeros(0)  # arm times, of each piece in the arm's queue

    # What is committed.

    @property
    def fixed_until(self) -> ArmTime:
        """When the last change of speed is over, be it a pause for want of more."""
        return self.steady_from if self.steady_until == NEVER else self.end

    @property
    def end(self) -> ArmTime:
        """When the arm comes to rest, if it is sent no more."""
        return self.playback.end

    @property
    def fully_sent(self) -> bool:
        """Whether the arm holds all of the reference, and every waypoint on it."""
        return self.playback.plan_end >= self.reference.end and self.ledger.sent == self.ledger.scheduled

    @property
    def confined(self) -> bool:
        """Whether the arm may not leave the path that lies ahead."""
        reference = self.reference
        ahead = reference.slice(reference.piece_at(self.plan_time_at(self.port.now())), reference.pieces)
        return ahead.pieces > 0 and ahead.confines

    def state_at(self, time: PlanTime) -> Floats:
        """The planned position, velocity and acceleration, shape (3, joints)."""
        return self.reference.state_at(time)[:3]

    def keeps_rate_until(self, rate: float, time: ArmTime) -> ArmTime | None:
        """Until when the arm plays at a rate above zero, if it does so at a time or is about to."""
        playback = self.playback
        piece = playback.piece_at(max(time, self.steady_from) if rate == self.rate else time)
        same = playback.rate[piece:] == rate
        return ArmTime(playback.knots.item(piece + int(np.argmin(same)))) if rate > 0 and same[0] else None

    def plan_after(self) -> TimedPlan:
        """The empty plan at the reference's end."""
        window = Window.at_rest(self.reference.end_position)
        return TimedPlan(self.reference.end, window, waypoints_behind=self.ledger.scheduled)

    # The map between the two clocks.

    def plan_time_at(self, time: ArmTime) -> PlanTime:
        return self.playback.plan_time_at(time)

    def arm_time_of(self, wanted: PlanTime) -> ArmTime:
        """When the arm gets to a plan time that is not behind it. `NEVER` if it pauses before."""
        found = self.playback.arm_time_of(wanted)
        return max(found, self.steady_from) if wanted >= self.plan_time_at(self.steady_from) else found

    def plan_now(self, later: float = 0.0) -> PlanTime:
        """The plan time, now or some seconds later; or that from which the plan may change, if it is greater.

        A change of speed was checked against the reference as it was, so that part of it has to stay.
        """
        return self.plan_time_at(max(ArmTime(self.port.now() + later), self.fixed_until))

    # Room and time for more.

    def room_for_playback(self, start: ArmTime) -> int:
        """The most pieces that a playback from `start` on may have."""
        unplayed = self._queued_ends > self.port.status().time
        self._queued_starts, self._queued_ends = self._queued_starts[unplayed], self._queued_ends[unplayed]
        return self.port.capacity - int(np.count_nonzero(self._queued_starts <= start))

    def room_for_plan(self, start: PlanTime) -> int:
        """The most pieces that a plan from `start` on may have."""
        reference, here = self.reference, self.plan_time_at(ArmTime(self.port.status().time))
        ahead = min(reference.piece_at(start) + 1, reference.pieces) - reference.piece_at(here)
        return self.port.capacity - max(ahead, 0)

    def in_time(self, start: PlanTime, pieces: int) -> bool:
        """Whether a plan from `start` on is still worth sending."""
        return self.port.in_time(self.arm_time_of(start), pieces)

    # Changes.

    def commit(
        self, later: Reference, waypoint_times: Floats, reached: int, chunk: PlaybackChunk, rate: float
    ) -> float | None:
        """Put a new reference in place of the old from its start on, by sending its first chunk.

        `reached` waypoints lie behind its start. Gives the seconds to spare, or None if it came too late.
        """
        reference, new = self._spliced(later), chunk.playback
        if (slack := self._send(chunk, waypoint_times, reached, later.end)) is not None:
            self.ledger.schedule(waypoint_times, reached, new.plan_start, self.playback.plan_start)
            self.steady_from = self.steady_from if rate == self.rate else new.start
            self.reference, self.rate = reference, rate
        return slack

    def commit_unsent(self, later: Reference, waypoint_times: Floats, reached: int) -> float:
        """`commit` for a reference that begins after the arm has paused, and is sent when it goes on."""
        self.reference, now = self._spliced(later), max(self.port.now(), self.end)
        here = min(self.plan_time_at(now), later.start)
        self.playback = self.playback.splice(Playback.standing(self.playback.end_position, here, now))
        self.steady_until = min(self.steady_until, now)
        self.ledger.schedule(waypoint_times, reached, later.start, self.playback.plan_start)
        return later.start - here

    def play_on(self, chunk: PlaybackChunk, steady_from: ArmTime, rate: float) -> bool:
        """Send another way along the same reference, unless it is too late for that."""
        playback, reached = chunk.playback, self.ledger.scheduled_by(chunk.playback.plan_start)
        if playback.pieces or playback.start < self.end or reached > self.ledger.sent:
            if not self.port.in_time(playback.start, playback.pieces):
                return False
            if self._send(chunk, self.ledger.times_after(reached), reached, self.reference.end) is None:
                return False
        self.rate = rate
        self.steady_from, self.steady_until = min(steady_from, self.end), chunk.steady_until
        return True

    def set_idle_rate(self, rate: float) -> None:
        """The arm has played everything, so it needs no ramp to take up another rate."""
        self.rate = rate

    def end_at_rest(self, rate: float) -> None:
        """Give up the reference beyond where the arm will rest. A new one is to be played at a rate."""
        playback = self.playback
        constraints = self.reference.constraints_at(playback.plan_end)
        self.reference = Reference.standing(playback.end_position, playback.plan_end, constraints)
        self.ledger.unschedule_unsent(playback.plan_start)
        self.playback = playback.then_standing(idle=True)
        self.rate, self.steady_from, self.steady_until = rate, self.end, NEVER
        self.stopping_until = self.end

    def _spliced(self, later: Reference) -> Reference:
        old, past = self.reference, self.plan_time_at(ArmTime(self.port.now() - REMEMBERED))
        return old.slice(old.piece_at(min(past, later.start)), old.pieces).splice(later)

    def _send(self, chunk: PlaybackChunk, times: Floats, reached: int, end: PlanTime) -> float | None:
        """Send a chunk of a reference with these waypoint `times` and `end`. Gives what `commit` does."""
        new, old, start = chunk.playback, self.playback, chunk.playback.start
        waypoint_times = times[: times.searchsorted(new.plan_end, "right")]
        motion = new.trajectory(waypoint_times)
        if not self.port.send(start, motion, reached):
            return None
        now = self.port.now()
        kept = old.slice(old.piece_at(ArmTime(now - REMEMBERED)), old.pieces)
        kept = replace(kept, rate=np.append(kept.rate[:-1], max(new.rate[0], 0.0)))  # for any wait before it
        self.playback = kept.splice(new).then_standing(idle=new.plan_end >= end)
        self.steady_until = chunk.steady_until
        self.motions_sent += 1
        self.ledger.note_sent(reached + len(waypoint_times))
        earlier, knots = self._queued_starts < start, start + motion.breakpoints
        self._queued_starts = np.concatenate((self._queued_starts[earlier], knots[:-1]))
        self._queued_ends = np.concatenate((np.minimum(self._queued_ends[earlier], start), knots[1:]))
        return start - now
