"""Fewer rows with the same peaks: each run of rows becomes two, which hold its least and greatest values."""

import numpy as np

from armpace.numerics.arrays import Floats, Ints


def ends(count: int, run: int) -> Ints:
    """The first and last row of each run, shape (rows,)."""
    firsts = np.arange(0, count, run)
    return np.column_stack((firsts, np.minimum(firsts + run, count) - 1)).ravel()


def extremes(values: Floats, run: int) -> Ints:
    """For each column, the rows of each run's two extremes, in their order; shape (rows, columns)."""
    count, columns = values.shape
    runs = np.pad(values, ((0, -count % run), (0, 0)), mode="edge").reshape(-1, run, columns)
    within = np.sort(np.stack((runs.argmin(axis=1), runs.argmax(axis=1)), axis=1), axis=1)
    rows: Ints = within + np.arange(0, count, run)[:, None, None]
    return rows.reshape(-1, columns)
