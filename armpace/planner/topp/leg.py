"""Timing one leg: solve on the cells, make pieces, and tighten the cells until those keep the limits."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.planner.topp.basis import End
from armpace.planner.topp.demands import Demands
from armpace.planner.topp.gauge import Reading, gauge
from armpace.planner.topp.grid import Stations
from armpace.planner.topp.inward import render_in_range
from armpace.planner.topp.problem import Problem, Stuck
from armpace.planner.topp.render import Pieces
from armpace.planner.topp.straying import straying
from armpace.planner.topp.table import Limit, tabulate

# Gives a profile for a problem. The second argument is its answer to a problem much like it, or None.
Solver: TypeAlias = Callable[[Problem, Floats | None], Floats]

CHEAP = 1.5e-3  # share by which slowing the whole leg beats solving again. It grows with the attempts.
ATTEMPTS = 14  # each tightens twice as hard as the one before
NEARLY = 1.05  # the slowdown up to which pieces stray from the path about as far as the final ones will
FLAT = 1e-9  # a tangent, whose usual size is 1, that has vanished


class TooCoarse(Exception):
    """The pieces stray from the path, `excess` times as far as they may."""

    def __init__(self, excess: float) -> None:
        super().__init__(excess)
        self.excess = excess


def pose_problem(
    stations: Stations, demands: Demands, start_speed: float = 0.0, end_speed: float = 0.0
) -> Problem:
    """The problem of crossing these cells, from one joint-space speed to another."""
    ends = _end(stations, demands, 0, start_speed), _end(stations, demands, -1, end_speed)
    level = np.zeros(len(stations.widths))
    problem = Problem(demands, stations, *tabulate(stations, demands), *ends, level, level, level + 1)
    for side, speed in ((0, start_speed), (-1, end_speed)):
        if speed == 0:
            problem.require_rest(side)
    return problem


def time_leg(problem: Problem, solve: Solver, close: float | None) -> Pieces:
    """Pieces that keep to every limit at every instant, and within `close` rad of the path if that is given.

    Raises:
        Stuck: None were found.
        TooCoarse: It takes more cells. This is said at once, before work is spent on tightening these.
    """
    demands, profile = problem.demands, solve(problem, None)
    if not demands.smooth:
        with suppress(Stuck):  # a leg that is only just possible may not be with other slopes
            shaped = problem.shaped_like(profile)
            profile, problem = solve(shaped, profile), shaped
    for attempt in range(ATTEMPTS):
        pieces = render_in_range(problem.stations, profile, demands.smooth, demands.spec.limits)
        reading = gauge(pieces, demands)
        cheap = 1 + CHEAP * 2 ** max(attempt - 1, 0)
        telling = reading.slowdown <= max(NEARLY, cheap)
        if close is not None and telling and (distance := straying(pieces, problem.stations)) > close:
            raise TooCoarse(distance / close)
        if reading.sound:
            return pieces
        if problem.rests and (slower := _slowed(pieces, reading, demands, cheap)) is not None:
            return slower
        problem = problem.tightened(_tightening(reading, attempt))
        profile = solve(problem, profile)
    raise problem.stuck_on(profile, "no timing was found that keeps the limits throughout")


def _slowed(pieces: Pieces, reading: Reading, demands: Demands, most: float) -> Pieces | None:
    """The pieces slowed until they keep the limits, if that takes a factor of no more than `most`.

    Gravity does not fall with speed, so the first guess at the factor may be too little.
    """
    factor = reading.slowdown * (1 + 1e-12)
    while factor <= most:
        slower = pieces.stretched(factor)
        if gauge(slower, demands).sound:
            return slower
        factor = 1 + 4 * max(factor - 1, 1e-5)
    return None


def _tightening(reading: Reading, attempt: int) -> Floats:
    """Factors for `tighten`. A fault tends to move to the next cell, so the neighbours are tightened too."""
    excess = np.zeros((3, reading.uses.shape[1] + 2))
    excess[:, 1:-1] = np.maximum(reading.uses - 1, 0.0)
    nearby = np.maximum(excess[:, 1:-1], np.maximum(excess[:, :-2], excess[:, 2:]) / 2)
    factors: Floats = 1 + np.minimum(1.2 * 2**attempt * nearby, 1.0)
    return factors


def _end(stations: Stations, demands: Demands, side: int, speed: float) -> End:
    """The start (side 0) or the end (-1). If acceleration is to be continuous, a speed there is steady."""
    tangent, bend = stations.tangent[side, side], stations.bend[side, side]
    size = float(tangent @ tangent)
    if speed == 0 and demands.ramps:
        inner, travel = stations.tangent[side, -1 - side], stations.travel[side]
        order = stations.widths[side] * np.linalg.norm(inner) / np.linalg.norm(travel)
        return End(0.0, 0.0, float(np.clip(order, 0.5, 4.5)))
    if speed == 0:
        return End(0.0 if size > FLAT**2 else None, None)
    if size <= FLAT**2:
        why = "the path has no direction there, so the arm cannot be moving"
        raise Stuck(side % len(stations.widths), Limit("velocity", -1, np.nan), np.nan, why)
    x = speed**2 / size
    return End(x, -x * float(tangent @ bend) / size if demands.smooth else None)
