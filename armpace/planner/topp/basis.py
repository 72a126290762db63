"""How a profile follows from a solver's unknowns. Cell k depends on unknowns k to k + 2, all values of x."""

from typing import NamedTuple

import numpy as np

from armpace.numerics.arrays import Flags, Floats
from armpace.planner.topp.cells import U0, U1, X0, X1

FIXED = 3  # the column of a weight that depends on no unknown


class End(NamedTuple):
    """How a leg begins or ends."""

    x: float | None  # None if any will do, because the tangent vanishes there
    u: float | None  # None if any will do
    order: float = 1.0  # the power of s with which the path leaves it; above 1 where the tangent vanishes

    @property
    def held(self) -> bool:
        """Whether it is a rest with no acceleration."""
        return self.x == 0 and self.u == 0


class Basis(NamedTuple):
    """A linear map from cells + 2 unknowns to a profile."""

    weights: Floats  # (cells, 4, 4): for each column of the profile, the cell's three unknowns and FIXED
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

    def unknowns(self, x: Floats) -> Floats:
        """Unknowns whose profile has about these values at the cells' edges."""
        return np.concatenate((x[:1], (x[:-1] + x[1:]) / 2 if self.smooth else x[1:], x[-1:]))


def crossings(widths: Floats, slopes: Floats | float, x0: Floats | float, x1: Floats | float) -> Floats:
    """The rows of a profile for cells that are entered and left at these values of x."""
    u = (x1 - x0) / (2 * widths)
    rows = np.empty((*u.shape, 4))
    rows[..., X0], rows[..., U0], rows[..., X1], rows[..., U1] = x0, u - slopes / 2, x1, u + slopes / 2
    return rows


def stepped(widths: Floats, slopes: Floats, start: End, end: End) -> Basis:
    """The unknowns are x at the edges, where u may jump. Within each cell it rises by that cell's slope."""
    weights = np.zeros((len(widths), 4, 4))
    weights[:, :, 0], weights[:, :, 1] = crossings(widths, 0.0, 1.0, 0.0), crossings(widths, 0.0, 0.0, 1.0)
    weights[:, :, FIXED] = crossings(widths, slopes, 0.0, 0.0)
    if start.x is not None:
        _fix(weights, 0, start.x)
    if end.x is not None:
        _fix(weights, len(widths), end.x)
    return Basis(weights, smooth=False)


def smooth(widths: Floats, start: End, end: End) -> Basis:
    """x is a quadratic B-spline in s, so u is continuous. Unknown k + 1 is cell k's middle Bézier point."""
    weights = _spline_weights(widths)
    _bind(weights, widths, start)
    mirrored = _mirror(weights)
    _bind(mirrored, widths[::-1], end._replace(u=None if end.u is None else -end.u))
    return Basis(_mirror(mirrored), smooth=True)


def slopes_of(widths: Floats, profile: Floats) -> Floats:
    """How much u should rise across each cell, going by a profile's neighbouring cells.

    To impose limits at both ends of a cell with constant u loses time in proportion to its width. With these
    slopes the loss goes as the square. Near a switch, where u jumps, they are the gentlest or zero.
    """
    u = (profile[:, U0] + profile[:, U1]) / 2
    rises = np.zeros(len(u) + 3)
    rises[2:-2] = 2 * (u[1:] - u[:-1]) / (widths[:-1] + widths[1:])
    around = np.array((rises[:-3], rises[1:-2], rises[2:-1], rises[3:]))
    slopes = widths * (np.maximum(around.min(axis=0), 0.0) + np.minimum(around.max(axis=0), 0.0))
    gentle: Floats = np.minimum(slopes, (profile[:, X0] + profile[:, X1]) / (4 * widths))  # or x dips to zero
    return gentle


def _spline_weights(widths: Floats) -> Floats:
    before, after = np.append(0.0, widths), np.append(widths, 0.0)
    edges = np.array(((after, before), (-np.ones_like(after), np.ones_like(after)))) / (before + after)
    weights = np.zeros((len(widths), 4, 4))
    weights[:, X0 : U0 + 1, :2] = edges[..., :-1].transpose(2, 0, 1)
    weights[:, X1 : U1 + 1, 1:3] = edges[..., 1:].transpose(2, 0, 1)
    return weights


def _bind(weights: Floats, widths: Floats, start: End) -> None:
    if start.held:
        # Leaving rest, x grows as s^(4/3), which no parabola follows. So the first cell has constant jerk.
        u_for_x = (1 - start.order / 3) / widths[0]
        x = 1 / (1 + u_for_x * widths[1])
        weights[0], weights[1, X0 : U0 + 1] = 0.0, 0.0
        weights[0, X1 : U1 + 1, 2] = weights[1, X0 : U0 + 1, 1] = x, u_for_x * x
    elif start.x is not None:
        _fix(weights, 0, start.x)
        if start.u is not None:
            _fix(weights, 1, start.x + start.u * widths[0])


def _fix(weights: Floats, unknown: int, x: float) -> None:
    for cell in range(max(unknown - 2, 0), min(unknown + 1, len(weights))):
        weights[cell, :, FIXED] += x * weights[cell, :, unknown - cell]
        weights[cell, :, unknown - cell] = 0.0


def _mirror(weights: Floats) -> Floats:
    """The weights for the path taken backward."""
    swapped = weights[::-1][:, [X1, U1, X0, U0]][:, :, [2, 1, 0, FIXED]]
    return np.ascontiguousarray(swapped * np.array((1.0, -1.0, 1.0, -1.0))[:, None])
