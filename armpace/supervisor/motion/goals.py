"""The newest goal that is planned for from the arm's state, and when it is worth planning for again."""

from typing import NamedTuple, TypeAlias

import numpy as np

from armpace.core.constraints import Target
from armpace.numerics.arrays import Floats
from armpace.supervisor.commands import Follow, GoalCommand, Jog, MoveTo

LONGEST_INTERVAL = 0.1  # s; updates further apart than this are separate moves
SINK = 0.1  # fraction of the way down to a shorter interval at each update; a longer one counts at once
STALE = 0.25  # s without an update after which a target is taken to have stopped where it was last seen
JOG_HORIZON = 2.0  # s of a jog that the arm holds; it is sent more at half of that, and stops if none comes


class TargetState(NamedTuple):
    """A moving target, as last seen."""

    target: Target
    velocity: Floats
    age: float  # s since it was there
    interval: float  # s between its updates

    @property
    def final(self) -> bool:
        """Whether nothing more is due, once the arm has been sent after it."""
        return not self.velocity.any()


class StateGoal(NamedTuple):
    """A `MoveTo`, with its target solved."""

    target: Target
    command: MoveTo
    final: bool = True


class JogGoal(NamedTuple):
    """The next stretch of a jog. Even after the last, a change of speed may call for another."""

    velocity: Floats
    lasting: float  # s on the arm's clock, from its start until it begins to stop
    renewal: bool  # whether the arm is on that jog already, so that this can wait
    final: bool = False


class JogOver:
    """A jog has timed out, or has been ended."""

    final = True


Goal: TypeAlias = TargetState | StateGoal | JogGoal


class GoalTracker:
    """Holds the newest goal. Times are the host's.

    Attributes:
        target: That of the newest, if it has one and has not been forgotten.
        pending: Whether the arm is yet to be sent a plan for it.
    """

    def __init__(self) -> None:
        self.target: Target | None = None
        self.pending = False
        self._command: GoalCommand | None = None
        self._velocity, self._seen, self._interval = np.zeros(0), -np.inf, 0.0  # of a moving target
        self._renew_at = np.inf  # when a jog is due its next stretch; never, after the last
        self._speed_changed = False  # since the last plan was sent

    def update(self, command: GoalCommand, target: Target | None) -> None:
        """Take a command, and its target unless it is a jog."""
        self._command, self.target, self.pending = command, target, True
        if isinstance(command, Follow) and target is not None:
            gap = command.time - self._seen
            gap = gap if gap <= STALE else 0.0
            self._interval = min(max(gap, self._interval + SINK * (gap - self._interval)), LONGEST_INTERVAL)
            self._velocity = np.zeros_like(target.position) if command.velocity is None else command.velocity
            self._seen = command.time

    def due(self, now: float, last: bool, wanted: bool) -> Goal | JogOver | None:
        """What to plan for, if there is news.

        Args:
            now: The time.
            last: Whether no more updates will come. A moving target then stands, as it does when it is stale.
            wanted: Whether the arm is wanted for something else. That, or `last`, ends a jog with no timeout.
        """
        command, target = self._command, self.target
        if isinstance(command, Jog):
            return self._jog_due(command, now, ending=last or wanted)
        if isinstance(command, Follow) and self._velocity.any() and (last or now - self._seen > STALE):
            self._velocity, self.pending = np.zeros_like(self._velocity), True
        if target is None or not self.pending:
            return None
        if isinstance(command, MoveTo):
            return StateGoal(target, command)
        return TargetState(target, self._velocity, now - self._seen, self._interval)

    def note_sent(self, now: float) -> None:
        """The arm has accepted a plan for what was due."""
        self.pending = self._speed_changed = False
        if isinstance(jog := self._command, Jog):
            self._renew_at = now + JOG_HORIZON / 2 if jog.end - now > JOG_HORIZON else np.inf

    def note_change_of_speed(self) -> None:
        """What the arm holds of a jog no longer lasts as long as it was meant to."""
        self._speed_changed = True

    def forget(self) -> None:
        self._command, self.target, self.pending = None, None, False

    # Jogs.

    @property
    def jogging(self) -> bool:
        return isinstance(self._command, Jog)

    @property
    def jog_stops_in_time(self) -> bool:
        """Whether the arm holds the stop for the jog's timeout."""
        return not (self.pending or self._speed_changed) and self._renew_at == np.inf

    def _jog_due(self, jog: Jog, now: float, ending: bool) -> JogGoal | JogOver | None:
        if now >= jog.end or (ending and jog.end == np.inf):
            return JogOver()
        if self.pending or self._speed_changed or now >= self._renew_at:
            return JogGoal(jog.velocity, min(jog.end - now, JOG_HORIZON), renewal=not self.pending)
        return None

    def jog_has_nowhere_to_go(self, due: Goal | None) -> bool:
        """For an arm that has played all it holds. If no stretch is `due`, position limits stopped it."""
        return isinstance(jog := self._command, Jog) and (due is None or not jog.velocity.any())
