"""The least time under limits that do not couple the joints (McKay 1985, 4.2)."""

from armpace.numerics.arrays import Floats
from armpace.planner.topp.problem import Problem


def solve(problem: Problem, _: Floats | None) -> Floats:
    """With nothing else asked, the ceiling that the other methods begin from is itself the answer."""
    return problem.through(problem.ceiling)
