"""The fastest move from rest to rest: seven pieces a joint."""

import math
from typing import NamedTuple

import numpy as np

from armpace.core.constraints import ACCELERATION, JERK, VELOCITY
from armpace.numerics.arrays import Floats
from armpace.numerics.jit import inner, leaf
from armpace.planner.fallback.profile import merge, set_piece

NEGLIGIBLE = 1e-10  # share of a duration or of a limit; a tenth of what the checker puts down to rounding


class Shape(NamedTuple):
    """The timing of a symmetric move, in seconds: ramp, hold, ramp, cruise, ramp, hold, ramp."""

    ramp: float  # constant jerk
    hold: float  # constant acceleration
    cruise: float  # constant velocity


@leaf
def duration_of(shape: Shape) -> float:
    """Seconds from rest to rest."""
    return 4 * shape.ramp + 2 * shape.hold + shape.cruise


@leaf
def fastest_shape(to_cruise: float, to_accelerate: float, to_jerk: float) -> Shape:
    """The fastest shape, given the distance divided by each limit: in s, s² and s³."""
    if to_cruise == 0:
        return Shape(0.0, 0.0, 0.0)
    ramp = min(to_jerk / to_accelerate, math.sqrt(to_jerk / to_cruise))
    hold = to_accelerate / to_cruise - ramp if ramp * to_cruise < to_accelerate else 0.0
    if 2 * ramp + hold <= to_cruise:
        return Shape(ramp, hold, to_cruise - 2 * ramp - hold)
    ramp = min(to_jerk / to_accelerate, (to_jerk / 2) ** (1 / 3))
    return Shape(ramp, max(math.sqrt(ramp * ramp / 4 + to_accelerate) - 1.5 * ramp, 0.0), 0.0)


@leaf
def _demands(distance: float, limits: Floats, joint: int, speed: float) -> tuple[float, float, float]:
    length = abs(distance)
    return (
        length / (speed * limits[VELOCITY, joint]),
        length / limits[ACCELERATION, joint],
        length / limits[JERK, joint],
    )


@leaf
def line_shape(start: Floats, end: Floats, limits: Floats, speed: float) -> Shape:
    """The fastest shape that all joints can share, which keeps them on the straight line."""
    to_cruise = to_accelerate = to_jerk = 0.0
    for joint in range(len(start)):
        own = _demands(end[joint] - start[joint], limits, joint, speed)
        to_cruise = max(to_cruise, own[0])
        to_accelerate = max(to_accelerate, own[1])
        to_jerk = max(to_jerk, own[2])
    return fastest_shape(to_cruise, to_accelerate, to_jerk)


@leaf
def _fits(shape: Shape, demands: tuple[float, float, float]) -> bool:
    to_cruise = (2 * shape.ramp + shape.hold + shape.cruise) * (1 + NEGLIGIBLE)
    to_accelerate = to_cruise * (shape.ramp + shape.hold)
    return (
        demands[0] <= to_cruise and demands[1] <= to_accelerate and demands[2] <= to_accelerate * shape.ramp
    )


@leaf
def _write_profile(profile: Floats, start: float, end: float, shape: Shape) -> None:
    ramp, hold, cruise = shape
    if start == end:  # still, but on the same breakpoints as the others
        v = a = j = 0.0
    else:
        v = (end - start) / (2 * ramp + hold + cruise)
        a = v / (ramp + hold)
        j = a / ramp if ramp > 0 else 0.0
    gain = a * ramp / 2  # velocity gained in one ramp
    first = a * ramp * ramp / 6  # distances covered by the end of the first three pieces
    second = first + hold * (gain + a * hold / 2)
    third = v * (ramp + hold / 2)
    set_piece(profile, 0, ramp, start, 0.0, 0.0, j)
    set_piece(profile, 1, hold, start + first, gain, a, 0.0)
    set_piece(profile, 2, ramp, start + second, v - gain, a, -j)
    set_piece(profile, 3, cruise, start + third, v, 0.0, 0.0)
    set_piece(profile, 4, ramp, end - third, v, 0.0, -j)
    set_piece(profile, 5, hold, end - second, v - gain, -a, 0.0)
    set_piece(profile, 6, ramp, end - first, gain, -a, j)
    set_piece(profile, 7, 0.0, end, 0.0, 0.0, 0.0)


@inner
def rest_to_rest(
    start: Floats, end: Floats, limits: Floats, speed: float, straight: bool
) -> tuple[Floats, Floats]:
    """Durations and states of the fastest move, with `speed` a share of the velocity limits.

    It keeps to the straight line if that costs no time, or if `straight` demands it. No joint turns back.
    """
    joints = len(start)
    lead = Shape(0.0, 0.0, 0.0)
    for joint in range(joints):
        own = fastest_shape(*_demands(end[joint] - start[joint], limits, joint, speed))
        if duration_of(own) > duration_of(lead):
            lead = own
    line = line_shape(start, end, limits, speed)
    straight = straight or duration_of(line) <= duration_of(lead) * (1 + NEGLIGIBLE)

    profiles = np.empty((joints, 8, 5))
    for joint in range(joints):
        demands = _demands(end[joint] - start[joint], limits, joint, speed)
        shape = line if straight else lead
        if not (straight or _fits(lead, demands)):
            own = fastest_shape(*demands)
            stretch = duration_of(lead) / duration_of(own)
            shape = Shape(own.ramp * stretch, own.hold * stretch, own.cruise * stretch)
        _write_profile(profiles[joint], start[joint], end[joint], shape)
    return merge(profiles)
