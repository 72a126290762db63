"""Continuous joints, for which angles that are whole turns apart are the same place."""

import math
from dataclasses import dataclass, replace

import numpy as np

from armpace.core.arguments import as_flag
from armpace.errors import LOG
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.robot import Robot

HALF_TURN = math.pi + 1e-3  # rad; a step of 3.142 is half a turn too, and keeps its direction


@dataclass(slots=True)
class Turns:
    """Which way the continuous joints go in one motion: those with no range that are not prismatic."""

    labels: dict[int, str]  # of those joints, by their indices
    shortest: bool  # whether they go the short way round, rather than to the angle as it is given
    mentioned: bool = False  # whether a long way round has had its notice; one is enough

    @classmethod
    def of(cls, arm: Robot | Limits, shortest: bool) -> "Turns | None":
        """None if there is nothing to change or to mention."""
        limits, chain = (arm.limits, arm.chain) if isinstance(arm, Robot) else (arm, None)
        if not as_flag(shortest, "shortest_turn") and limits is arm:
            return None  # bare limits often have no ranges only because nobody gave any
        revolute = (joint for joint in range(limits.joints) if not (chain and chain.joints[joint].prismatic))
        turns = cls({joint: limits.label(joint) for joint in revolute}, bool(shortest)).within(limits)
        if shortest and turns is None:
            LOG.warning("--shortest-turn (shortest_turn=) changes nothing, since no joint is continuous")
        return turns

    def within(self, limits: Limits) -> "Turns | None":
        """For those of the joints that have no range in these limits, if there are any."""
        unbounded = np.isinf(limits.position_min) & np.isinf(limits.position_max)
        labels = {joint: label for joint, label in self.labels.items() if unbounded[joint]}
        return replace(self, labels=labels) if labels else None

    def after(self, previous: Floats, position: Floats, what: str) -> Floats:
        """The position to go to from the previous one. `what` names it in a notice."""
        for joint, label in self.labels.items():
            if abs(step := float(position[joint] - previous[joint])) <= HALF_TURN:
                continue
            if self.shortest:
                position = position.copy()
                position[joint] -= math.tau * round(step / math.tau)
            elif not self.mentioned:
                self.mentioned = True
                LOG.warning(
                    "%s: %s is continuous, and turns by %.4g°, as given; with --shortest-turn "
                    "(shortest_turn=True) it would go the short way round, by %.4g°",
                    *(what, label, math.degrees(step), math.degrees(math.remainder(step, math.tau))),
                )
        return position
