"""The methods that users can name, what each can do, and which is taken by default."""

from typing import NamedTuple

from armpace.errors import InputError
from armpace.planner.topp import dynamic, flexible, interior, perturbation, phase_plane
from armpace.planner.topp.demands import Demands
from armpace.planner.topp.leg import Solver

RATES = "limits on jerk or torque rate"
POWER = "limits on power"
COSTS = "energy or effort"
ALLOWED = "the test `allowed`"


class _Method(NamedTuple):
    solve: Solver
    handles: frozenset[str]
    needs: frozenset[str] = frozenset()


# The first that handles all that is asked is the default: the quicker and more exact come first.
METHODS = {
    "phase-plane": _Method(phase_plane.solve, frozenset()),
    "smooth": _Method(interior.solve, frozenset((RATES, POWER, COSTS)), frozenset((RATES,))),
    "convex": _Method(interior.solve, frozenset((COSTS,))),
    "dynamic": _Method(dynamic.solve, frozenset((POWER, COSTS, ALLOWED))),
    "perturbation": _Method(perturbation.solve, frozenset((RATES, POWER, COSTS, ALLOWED))),
    "flexible-tolerance": _Method(flexible.solve, frozenset((RATES, POWER, COSTS)), frozenset((RATES,))),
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
    return method.solve
