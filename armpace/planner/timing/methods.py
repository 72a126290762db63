"""The methods that users can name, what each can do, and which is taken by default."""

from functools import cache
from importlib import import_module
from typing import NamedTuple

from armpace.arrays import Floats
from armpace.errors import InputError
from armpace.planner.timing.demands import Demands
from armpace.planner.timing.leg import Solver
from armpace.planner.timing.problem import Problem

RATES, POWER, COSTS, ALLOWED = (
    "limits on jerk or torque rate",
    "limits on power",
    "energy or effort",
    "allowed",
)


class _Method(NamedTuple):
    module: str  # whose `solve` it is
    handles: frozenset[str]
    needs: frozenset[str] = frozenset()


# The first that handles all that is asked is the default: the quicker and more exact come first.
METHODS = {
    "phase-plane": _Method("methods", frozenset()),
    "smooth": _Method("interior", frozenset((RATES, POWER, COSTS)), frozenset((RATES,))),
    "convex": _Method("interior", frozenset((COSTS,))),
    "dynamic": _Method("dynamic", frozenset((POWER, COSTS, ALLOWED))),
    "perturbation": _Method("perturbation", frozenset((RATES, POWER, COSTS, ALLOWED))),
    "flexible-tolerance": _Method("flexible", frozenset((RATES, POWER, COSTS)), frozenset((RATES,))),
}


def solver_for(name: str | None, demands: Demands) -> Solver:
    """The method with this name, or the one that suits the demands."""
    flags = demands.smooth, demands.supplies, demands.energy or demands.effort, demands.allowed is not None
    asked = {feature for feature, flag in zip((RATES, POWER, COSTS, ALLOWED), flags, strict=True) if flag}
    able = [name for name, method in METHODS.items() if method.needs <= asked <= method.handles]
    name = able[0] if name is None else name
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"there is no method called {name!r}; choose from {', '.join(METHODS)}")
    method = METHODS[name]
    if name not in able:
        beyond = asked - method.handles
        fault = (
            f"cannot handle {min(beyond)}" if beyond else f"is for {min(method.needs)}, and there are none"
        )
        raise InputError(f"the method {name} {fault}; choose from {', '.join(able)}")
    return _solver_in(method.module)


@cache
def _solver_in(module: str) -> Solver:
    solver: Solver = import_module(f"armpace.planner.timing.{module}").solve
    return solver


def solve(problem: Problem, _: Floats | None) -> Floats:
    """With nothing else asked, the ceiling from the phase plane is the answer."""
    return problem.through(problem.ceiling)
