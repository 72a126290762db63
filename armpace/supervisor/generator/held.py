"""A motion to a goal or to rest, held with no state machine round it."""

import math

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.planner.otg.profile import COLUMNS, DURATION, J, Q
from armpace.planner.otg.solver import new_profiles
from armpace.planner.override.redirect import Redirection
from armpace.supervisor.commands import Follow, GoalCommand, Jog, MoveTo


class HeldMotion:
    """One of two buffers. A command is solved into the spare one, so a refusal leaves the other as it was.

    Attributes:
        profiles: Each joint's. They end at rest.
        began: The cycle at which they start.
        arrival: Seconds from then until the command is carried out.
        plan: The same motion as a plan, unless the solver wrote the profiles itself.
        number: That of the move that this is, or 0. For speed, a move is kept as this and the next two.
        goal: Its target, shape (3, joints).
        min_duration: Seconds.
        other: The command, if it is no move and no stop.
    """

    __slots__ = ("arrival", "began", "goal", "min_duration", "number", "other", "plan", "profiles")

    def __init__(self, joints: int) -> None:
        self.profiles, self.goal = new_profiles(joints), np.zeros((3, joints))
        self.began, self.arrival, self.number, self.min_duration = 0, 0.0, 0, 0.0
        self.plan: Redirection | None = None
        self.other: Follow | Jog | None = None

    @property
    def start(self) -> Floats:
        """The state in which it began, shape (3, joints)."""
        return self.profiles[:, 0, Q:J].T.copy()

    @property
    def command(self) -> GoalCommand | None:
        if not self.number:
            return self.other
        return MoveTo(self.goal[0].copy(), "the target", self.goal[1:].copy(), self.min_duration, self.number)

    def take(self, plan: Redirection, command: GoalCommand | None) -> None:
        """Hold a plan for a command whose target is joint positions."""
        durations, states, count = plan.window.durations, plan.window.states, len(plan.window.durations)
        if count >= self.profiles.shape[1]:
            self.profiles = np.empty((len(self.profiles), count + 1, COLUMNS))
        self.profiles[:, :count, DURATION], self.profiles[:, count, DURATION] = durations, math.inf
        self.profiles[:, : count + 1, Q:] = states.transpose(2, 0, 1)
        self.plan, self.arrival = plan, plan.window.duration - plan.tail
        if isinstance(command, MoveTo):
            self.goal[0], self.goal[1:] = np.asarray(command.given), command.rates
            self.number, self.min_duration, self.other = command.number, command.min_duration, None
        else:
            self.number, self.other = 0, command
