"""Each way of changing the plan: more waypoints, other waypoints, a goal, a trajectory, a stop.

Which of them may happen when is for the state machine to say.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from armpace.core.constraints import Target
from armpace.errors import InputError
from armpace.links.link import ArmStatus
from armpace.planner.fallback.extend import extend
from armpace.planner.lookahead.budget import PhaseExecutor
from armpace.planner.lookahead.optimise import Method
from armpace.planner.lookahead.planner import MIN_LOOKAHEAD
from armpace.planner.override.playback import ArmTime, PlanTime
from armpace.planner.override.redirect import Redirection
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import Move, parse_move
from armpace.supervisor.commands import Append, MoveTo, Play, Preempted
from armpace.supervisor.events import Replan
from armpace.supervisor.motion.goals import Goal, JogGoal, StateGoal, TargetState
from armpace.supervisor.motion.ledger import TimedPlan
from armpace.supervisor.motion.replan import LookaheadLimiter, Replanner
from armpace.supervisor.motion.reporter import Reporter
from armpace.supervisor.motion.retarget import Retargeter, Retargeting
from armpace.supervisor.motion.speed import TimeScaler
from armpace.supervisor.motion.start import POSITION_RESOLUTION, StartOffset
from armpace.supervisor.playing import carrying, gap_to_start, start_of
from armpace.waypoint import Waypoint

RETARGET_TRIES = 2  # to turn away in motion, before the arm is stopped and sent on from there
MOST_FAILURES = 50  # in a row, to send an arm at rest after a goal; a stall of the host explains a few
SAME_PLACE = POSITION_RESOLUTION / 10  # rad that a motion may jump; a link's rounding has to fit beside it


@dataclass(frozen=True, slots=True)
class Settings:
    """How to plan."""

    spec: MotionSpec
    method: Method
    lookahead: int | None = None
    slow_at: float | None = None  # rad of following error


class Turn(Enum):
    """What came of a try to send the arm after a goal."""

    MADE = auto()
    NOT_YET = auto()
    AFTER_STOP = auto()  # the arm cannot do it in motion


def _is_line(item: Append) -> bool:
    return isinstance(item.given, Waypoint) and item.given.line is not None


def _towards(goal: Goal) -> str:
    if isinstance(goal, JogGoal):
        return f"to jog at {goal.velocity.tolist()}"
    return f"to the target {goal.target.position.tolist()}"


class MotionManager:
    """Holds the plan, and keeps it in step with the ledger and the committed motion."""

    def __init__(
        self, scaler: TimeScaler, reporter: Reporter, executor: PhaseExecutor, settings: Settings
    ) -> None:
        committed, spec, lookahead = scaler.committed, settings.spec, settings.lookahead
        self._scaler, self._committed, self._ledger = scaler, committed, committed.ledger
        self._reporter, self._spec, self._lookahead = reporter, spec, lookahead
        self._replanner = Replanner(scaler, executor, settings.method)
        self._retargeter = Retargeter(scaler, executor, settings.method)
        self._limiter = LookaheadLimiter(self._ledger, spec.limits, lookahead, self._replanner.round_time)
        self._plan = committed.plan_after()._replace(start=committed.plan_now())
        self.gathered: list[Target] = []  # in the ledger, and not yet in the plan
        self.start = StartOffset(spec.limits)
        self.at_rest = True  # whether the arm has played all that it holds, by its last report
        self._failures = 0  # tries in a row to send an arm at rest after a goal
        self._move: StateGoal | None = None  # that the plan is for, if it is for that alone
        self._tail = 0.0  # s before the plan's end at which the last command is carried out
        self.speed_cap = 1.0  # the fraction of what was asked that the newest plan is held to

    @property
    def done(self) -> bool:
        """Whether the arm has played all that there is to do."""
        return self.at_rest and self._committed.fully_sent and not (self._plan.uncommitted or self.gathered)

    @property
    def has_room(self) -> bool:
        """Whether the look-ahead has room for another waypoint."""
        return not self._limiter.is_full()

    @property
    def optimising(self) -> bool:
        """Whether a round of planning is under way, which later steps will finish."""
        return self._replanner.in_round

    @property
    def remaining(self) -> float:
        """Seconds of plan time until the last command is carried out, if no optimisation shortens that."""
        plan, now = self._plan, self._committed.plan_time_at(self._committed.port.now())
        waiting = plan.departure(plan.window.segments) - plan.end
        return max(plan.end - now, 0.0) + waiting if waiting else max(plan.end - self._tail - now, 0.0)

    @property
    def can_play(self) -> bool:
        """Whether a trajectory could begin: all that came before is over, its dwell included."""
        return self.done and self._committed.plan_now() >= self._plan.end

    @property
    def can_turn_away(self) -> bool:
        """Whether the arm may leave its plan without stopping."""
        return self._scaler.steady and not self.confined

    @property
    def confined(self) -> bool:
        """Whether the arm has to keep to its path."""
        return self._spec.deviation < np.inf or self._committed.confined

    @property
    def last_target(self) -> Target:
        """Where the plan ends."""
        return self._ledger.newest.target

    @property
    def has_plan(self) -> bool:
        """Whether there is anything for a stop to give up."""
        committed, plan = self._committed, self._plan
        after_any_stop = committed.plan_time_at(max(committed.port.now(), committed.stopping_until))
        under_way = bool(plan.window.segments) or plan.end > after_any_stop
        return under_way or not committed.fully_sent or committed.confined

    def origin(self) -> Target:
        """Where the arm is and what it carries, to solve a new target from."""
        now = self._committed.plan_now()
        return self._ledger.departure(self._committed.state_at(now)[0], self._ledger.scheduled_by(now))

    def observe(self, status: ArmStatus) -> None:
        """Take in a report from the arm, and tell of what it shows."""
        points_behind = 0  # only interpolation points need this, and it is not free
        if self._ledger.interpolated:
            points_behind = self._plan.since(self._committed.plan_time_at(ArmTime(status.time))).points_behind
        if passed := self._ledger.advance(status.waypoints_reached, points_behind):
            self._replanner.reconsider()
        self.at_rest = status.at_rest
        self._reporter.observe(status, passed, self._committed.motions_sent)

    # The start.

    def begin_at(self, start: Target) -> None:
        """Take where the arm stands, which is close to it, for the start, and wait there if it says so."""
        position = self._ledger.newest.target.position
        self.start.note(start, position)
        self._ledger.begin_at(start._replace(position=position))
        self._plan = self._plan._replace(start=PlanTime(self._committed.plan_now() + start.dwell))

    def approach(self, start: Target) -> None:
        """Go to the start first."""
        self._reporter.tell("The arm is not at the first waypoint. Moving it there.")
        self._ledger.add_approach(start)
        self._add_fallback(start)

    def begin_moving(self, plan: Redirection, move: MoveTo | None) -> None:
        """Take an arm whose clock waits, with the plan that it has just begun, and the move that is for."""
        self._adopt(self._retargeter.send_now(plan), [move.number] if move else None)
        self._move = StateGoal(plan.targets[0], move) if move else None

    # More waypoints.

    def gather(self, item: Append | Target) -> None:
        """Solve a waypoint, and keep it for `extend`, which caps the speed of a whole burst alike.

        Raises:
            InputError: It is out of reach, or malformed.
        """
        newest, start = self._ledger.newest, self.start.leave()
        previous = start or newest.target
        if isinstance(item, Append):
            move, number = self._solve(item, previous), item.number
        else:
            move, number = [item], newest.number + previous.counts_as_waypoint
        if start is not None and not move[0].counts_as_waypoint:  # a line begins exactly on the start
            move.insert(0, start._replace(stop=True, dwell=0.0, counts_as_waypoint=False))
        for target in map(self.start.not_behind, move):
            self._ledger.add(target, number)
            self.gathered.append(target)

    def _solve(self, item: Append, previous: Target) -> Move:
        """One that has been solved already stands, unless it is a line from somewhere else."""
        if item.solved and not (_is_line(item) and (item.solved[0].position != previous.position).any()):
            return list(item.solved[1:])
        return parse_move(item.given, previous, self._spec, item.what)

    def extend(self, last: bool, most: int | None = None) -> None:
        """Add the fallback for the waypoints that have been gathered, or for `most` of them.

        `last` says that no more will come.

        Raises:
            InputError: There is no way to one of them. Those before it stand.
        """
        targets, self.gathered = self.gathered, []
        # A cap on speed helps only if the source is ahead of the arm, and the arm is not to stop anyway.
        flowing = bool(targets) and not last and not any(target.stop for target in targets)
        cap = self._limiter.speed_cap() if flowing and not self.has_room else 1.0
        self._reporter.note_speed_cap(cap)
        self.speed_cap = cap if targets else self.speed_cap
        for target in targets[:most]:
            self._add_fallback(target._replace(speed=cap) if cap < target.speed else target)
        self.gathered = targets[len(targets[:most]) :]

    def replan(self, last: bool) -> bool:
        """Do a round of planning if one is due, and say whether it was."""
        if last:
            self._replanner.polish_end(self._plan)
        if self._scaler.overdue:
            self._replanner.abandon_round()
            return False
        try:
            self._plan, replan = self._replanner.replan(self._plan)
        except Preempted:
            return True
        if replan is not None:
            self._reporter.replanned(replan)
        return replan is not None or self.optimising

    def _add_fallback(self, target: Target) -> None:
        self._plan = self._plan._replace(window=extend(self._plan.window, target, self._spec))
        self._tail, self._move = 0.0, None

    # Leaving the plan.

    def retarget(self, waypoints: Sequence[Append]) -> int:
        """Turn away towards the first few of some other waypoints, and return how many.

        It is none if the arm has to stop first.
        """
        first = waypoints[: min(self._lookahead or MIN_LOOKAHEAD, MIN_LOOKAHEAD)]
        lines = any(map(_is_line, first))
        for _ in range(RETARGET_TRIES if first and not lines and self.can_turn_away else 0):
            try:
                targets = [self.origin()]
                for waypoint in first:
                    targets += map(self.start.not_behind, self._solve(waypoint, targets[-1]))
                outcome = self._retargeter.through(targets[1:])
            except InputError:  # it is raised again in its turn, after the waypoints before it
                break
            if self._adopt(outcome, [waypoint.number for waypoint in first]):
                return len(first)
        return 0

    def go_for(self, goal: Goal) -> Turn:
        """Try to turn towards a goal.

        Raises:
            InputError: The limits forbid it; or the arm stands, and this has failed time after time.
        """
        if isinstance(goal, StateGoal) and self._is_under_way(goal):
            self._ledger.renumber(goal.command.number)
            return Turn.MADE
        if not self.can_turn_away:
            can_wait = isinstance(goal, JogGoal) and goal.renewal
            why = "it has to keep to its path" if self.confined else "its speed is changing"
            return Turn.NOT_YET if can_wait else self._after_stop(goal, why)
        if self._scaler.overdue:
            return Turn.NOT_YET
        outcome = self._plan_for(goal)
        accepted = self._adopt(outcome, [goal.command.number] if isinstance(goal, StateGoal) else None)
        self._count_failures(goal, outcome)
        why = "no other way keeps the limits on torque and tool speed"
        if outcome.found is None:
            return self._after_stop(goal, why)
        if not accepted:
            return Turn.NOT_YET if outcome.fits else self._after_stop(goal, "its queue is too small")
        self._move = goal if isinstance(goal, StateGoal) else None
        if outcome.found.stops_first:
            self._tell_of_stop(goal, why)
        if isinstance(goal, JogGoal):
            self._reporter.note_jog_speed(outcome.found.speed)
        return Turn.MADE

    def _is_under_way(self, goal: StateGoal) -> bool:
        """Whether the plan is this very move. Planned again, rounding could make it miss a moving target."""
        if (move := self._move) is None or self._ledger.scheduled <= self._ledger.reached:
            return False
        old, new = move.command, goal.command
        same_state = np.array_equal(move.target.position, goal.target.position) and np.array_equal(
            old.rates, new.rates
        )
        return same_state and old.min_duration == new.min_duration

    def _plan_for(self, goal: Goal) -> Retargeting:
        match goal:
            case TargetState():
                return self._retargeter.track(goal._replace(target=self.start.not_behind(goal.target)))
            case StateGoal():
                return self._retargeter.move(goal._replace(target=self.start.not_behind(goal.target)))
            case JogGoal():
                return self._retargeter.jog(goal, self.origin()._replace(tool_speed=self._spec.tool_speed))

    def _count_failures(self, goal: Goal, outcome: Retargeting) -> None:
        """Give up on a goal that an arm at rest cannot be sent after."""
        self._failures = self._failures + 1 if self.at_rest and outcome.plan is None else 0
        if self.at_rest and outcome.found is None:
            raise InputError(f"found no way {_towards(goal)} that keeps the limits on torque and tool speed")
        if self._failures >= MOST_FAILURES:
            raise InputError(
                f"no way {_towards(goal)} could be sent in time and in "
                f"the arm's queue of {self._committed.port.capacity} pieces"
            )

    def _after_stop(self, goal: Goal, why: str) -> Turn:
        """An arm that is stopping already, or stands, has only to wait."""
        if not self.has_plan:
            return Turn.NOT_YET
        self._tell_of_stop(goal, why)
        return Turn.AFTER_STOP

    def _tell_of_stop(self, goal: Goal, why: str) -> None:
        """Only a move to a state was promised the least time, and in a pause a stop costs none."""
        if isinstance(goal, StateGoal) and self._scaler.goal > 0:
            self._reporter.tell(f"The arm stops on its way to waypoint {goal.command.number}, since {why}.")

    def stop(self) -> bool:
        """Give up the plan, and have the arm rest as soon as it can. False if that is not sent yet."""
        self.gathered.clear()
        if not self._scaler.stop():
            return False
        plan = self._committed.plan_after()
        self._ledger.cut(plan.window.points[0], plan.waypoints_behind)
        self._go_on_from(plan, optimised=True)
        return True

    def _adopt(self, outcome: Retargeting, numbers: list[int] | None) -> bool:
        """Take up a new plan if the arm has. `numbers` are those of its waypoints, if it has any."""
        found, plan, ledger = outcome.found, outcome.plan, self._ledger
        if found is not None and plan is not None:
            ledger.cut(plan.window.points[0], plan.waypoints_behind)
            self._go_on_from(plan, optimised=numbers is None)
            named = iter(numbers or ())
            for target, position in zip(found.targets, plan.window.points[1:], strict=True):
                number = next(named) if target.counts_as_waypoint else ledger.newest.number
                ledger.add(target._replace(position=position), number)
            if found.fixed:
                self._plan = self._plan.since(PlanTime(plan.start + found.fixed))
            self._tail, self.speed_cap = found.tail, found.speed
            self._reporter.note_speed_cap(found.speed)
        self._reporter.replanned(
            Replan(
                waypoint=self._plan.last_waypoint if numbers else None,
                reached=ledger.reached,
                phases=outcome.runs,
                outcome="late" if plan is None else "accepted",
                slack=outcome.slack,
                budget=outcome.budget,
            )
        )
        return plan is not None

    def _go_on_from(self, plan: TimedPlan, optimised: bool) -> None:
        """Take a plan that begins at the ledger's newest point."""
        self._plan = plan._replace(points_behind=self._ledger.points)
        self._replanner.restart(self._plan, optimised)
        self._tail, self.speed_cap, self._move = 0.0, 1.0, None

    # A finished trajectory.

    def play(self, play: Play) -> bool:
        """Begin a trajectory. False if it has to be offered again, as after a small move to its start.

        Raises:
            InputError: It does not begin where the arm is, or is too much for it with its present payload.
        """
        if not self.can_play:
            return False
        motion, limits = play.trajectory, self._spec.limits
        gap, origin = gap_to_start(motion, self._plan.window.points[-1], limits), self.origin()
        if gap > SAME_PLACE:
            start = origin._replace(position=start_of(motion, limits), stop=True)
            self._ledger.add(start, play.number)
            self._add_fallback(start)
            return False
        play = carrying(play, origin.payload, self._spec)
        if not self._scaler.play(play):
            return False
        counted = origin._replace(counts_as_waypoint=True)
        payloads = play.constraints["payload"][motion.waypoint_indices]
        for index, position in enumerate(motion.waypoints[1:], 1):
            waypoint = counted._replace(position=position, next_payload=payloads[index])
            self._ledger.add(waypoint, play.number + index)
        self._go_on_from(self._committed.plan_after(), optimised=True)
        return True
