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
        return not self.velocity.any()


class StateGoal(NamedTuple):
    """A `MoveTo`, with its target solved."""

    target: Target
    command: MoveTo
    final: bool = True  # whether nothing more is due, once the arm has been sent after it


class JogGoal(NamedTuple):
    """The next stretch of a jog."""

    velocity: Floats
    lasting: float  # s on the arm's clock until it begins to stop
    renewal: bool  # whether the arm is on that jog already, so that this can wait
    final: bool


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
        self._renew_at = np.inf  # a jog

    @property
    def jogging(self) -> bool:
        return isinstance(self._command, Jog)

    def update(self, command: GoalCommand, target: Target | None) -> None:
        """Take a command, and its target unless it is a jog."""
        self._command, self.target, self.pending = command, target, True
        if isinstance(command, Follow) and target is not None:
            gap = command.time - self._seen
            gap = gap if gap <= STALE else 0.0
            self._interval = min(max(gap, self._interval + SINK * (gap - self._interval)), LONGEST_INTERVAL)
            self._velocity = np.zeros_like(target.position) if command.velocity is None else command.velocity
            self._seen = command.time

    def due(self, now: float, last: bool, wanted: bool) -> Goal | None:
        """What to plan for, if there is news.

        Args:
            now: The time.
            last: Whether no more updates will come. A moving target then stands, as it does when it is stale.
            wanted: Whether the arm is wanted for something else. That, or `last`, ends a jog with no timeout.
        """
        command, target = self._command, self.target
        if isinstance(command, Jog):
            return self._jog_due(command, now, last or wanted)
        if isinstance(command, Follow) and self._velocity.any() and (last or now - self._seen > STALE):
            self._velocity, self.pending = np.zeros_like(self._velocity), True
        if target is None or not self.pending:
            return None
        if isinstance(command, MoveTo):
            return StateGoal(target, command)
        return TargetState(target, self._velocity, now - self._seen, self._interval)

    def note_sent(self, now: float) -> None:
        self.pending, self._renew_at = False, now + JOG_HORIZON / 2

    def forget(self) -> None:
        self._command, self.target, self.pending = None, None, False

    def _jog_due(self, jog: Jog, now: float, ending: bool) -> JogGoal | None:
        left = jog.time + jog.timeout - now
        if left <= 0 or (ending and left == np.inf) or not jog.velocity.any():
            return JogGoal(np.zeros_like(jog.velocity), 0.0, renewal=False, final=True)
        if not self.pending and now < self._renew_at:
            return None
        return JogGoal(jog.velocity, min(left, JOG_HORIZON), not self.pending, final=left <= JOG_HORIZON)
