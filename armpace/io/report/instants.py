"""The times at which to look at a trajectory, so that no peak falls between them."""

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.trajectory import Trajectory

LONGEST_STEP = 0.01  # s; torque has no closed-form peaks, and changes little in this time
STEPS = (1500, 1_000_000)  # in all: at least one for each pixel, and at most what a few seconds can compute
ASIDE = 1e-6  # s before and after a reversal, so that both sides of the jump in friction are seen


def instants(trajectory: Trajectory) -> Floats:
    """Both ends and the middle of each piece, each turning point of a joint, and even steps between."""
    edges = trajectory.breakpoints
    steps = int(np.clip(trajectory.duration / LONGEST_STEP, *STEPS))
    fastest, reversals = _turning_points(trajectory)
    times = (
        edges,
        np.nextafter(edges[1:], 0),  # the last instant of a piece, where jerk is still its own
        (edges[:-1] + edges[1:]) / 2,
        np.linspace(0, trajectory.duration, steps + 1),
        fastest,
        reversals - ASIDE,
        reversals + ASIDE,
    )
    return np.unique(np.concatenate(times).clip(0, trajectory.duration))


def _turning_points(trajectory: Trajectory) -> tuple[Floats, Floats]:
    """The times within pieces at which a joint's acceleration is zero, and those at which its velocity is."""
    _, v, a, j = trajectory.states.transpose(1, 0, 2)
    begins, durations = trajectory.breakpoints[:-1, None], trajectory.durations[:, None]

    def within(offsets: Floats) -> Floats:
        return np.asarray((begins + offsets)[(offsets > 0) & (offsets < durations)])

    with np.errstate(all="ignore"):  # where there is no root, the result is not within the piece
        pivot = -(a + np.copysign(np.sqrt(a * a - 2 * j * v), a))
        return within(-a / j), np.concatenate((within(pivot / j), within(2 * v / pivot)))
