"""A window posed as a search problem, with the incumbent as its first guess."""

import math
from typing import NamedTuple

import numpy as np

from armpace.core.constraints import ACCELERATION, JERK, LOWER, UPPER, VELOCITY, LimitTable
from armpace.core.cubic import advance
from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D, Ints
from armpace.numerics.jit import inner, kernel, leaf
from armpace.planner.lookahead.interior_point.layout import CORNER, KINDS, RANGE, TUBE, Layout, lay_out
from armpace.planner.lookahead.interior_point.mesh import choose_mesh
from armpace.planner.window import Window

GROWTH = 1.5  # how many times longer a segment may become, in judging which bounds it could reach


class Problem(NamedTuple):
    """The window's segments less the repeats. Positions are measured from each segment's own first point."""

    layout: Layout
    limits: LimitTable
    points: Floats2D  # (segments + 1, joints) rad, absolute
    junctions: Floats3D  # (segments + 1, 3, joints) position, velocity and acceleration at each point
    controls: Floats2D  # (pieces + 3 segments, joints); only the inner ones are set
    times: Floats1D  # (segments,) s
    speeds: Floats1D  # (segments,) share of the velocity limits
    corners: Floats1D  # (segments + 1,) rad by which each joint may miss each point
    tubes: Floats1D  # (segments,) rad by which each joint may stray from the line


@kernel
def pose_problem(window: Window, limits: LimitTable, polish: bool) -> Problem:
    """The problem for a window with at least one piece. `polish` asks for the finest mesh."""
    moves = _moves(window)
    segments, joints = len(moves), window.points.shape[1]
    first, shares, times = choose_mesh(window, moves, limits, polish)
    points, junctions = np.zeros((segments + 1, joints)), np.zeros((segments + 1, 3, joints))
    controls = np.zeros((len(shares) + 3 * segments, joints))
    corners, speeds, tubes = np.zeros(segments + 1), np.zeros(segments), np.zeros(segments)
    wanted = np.zeros((segments, KINDS), np.bool_)
    _read_junction(window, len(window.constraints), points[-1], junctions[-1])
    for s, move in enumerate(moves):
        _read_junction(window, move, points[s], junctions[s])
        _fit_controls(window, move, shares[first[s] : first[s + 1]], times[s], controls[first[s] + 3 * s :])
        # The cube inside the Euclidean bound keeps joints independent.
        tube = tubes[s] = window.constraints[move]["deviation"] / math.sqrt(joints)
        speeds[s] = window.constraints[move]["speed"]
        corners[s] = window.constraints[moves[s - 1]]["tolerance"] if s > 0 and tube > 0 else 0.0
        wanted[s, VELOCITY] = wanted[s, ACCELERATION] = wanted[s, JERK] = True
        wanted[s, CORNER], wanted[s, TUBE] = corners[s] > 0, tube < np.inf and joints > 1
        for joint in range(joints):
            ends = window.points[move, joint], window.points[move + 1, joint]
            wanted[s, RANGE] |= room(ends, times[s], limits[:, joint], tube)[2]
    return Problem(
        lay_out(first, shares, wanted), limits, points, junctions, controls, times, speeds, corners, tubes
    )


@leaf
def room(ends: tuple[float, float], time: float, limits: Floats, tube: float) -> tuple[float, float, bool]:
    """The least and greatest position of a joint in a segment, and whether either needs enforcing.

    A bound that lies out of reach is drawn in, which keeps its row well scaled.
    """
    longest = GROWTH * time
    reach = min(limits[VELOCITY] * longest / 2, limits[ACCELERATION] * longest**2 / 8)
    least, greatest = min(ends) - min(reach, tube), max(ends) + min(reach, tube)
    binding = tube < reach or limits[LOWER] > least or limits[UPPER] < greatest
    return max(least, limits[LOWER]), min(greatest, limits[UPPER]), binding


@inner
def _moves(window: Window) -> Ints:
    moves, count = np.zeros(len(window.constraints), np.int64), 0
    for s in range(len(moves)):
        if window.first[s + 1] > window.first[s]:
            moves[count] = s
            count += 1
    return moves[:count]


@leaf
def _read_junction(window: Window, s: int, point: Floats, junction: Floats) -> None:
    for joint in range(len(point)):
        point[joint] = window.points[s, joint]
        for order in range(3):
            junction[order, joint] = window.states[window.first[s], order, joint]
        junction[0, joint] -= point[joint]


@leaf
def _fit_controls(window: Window, s: int, shares: Floats, duration: float, controls: Floats) -> None:
    """Inner control points that follow the incumbent; exactly, if the mesh contains its breakpoints."""
    piece, elapsed = window.first[s], shares[0] * duration
    for k in range(3, len(shares)):
        before, after = shares[k - 2] * duration, shares[k - 1] * duration
        elapsed += before
        while elapsed > window.durations[piece] and piece + 1 < window.first[s + 1]:
            elapsed -= window.durations[piece]
            piece += 1
        state = window.states[piece]
        for joint in range(controls.shape[1]):
            offset = state[0, joint] - window.points[s, joint]
            q, v, a = advance(offset, state[1, joint], state[2, joint], state[3, joint], elapsed)
            controls[k, joint] = q + v * (after - before) / 3 - a * before * after / 6
