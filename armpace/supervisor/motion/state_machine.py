"""The motion state machine: which mode the arm is in, and what each request does in each mode.

To add a command, define it in `commands.py`, give it rows in `modes.py`, and a case in `_handle`.
"""

import dataclasses
from collections import deque
from collections.abc import Callable
from typing import assert_never

import numpy as np

from armpace.core.constraints import Target
from armpace.errors import InputError
from armpace.numerics.arrays import Floats
from armpace.planner.lookahead.budget import PhaseExecutor
from armpace.planner.override.playback import ArmTime
from armpace.planner.override.redirect import Redirection
from armpace.planner.targets import own_payload, parse_waypoint
from armpace.supervisor.commands import (
    Append,
    Command,
    Failure,
    Follow,
    GoalCommand,
    Item,
    Jog,
    MotionCommand,
    MoveTo,
    Override,
    Pause,
    Play,
    Replace,
    Request,
    SpeedOverride,
    Stop,
)
from armpace.supervisor.events import Listener, Summary
from armpace.supervisor.motion.committed import CommittedMotion
from armpace.supervisor.motion.goals import Goal, GoalTracker, JogOver
from armpace.supervisor.motion.manager import MotionManager, Settings, Turn
from armpace.supervisor.motion.modes import ANY_STOP, NEXT_MODE, Condition, Mode, Trigger
from armpace.supervisor.motion.port import ArmPort
from armpace.supervisor.motion.reporter import Reporter
from armpace.supervisor.motion.speed import Slowdown, TimeScaler
from armpace.supervisor.validation import require_passable


class MotionStateMachine:
    """Moves one arm as it is asked. Hand it requests by `submit`, and call `step` often. Neither waits.

    After a fault it takes no more items or motion commands, and the arm rests on the last good waypoint.
    What `submit` or `step` raises leaves the arm on a motion that ends at rest, and a `Stop` may follow it.

    Args:
        port: To an arm at rest.
        position: Where that stands, within its joints' ranges.
        settings: How to plan.
        executor: Runs the phases of optimisation. Until it has measured them, the arm is held back.
        listener: Is told of each notice, replan and event. If it raises, the arm is stopped.
        observer: Is told the same, even after the listener has failed. It must not raise.

    Attributes:
        mode: For others to read. Only `_transition` sets it.
        reporter: Speaks to the listener.
        on_stop: Is called at each `Stop`, the machine's own included, before the listener hears any more.
    """

    def __init__(
        self,
        port: ArmPort,
        position: Floats,
        settings: Settings,
        executor: PhaseExecutor,
        listener: Listener,
        observer: Listener | None = None,
    ) -> None:
        spec, payload = settings.spec, own_payload(settings.spec)
        start = Target(position, payload, payload, deviation=spec.deviation, tool_speed=spec.tool_speed)
        self._port, self._spec = port, spec
        self._committed = committed = CommittedMotion(port, start)
        self.reporter = Reporter(port.status(), committed.ledger, listener, observer)
        self._scaler = TimeScaler(committed, spec, self.reporter)
        self._manager = MotionManager(self._scaler, self.reporter, executor, settings)
        self._tracker, self._speed = GoalTracker(), SpeedOverride()
        self._slowdown = None if settings.slow_at is None else Slowdown(settings.slow_at)
        self.mode = Mode.IDLE
        self._queue: deque[Item] = deque()  # waiting their turn
        self._fault: BaseException | None = None
        self.on_stop: Callable[[], object] = lambda: None

    @property
    def idle(self) -> bool:
        """Whether the arm has done all that it was asked."""
        return self.mode is Mode.IDLE and not self._queue

    @property
    def settled(self) -> bool:
        """Whether the arm is at rest, and stays so until it is asked something more."""
        if not self._manager.at_rest or self.mode in ANY_STOP:
            return False
        return self.idle or self.mode is Mode.STOPPED or self._scaler.paused

    @property
    def closed(self) -> bool:
        """Whether the run is ending, after a stop or a fault."""
        return self._stopped or self._fault is not None

    @property
    def wants_item(self) -> bool:
        """Whether a waypoint would be planned for at once, or may end a jog. Any other could grow stale."""
        return not (self._queue or self.closed) and (self._is_due(Append) or self._tracker.jogging)

    @property
    def gathering(self) -> bool:
        """Whether waypoints have come since the last step. Any that join them will share its round."""
        return bool(self._manager.gathered)

    @property
    def manager(self) -> MotionManager:
        """For others to read."""
        return self._manager

    @property
    def waiting(self) -> int:
        """How many items are not in the plan yet."""
        return len(self._queue) + sum(target.counts_as_waypoint for target in self._manager.gathered)

    @property
    def goal_pending(self) -> bool:
        """Whether the arm is yet to be sent after the newest goal."""
        return self._tracker.pending

    @property
    def error(self) -> BaseException | None:
        """Why the run has failed, if it has."""
        return self._fault or self.reporter.error

    @property
    def summary(self) -> Summary:
        """The run so far, by the arm's last report."""
        return dataclasses.replace(self.reporter.summary, outcome="stopped" if self._stopped else "finished")

    def begin(self, start: Target, approach: Target | None = None) -> None:
        """Before any request, take the first waypoint, and the move to it if the arm is elsewhere."""
        if approach is None:
            self._manager.begin_at(start)
        else:
            self._transition(Target)
            self._manager.approach(approach)

    def begin_moving(
        self,
        carrying: Target,
        plan: Redirection,
        move: MoveTo | None,
        speed: SpeedOverride,
        rate: float,
    ) -> None:
        """In place of `begin`, take an arm that has just begun a plan, and whose clock waits for the machine.

        Args:
            carrying: Has its payload.
            plan: At full speed.
            move: What it is for, if that is a move to a state.
            speed: The override and the pause that are in force.
            rate: At which it is played to begin with.
        """
        self._manager.begin_at(carrying)
        self._speed = speed
        self._committed.set_idle_rate(rate)
        self._scaler.want(rate)
        if len(plan.window.durations):
            self._transition(Target)
            self._manager.begin_moving(plan, move)

    def submit(self, request: Request, last: bool = False) -> None:
        """Obey a command now, or take an item in its turn. `last` says that no more items will follow."""
        if isinstance(request, Command):
            if not isinstance(request, Stop):  # which nothing may hold up
                self._extend(last)
            self._handle(request)
            self.observe()
        elif not self.closed:
            self._queue.append(request)
            if len(self._queue) == 1:
                self._take_due_item()

    def step(self, now: float, last: bool = False) -> bool:
        """Do the one most urgent piece of work, and say whether to call again without waiting.

        Args:
            now: Seconds on the clock that gave each `Follow` and `Jog` its time.
            last: Whether it is known that no more items or targets will come.
        """
        if self.reporter.error is not None and not self._stopped:
            self.submit(Stop(self.reporter.error))
        if self._take_due_item():
            return True
        # Where the user's loop waits for a step, that extends the plan by one target at a time.
        self._extend(last, 1 if self._port.period else None)
        if self._manager.gathered:
            return True
        busy = self._work(now, (last or self.closed) and not self._queue)
        self.observe()
        return busy or self._item_is_due()

    # The mode.

    @property
    def _stopped(self) -> bool:
        return self.mode in (Mode.FINAL_STOP, Mode.STOPPED)

    def _transition(self, trigger: Trigger) -> bool:
        """The only place where the mode changes. False if the trigger does not apply in this mode."""
        if (mode := NEXT_MODE.get((trigger, self.mode))) is None:
            return False
        if mode in ANY_STOP and self.mode not in ANY_STOP:
            self._scaler.retry_at_once()
        if mode not in (Mode.SERVOING, Mode.STOP_TO_SERVO):
            self._tracker.forget()
        self.mode = mode
        return True

    def _work(self, now: float, last: bool) -> bool:
        """What a step does in each mode. A change of speed or a chunk that is due comes before planning."""
        match self.mode:
            case Mode.IDLE | Mode.WAYPOINTS:
                return self._scaler.update() or self._manager.replan(last)
            case Mode.SERVOING:
                return self._servo(now, last)
            case Mode.PLAYBACK:
                return self._scaler.update()
            case Mode.STOPPING | Mode.STOP_TO_SERVO | Mode.FINAL_STOP:
                return self._try_to_stop()
            case Mode.STOPPED:
                return False

    def observe(self) -> None:
        """Take in the arm's latest report, and set the rate that follows from it and from the override."""
        status, rate = self._port.status(), self._speed.rate
        self._manager.observe(status)
        if self._manager.done:
            self._transition(Condition.DONE)
        if (slowdown := self._slowdown) is not None:
            if status.following_error is not None:
                slowdown.observe(ArmTime(status.time), status.following_error, self._committed.steady_from)
                self.reporter.note_slowdown(slowdown.fraction)
            rate *= slowdown.fraction
        self._scaler.want(rate)

    # Items, which wait their turn.

    def _is_due(self, kind: type[Item]) -> bool:
        """Whether the mode takes such an item, and there is room for it."""
        if (kind, self.mode) not in NEXT_MODE or self._tracker.pending or self._tracker.jogging:
            return False
        if self._manager.optimising:
            return False
        if kind is Play:  # it ends servoing at once, and then waits for rest
            return self.mode is Mode.SERVOING or self._manager.can_play
        return self._manager.has_room

    def _item_is_due(self) -> bool:
        return bool(self._queue) and self._is_due(type(self._queue[0]))

    def _take_due_item(self) -> bool:
        if not self._item_is_due():
            return False
        try:
            self._handle(self._queue.popleft())
        except InputError as error:
            self._fail(error)
        return True

    def _extend(self, last: bool, most: int | None = None) -> None:
        try:
            self._manager.extend(last and not self._queue, most)
        except InputError as error:
            self._fail(error)

    # What each request does, once it has led to the next mode.

    def _handle(self, request: Request) -> None:
        if self._fault is not None and isinstance(request, MotionCommand):
            return
        if not self._transition(type(request)):
            return
        if isinstance(request, MotionCommand | Stop):
            self._queue.clear()
        if isinstance(request, MotionCommand | Play):
            self._manager.start.leave()
        match request:
            case Append() | Target():
                self._manager.gather(request)
            case Failure(error):
                self._fail(error)
            case Play():
                self._play(request)
            case Replace():
                self._replace(request)
            case Follow() | MoveTo() | Jog():
                self._set_goal(request)
            case Override() | Pause():
                self._speed.apply(request)
            case Stop():
                self._stop(request)
            case _:
                assert_never(request)

    def _play(self, play: Play) -> None:
        if not self._manager.play(play):
            self._queue.appendleft(play)
            self._transition(Condition.NOT_STARTED)

    def _replace(self, command: Replace) -> None:
        taken = self._manager.retarget(command.waypoints) if self.mode is Mode.WAYPOINTS else 0
        self._queue += command.waypoints[taken:]
        if not taken:
            self._stop_first()

    def _set_goal(self, command: GoalCommand) -> None:
        try:
            self._tracker.update(command, None if isinstance(command, Jog) else self._target_of(command))
        except InputError as error:  # there is no last good waypoint to rest on
            self._handle(Stop(error))

    def _target_of(self, command: Follow | MoveTo) -> Target:
        previous = self._tracker.target or self._manager.origin()
        target = parse_waypoint(command.given, previous, self._spec, command.what)
        if isinstance(command, MoveTo) and command.rates.any():
            require_passable(np.vstack((target.position, command.rates)), command.what, self._spec)
        return target._replace(counts_as_waypoint=isinstance(command, MoveTo))

    def _stop(self, command: Stop) -> None:
        self._try_to_stop()  # before the listener, which may be slow, hears of a fault
        self.on_stop()
        if command.error is not None:
            self._fail(command.error)

    def _servo(self, now: float, last: bool) -> bool:
        """The end of a jog comes even before a change of speed, since a resume would go on with it."""
        tracker = self._tracker
        goal = tracker.due(now, last, wanted=bool(self._queue))
        if isinstance(goal, JogOver) or (self._manager.done and tracker.jog_has_nowhere_to_go(goal)):
            self._end_jog()
            return True
        if self._scaler.update():
            tracker.note_change_of_speed()
            return True
        return goal is not None and self._go_for(goal, now)

    def _go_for(self, goal: Goal, now: float) -> bool:
        try:
            turn = self._manager.go_for(goal)
        except InputError as error:
            self._handle(Stop(error))
            return True
        if turn is Turn.AFTER_STOP:
            return self._stop_first()
        if turn is Turn.MADE:
            self._tracker.note_sent(now)
            if goal.final:
                self._transition(Condition.GOAL_OVER)
        return turn is Turn.MADE

    def _end_jog(self) -> None:
        """An override would draw out the stop that the arm holds."""
        stops_in_time = self._tracker.jog_stops_in_time and self._committed.rate == 1
        self._transition(Condition.GOAL_OVER)
        if self._manager.has_plan and not stops_in_time:
            self._stop_first()

    def _stop_first(self) -> bool:
        self._transition(Condition.MUST_STOP)
        return self._try_to_stop()

    def _try_to_stop(self) -> bool:
        """If a stop is wanted, send it, and say whether the arm now holds it."""
        return self.mode in ANY_STOP and self._manager.stop() and self._transition(Condition.STOP_ACCEPTED)

    def _fail(self, error: BaseException) -> None:
        self._queue.clear()
        if self._fault is None:
            self._fault = error
            self.reporter.fault(error)
            if not self._stopped:
                self.reporter.tell(
                    "A waypoint was bad or could not be read. The arm will rest on the last good one."
                )
