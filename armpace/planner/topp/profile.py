"""The speed profile along a path, and the linear map to it from a solver's unknowns.

A profile has a row for each cell: x = ṡ² and u = s̈ at its start and at its end. Between them u is linear in
s, so x is a parabola. The unknowns are all values of x, and cell k depends on unknowns k to k + 2.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from armpace.numerics.arrays import Flags, Floats, Floats1D, Floats2D
from armpace.numerics.jit import kernel, leaf

X_START, U_START, X_END, U_END = range(4)  # the columns of a profile
CellProfile: TypeAlias = tuple[float, float, float, float]  # one row of it
CONSTANT = 3  # in `Basis.weights`, after a cell's three unknowns: the term that depends on none


class BoundaryCondition(NamedTuple):
    """The boundary condition at the start or the end of a section of path."""

    x: float | None  # None if any will do, because the tangent vanishes there
    u: float | None  # None if any will do
    order: float = 1.0  # the power of s with which the path leaves it; above 1 where the tangent vanishes


class Basis(NamedTuple):
    """A linear map from cells + 2 unknowns to a profile."""

    weights: Floats  # (cells, 4, 4): for each column of the profile, the cell's three unknowns and CONSTANT
    smooth: bool

    @property
    def free(self) -> Flags:
        """Which unknowns have any effect."""
        used, free = np.asarray(self.weights.any(axis=1)), np.zeros(len(self.weights) + 2, bool)
        for slot in range(3):
            free[slot : len(used) + slot] |= used[:, slot]
        return free

    def profile(self, unknowns: Floats) -> Floats:
        """Shape (cells, 4)."""
        local = np.column_stack((unknowns[:-2], unknowns[1:-1], unknowns[2:], np.ones(len(self.weights))))
        profile: Floats = np.einsum("cij,cj->ci", self.weights, local)
        return profile


@leaf
def duration(width: float, across: CellProfile) -> float:
    """Seconds to cross a cell. From or to a rest with no acceleration, s goes as a power of time."""
    x0, u0, x1, u1 = across
    speeds = math.sqrt(x0) + math.sqrt(x1)
    if (x0 == 0 and u0 == 0) or (x1 == 0 and u1 == 0):
        return width * speeds / (x0 + x1 - (u1 - u0) * width)
    z = (u1 - u0) * width / speeds**2
    if abs(z) < 1e-3:  # the series of what follows, exact to rounding
        return 2 * width / speeds * (1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z / 9))))
    root = math.sqrt(abs(z))
    return 2 * width / speeds * (math.atan(root) if z < 0 else math.atanh(root) if z < 1 else np.inf) / root


@kernel
def durations(widths: Floats1D, profile: Floats2D) -> Floats:
    """Seconds for each cell."""
    seconds = np.empty(len(widths))
    for cell in range(len(widths)):
        x0, u0, x1, u1 = profile[cell]
        seconds[cell] = duration(widths[cell], (x0, u0, x1, u1))
    return seconds


def profile_rows(widths: Floats, slopes: Floats | float, x0: Floats | float, x1: Floats | float) -> Floats:
    """The rows of a profile for cells that are entered and left at these values of x."""
    u = (x1 - x0) / (2 * widths)
    rows = np.empty((*u.shape, 4))
    rows[..., X_START], rows[..., U_START] = x0, u - slopes / 2
    rows[..., X_END], rows[..., U_END] = x1, u + slopes / 2
    return rows


def discontinuous_basis(
    widths: Floats, slopes: Floats, start: BoundaryCondition, end: BoundaryCondition
) -> Basis:
    """The unknowns are x at the edges, where u may jump. Within each cell it rises by that cell's slope."""
    weights = np.zeros((len(widths), 4, 4))
    weights[:, :, 0] = profile_rows(widths, 0.0, 1.0, 0.0)
    weights[:, :, 1] = profile_rows(widths, 0.0, 0.0, 1.0)
    weights[:, :, CONSTANT] = profile_rows(widths, slopes, 0.0, 0.0)
    if start.x is not None:
        _fix_unknown(weights, 0, start.x)
    if end.x is not None:
        _fix_unknown(weights, len(widths), end.x)
    return Basis(weights, smooth=False)


def smooth_basis(widths: Floats, start: BoundaryCondition, end: BoundaryCondition) -> Basis:
    """x is a quadratic B-spline in s, so u is continuous. Unknown k + 1 is cell k's middle Bézier point."""
    weights = _spline_weights(widths)
    _impose_start(weights, widths, start)
    mirrored = _mirror(weights)
    _impose_start(mirrored, widths[::-1], end._replace(u=None if end.u is None else -end.u))
    return Basis(_mirror(mirrored), smooth=True)


def estimate_slopes(widths: Floats, profile: Floats) -> Floats:
    """How much u should rise across each cell, going by a profile's neighbouring cells.

    To impose limits at both ends of a cell with constant u loses time in proportion to its width. With these
    slopes the loss goes as the square. Near a switch, where u jumps, they are the gentlest or zero.
    """
    u = (profile[:, U_START] + profile[:, U_END]) / 2
    rises = np.zeros(len(u) + 3)
    rises[2:-2] = 2 * (u[1:] - u[:-1]) / (widths[:-1] + widths[1:])
    around = np.array((rises[:-3], rises[1:-2], rises[2:-1], rises[3:]))
    slopes = widths * (np.maximum(around.min(axis=0), 0.0) + np.minimum(around.max(axis=0), 0.0))
    steepest = (profile[:, X_START] + profile[:, X_END]) / (4 * widths)  # or x dips to zero
    gentle: Floats = np.minimum(slopes, steepest)
    return gentle


def _spline_weights(widths: Floats) -> Floats:
    """The weights of a quadratic B-spline with free ends."""
    before, after = np.append(0.0, widths), np.append(widths, 0.0)
    edges = np.array(((after, before), (-np.ones_like(after), np.ones_like(after)))) / (before + after)
    weights = np.zeros((len(widths), 4, 4))
    weights[:, X_START : U_START + 1, :2] = edges[..., :-1].transpose(2, 0, 1)
    weights[:, X_END : U_END + 1, 1:3] = edges[..., 1:].transpose(2, 0, 1)
    return weights


def _impose_start(weights: Floats, widths: Floats, start: BoundaryCondition) -> None:
    """Change the weights so that every profile meets a boundary condition at the start."""
    if start.x == 0 and start.u == 0:
        # Leaving rest, x grows as s^(4/3), which no parabola follows. So the first cell has constant jerk.
        u_for_x = (1 - start.order / 3) / widths[0]
        x = 1 / (1 + u_for_x * widths[1])
        weights[0], weights[1, X_START : U_START + 1] = 0.0, 0.0
        weights[0, X_END : U_END + 1, 2] = weights[1, X_START : U_START + 1, 1] = x, u_for_x * x
    elif start.x is not None:
        _fix_unknown(weights, 0, start.x)
        if start.u is not None:
            _fix_unknown(weights, 1, start.x + start.u * widths[0])


def _fix_unknown(weights: Floats, unknown: int, x: float) -> None:
    """Give an unknown a value, by moving its weights into the constant term."""
    for cell in range(max(unknown - 2, 0), min(unknown + 1, len(weights))):
        weights[cell, :, CONSTANT] += x * weights[cell, :, unknown - cell]
        weights[cell, :, unknown - cell] = 0.0


def _mirror(weights: Floats) -> Floats:
    """The weights for the path taken backward."""
    swapped = weights[::-1][:, [X_END, U_END, X_START, U_START]][:, :, [2, 1, 0, CONSTANT]]
    return np.ascontiguousarray(swapped * np.array((1.0, -1.0, 1.0, -1.0))[:, None])
