"""Profiles for the iterative methods to begin from."""

import math

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.planner.topp.cells import U0, X0, X1, M, appraise
from armpace.planner.topp.problem import Problem

# Multiples of x to try. An arm that cannot be held everywhere needs its speed, so the faster ones follow.
AFRESH = (*(0.25 ** np.arange(1, 14)).tolist(), 0.5, 0.9, 0.99, 0.999, 1 - 1e-9)
AGAIN = (0.9999, 0.999, 0.99, 0.9, 0.5, *AFRESH)  # of the answer to a problem that has changed a little
REACHES = (*(0.5 ** np.arange(1, 11)).tolist(), 0.0)  # shares of a leg in which to change from an end's speed


def unknowns_of(problem: Problem, profile: Floats) -> Floats:
    """The unknowns that give a profile. Those that have no effect are 1."""
    inner = profile[:, X0] + profile[:, U0] * problem.table.widths if problem.basis.smooth else profile[:, X1]
    return np.where(problem.basis.free, np.concatenate((profile[:1, X0], inner, profile[-1:, X1])), 1.0)


def outline(problem: Problem) -> Floats:
    """Unknowns for the ceiling, lowered near each end to about what the limits on rates allow."""
    x, widths = problem.ceiling, problem.table.widths
    x = np.maximum(x, 1e-3 * np.minimum(np.append(x[1:], x[-2]), np.append(x[1], x[:-1])))
    unknowns = problem.basis.unknowns(x)
    for end, way in ((problem.start, 1), (problem.end, -1)):
        if end.x is not None and end.u is not None:
            stiffness = np.abs(problem.table.rates[::way, :, M, :-1]).max(axis=2).mean(axis=1) + 1e-12
            unknowns[1:-1] = np.minimum(unknowns[1:-1], _ramp(end.x, widths[::way], stiffness)[::way])
    return np.where(problem.basis.free, unknowns, 1.0)


def _ramp(x: float, widths: Floats, stiffness: Floats) -> Floats:
    """x in the middle of each cell, from this value under constant jerk: 1, in s times stiffness."""
    speed, steps = max(np.sqrt(x) * stiffness[0], 1e-30), stiffness * widths
    distance = np.cumsum(steps) - steps / 2  # which is speed·t + t³/6, whose one root follows
    t = 2 * np.sqrt(2 * speed) * np.sinh(np.arcsinh(3 * distance / (2 * speed) ** 1.5) / 3)
    ramp: Floats = ((speed + t**2 / 2) / stiffness) ** 2
    return ramp


def gentle_guess(problem: Problem) -> Floats:
    """The outline, slowed until its typical cell is within the limits, unless an end is moving.

    The worst cell is no guide. At a kink of the outline, jerk grows without bound as the cells get finer.
    """
    shape = outline(problem)
    if not problem.rests:
        return shape
    uses = appraise(problem.table, np.arange(len(problem.slopes)), problem.basis.profile(shape))[0]
    usual = min(max(float(np.median(uses)), 1.0), 1e9)
    return 0.7 * shape * math.pow(usual, -2 / 3)  # jerk goes as x to the power of 3/2


def feasible_start(problem: Problem, shape: Floats, scales: tuple[float, ...]) -> Floats:
    """The first of some multiples of a shape that passes every test, once it is led into any moving ends.

    Raises:
        Stuck: None does.
    """
    for scale in scales:
        for reach in (0.0,) if problem.rests else REACHES:
            unknowns = _led_in(problem, scale * shape, reach)
            if np.isfinite(problem.costs(problem.basis.profile(unknowns))).all():
                return unknowns
    slowest = problem.basis.profile(_led_in(problem, min(scales) * shape, REACHES[0]))
    raise problem.stuck_on(slowest, "even very slow timings are refused")


def places_of(widths: Floats, smooth: bool) -> Floats:
    """The value of s at which each unknown is about x."""
    edges = np.cumsum(widths)
    return np.concatenate(([0.0], edges - smooth * widths / 2, edges[-1:]))


def _led_in(problem: Problem, unknowns: Floats, reach: float) -> Floats:
    """Unknowns that turn smoothly into what each moving end asks for, over a share of the leg."""
    s = places_of(problem.table.widths, problem.basis.smooth)
    for end, away, sign in ((problem.start, s, 1), (problem.end, s[-1] - s, -1)):
        if end.x and reach:
            t = np.minimum(away / (reach * s[-1]), 1.0)
            own = np.maximum(end.x + 2 * sign * (end.u or 0.0) * away, end.x / 4)
            unknowns = unknowns + (own - unknowns) * (1 - t) ** 3 * (1 + 3 * t + 6 * t**2)
    return unknowns
