"""Reading the table of joint limits by direction, since a minimum need not be minus the maximum."""

import numpy as np

from armpace.core.constraints import ACCELERATION_MIN, JERK, LOWER, UPPER, VELOCITY, VELOCITY_MIN
from armpace.numerics.arrays import Floats


def rate_bounds(table: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest of position and its three derivatives, each of shape (4, joints)."""
    least = np.array((table[LOWER], table[VELOCITY_MIN], table[ACCELERATION_MIN], -table[JERK]))
    return least, np.vstack((table[UPPER], table[VELOCITY : JERK + 1]))


def wider_limits(table: Floats) -> Floats:
    """The greatest size of velocity, acceleration and jerk in either direction, shape (3, joints)."""
    least, greatest = rate_bounds(table)
    sizes: Floats = np.maximum(-least[1:], greatest[1:])
    return sizes


def limit_towards(table: Floats, order: int, directions: Floats) -> Floats:
    """The size of the velocity or acceleration limit on the side of each direction, shape (..., joints)."""
    least = table[VELOCITY_MIN if order == VELOCITY else ACCELERATION_MIN]
    sizes: Floats = np.where(directions < 0, -least, table[order])
    return sizes


def cruising_times(table: Floats, steps: Floats) -> Floats:
    """Seconds at full speed for straight steps of shape (..., joints)."""
    speeds = limit_towards(table, VELOCITY, steps)
    each = np.divide(np.abs(steps), speeds, out=np.zeros_like(steps), where=speeds > 0)
    seconds: Floats = each.max(axis=-1)
    return seconds
