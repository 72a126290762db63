"""A small symmetric positive definite system, solved in place: LAPACK's overhead would exceed the work.

A system has shape (size, size + 1): the upper triangle of the matrix, and beside it the right-hand side.
"""

from armpace.numerics.arrays import Floats
from armpace.numerics.jit import leaf


@leaf
def eliminate(system: Floats) -> float:
    """Make a system triangular. Returns the least pivot, which is above 0 if it is positive definite."""
    size, least = len(system), system[0, 0]
    for stage in range(size):
        least = min(least, system[stage, stage])
        for row in range(stage + 1, size):
            factor = system[stage, row] / system[stage, stage]
            for column in range(row, size + 1):
                system[row, column] -= factor * system[stage, column]
    return float(least)


@leaf
def substitute(system: Floats, solution: Floats) -> None:
    """Fill in the solution of a triangular system."""
    size = len(system)
    for row in range(size - 1, -1, -1):
        rest = system[row, size]
        for column in range(row + 1, size):
            rest -= system[row, column] * solution[column]
        solution[row] = rest / system[row, row]
