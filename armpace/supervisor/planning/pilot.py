"""Each way of changing the plan: more waypoints, other waypoints, a target, a trajectory, a stop."""

from collections.abc import Sequence

import numpy as np

from armpace.core.constraints import Target, constraints_of
from armpace.errors import InputError
from armpace.links.link import RESOLUTION, ArmStatus, Link
from armpace.numerics.arrays import Floats
from armpace.planner.fallback.extend import extend
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.horizon import FEWEST
from armpace.planner.lookahead.search import Method
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import own_payload, take_move
from armpace.supervisor.commands import Play, Preempted, Row
from armpace.supervisor.events import Replan
from armpace.supervisor.planning.chase import Chase
from armpace.supervisor.planning.divert import Diversion, Diverter
from armpace.supervisor.planning.itinerary import Itinerary, Point
from armpace.supervisor.planning.pace import Pace
from armpace.supervisor.planning.replan import Replanner
from armpace.supervisor.planning.timed_plan import TimedPlan
from armpace.supervisor.playing import carrying, gap_to_start, start_of, supply_of
from armpace.supervisor.reporter import Reporter
from armpace.supervisor.sending.sender import Sender
from armpace.supervisor.sending.throttle import Throttle
from armpace.waypoint import Waypoint

DIVERSIONS = 2  # tries to turn away in motion, before the arm is stopped and sent on from there
MOST_FAILURES = 50  # in a row, to send an arm at rest after a target; a stall of the host explains a few
SAME_PLACE = RESOLUTION[0] / 10  # rad; the wire's own rounding has to fit beside it


class Pilot:
    """Keeps the plan, the itinerary and the arm in step.

    Attributes:
        itinerary: A target is added to it when it is taken, and must then be passed to `extend`.
        throttle: Plays the plan.
        chase: A target in it is pursued by `work`.
    """

    def __init__(
        self,
        link: Link,
        position: Floats,
        spec: MotionSpec,
        method: Method,
        lookahead: int | None,
        budget: Budget,
        reporter: Reporter,
    ) -> None:
        payload = own_payload(spec)
        start = Target(position, payload, payload, deviation=spec.deviation, tool_speed=spec.tool_speed)
        self.itinerary, self.chase = Itinerary(start), Chase()
        self.throttle = Throttle(Sender(link), position, constraints_of(start), spec, reporter.notify)
        self._spec, self._lookahead, self._reporter = spec, lookahead, reporter
        self._replanner = Replanner(self.throttle, budget, spec, method)
        self._diverter = Diverter(self.throttle, budget, spec, method)
        self._pace = Pace(spec.limits, lookahead, self._replanner.cycle)
        self._plan = TimedPlan.at_rest(position, self.throttle.now())
        self._stopping = self._playing = False
        self._at_rest = True
        self._failures = 0  # tries in a row to send an arm at rest after a target

    @property
    def done(self) -> bool:
        """Whether the arm holds all that there is to do."""
        return self.throttle.finished and not (self._plan.unsent or self._stopping or self.chase.target)

    @property
    def paused(self) -> bool:
        """Whether the arm holds a pause, and is to stay in it."""
        return self.throttle.goal == 0 == self.throttle.held.rate and not self._stopping

    @property
    def has_room(self) -> bool:
        """Whether to take another waypoint."""
        if self._stopping or self._playing or self.chase.fresh:
            return False
        return not self._pace.is_full(self.itinerary.positions(), self.itinerary.vias)

    @property
    def can_play(self) -> bool:
        """Whether a trajectory could begin: all that came before is over."""
        return self.done and self._at_rest and self.throttle.now() >= self._plan.end

    def origin(self) -> Target:
        """What to solve a new target from: the last one, or else where the arm is and what it carries."""
        state, _, reached = self.throttle.state_at(self.throttle.now())
        return self.chase.target or self.itinerary.departure(state[0], reached)

    def begin_at(self, start: Target) -> None:
        """Take the load and the dwell of the first row."""
        self.itinerary = Itinerary(start._replace(position=self.itinerary.newest.target.position))
        self._plan = self._plan._replace(start=self.throttle.now() + start.dwell)

    def advance(self, status: ArmStatus) -> list[Point]:
        """The points that the arm has passed since its last report."""
        here = self.throttle.held.plan_time(status.time)
        passed = self.itinerary.advance(status.waypoints_reached, lambda: self._plan.since(here).behind)
        if passed:
            self._replanner.reconsider()
        self._at_rest = status.at_rest
        self._playing &= not (status.at_rest and self.throttle.finished)
        return passed

    def extend(self, targets: list[Target], held_back: bool) -> None:
        """Add the floor for targets. If the source is `held_back`, cap their speed so that planning keeps up.

        Raises:
            InputError: There is no way to one of them. Those before it stand.
        """
        speed = self._pace.speed(self.itinerary.positions(), self.itinerary.vias) if held_back else 1.0
        self._reporter.note_pace(speed)
        for target in targets:
            paced = target._replace(speed=speed) if speed < target.speed else target
            self._plan = self._plan._replace(window=extend(self._plan.window, paced, self._spec))

    def stop(self) -> None:
        """Give up all that is pending. There is no room for more until the stop is arranged."""
        self.chase.end()
        self._stopping = True
        self._try_to_stop()

    def divert(self, rows: Sequence[Row]) -> int:
        """Give up all that is pending for other waypoints, and return how many of them have been taken.

        It is none if the arm has to stop first.
        """
        self.chase.end()
        rows = rows[: min(self._lookahead or FEWEST, FEWEST)]
        lines = any(isinstance(row.given, Waypoint) and row.given.line is not None for row in rows)
        for _ in range(DIVERSIONS if rows and not lines and self._free() else 0):
            try:
                targets = [self.origin()]
                for row in rows:
                    targets += take_move(row.given, targets[-1], self._spec, row.what)
                diversion = self._diverter.through(targets[1:])
            except InputError:  # it is raised again in its turn, after the waypoints before it
                break
            if self._adopt(diversion, targets[1:], [row.number for row in rows]):
                return len(rows)
        self.stop()
        return 0

    def play(self, play: Play) -> bool:
        """Begin a trajectory, or the way to its start. False if it has to be offered again.

        Raises:
            InputError: It does not begin where the arm is.
        """
        motion, limits = play.trajectory, self._spec.limits
        gap, origin = gap_to_start(motion, self._plan.window.points[-1], limits), self.origin()
        if gap > SAME_PLACE:
            way = origin._replace(position=start_of(motion, limits), stop=True)
            self.itinerary.add(way, play.number)
            self.extend([way], held_back=False)
            return False
        play = carrying(play, origin.payload, self._spec)
        supply = supply_of(play, self.throttle, self._spec)
        if (plan := self.throttle.play(motion, play.constraints, supply)) is None:
            return False
        self._reporter.note_supply(supply)
        payloads = play.constraints["payload"][motion.waypoint_indices[1:]]
        for number, (position, payload) in enumerate(
            zip(motion.waypoints[1:], payloads, strict=True), play.number + 1
        ):
            self.itinerary.add(
                origin._replace(position=position, next_payload=payload, counts_as_waypoint=True), number
            )
        self._rest_after(plan)
        self._playing, self._at_rest = True, False
        return True

    def work(self, now: float, last: bool) -> bool:
        """Do what is most urgent, and say whether there was anything. `last` says that no more will come."""
        if self._stopping:
            return self._try_to_stop()
        if self.throttle.steer():
            return True
        if self.chase.target is not None:
            return self._pursue(now, last)
        if last:
            self._replanner.close(self._plan)
        if self.throttle.overdue:
            return False
        try:
            self._plan, replan = self._replanner.replan(self._plan)
        except Preempted:
            return True
        if replan is not None:
            self._reporter.replanned(replan)
        return replan is not None

    def _free(self) -> bool:
        """Whether the arm may turn away from its plan without stopping."""
        throttle = self.throttle
        moving_on = throttle.goal > 0 and throttle.held.rate > 0 and throttle.finished and not throttle.busy
        return moving_on and not (self._stopping or throttle.confined or self._spec.deviation < np.inf)

    def _pursue(self, now: float, last: bool) -> bool:
        if not self._free():
            if self._plan.window.segments or not self.throttle.finished or self.throttle.confined:
                self._stopping = True
                return self._try_to_stop()
            return False
        if (quarry := self.chase.due(now, last)) is None or self.throttle.overdue:
            return False
        diversion = self._diverter.pursue(quarry)
        if taken := self._adopt(diversion, [quarry.target], None):
            self.chase.sent()
        self._failures = 0 if taken or not self._at_rest else self._failures + 1
        if self._failures >= MOST_FAILURES:
            raise InputError(
                f"no way to the target {quarry.target.position.tolist()} could be sent in time and in "
                f"the arm's queue of {self.throttle.link.capacity} pieces"
            )
        return taken

    def _adopt(self, diversion: Diversion, targets: list[Target], numbers: list[int] | None) -> bool:
        """Take up a diversion if the arm has. One to a moving target has no numbers."""
        plan, itinerary = diversion.plan, self.itinerary
        if plan is not None:
            self._cut(plan)
            self._plan = plan._replace(behind=itinerary.behind)
            for target, position, number in zip(
                targets, plan.window.points[1:], numbers or [itinerary.newest.number], strict=True
            ):
                itinerary.add(target._replace(position=position), number)
            self._replanner.restart(self._plan, searched=numbers is None)
            self._at_rest = False
        self._reporter.replanned(
            Replan(
                waypoint=self._plan.newest_waypoint if numbers else None,
                reached=itinerary.reached,
                phases=tuple(diversion.runs),
                outcome="late" if plan is None else "accepted",
                slack=diversion.slack,
                budget=diversion.budget,
            )
        )
        return plan is not None

    def _try_to_stop(self) -> bool:
        if (plan := self.throttle.stop()) is None:
            return False
        self._cut(plan)
        self._rest_after(plan)
        self._stopping = self._playing = self._at_rest = False
        return True

    def _cut(self, plan: TimedPlan) -> None:
        """Forget the points that a new plan leaves out. An approach may be among them."""
        self.itinerary.cut(plan.window.points[0], plan.reached)
        self._reporter.uncounted = min(self._reporter.uncounted, plan.reached)

    def _rest_after(self, plan: TimedPlan) -> None:
        """Plan on from the rest in which a stop or a trajectory ends."""
        self._plan = plan._replace(behind=self.itinerary.behind)
        self._replanner.restart(self._plan, searched=True)
