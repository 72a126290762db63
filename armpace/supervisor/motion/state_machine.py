"""The motion state machine: which mode the arm is in, and what each request does in each mode.

To add a command, define it in `commands.py`, give it rows in `TRANSITIONS`, and a case in `_handle`.
"""

import dataclasses
from collections import deque
from collections.abc import Callable
from enum import Enum, auto
from typing import TypeAlias, assert_never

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
from armpace.supervisor.motion.goals import GoalTracker, JogGoal
from armpace.supervisor.motion.manager import MotionManager, Settings
from armpace.supervisor.motion.port import ArmPort
from armpace.supervisor.motion.reporter import Reporter
from armpace.supervisor.motion.speed import Slowdown, TimeScaler
from armpace.supervisor.validation import require_passable


class Mode(Enum):
    """In each of these the arm holds a motion that ends at rest. An override or a pause may apply in any."""

    IDLE = auto()  # at rest, with nothing to do
    WAYPOINTS = auto()  # on a plan that waypoints can extend; the end of a stop or of servoing is one too
    SERVOING = (
        auto()
    )  # planning from the arm's state for the newest goal: a moving target, a state or a velocity
    PLAYBACK = auto()  # on a finished trajectory
    STOPPING = auto()  # giving up the plan, until the arm has accepted a stop
    STOP_TO_SERVO = auto()  # the same, with a goal to go after then
    FINAL_STOP = auto()  # the same, to end the run
    STOPPED = auto()  # the arm holds its last motion


class Condition(Enum):
    """What the machine finds for itself, as opposed to what it is asked."""

    DONE = auto()  # the arm has played all that there is
    NOT_STARTED = auto()  # a trajectory has to wait for the arm to rest at its start
    GOAL_SENT = auto()  # the arm holds all that its goal calls for, which ends at rest
    MUST_STOP = auto()  # the arm cannot leave its plan in motion
    STOP_ACCEPTED = auto()


Trigger: TypeAlias = type[Request] | Condition
_RUNNING = {Mode.IDLE, Mode.WAYPOINTS, Mode.SERVOING, Mode.PLAYBACK}
_STOPPING = {Mode.STOPPING, Mode.STOP_TO_SERVO, Mode.FINAL_STOP}
_UNCHANGED = None

# In a mode that is not listed for it, an item waits its turn, and anything else is ignored.
# fmt: off
TRANSITIONS: tuple[tuple[Trigger, set[Mode], Mode | None], ...] = (
    # This,                   in these modes,                              leads to
    (Append,                  {Mode.IDLE, Mode.WAYPOINTS, Mode.SERVOING},  Mode.WAYPOINTS),
    (Target,                  {Mode.IDLE, Mode.WAYPOINTS, Mode.SERVOING},  Mode.WAYPOINTS),
    (Failure,                 {Mode.IDLE, Mode.WAYPOINTS, Mode.SERVOING},  _UNCHANGED),
    (Play,                    {Mode.IDLE, Mode.SERVOING},                  Mode.PLAYBACK),

    (Replace,                 _RUNNING,                                    Mode.WAYPOINTS),
    (Replace,                 {Mode.STOPPING, Mode.STOP_TO_SERVO},         Mode.STOPPING),
    (Follow,                  _RUNNING,                                    Mode.SERVOING),
    (Follow,                  {Mode.STOPPING, Mode.STOP_TO_SERVO},         Mode.STOP_TO_SERVO),
    (MoveTo,                  _RUNNING,                                    Mode.SERVOING),
    (MoveTo,                  {Mode.STOPPING, Mode.STOP_TO_SERVO},         Mode.STOP_TO_SERVO),
    (Jog,                     _RUNNING,                                    Mode.SERVOING),
    (Jog,                     {Mode.STOPPING, Mode.STOP_TO_SERVO},         Mode.STOP_TO_SERVO),
    (Override,                set(Mode),                                   _UNCHANGED),
    (Pause,                   set(Mode),                                   _UNCHANGED),
    (Stop,                    _RUNNING | _STOPPING,                        Mode.FINAL_STOP),
    (Stop,                    {Mode.STOPPED},                              _UNCHANGED),

    (Condition.DONE,          {Mode.WAYPOINTS, Mode.PLAYBACK},             Mode.IDLE),
    (Condition.NOT_STARTED,   {Mode.PLAYBACK},                             Mode.WAYPOINTS),
    (Condition.GOAL_SENT,     {Mode.SERVOING},                             Mode.WAYPOINTS),
    (Condition.MUST_STOP,     {Mode.WAYPOINTS},                            Mode.STOPPING),
    (Condition.MUST_STOP,     {Mode.SERVOING},                             Mode.STOP_TO_SERVO),
    (Condition.STOP_ACCEPTED, {Mode.STOPPING},                             Mode.WAYPOINTS),
    (Condition.STOP_ACCEPTED, {Mode.STOP_TO_SERVO},                        Mode.SERVOING),
    (Condition.STOP_ACCEPTED, {Mode.FINAL_STOP},                           Mode.STOPPED),
)
# fmt: on
_NEXT_MODE = {(trigger, mode): to or mode for trigger, modes, to in TRANSITIONS for mode in modes}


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
        if not self._manager.at_rest or self.mode in _STOPPING:
            return False
        return self.idle or self.mode is Mode.STOPPED or self._scaler.paused

    @property
    def closed(self) -> bool:
        """Whether the run is ending, after a stop or a fault."""
        return self._stopped or self._fault is not None

    @property
    def wants_item(self) -> bool:
        """Whether a waypoint would be planned for at once. One that has to wait for that may grow stale."""
        return not (self._queue or self.closed) and self._is_due(Append)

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
        numbers: list[int] | None,
        speed: SpeedOverride,
        rate: float,
    ) -> None:
        """In place of `begin`, take an arm that has just begun a plan, and whose clock waits for the machine.

        Args:
            carrying: Has its payload.
            plan: At full speed.
            numbers: Those of its waypoints, if it has any.
            speed: The override and the pause that are in force.
            rate: At which it is played to begin with.
        """
        self._manager.begin_at(carrying)
        self._speed = speed
        self._committed.set_idle_rate(rate)
        self._scaler.want(rate)
        if len(plan.window.durations):
            self._transition(Target)
            self._manager.begin_moving(plan, numbers)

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
        if (mode := _NEXT_MODE.get((trigger, self.mode))) is None:
            return False
        if mode in _STOPPING and self.mode not in _STOPPING:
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
                return self._scaler.update() or self._servo(now, last)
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
        if (kind, self.mode) not in _NEXT_MODE or self._tracker.pending or self._tracker.jogging:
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
            self._manager.forget_start()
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
        if (goal := self._tracker.due(now, last, wanted=bool(self._queue))) is None:
            return False
        if not self._manager.can_turn_away:
            waits = isinstance(goal, JogGoal) and goal.renewal
            return self._manager.has_plan and not waits and self._stop_first()
        try:
            outcome = self._manager.go_for(goal)
        except InputError as error:
            self._handle(Stop(error))
            return True
        if outcome is None or outcome.found is None:
            return outcome is not None and self._manager.has_plan and self._stop_first()
        if outcome.plan is not None:
            self._tracker.note_sent(now)
            # A jog that ends this soon has come to the position limits.
            if goal.final or (
                isinstance(goal, JogGoal)
                and outcome.found.window.duration < goal.lasting * self._committed.rate
            ):
                self._transition(Condition.GOAL_SENT)
        return outcome.plan is not None

    def _stop_first(self) -> bool:
        self._transition(Condition.MUST_STOP)
        return self._try_to_stop()

    def _try_to_stop(self) -> bool:
        """If a stop is wanted, send it, and say whether the arm now holds it."""
        return self.mode in _STOPPING and self._manager.stop() and self._transition(Condition.STOP_ACCEPTED)

    def _fail(self, error: BaseException) -> None:
        self._queue.clear()
        if self._fault is None:
            self._fault = error
            self.reporter.fault(error)
            if not self._stopped:
                self.reporter.tell(
                    "A waypoint was bad or could not be read. The arm will rest on the last good one."
                )
