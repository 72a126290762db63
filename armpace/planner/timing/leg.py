"""Timing one leg: solve on the cells, make the pieces, and tighten the cells until the pieces keep the limits."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from armpace.arrays import Floats
from armpace.planner.timing.basis import End
from armpace.planner.timing.demands import Demands
from armpace.planner.timing.gauge import Reading, gauge
from armpace.planner.timing.grid import Stations
from armpace.planner.timing.problem import Problem, Stuck
from armpace.planner.timing.render import Pieces, render
from armpace.planner.timing.table import Limit, tabulate

# Gives a profile for a problem. The second argument is its answer to a problem much like it, or None.
Solver: TypeAlias = Callable[[Problem, Floats | None], Floats]

CHEAP = 1.001  # a slowdown of the whole leg that is not worth solving again to avoid
STILL_CHEAP = 1.003  # the same where acceleration is continuous, and solving costs more
ATTEMPTS = 14  # each tightens twice as hard as the one before
FLAT = 1e-9  # a tangent, whose usual size is 1, that has vanished


def pose_problem(
    stations: Stations, demands: Demands, start_speed: float = 0.0, end_speed: float = 0.0
) -> Problem:
    """The problem of crossing these cells, from one joint-space speed to another."""
    ends = _end(stations, demands, 0, start_speed), _end(stations, demands, -1, end_speed)
    level = np.zeros(len(stations.widths))
    return Problem(demands, stations, *tabulate(stations, demands), *ends, level, level)


def time_leg(problem: Problem, solve: Solver) -> Pieces:
    """Pieces that keep to every limit at every instant.

    Raises:
        Stuck: None were found.
    """
    demands, profile = problem.demands, solve(problem, None)
    if not demands.smooth:
        with suppress(Stuck):  # a leg that is only just possible may not be with other slopes
            shaped = problem.shaped_like(profile)
            profile, problem = solve(shaped, profile), shaped
    for attempt in range(ATTEMPTS):
        pieces = render(problem.stations, profile, demands.smooth)
        reading = gauge(pieces, demands)
        if reading.sound:
            return pieces
        cheap = 1 + ((STILL_CHEAP if demands.smooth else CHEAP) - 1) * 2 ** max(attempt - 1, 0)
        if problem.rests and (slower := _slowed(pieces, reading, demands, cheap)) is not None:
            return slower
        problem = problem.tightened(_tightening(reading, attempt))
        profile = solve(problem, profile)
    raise problem.stuck_on(profile, "no timing was found that keeps the limits between the grid's points")


def _slowed(pieces: Pieces, reading: Reading, demands: Demands, most: float) -> Pieces | None:
    """Gravity does not fall with speed, so the first guess at the slowdown may be too little."""
    factor = reading.slowdown * (1 + 1e-12)
    while factor <= most:
        slower = pieces.stretched(factor)
        if gauge(slower, demands).sound:
            return slower
        factor = 1 + 4 * max(factor - 1, 1e-5)
    return None


def _tightening(reading: Reading, attempt: int) -> Floats:
    """A fault tends to move next door when its own cell is tightened, so the neighbours are too."""
    excess = np.pad(np.clip(reading.uses.max(axis=1) - 1, 0.0, 1.0), 1)
    nearby = np.maximum.reduce((excess[:-2] / 2, excess[1:-1], excess[2:] / 2))
    factors: Floats = 1 + np.minimum(1.2 * 2**attempt * nearby, 1.0)
    return factors


def _end(stations: Stations, demands: Demands, side: int, speed: float) -> End:
    """A moving end neither gains nor loses speed, if acceleration is to be continuous."""
    tangent, bend = stations.tangent[side, side], stations.bend[side, side]
    size = float(tangent @ tangent)
    if speed == 0:
        return End(0.0, 0.0) if demands.ramps else End(0.0 if size > FLAT**2 else None, None)
    if size <= FLAT**2:
        why = "the path has no direction there, so the arm cannot be moving"
        raise Stuck(side % len(stations.widths), Limit("velocity", -1, np.nan), np.nan, why)
    x = speed**2 / size
    return End(x, -x * float(tangent @ bend) / size if demands.smooth else None)
