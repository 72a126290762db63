"""Cubic B-splines from 0 to 1 with even knots. They begin and end on their first and last control points."""

import numpy as np
from scipy.interpolate import BSpline

from armpace.numerics.arrays import Floats

DEGREE = 3
GAUSS_POINTS = 4


def through(points: Floats) -> BSpline:
    """The spline of these control points."""
    return BSpline(_knots(len(points)), points, DEGREE)


def basis(count: int, places: Floats, order: int = 0) -> Floats:
    """The weight of each control point in a derivative of the spline; shape (places, count)."""
    return through(np.eye(count))(places, order)


def greville(count: int) -> Floats:
    """The control points of the spline that equals its parameter."""
    return np.convolve(_knots(count)[1:-1], np.ones(DEGREE), "valid") / DEGREE


def gauss(breaks: Floats) -> tuple[Floats, Floats]:
    """Places and weights for the integral of what is smooth between breaks."""
    nodes, weights = np.polynomial.legendre.leggauss(GAUSS_POINTS)
    halves = np.diff(breaks)[:, None] / 2
    return (breaks[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()


def _knots(count: int) -> Floats:
    return np.pad(np.linspace(0, 1, count - DEGREE + 1), DEGREE, "edge")
