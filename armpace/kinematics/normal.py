"""The normal equations of a Jacobian, built and solved in place: LAPACK's overhead would exceed the work.

A Jacobian comes as one twist a joint, shape (joints, 6). A system has shape (joints, joints + 1): the upper
triangle of a symmetric matrix, and beside it the right-hand side. The lever is metres for each radian.
"""

from armpace.kinematics.forward import ANGULAR, LINEAR
from armpace.numerics.arrays import Floats
from armpace.numerics.jit import leaf
from armpace.numerics.vectors import Vector, dot, load


@leaf
def overlap(twists: Floats, joint: int, linear: Vector, angular: Vector, lever: float) -> float:
    """The product of a joint's twist and another."""
    return dot(load(twists, joint, LINEAR), linear) + lever**2 * dot(load(twists, joint, ANGULAR), angular)


@leaf
def fill_products(twists: Floats, others: Floats, lever: float, system: Floats) -> None:
    """Fill a system with the symmetric part of JᵀK, and a right-hand side of zero."""
    for row in range(len(system)):
        for column in range(row, len(system)):
            one = overlap(twists, row, load(others, column, LINEAR), load(others, column, ANGULAR), lever)
            other = overlap(twists, column, load(others, row, LINEAR), load(others, row, ANGULAR), lever)
            system[row, column] = (one + other) / 2
        system[row, len(system)] = 0.0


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
