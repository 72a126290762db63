"""Between planning and the arm: plans are made at full speed, and played at the speed that is wanted.

Planning sees only *plan time*, which runs slowly under an override and stands still in a pause. So it needs
to know nothing of either, and waypoints may come at any moment. Whatever is sent from here ends at rest.
"""

import math
from collections.abc import Callable

import numpy as np

from armpace.arrays import Floats
from armpace.errors import InputError
from armpace.planner.lookahead.budget import RunningQuantile
from armpace.planner.lookahead.rules import Rules
from armpace.planner.steering.chunk import LEAST_BODY, SLOWEST, Chunk, Supply, chunk_of
from armpace.planner.steering.curve import (
    RAMPING,
    curve_of,
    is_confined,
    next_rest,
    notes_by_piece,
    standing,
    standing_curve,
)
from armpace.planner.steering.halt import halt
from armpace.planner.steering.ramp import NEARLY, Slot, find_ramp
from armpace.planner.steering.track import Track
from armpace.supervisor.courier import Courier
from armpace.supervisor.course import Course
from armpace.supervisor.holding import Holding
from armpace.trajectory import Trajectory

THINKING = 0.01  # s to find a ramp, until that has been measured
RETRY = 0.1  # s after finding no way to change speed; by then the arm is on another part of the curve
LEISURELY_RETRY = 1.0  # s, if all that is missing is the last 2 % of full speed
AHEAD = 1.0  # s of motion to have in hand beyond what the line needs: five times a bad stall of the host
STOP_DELAYS = (0.0, 0.01, 0.03, 0.08, 0.2)  # s; a stop may be late, and some states have none but the plan
WHILE = 0.2  # s; to wait longer before turning away would cost more than stopping first
SLOWER = 0.7  # times, when the arm stands and cannot be sent on


class Throttle:
    """Holds the plan, and keeps the arm playing it at the rate that is wanted.

    Args:
        courier: To an arm at rest.
        position: Where that stands.
        notes: A row of a window's, which says what it carries.
        rules: What to keep to.
        notify: Is told when the speed has to be capped.
    """

    def __init__(
        self, courier: Courier, position: Floats, notes: Floats, rules: Rules, notify: Callable[[str], object]
    ) -> None:
        self.link, self.lead = courier.link, courier.lead
        self.holding = Holding(courier, position)
        self.slowest_cap = 1.0
        self._courier, self._rules, self._notify = courier, rules, notify
        self._curve = standing_curve(position, self.holding.plan_end, notes)
        self._wanted, self._cap, self._ahead = 1.0, 1.0, AHEAD
        self._next_try = self._next_refill = -math.inf
        self._stopping = False
        self._committed = -math.inf  # until then the arm is stopping, and may be off every curve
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
        return self.holding.reaches(self._curve.end)

    @property
    def overdue(self) -> bool:
        """Whether the arm is yet to be slowed. The plan must not grow then, so that its end will do it."""
        return self.holding.rate > self.goal and self.link.now() < self.holding.end

    @property
    def busy(self) -> bool:
        """Whether a change of speed will keep the plan as it is for a while yet."""
        return self.holding.fixed_until - self.link.now() > WHILE

    @property
    def confined(self) -> bool:
        """Whether the arm may not leave the curve that lies ahead."""
        here = self.holding.plan_time(self.link.now())
        ahead = self._curve.part(self._curve.piece_at(here), self._curve.pieces)
        return ahead.pieces > 0 and is_confined(ahead)

    def want(self, rate: float) -> None:
        """Have `steer` go for another rate."""
        if rate != self._wanted:
            self._wanted, self._next_try = rate, -math.inf

    def now(self, later: float = 0.0) -> float:
        """The plan time, now or some seconds later; or that from which the plan may change, if it is greater.

        A change of speed was checked against the curve as it was, so that part of it has to stay.
        """
        return self.holding.plan_time(max(self.link.now() + later, self.holding.fixed_until))

    def state_at(self, time: float) -> tuple[Floats, Floats, int]:
        """At a plan time: the planned state, shape (3, joints), its notes, and the waypoints behind."""
        curve = self._curve
        return curve.state_at(time)[:3], curve.tags[curve.piece_at(time)], self.holding.reached_by(time)

    def in_time(self, start: float, pieces: int) -> bool:
        """As for a courier, with a start in plan time."""
        return self._courier.in_time(self.holding.time_of(start), pieces)

    def room(self, start: float) -> int:
        """As for a courier, with a start in plan time."""
        curve, here = self._curve, self.holding.plan_time(self.link.status().time)
        ahead = min(curve.piece_at(start) + 1, curve.pieces) - curve.piece_at(here)
        return self.link.capacity - max(ahead, 0)

    def send(self, course: Course) -> float | None:
        """As for a courier. An arm that has paused is sent its part of the course when it goes on."""
        motion = course.window.trajectory()
        curve = curve_of(motion, course.start, notes_by_piece(course.window))
        return self._adopt(curve, curve.edges[motion.waypoint_indices[1:]], course.reached, whole=True)

    def play(self, motion: Trajectory, notes: Floats, supply: Supply) -> Course | None:
        """Have an arm at rest follow a trajectory of any length. Gives the course after it; None if late."""
        self._cap, self._ahead = supply.rate, supply.ahead + AHEAD
        self.slowest_cap = min(self.slowest_cap, self._cap)
        wait = max(supply.head_start, self.lead(min(len(motion.durations), 4 * LEAST_BODY)))
        start, reached = self.now(wait + self._thinking.value), self.holding.reached_by(math.inf)
        curve = curve_of(motion, start, notes)
        if self._adopt(curve, curve.edges[motion.waypoint_indices[1:]], reached, whole=False) is None:
            return None
        return self._at_end()

    def steer(self) -> bool:
        """Send a change of speed, or the next chunk, if one is due. Says whether anything was sent."""
        holding, goal, now, sent = self.holding, self.goal, self.link.now(), self.holding.sent
        if self.finished and now >= holding.end:
            self._cap, self._ahead = 1.0, AHEAD
            holding.rate = self.goal
        elif holding.rate != goal and now >= self._next_try:
            self._next_try = self._change_to(goal)
        elif 0 < holding.rate <= goal and now >= self._next_refill and self._needs_more(now):
            self._next_refill = self._change_to(holding.rate)
        return holding.sent > sent

    def stop(self) -> Course | None:
        """Give up the plan, and have the arm rest as soon as it can. None if that is not arranged yet."""
        holding = self.holding
        if not self._stopping:
            self._stopping, self._next_try = True, -math.inf
        if self.confined or not self._brake():
            self.steer()
            if holding.rate > 0:
                return None
        position = holding.playback.states[-1, 0, :-1]
        self._curve = standing_curve(position, holding.plan_end, self.state_at(holding.plan_end)[1])
        self._stopping, self._committed, self._cap, self._next_try = False, holding.end, 1.0, -math.inf
        holding.give_up(self.goal)
        return self._at_end()

    def _needs_more(self, now: float) -> bool:
        """Unless time is short, a chunk waits for room: each small one would spend the line on a pause."""
        until = self.holding.steady_until
        if until == math.inf:
            return False
        if until - now <= 2 * self.lead(self._chunk):
            return True
        enough = min(max(self._chunk, 2 * LEAST_BODY), self.link.capacity * 2 // 3)
        return until - now <= self._ahead and self._courier.room(until) >= enough

    def _at_end(self) -> Course:
        course = Course.at_rest(self._curve.states[-1, 0], self._curve.end)
        return course._replace(reached=self.holding.reached_by(math.inf))

    def _adopt(self, later: Track, marks: Floats, reached: int, whole: bool) -> float | None:
        """Put a curve in place of the plan from its start on. Gives the seconds to spare, or None if late."""
        holding, now = self.holding, self.link.now()
        past = self._curve.piece_at(min(holding.plan_time(now - AHEAD), later.start))
        curve, start = self._curve.part(past, self._curve.pieces).then(later), holding.time_of(later.start)
        at_rest, chunk = start >= holding.end, None
        rate = self.goal if at_rest else holding.rate
        if self.finished and rate > 0:
            chunk = chunk_of(later, later.start, start, rate, self._courier.room(start), whole, self._rules)
        if chunk is not None:
            slack = holding.send_new(chunk, marks, reached, rate, later.end)
        elif at_rest:  # so `steer` can take it from there
            slack = holding.keep_back(marks, reached, later.start)
        else:
            slack = None
        self._curve = self._curve if slack is None else curve
        return slack

    def _change_to(self, rate: float) -> float:
        """Send what takes the arm to a rate and on along the curve. Gives the time from which to try more."""
        holding, began = self.holding, self.link.now()
        found = self._way_to(rate, began + self._thinking.value + self._lateness)
        self._thinking.observe(max(self.link.now() - began, THINKING))
        if found is None:
            if began >= holding.end and rate > 0:
                self._lower_cap()
            return self.link.now() + (LEISURELY_RETRY if NEARLY - 0.01 <= holding.rate < rate else RETRY)
        chunk, steady_from, landed = found
        if math.inf > chunk.steady_until > steady_from:
            self._chunk = chunk.playback.pieces - chunk.playback.piece_at(steady_from)
        if not holding.send_on(chunk, steady_from, landed, self._curve.end):
            arrival = self.link.now() + self.lead(chunk.playback.pieces)
            self._lateness += max(arrival - chunk.playback.start, 0.0)
            return -math.inf
        self._lateness = 0.0
        return -math.inf if landed == rate else steady_from - RETRY  # it has gone part of the way

    def _way_to(self, rate: float, ready: float) -> tuple[Chunk, float, float] | None:
        """A chunk, the time from which it is steady, and its rate then. It can be sent from `ready` on."""
        holding, curve = self.holding, self._curve
        left = curve.pieces - curve.piece_at(holding.plan_time(ready)) if rate else 0
        earliest = max(ready + self.lead(min(left, self._chunk) + 1), self._committed)
        if rate == 0 and earliest >= holding.end:
            return self._onward(earliest, rate, None)
        if (until := holding.keeps(rate, ready + self.lead(1))) is not None and until >= earliest:
            return self._onward(until, rate, None)
        here = holding.plan_time(earliest)
        rest = next_rest(curve, here, self._rules.limits)
        at_rest = earliest if rest == here else max(holding.time_of(rest), earliest)
        if at_rest <= earliest + RETRY and (rest == here or rate < holding.rate):
            return self._onward(at_rest, rate, None)
        room = self._courier.room(earliest)
        slot = Slot(earliest, self.lead(2) - self.lead(1), room - min(left, room // 2))
        ramp = find_ramp(curve, holding.playback, rate, slot, self._rules)
        if ramp is not None and (rate > holding.rate or ramp.end < at_rest):
            landed = ramp.states.item(-1, 1, -1)
            return self._onward(ramp.start, landed or rate, ramp)
        if ramp is None and at_rest > earliest + 2 * RETRY:  # too far off to settle for
            return None
        return self._onward(at_rest, rate, None)

    def _onward(self, start: float, rate: float, ramp: Track | None) -> tuple[Chunk, float, float] | None:
        """`_way_to`'s answer, for an arm that is ready for a rate at `start`, or after a ramp from there."""
        curve, room = self._curve, self._courier.room(start)
        if ramp is None:
            here, time = min(self.holding.plan_time(start), curve.end), start
        else:
            here, time, room = ramp.states.item(-1, 0, -1), ramp.end, room - ramp.pieces
        if rate == 0:
            chunk: Chunk | None = Chunk(standing(curve.state_at(here)[0], here, time), time)
        else:
            chunk = chunk_of(curve, here, time, rate, room, False, self._rules)
        if chunk is None:
            return None
        return chunk if ramp is None else chunk._replace(playback=ramp.then(chunk.playback)), time, rate

    def _brake(self) -> bool:
        """Whether the arm now holds the quickest stop there is."""
        holding, limits = self.holding, self._rules.limits
        pieces = limits.joints + 2 * int(np.isfinite(limits.jerk).sum())
        earliest = max(self.link.now() + THINKING / 2 + self.lead(pieces), self._committed)
        for time in (earliest + delay for delay in STOP_DELAYS):
            if time >= holding.end:
                return True
            state, here = holding.playback.state_at(time), holding.plan_time(time)
            if (found := halt(state[:3, :-1], self.state_at(here)[1], self._rules)) is not None:
                edges = time + np.concatenate(([0.0], np.cumsum(found[0])))
                if edges[-1] >= holding.end:
                    return True
                states = np.pad(found[1], ((0, 0), (0, 0), (0, 1)))
                states[:, 0, -1] = here
                braking = Chunk(Track(edges, states, np.full(len(edges), RAMPING)), edges.item(-1))
                if holding.send_on(braking, braking.steady_until, 0.0, self._curve.end):
                    return True
        return False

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
