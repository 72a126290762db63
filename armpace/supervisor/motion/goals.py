"""The newest goal that is planned for from the arm's state, and when it is worth planning for again."""

from typing import NamedTuple, TypeAlias

import numpy as np

from armpace.core.constraints import Target
from armpace.numerics.arrays import Floats
from armpace.supervisor.commands import Follow, GoalCommand, Jog, MoveTo
from armpace.supervisor.motion.committed import CommittedMotion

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
    """The next stretch of a jog. Even the last is not final, since a change of speed would stretch it."""

    velocity: Floats
    lasting: float  # s on the arm's clock, from its start until it begins to stop
    renewal: bool  # whether the arm is on that jog already, so that this can wait
    final: bool = False


Goal: TypeAlias = TargetState | StateGoal | JogGoal


class GoalTracker:
    """Holds the newest goal. Times are the host's.

    Attributes:
        target: That of the newest, if it has one and has not been forgotten.
        pending: Whether the arm is yet to be sent a plan for it.
    """

    def __init__(self, committed: CommittedMotion) -> None:
        self.target: Target | None = None
        self.pending = False
        self._committed = committed
        self._command: GoalCommand | None = None
        self._velocity, self._seen, self._interval = np.zeros(0), -np.inf, 0.0  # of a moving target
        self._motions_sent = 0  # to the arm, up to the last plan for a goal
        self._renew_at = np.inf  # when a jog is due its next stretch; never, after the last

    def update(self, command: GoalCommand, target: Target | None) -> None:
        """Take a command, and its target unless it is a jog."""
        self._command, self.target, self.pending = command, target, True
        if isinstance(command, Follow) and target is not None:
            gap = command.time - self._seen
            gap = gap if gap <= STALE else 0.0
            self._interval = min(max(gap, self._interval + SINK * (gap - self._interval)), LONGEST_INTERVAL)
            self._velocity = np.zeros_like(target.position) if command.velocity is None else command.velocity
            self._seen = command.time

    def due(self, now: float, last: bool) -> Goal | None:
        """What to plan for, if there is news. A target stands after its `last` update, or a stale one."""
        command, target = self._command, self.target
        if isinstance(command, Jog):
            stretch = JogGoal(command.velocity, min(command.end - now, JOG_HORIZON), renewal=not self.pending)
            return stretch if self._stretch_is_due(now) else None
        if isinstance(command, Follow) and self._velocity.any() and (last or now - self._seen > STALE):
            self._velocity, self.pending = np.zeros_like(self._velocity), True
        if target is None or not self.pending:
            return None
        if isinstance(command, MoveTo):
            return StateGoal(target, command)
        return TargetState(target, self._velocity, now - self._seen, self._interval)

    def note_sent(self, now: float) -> None:
        """The arm has accepted a plan for what was due."""
        self.pending, self._motions_sent = False, self._committed.motions_sent
        if isinstance(jog := self._command, Jog):
            self._renew_at = now + JOG_HORIZON / 2 if jog.end - now > JOG_HORIZON else np.inf

    def forget(self) -> None:
        self._command, self.target, self.pending = None, None, False

    # Jogs.

    @property
    def jogging(self) -> bool:
        return isinstance(self._command, Jog)

    @property
    def jog_stops_in_time(self) -> bool:
        """Whether the arm holds the stop for the jog's timeout, and no override draws that out."""
        return self._as_sent and self._renew_at == np.inf and self._committed.rate == 1

    def jog_is_over(self, now: float, done: bool, ending: bool) -> bool:
        """Whether the goal is a jog that has timed out, has been ended, or has nowhere to go.

        Args:
            now: The time.
            done: Whether the arm has played all that it holds, as it does early at the position limits.
            ending: Whether an item is waiting, or the input has ended. A jog with a timeout outlasts both.
        """
        if not isinstance(jog := self._command, Jog):
            return False
        if now >= jog.end or (ending and jog.end == np.inf):
            return True
        return done and not (jog.velocity.any() and self._stretch_is_due(now))

    @property
    def _as_sent(self) -> bool:
        """Whether the arm has a plan for the goal, and has had no change of speed or stop since."""
        return not self.pending and self._motions_sent == self._committed.motions_sent

    def _stretch_is_due(self, now: float) -> bool:
        return not self._as_sent or now >= self._renew_at
