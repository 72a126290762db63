"""Between planning and the arm: plans are made at full speed, and played at the speed that is wanted.

Planning sees only *plan time*, which runs slowly under an override and stands still in a pause. So it needs
to know nothing of either, and waypoints may come at any moment. Whatever is sent from here ends at rest.
"""

import math
from collections.abc import Callable

import numpy as np

from armpace.core.constraints import SegmentConstraints
from armpace.core.run_times import RunningQuantile
from armpace.errors import InputError
from armpace.numerics.arrays import Floats
from armpace.planner.override.chunk import LEAST_BODY, SLOWEST, Supply, chunk_of
from armpace.planner.override.curve import (
    constraints_by_piece,
    curve_of,
    is_confined,
    standing_curve,
)
from armpace.planner.override.ramp import NEARLY
from armpace.planner.override.track import Track
from armpace.planner.spec import MotionSpec
from armpace.supervisor.planning.timed_plan import TimedPlan
from armpace.supervisor.sending.held_motion import HeldMotion
from armpace.supervisor.sending.manoeuvres import RETRY, Manoeuvres
from armpace.supervisor.sending.sender import Sender
from armpace.trajectory import Trajectory

THINKING = 0.01  # s to find a ramp, until that has been measured
LEISURELY_RETRY = 1.0  # s, if all that is missing is the last 2 % of full speed
AHEAD = 1.0  # s of motion to have in hand beyond what the line needs: five times a bad stall of the host
STOP_DELAYS = (0.0, 0.01, 0.03, 0.08, 0.2)  # s; a stop may be late, and some states have none but the plan
TURN_WAIT = 0.2  # s; to wait longer before turning away would cost more than stopping first
SLOWER = 0.7  # times, when the arm stands and cannot be sent on


class Throttle:
    """Holds the plan, and keeps the arm playing it at the rate that is wanted.

    Args:
        sender: To an arm at rest.
        position: Where that stands.
        notes: A row of a window's, which says what it carries.
        spec: What to keep to.
        notify: Is told when the speed has to be capped.
    """

    def __init__(
        self,
        sender: Sender,
        position: Floats,
        constraints: SegmentConstraints,
        spec: MotionSpec,
        notify: Callable[[str], object],
    ) -> None:
        self.link, self.lead = sender.link, sender.lead
        self.held = HeldMotion(sender, position)
        self.slowest_cap = 1.0
        self._sender, self._spec, self._notify = sender, spec, notify
        self._curve = standing_curve(position, self.held.plan_end, constraints)
        self._wanted = 1.0  # the rate that the user asks for
        self._cap = 1.0  # the highest that the line and the queue allow
        self._ahead = AHEAD  # s before the arm needs a chunk at which it may be sent
        self._next_try = self._next_refill = -math.inf
        self._stopping = False
        self._committed = -math.inf  # until then the arm is stopping, and may be off every curve
        self._rising_until = -math.inf  # when a rise that goes part of the way to the goal is over
        self._chunk = 2 * LEAST_BODY  # pieces in the next, going by the last
        self._lateness = 0.0  # s by which the last change was too late to be sent
        self._thinking = RunningQuantile(THINKING)

    @property
    def goal(self) -> float:
        """The rate to play at."""
        return 0.0 if self._stopping else min(self._wanted, self._cap)

    @property
    def finished(self) -> bool:
        """Whether the arm holds all of the plan."""
        return self.held.reaches(self._curve.end)

    @property
    def overdue(self) -> bool:
        """Whether the arm is yet to be slowed. The plan must not grow then, so that its end will do it."""
        return self.held.rate > self.goal and self.link.now() < self.held.end

    @property
    def busy(self) -> bool:
        """Whether a change of speed will keep the plan as it is for a while yet."""
        return self.held.fixed_until - self.link.now() > TURN_WAIT

    @property
    def confined(self) -> bool:
        """Whether the arm may not leave the curve that lies ahead."""
        here = self.held.plan_time(self.link.now())
        ahead = self._curve.slice(self._curve.piece_at(here), self._curve.pieces)
        return ahead.pieces > 0 and is_confined(ahead)

    def want(self, rate: float) -> None:
        """Have `steer` go for another rate."""
        if rate != self._wanted:
            self._wanted, self._next_try, self._rising_until = rate, -math.inf, -math.inf

    def now(self, later: float = 0.0) -> float:
        """The plan time, now or some seconds later; or that from which the plan may change, if it is greater.

        A change of speed was checked against the curve as it was, so that part of it has to stay.
        """
        return self.held.plan_time(max(self.link.now() + later, self.held.fixed_until))

    def state_at(self, time: float) -> tuple[Floats, SegmentConstraints, int]:
        """At a plan time: the planned state, shape (3, joints), its notes, and the waypoints behind."""
        curve = self._curve
        return curve.state_at(time)[:3], curve.tags[[curve.piece_at(time)]], self.held.reached_by(time)

    def in_time(self, start: float, pieces: int) -> bool:
        """`Sender`'s answer, for a start in plan time."""
        return self._sender.in_time(self.held.time_of(start), pieces)

    def room(self, start: float) -> int:
        """`Sender`'s answer, for a start in plan time."""
        curve, here = self._curve, self.held.plan_time(self.link.status().time)
        ahead = min(curve.piece_at(start) + 1, curve.pieces) - curve.piece_at(here)
        return self.link.capacity - max(ahead, 0)

    def send(self, plan: TimedPlan) -> float | None:
        """Seconds to spare, or None if it was late. A paused arm is sent its part when it goes on."""
        motion = plan.window.trajectory()
        curve = curve_of(motion, plan.start, constraints_by_piece(plan.window))
        return self._adopt(curve, curve.knots[motion.waypoint_indices[1:]], plan.reached, whole=True)

    def play(self, motion: Trajectory, constraints: SegmentConstraints, supply: Supply) -> TimedPlan | None:
        """Have an arm at rest follow a trajectory of any length. Gives the rest after it; None if late."""
        self._cap, self._ahead = supply.rate, supply.ahead + AHEAD
        self.slowest_cap = min(self.slowest_cap, self._cap)
        wait = max(supply.head_start, self.lead(min(len(motion.durations), 4 * LEAST_BODY)))
        start, reached = self.now(wait + self._thinking.value), self.held.reached_by(math.inf)
        curve = curve_of(motion, start, constraints)
        if self._adopt(curve, curve.knots[motion.waypoint_indices[1:]], reached, whole=False) is None:
            return None
        return self._at_end()

    def steer(self) -> bool:
        """Send a change of speed, or the next chunk, if one is due. Says whether anything was sent."""
        held, goal, now, sent = self.held, self.goal, self.link.now(), self.held.sent
        if self.finished and now >= held.end:
            self._cap, self._ahead = 1.0, AHEAD
            held.rate = self.goal
        elif held.rate != goal and now >= self._next_try:
            self._next_try = self._change_to(goal)
        elif 0 < held.rate <= goal and now >= self._next_refill and self._needs_more(now):
            self._next_refill = self._change_to(held.rate)
        return held.sent > sent

    def stop(self) -> TimedPlan | None:
        """Give up the plan, and have the arm rest as soon as it can. None if that is not arranged yet."""
        held = self.held
        if not self._stopping:
            self._stopping, self._next_try = True, -math.inf
        if self.confined or not self._brake():
            self.steer()
            if held.rate > 0:
                return None
        position = held.playback.states[-1, 0, :-1]
        self._curve = standing_curve(position, held.plan_end, self.state_at(held.plan_end)[1])
        self._stopping, self._committed, self._cap, self._next_try = False, held.end, 1.0, -math.inf
        held.give_up(self.goal)
        return self._at_end()

    def _needs_more(self, now: float) -> bool:
        """Unless time is short, a chunk waits for room: each small one would spend the line on a pause."""
        until = self.held.steady_until
        if until == math.inf:
            return False
        if until - now <= 2 * self.lead(self._chunk):
            return True
        enough = min(max(self._chunk, 2 * LEAST_BODY), self.link.capacity * 2 // 3)
        return until - now <= self._ahead and self._sender.room(until) >= enough

    def _at_end(self) -> TimedPlan:
        plan = TimedPlan.at_rest(self._curve.states[-1, 0], self._curve.end)
        return plan._replace(reached=self.held.reached_by(math.inf))

    def _adopt(self, later: Track, marks: Floats, reached: int, whole: bool) -> float | None:
        """Put a curve in place of the plan from its start on. Gives the seconds to spare, or None if late."""
        held, now = self.held, self.link.now()
        past = self._curve.piece_at(min(held.plan_time(now - AHEAD), later.start))
        curve, start = self._curve.slice(past, self._curve.pieces).splice(later), held.time_of(later.start)
        at_rest, chunk = start >= held.end, None
        # A rate is taken up at the next rest only if that is near. Otherwise `steer` has yet to find a ramp.
        rising = 0 < held.rate < self.goal and held.end - now > TURN_WAIT
        rate = self.goal if at_rest and not rising else held.rate
        if self.finished and rate > 0:
            chunk = chunk_of(later, later.start, start, rate, self._sender.room(start), whole, self._spec)
        if chunk is not None:
            slack = held.send_new(chunk, marks, reached, rate, later.end)
        elif at_rest:  # so `steer` can take it from there
            slack = held.keep_back(marks, reached, later.start)
        else:
            slack = None
        self._curve = self._curve if slack is None else curve
        return slack

    def _change_to(self, rate: float) -> float:
        """Send what takes the arm to a rate and on along the curve. Gives the time from which to try more."""
        held, began = self.held, self.link.now()
        ready = began + self._thinking.value + self._lateness
        # The rest of a rise has to follow its first part, or it would only take the place of that.
        not_before = max(self._committed, self._rising_until) if rate > held.rate else self._committed
        found = self._manoeuvres().to_rate(rate, ready, not_before, self._chunk)
        self._thinking.observe(max(self.link.now() - began, THINKING))
        if found is None:
            if began >= held.end and rate > 0:
                self._lower_cap()
            return self.link.now() + (LEISURELY_RETRY if NEARLY - 0.01 <= held.rate < rate else RETRY)
        chunk, steady_from, landed = found
        if math.inf > chunk.steady_until > steady_from:
            self._chunk = chunk.playback.pieces - chunk.playback.piece_at(steady_from)
        if not held.send_on(chunk, steady_from, landed, self._curve.end):
            arrival = self.link.now() + self.lead(chunk.playback.pieces)
            self._lateness += max(arrival - chunk.playback.start, 0.0)
            return -math.inf
        self._lateness, self._rising_until = 0.0, steady_from if landed < rate else -math.inf
        return -math.inf if landed == rate else steady_from - RETRY  # it has gone part of the way

    def _brake(self) -> bool:
        """Whether the arm now holds the quickest stop there is."""
        held, limits = self.held, self._spec.limits
        pieces = limits.joints + 2 * int(np.isfinite(limits.jerk).sum())
        earliest = max(self.link.now() + THINKING / 2 + self.lead(pieces), self._committed)
        for time in (earliest + delay for delay in STOP_DELAYS):
            if time >= held.end:
                return True
            if (braking := self._manoeuvres().stop_at(time)) is not None:
                end = braking.playback.end
                if end >= held.end or held.send_on(braking, end, 0.0, self._curve.end):
                    return True
        return False

    def _manoeuvres(self) -> Manoeuvres:
        return Manoeuvres(self._curve, self.held, self._sender, self._spec)

    def _lower_cap(self) -> None:
        """The arm stands, and nothing could be sent. At a lower rate, ramps have fewer pieces."""
        self._cap = SLOWER * self.goal
        self.slowest_cap = min(self.slowest_cap, self._cap)
        if self._cap < SLOWEST * self._wanted:
            raise InputError(
                "the arm cannot go on from where it rests: at no speed is there a way along the plan "
                f"that ends at rest, fits a queue of {self.link.capacity} pieces and keeps its torque limits"
            )
        self._notify(f"The arm cannot be sent on at this speed. Trying {self._cap:.0%}.")
