"""Time scaling: plans are made at full speed, and played at the rate that is wanted.

Planning sees only plan time, which runs slowly under an override and stands still in a pause. So it needs to
know nothing of either, and waypoints may come at any moment.
"""

from typing import NamedTuple

import numpy as np

from armpace.core.constraints import SegmentConstraints
from armpace.core.run_times import RunningQuantile
from armpace.errors import InputError, LinkError
from armpace.planner.override.chunk import LEAST_BODY, SLOWEST, PlaybackChunk, next_chunk, streaming_schedule
from armpace.planner.override.playback import LONG_AGO, NEVER, ArmTime, PlanTime, Playback, Reference
from armpace.planner.override.ramp import NEARLY, RampBudget, find_ramp
from armpace.planner.override.redirect import stopping_playback
from armpace.planner.spec import MotionSpec
from armpace.supervisor.commands import Play
from armpace.supervisor.motion.committed import CommittedMotion
from armpace.supervisor.motion.ledger import TimedPlan, constraints_by_piece
from armpace.supervisor.motion.reporter import Reporter
from armpace.trajectory import Trajectory

COMPUTE_TIME = 0.01  # s to find a ramp, until that has been measured
RETRY = 0.1  # s after finding no way to change speed; by then the arm is on another part of the path
LEISURELY_RETRY = 1.0  # s, if all that is missing is the last 2 % of full speed
AHEAD = 1.0  # s of motion to have in hand beyond what the line needs: five times a bad stall of the host
STOP_DELAYS = (0.0, 0.01, 0.03, 0.08, 0.2)  # s; a stop may be late, and some states have none but the plan
TURN_WAIT = 0.2  # s; to wait longer before turning away would cost more than stopping first
SLOWER = 0.7  # times, when the arm stands and cannot be sent on


class _RateChange(NamedTuple):
    """A chunk that begins with a change of speed, if one is needed."""

    chunk: PlaybackChunk
    steady_from: ArmTime  # when the change is over
    rate: float  # from then on; it may be only part of the way to the one wanted


class TimeScaler:
    """Decides which playback of the reference to send, and when: changes of speed, chunks and stops."""

    def __init__(self, committed: CommittedMotion, spec: MotionSpec, reporter: Reporter) -> None:
        self._port, self.committed, self.spec, self._reporter = committed.port, committed, spec, reporter
        self._wanted = 1.0  # the rate that is asked for
        self._cap = 1.0  # the highest that the line and the queue allow
        self._ahead = AHEAD  # s before the arm needs a chunk at which it may be sent
        self._next_change = self._next_refill = LONG_AGO  # when each may be tried again
        self._rising_until = LONG_AGO  # when a rise that goes part of the way to the goal is over
        self._chunk_pieces = 2 * LEAST_BODY  # in the next, going by the last
        self._lateness = 0.0  # s by which the last change was too late to be sent
        self._stepped = self._port.period > 0  # then computing takes no arm time, and nothing needs streaming
        self._least_compute = 0.0 if self._stepped else COMPUTE_TIME
        self._compute_time = RunningQuantile(self._least_compute)

    @property
    def goal(self) -> float:
        """The rate to play at."""
        return min(self._wanted, self._cap)

    @property
    def paused(self) -> bool:
        """Whether the arm holds a pause, and is to stay in it."""
        return self.goal == 0 == self.committed.rate

    @property
    def overdue(self) -> bool:
        """Whether the arm is yet to be slowed. The plan must not grow then, so that its end will do it."""
        return self.committed.rate > self.goal and self._port.now() < self.committed.end

    @property
    def steady(self) -> bool:
        """Whether the arm plays all of the reference at a rate above zero, or is just about to."""
        committed = self.committed
        playing = self.goal > 0 and committed.rate > 0 and committed.fully_sent
        return playing and committed.fixed_until - self._port.now() <= TURN_WAIT

    def want(self, rate: float) -> None:
        """Have `update` go for another rate."""
        if rate != self._wanted:
            self._wanted, self._next_change, self._rising_until = rate, LONG_AGO, LONG_AGO

    def retry_at_once(self) -> None:
        """Do not put off the next change of speed because the last one failed."""
        self._next_change = LONG_AGO

    def update(self, ceiling: float = 1.0) -> bool:
        """Send a change of speed, or the next chunk, if one is due. Says whether anything was sent."""
        committed, goal, now = self.committed, min(self.goal, ceiling), self._port.now()
        sent = committed.motions_sent
        if committed.fully_sent and now >= committed.end:
            self._cap, self._ahead = 1.0, AHEAD
            committed.set_idle_rate(min(self.goal, ceiling))
        elif committed.rate != goal and now >= self._next_change:
            self._next_change = self._change_to(goal)
        elif 0 < committed.rate <= goal and now >= self._next_refill and self._needs_more(now):
            self._next_refill = self._change_to(committed.rate)
        return committed.motions_sent > sent

    def stop(self) -> bool:
        """Give up the reference, and have the arm rest as soon as it can. False if that is not sent yet."""
        if self.committed.confined or not self._brake():
            self.update(ceiling=0.0)
            if self.committed.rate > 0:
                return False
        self._cap, self._next_change = 1.0, LONG_AGO
        self.committed.end_at_rest(self.goal)
        return True

    def send(self, plan: TimedPlan) -> float | None:
        """Commit a plan, and give the seconds to spare, or None if it was late."""
        motion, constraints = plan.window.trajectory(), constraints_by_piece(plan.window)
        return self._commit(motion, plan.start, constraints, plan.waypoints_behind, whole=True)

    def play(self, play: Play) -> bool:
        """Have an arm at rest follow a trajectory of any length. False if it was late.

        Raises:
            LinkError: It cannot be streamed at any speed.
        """
        motion, port, many = play.trajectory, self._port, 200
        per_chunk, per_piece = port.lead(0) + 2 * self._least_compute, (port.lead(many) - port.lead(0)) / many
        reference = Reference.of(motion, PlanTime(0.0), play.constraints)
        schedule = streaming_schedule(reference, port.capacity, per_chunk, per_piece, self.spec.limits)
        if schedule is None:
            speed = f"at {1 / per_piece:.0f} pieces a second " if per_piece else ""
            raise LinkError(
                f"a trajectory of {reference.pieces} pieces in {reference.end:.3g} s cannot be streamed, "
                f"even at 1 % of its speed, {speed}into a queue of {port.capacity}"
            )
        self._cap, self._ahead = schedule.rate, schedule.ahead + AHEAD
        self._reporter.note_speed_cap(self._cap)
        wait = max(schedule.head_start, port.lead(min(len(motion.durations), 4 * LEAST_BODY)))
        start = self.committed.plan_now(wait + self._compute_time.value)
        reached = self.committed.ledger.scheduled
        if self._commit(motion, start, play.constraints, reached, self._stepped) is None:
            return False
        self._reporter.note_schedule(schedule)
        return True

    # New references.

    def _commit(
        self, motion: Trajectory, at: PlanTime, constraints: SegmentConstraints, reached: int, whole: bool
    ) -> float | None:
        """Make a motion the reference from a plan time on, and send as much of it as is due."""
        committed, later = self.committed, Reference.of(motion, at, constraints)
        start, waypoint_times = committed.arm_time_of(later.start), later.knots[motion.waypoint_indices[1:]]
        from_rest = start >= committed.end
        # A rate is taken up at the next rest only if that is near. Otherwise `update` has yet to find a ramp.
        rising = 0 < committed.rate < self.goal and committed.end - self._port.now() > TURN_WAIT
        rate = self.goal if from_rest and not rising else committed.rate
        if committed.fully_sent and rate > 0:
            room = committed.room_for_playback(start)
            if chunk := next_chunk(later, later.start, start, rate, room, self.spec, whole=whole):
                return committed.commit(later, waypoint_times, reached, chunk, rate)
        return committed.commit_unsent(later, waypoint_times, reached) if from_rest else None

    # Along the same reference.

    def _needs_more(self, now: ArmTime) -> bool:
        """Unless time is short, a chunk waits for room: each small one would spend the line on a pause."""
        if (until := self.committed.steady_until) == NEVER:
            return False
        if until - now <= 2 * self._port.lead(self._chunk_pieces):
            return True
        enough = min(max(self._chunk_pieces, 2 * LEAST_BODY), self._port.capacity * 2 // 3)
        return until - now <= self._ahead and self.committed.room_for_playback(until) >= enough

    def _change_to(self, rate: float) -> ArmTime:
        """Send what takes the arm to a rate and on along the path. Gives the time from which to try more."""
        port, committed, began = self._port, self.committed, self._port.now()
        not_before = committed.stopping_until
        if rate > committed.rate:  # the rest of a rise has to follow its first part, not take its place
            not_before = max(not_before, self._rising_until)
        ready = ArmTime(began + self._compute_time.value + self._lateness)
        change = self._find_change(rate, ready, not_before)
        self._compute_time.observe(max(port.now() - began, self._least_compute))
        if change is None:
            if began >= committed.end and rate > 0:
                self._lower_cap()
            nearly_there = NEARLY - 0.01 <= committed.rate < rate
            return ArmTime(port.now() + (LEISURELY_RETRY if nearly_there else RETRY))
        playback = change.chunk.playback
        if NEVER > change.chunk.steady_until > change.steady_from:
            self._chunk_pieces = playback.pieces - playback.piece_at(change.steady_from)
        if not committed.play_on(change.chunk, change.steady_from, change.rate):
            self._lateness += max(port.now() + port.lead(playback.pieces) - playback.start, 0.0)
            return LONG_AGO
        self._lateness, self._rising_until = 0.0, change.steady_from if change.rate < rate else LONG_AGO
        return LONG_AGO if change.rate == rate else ArmTime(change.steady_from - RETRY)  # part of the way

    def _find_change(self, rate: float, ready: ArmTime, not_before: ArmTime) -> _RateChange | None:
        """The soonest way to a rate and on along the path: as it is, from its next rest, or by a ramp.

        Sending could begin when it is `ready`. What the arm holds must stay as it is until `not_before`.
        """
        committed, reference, lead = self.committed, self.committed.reference, self._port.lead
        left = reference.pieces - reference.piece_at(committed.plan_time_at(ready)) if rate else 0
        earliest = max(ArmTime(ready + lead(min(left, self._chunk_pieces) + 1)), not_before)
        if rate == 0 and earliest >= committed.end:
            return self._onward(earliest, rate)
        until = committed.keeps_rate_until(rate, ArmTime(ready + lead(1)))
        if until is not None and until >= earliest:
            return self._onward(until, rate)
        here = committed.plan_time_at(earliest)
        rest = reference.next_rest(here, self.spec.limits)
        at_rest = earliest if rest == here else max(committed.arm_time_of(rest), earliest)
        if at_rest <= earliest + RETRY and (rest == here or rate < committed.rate):
            return self._onward(at_rest, rate)
        room = committed.room_for_playback(earliest)
        budget = RampBudget(earliest, lead(2) - lead(1), room - min(left, room // 2))
        ramp = find_ramp(reference, committed.playback, rate, budget, self.spec)
        if ramp is not None and (rate > committed.rate or ramp.end < at_rest):
            return self._onward(ramp.start, ramp.final_rate or rate, ramp)
        if ramp is None and at_rest > earliest + 2 * RETRY:  # too far off to settle for
            return None
        return self._onward(at_rest, rate)

    def _onward(self, start: ArmTime, rate: float, ramp: Playback | None = None) -> _RateChange | None:
        """The way on for an arm that is ready for a rate at `start`, or after a ramp from there."""
        reference, room = self.committed.reference, self.committed.room_for_playback(start)
        if ramp is None:
            here, time = min(self.committed.plan_time_at(start), reference.end), start
        else:
            here, time, room = ramp.plan_end, ramp.end, room - ramp.pieces
        chunk: PlaybackChunk | None
        if rate == 0:
            chunk = PlaybackChunk(Playback.standing(reference.state_at(here)[0], here, time), time)
        elif (chunk := next_chunk(reference, here, time, rate, room, self.spec, whole=self._stepped)) is None:
            return None
        if ramp is not None:
            chunk = chunk._replace(playback=ramp.splice(chunk.playback))
        return _RateChange(chunk, time, rate)

    def _lower_cap(self) -> None:
        """The arm stands, and nothing could be sent. At a lower rate, ramps have fewer pieces."""
        self._cap = SLOWER * self.goal
        self._reporter.note_speed_cap(self._cap)
        if self._cap < SLOWEST * self._wanted:
            raise InputError(
                "the arm cannot go on from where it rests: at no speed is there a way along the plan "
                f"that ends at rest, fits a queue of {self._port.capacity} pieces and keeps its torque limits"
            )
        self._reporter.tell(f"The arm cannot be sent on at this speed. Trying {self._cap:.0%}.")

    def _brake(self) -> bool:
        """Whether the arm now holds the quickest stop there is."""
        committed, limits = self.committed, self.spec.limits
        pieces = limits.joints + 2 * int(np.isfinite(limits.jerk).sum())
        arrival = ArmTime(self._port.now() + self._least_compute / 2 + self._port.lead(pieces))
        for delay in STOP_DELAYS:
            time = ArmTime(max(arrival, committed.stopping_until) + delay)
            if time >= committed.end:
                return True
            if (stop := stopping_playback(committed.playback, committed.reference, time, self.spec)) is None:
                continue
            if stop.end >= committed.end or committed.play_on(PlaybackChunk(stop, stop.end), stop.end, 0.0):
                return True
        return False


class Slowdown:
    """A fraction of the speed, which falls while the following error is over a threshold, and then recovers.

    It is Dahl's idea, to give up time and keep the path.
    """

    SETTLING = 0.15  # s before the error shows a change of speed: the ramp's onset, and a servo's lag
    AIM = 0.8  # fraction of the threshold to slow down for; a servo's lag is about in proportion to its speed
    CALM = 0.8  # fraction of it below which there is room to speed up
    CATCHING_UP = 0.9  # an error that falls to this fraction of itself while settling needs no more slowing
    RECOVERY = 1.2  # times faster in one step, which keeps a calm error under the threshold
    STEEPEST = 0.5  # times slower in one step
    LEAST = 0.1  # an error that is left at this speed is sag or a block, which no slowing mends

    def __init__(self, threshold: float) -> None:
        self.fraction = 1.0
        self._threshold = threshold
        self._calm_since = self._last_over = LONG_AGO
        self._worst = 0.0  # rad; the error when it was last found to be over the threshold

    def observe(self, time: ArmTime, error: float, steady_from: ArmTime) -> None:
        """Take in a following error, rad. The last change of speed ends at `steady_from`."""
        if error >= self.CALM * self._threshold or time < steady_from:
            self._calm_since = time
        if error <= self._threshold:
            self._worst = 0.0
            if time - self._calm_since > self.SETTLING:
                self.fraction, self._calm_since = min(self.fraction * self.RECOVERY, 1.0), time
        elif time >= self._last_over + self.SETTLING:
            if error > self.CATCHING_UP * self._worst:
                slower = max(self.AIM * self._threshold / error, self.STEEPEST)
                self.fraction = max(self.fraction * slower, self.LEAST)
            self._last_over, self._worst = time, error
