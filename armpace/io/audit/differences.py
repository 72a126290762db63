"""Derivatives from rounded samples, with bounds on what the rounding does to them.

A divided difference of order k, times k!, is a weighted mean of the k-th derivative over its samples' span.
So however they are spaced, the derivative was at least that large somewhere in the span.
"""

import math
from typing import NamedTuple

import numpy as np

from armpace.core.limit_check import POSITION_TOLERANCE
from armpace.io.samples import Rounded, Sampled
from armpace.limits import Limits
from armpace.numerics.arrays import Floats


class Series(NamedTuple):
    """Position, velocity or acceleration at each sample, shape (samples, joints)."""

    values: Floats
    error: Floats
    drift: Floats  # more error, if the value is taken to be for exactly the time that is written


class Mean(NamedTuple):
    """A derivative's mean over each span of samples, shape (spans, joints). Span i begins at sample i."""

    values: Floats
    error: Floats


def mean_derivative(time: Floats, samples: Series, order: int, stride: int) -> Mean:
    """The derivative of some order, from samples `stride` rows apart. Order 0 gives the samples."""
    spans = max(len(time) - order * stride, 0)
    nodes = [slice(k * stride, k * stride + spans) for k in range(order + 1)]
    values, error = np.zeros((2, spans, samples.values.shape[1]))
    for node in nodes:
        gaps = math.prod(
            (time[node] - time[other] for other in nodes if other is not node), start=np.ones(spans)
        )
        weight = (math.factorial(order) / gaps)[:, None]
        values += weight * samples.values[node]
        error += np.abs(weight) * (samples.error[node] + bool(order) * samples.drift[node])
    return Mean(values, error)


def series_of(motion: Sampled, limits: Limits) -> dict[int, Series]:
    """What the table gives, by order of derivative, with errors that allow for the planner's arithmetic."""
    late, series = _time_error(motion.time)[:, None], {}
    for order, (values, error) in motion.given.items():
        # If a joint changed faster than this, the limit is breached anyway. With no limit, none can be.
        rate = np.where(limits.table[order + 1] < np.inf, limits.table[order + 1], 0.0)
        series[order] = Series(values, error + POSITION_TOLERANCE * np.abs(values).max(axis=0), late * rate)
    return series


def _time_error(time: Rounded) -> Floats:
    """How far off each time may be. Equal steps are exact, however few their digits; the last may differ."""
    noise = 4 * np.spacing(np.abs(time.values).max())
    steps = np.diff(time.values[:-1])
    error: Floats = time.error + noise
    if len(steps) and np.ptp(steps) <= noise:
        error[:-1] = noise
    return error
