"""Which joint and limit sets the pace."""

from typing import NamedTuple

import numpy as np

from armpace.numerics.arrays import Floats, Ints

# Where several are reached at once, the first here is said to lead: an arm at full speed gains nothing from
# more jerk.
LIMITS = ("velocity", "tool speed", "torque", "acceleration", "jerk")
REACHED = 0.95  # of a limit; pieces of constant jerk can touch a curved bound, but cannot lie along it
NONE = -1


class Pace(NamedTuple):
    """At each sample. A lane is a joint, or after them the tool."""

    use: Floats  # (samples, lanes) the share of the limit that each lane is nearest to
    nearest: Ints  # (samples, lanes) that limit, as an index of LIMITS
    leader: Ints  # (samples,) limit * lanes + lane, or NONE if no limit is reached


def find_pace(uses: dict[str, Floats]) -> Pace:
    """Given the signed share of each limit, by its name: a column a joint, or one column for the tool."""
    samples, joints = uses["velocity"].shape
    table = np.zeros((samples, len(LIMITS), joints + ("tool speed" in uses)))
    for name, use in uses.items():
        lanes = slice(joints, None) if name == "tool speed" else slice(joints)
        table[:, LIMITS.index(name), lanes] = np.abs(use)
    reached = table >= REACHED
    nearest = np.where(reached.any(axis=1), reached.argmax(axis=1), table.argmax(axis=1))
    limit = reached.any(axis=2).argmax(axis=1)
    lane = table[np.arange(samples), limit].round(2).argmax(axis=1)  # rounded, or equals would take turns
    leader = np.where(reached.any(axis=(1, 2)), limit * table.shape[2] + lane, NONE)
    return Pace(table.max(axis=1), nearest, leader)
