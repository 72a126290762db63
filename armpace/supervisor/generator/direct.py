"""A motion to a state, to a velocity or to rest, as the solver writes it."""

import math

import numpy as np

from armpace.core.constraints import Target, constraints_of
from armpace.core.piecewise import Pieces
from armpace.errors import InputError
from armpace.numerics.arrays import Floats
from armpace.planner.fallback.direct import stop_in_any_case
from armpace.planner.otg.profile import COLUMNS, DURATION, J, Q
from armpace.planner.otg.solver import new_profiles
from armpace.planner.override.redirect import move_from
from armpace.planner.spec import MotionSpec
from armpace.supervisor.commands import Jog, MoveTo

FOR_EVER = 1e9  # s that a jog with no timeout lasts: thirty years


class HeldMotion:
    """One of two buffers: a command is solved into the spare one, so a refusal leaves the other as it was.

    Attributes:
        profiles: Each joint's. They end at rest.
        began: The cycle at which they start.
        arrival: Seconds from then until the command is carried out.
        goal: The target of a move, shape (3, joints).
        min_duration: That of a move, as it was given.
        number: That of a move; 0 if this is no move.
        jog: The jog that this is, if it is one.
    """

    __slots__ = ("arrival", "began", "goal", "jog", "min_duration", "number", "profiles")

    def __init__(self, joints: int) -> None:
        self.profiles = new_profiles(joints)
        self.goal = np.zeros((3, joints))
        self.began, self.arrival, self.number = 0, 0.0, 0
        self.min_duration: float | None = None
        self.jog: Jog | None = None

    @property
    def start(self) -> Floats:
        """The state in which it began, shape (3, joints)."""
        return self.profiles[:, 0, Q:J].T.copy()

    @property
    def command(self) -> MoveTo | Jog | None:
        if not self.number:
            return self.jog
        return MoveTo(
            self.goal[0].copy(), "the target", self.goal[1:].copy(), self.min_duration or 0.0, self.number
        )

    def take(self, pieces: Pieces, arrival: float) -> None:
        """Hold pieces that all joints share."""
        count = len(pieces.durations)
        if count >= self.profiles.shape[1]:
            self.profiles = np.empty((len(self.profiles), count + 1, COLUMNS))
        self.profiles[:, :count, DURATION], self.profiles[:, count, DURATION] = pieces.durations, math.inf
        self.profiles[:, : count + 1, Q:] = pieces.states.transpose(2, 0, 1)
        self.arrival, self.number, self.jog = arrival, 0, None

    def stop(self, state: Floats, carrying: Target, spec: MotionSpec) -> None:
        """Hold the quickest stop from a state."""
        stopping = stop_in_any_case(state, carrying, spec)
        self.take(stopping, float(stopping.durations.sum()))

    def move(self, state: Floats, target: Target, command: MoveTo, spec: MotionSpec) -> None:
        """Hold a move that keeps torque and tool speed too.

        Raises:
            InputError: None was found.
        """
        found = move_from(state, constraints_of(target), target, command.rates, command.min_duration, spec)
        if found is None:
            where = f"to the target {target.position.tolist()}"
            raise InputError(f"found no way {where} that keeps the limits on torque and tool speed")
        window = found.window
        self.take(Pieces(window.durations, window.states), window.duration - found.tail)
        self.goal[0], self.goal[1:] = target.position, command.rates
        self.number, self.min_duration = command.number, command.min_duration or None
