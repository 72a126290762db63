"""From a profile to a motion: one piece of constant jerk for each cell, with its ends on the path."""

import math
from typing import NamedTuple

import numpy as np

from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D
from armpace.numerics.jit import kernel
from armpace.planner.topp.cells import U0, U1, X0, X1, durations
from armpace.planner.topp.grid import Stations


class Pieces(NamedTuple):
    """As in a `Trajectory`."""

    durations: Floats
    states: Floats

    def stretched(self, factor: float) -> "Pieces":
        """The same curve, so many times slower."""
        powers = np.repeat(factor ** -np.arange(4.0)[:, None], self.states.shape[2], axis=1)
        return Pieces(self.durations * factor, self.states * powers)


def render(stations: Stations, profile: Floats, smooth: bool) -> Pieces:
    """Position and velocity are continuous, and so is acceleration if `smooth`."""
    seconds = durations(stations.widths, profile)
    states = np.empty((len(seconds), 4, stations.travel.shape[1]))
    states[:, 0] = stations.position[:, 0]
    if smooth:
        _spline(stations, profile, seconds[:, None], states)
    else:
        _hermite(stations.tangent, stations.travel, profile, seconds, states)
    return Pieces(seconds, states)


@kernel
def _hermite(
    tangent: Floats3D, travel: Floats2D, profile: Floats2D, seconds: Floats1D, states: Floats3D
) -> None:
    """Each piece has the profile's velocity at both ends."""
    for cell, h in enumerate(seconds):
        speed0, speed1 = math.sqrt(profile[cell, X0]), math.sqrt(profile[cell, X1])
        for joint in range(travel.shape[1]):
            onward = tangent[cell + 1, 0, joint] if cell + 1 < len(seconds) else tangent[cell, 2, joint]
            v0, v1, mean = tangent[cell, 0, joint] * speed0, onward * speed1, travel[cell, joint] / h
            states[cell, 1, joint] = v0
            states[cell, 2, joint] = (6 * mean - 4 * v0 - 2 * v1) / h
            states[cell, 3, joint] = (6 * (v0 + v1) - 12 * mean) / (h * h)


def _spline(stations: Stations, profile: Floats, h: Floats, states: Floats) -> None:
    """The cubic spline in time with the profile's velocity and acceleration at the two ends.

    That is two conditions more than a spline has room for, so the edges next to the ends are let go.
    """
    from scipy.linalg import solve_banded

    v0, a0 = _rates(stations, 0, 0, profile[0, X0], profile[0, U0])
    v1, a1 = _rates(stations, -1, 2, profile[-1, X1], profile[-1, U1])
    t, travel = h[:, 0], stations.travel.copy()
    # The first and last pieces travel so far, plus a sixth of their time squared times the next acceleration.
    _hand_over(travel, t[0] * (v0 + t[0] * a0 / 3), t[-1] * (v1 - t[-1] * a1 / 3))
    right = 6 * np.diff(travel / h, axis=0)
    right[0] -= t[0] * a0
    right[-1] -= t[-1] * a1
    band = np.array((t[:-1], 2 * (t[:-1] + t[1:]), t[1:]))
    band[1:, 0] += t[0] + t[0] ** 2 / t[1], -(t[0] ** 2) / t[1]
    band[:2, -1] += -(t[-1] ** 2) / t[-2], t[-1] + t[-1] ** 2 / t[-2]
    a = np.vstack((a0, solve_banded((1, 1), band, right, check_finite=False), a1))
    _hand_over(travel, travel[0] + t[0] ** 2 * a[1] / 6, travel[-1] - t[-1] ** 2 * a[-2] / 6)
    states[1, 0], states[-1, 0] = states[0, 0] + travel[0], stations.position[-1, 2] - travel[-1]
    states[:, 1] = travel / h - h * (2 * a[:-1] + a[1:]) / 6
    states[0, 1], states[:, 2], states[:, 3] = v0, a[:-1], np.diff(a, axis=0) / h


def _rates(stations: Stations, cell: int, place: int, x: float, u: float) -> tuple[Floats, Floats]:
    tangent = stations.tangent[cell, place]
    return tangent * np.sqrt(x), tangent * u + stations.bend[cell, place] * x


def _hand_over(travel: Floats, first: Floats, last: Floats) -> None:
    """Set the travel of the end pieces. Their neighbours make up the difference."""
    travel[1] += travel[0] - first
    travel[-2] += travel[-1] - last
    travel[0], travel[-1] = first, last
