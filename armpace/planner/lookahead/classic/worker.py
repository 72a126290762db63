"""One joint's side of the search. It is the same object in this process and in an actor."""

from typing import NamedTuple

import numpy as np

from armpace.numerics.arrays import Flags, Floats, Floats1D, Floats2D
from armpace.numerics.jit import kernel
from armpace.planner.lookahead.classic.ease import ease
from armpace.planner.lookahead.classic.fit import ROWS, fits, write_leg
from armpace.planner.lookahead.classic.leg import Joint, leg_of
from armpace.planner.lookahead.classic.shift import MEASURE, Grain, Pace, sweep


class Course(NamedTuple):
    """The incumbent at its waypoints, repeats left out."""

    states: Floats  # (segments + 1, 3, joints)
    speeds: Floats  # (segments,)
    limits: Floats  # `Limits.table`


class JointSearch:
    """One joint's free points, and the best that they have been, from the first round to the last."""

    def __init__(self, joint: int, course: Course) -> None:
        self._index = joint
        self._joint = Joint(
            course.states[:, :, joint].copy(), course.speeds.copy(), course.limits[:, joint].copy()
        )
        self._best = self._joint.states.copy()

    def check(self, durations: Floats) -> Flags:
        """Which of these durations, shape (choices, segments), the joint can take."""
        return _check(self._joint, durations)

    def try_passing(self, point: int, offers: Floats) -> Floats:
        """The times that the two legs at a waypoint would need after `pass_through` with each offer."""
        states, speeds, limits = self._joint
        trial = Joint(states[point - 1 : point + 2].copy(), speeds[point - 1 : point + 1], limits)
        needs = np.full(offers.shape, np.inf)
        for row, offer in enumerate(offers):
            ease(trial, 1, offer)
            if _check(trial, offer[None]).all():
                needs[row] = sweep(trial, Pace(offer, np.zeros(2), np.ones(2, bool)), MEASURE)
        return needs

    def pass_through(self, point: int, durations: Floats) -> None:
        """Fit a waypoint's free points afresh to these durations of its two legs."""
        ease(self._joint, point, durations)

    def shift(self, allowed: Floats, weights: Floats, free: Flags, grain: Grain, keep: bool) -> Floats:
        """Sweep once, and return the time that each leg needs. `keep` says that the last was the best."""
        self._remember(keep)
        rivals = np.maximum(weights.sum(axis=0) - weights[self._index], 0.0)
        return sweep(self._joint, Pace(allowed, rivals, free), grain)

    def harvest(self, durations: Floats, keep: bool) -> Floats:
        """The profile of each leg of the best sweep, shape (segments, ROWS, 5)."""
        self._remember(keep)
        return _profiles(self._joint._replace(states=self._best), durations)

    def _remember(self, keep: bool) -> None:
        if keep:
            self._best = self._joint.states.copy()


@kernel
def _check(joint: Joint, durations: Floats2D) -> Flags:
    answers = np.empty(durations.shape, np.bool_)
    for choice in range(len(durations)):
        for s in range(durations.shape[1]):
            answers[choice, s] = fits(leg_of(joint, s), durations[choice, s])
    return answers


@kernel
def _profiles(joint: Joint, durations: Floats1D) -> Floats:
    profiles = np.empty((len(durations), ROWS, 5))
    for s in range(len(durations)):
        write_leg(profiles[s], leg_of(joint, s), durations[s])
    return profiles
