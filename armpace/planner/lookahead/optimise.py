"""One phase of optimisation on a window. Whatever a solver does, only a checked and faster window comes back.

docs/search.md states the problem that is solved. The logic is written as `Steps`, which `optimise` runs at
one go, and `slices.py` a few at a time.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from armpace.core.arguments import require_known
from armpace.core.bounds import limit_towards
from armpace.core.constraints import ACCELERATION, ACCELERATION_MIN, JERK, VELOCITY, VELOCITY_MIN
from armpace.core.deviation import PRECISION, greatest_deviation
from armpace.errors import LimitError
from armpace.kinematics.model import joint_drives
from armpace.limits import Limits, is_symmetric
from armpace.numerics.arrays import Flags, Floats
from armpace.planner.fallback.extend import is_moving, slow_down
from armpace.planner.feasibility import Comparison, compare
from armpace.planner.lookahead import cost
from armpace.planner.lookahead.coupled.collocation import DynamicLimits
from armpace.planner.lookahead.coupled.solver import solve_coupled
from armpace.planner.lookahead.interior_point.solver import solve_separable
from armpace.planner.lookahead.steps import Steps, run_steps
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

MARGINS = (0.004, 0.01, 0.05)  # fraction of torque and tool speed that is kept back, in successive attempts
KEPT_PIECES = (1, 2, 4, 8, 16)  # at a moving end, in successive attempts
FEW_TUBES = 8  # that cost less than finding out which are needed
NEARLY_LEFT = 0.8  # fraction of its radius from which a tube is likely to be left next time

_NO_LINE = (np.zeros(0), np.zeros(0))


@dataclass(frozen=True, slots=True)
class Phase:
    """One stage of optimisation, which a deadline may shorten or drop."""

    name: str  # in progress messages and logs
    max_iterations: int
    min_iterations: int  # with fewer it is not worth starting
    pieces: int  # the most that it usually leaves in a segment, for estimating the time to send it
    level: int = 0  # from coarse to fine: of the interior-point method's mesh, or of the classic one's step
    classic: bool = False  # Zalzala and Morris's method, whose iteration is one sweep of the window


class Method(NamedTuple):
    """A way to optimise, as phases from coarse to fine."""

    each_waypoint: tuple[Phase, ...]  # when a segment is about to become final
    polish: tuple[Phase, ...]  # then these, when all of them are, or when there is time to spare


# 400 iterations are enough for several attempts.
NEWTON = Method(
    each_waypoint=(Phase("search", max_iterations=400, min_iterations=7, pieces=7),),
    polish=(Phase("refine", max_iterations=400, min_iterations=8, pieces=16, level=1),),
)
_CLASSIC_PHASES = tuple(
    Phase(name, max_iterations=40, min_iterations=1, pieces=16, level=level, classic=True)
    for level, name in enumerate(("coarse", "medium", "fine", "finest"))
)
CLASSIC = Method(each_waypoint=_CLASSIC_PHASES[:-1], polish=_CLASSIC_PHASES[-1:])
METHODS = {"newton": NEWTON, "none": Method((), ()), "classic": CLASSIC}


def method_named(search: str) -> Method:
    """The method that a user's `search=` names."""
    require_known(search, [*METHODS], "search")
    return METHODS[search]


class Solution(NamedTuple):
    """What a solver proposes."""

    window: Window | None  # not yet checked; None if nothing was found
    iterations: int  # that it took


Solver: TypeAlias = Callable[[Window, MotionSpec, Phase, int, float | None], Solution]  # such as `solve`
StepwiseSolver: TypeAlias = Callable[[Window, MotionSpec, Phase, int, float | None], Steps[Solution]]


def solve(window: Window, spec: MotionSpec, phase: Phase, iterations: int, margin: float | None) -> Solution:
    """A proposal in at most so many iterations, for a window that has motion and no stop before its end.

    With no margin, torque and tool speed are ignored, and so each joint can be solved apart.
    """
    if phase.classic:
        from armpace.planner.lookahead.classic.solver import Joints, solve_classic  # seldom wanted

        return Solution(*solve_classic(Joints(), window, spec.limits, phase.level, iterations))
    return solve_with_lazy_tubes(_solve_interior_point, window, spec, phase, iterations, margin)


def _solve_interior_point(
    window: Window, spec: MotionSpec, phase: Phase, iterations: int, margin: float | None
) -> Solution:
    limits, fine = spec.limits.table, phase.level > 0
    if margin is None:
        feasible, used, found = solve_separable(window, limits, fine, iterations)
    else:
        dynamics = dynamic_limits(window, spec, margin)
        feasible, used, found = solve_coupled(window, limits, fine, iterations, dynamics)
    return Solution(found if feasible else None, used)


def dynamic_limits(window: Window, spec: MotionSpec, margin: float) -> DynamicLimits:
    """What the coupled solver needs to know of the arm."""
    model = spec.require_robot("a torque limit").model.copy()
    constraints = window.constraints[window.first[1:] > window.first[:-1]]
    payloads, tool_speeds = constraints["payload"].copy(), constraints["tool_speed"].copy()
    # Limits that bear on velocity go stale fastest, since velocity changes most in the first iterations.
    careful = bool(margin > MARGINS[0] or tool_speeds.min() < np.inf or joint_drives(model).back_emf.any())
    origin, direction = spec.line or _NO_LINE
    return DynamicLimits(model, payloads, tool_speeds, origin, direction, margin, careful)


def in_one_step(
    solver: Solver, window: Window, spec: MotionSpec, phase: Phase, iterations: int, margin: float | None
) -> Steps[Solution]:
    """With its first argument bound, a `StepwiseSolver` that cannot be interrupted."""
    yield cost.unknown
    return solver(window, spec, phase, iterations, margin)


def run_in_full(window: Window, spec: MotionSpec, phases: Sequence[Phase]) -> Window:
    """Run every phase with all the iterations that it wants."""
    for phase in phases:
        window, _ = optimise(window, spec, phase, phase.max_iterations)
    return window


def optimise(
    window: Window, spec: MotionSpec, phase: Phase, iterations: int, solver: Solver = solve
) -> tuple[Window, int]:
    """The better of the window and what the phase makes of it, and the number of iterations used.

    The window must have no stop before its end. If nothing better is found, the same object comes back.
    """
    return run_steps(optimise_stepwise(window, spec, phase, iterations, partial(in_one_step, solver)))


def optimise_stepwise(
    window: Window, spec: MotionSpec, phase: Phase, iterations: int, solver: StepwiseSolver
) -> Steps[tuple[Window, int]]:
    """The steps of `optimise`."""
    if is_optimal(window, spec):
        return window, 0
    if spec.deviation == 0:
        solver = partial(_solve_on_line, solver)
    used, too_fast = 0, None
    for margin in _margins(window, spec, phase):
        if used and iterations - used < phase.min_iterations:
            break
        found, more = yield from solver(window, spec, phase, iterations - used, margin)
        used += more
        if found is None:
            found, more = yield from _solve_inside(solver, window, spec, phase, iterations - used, margin)
            used += more
        if found is None:
            if margin is None:
                return window, used
            continue
        yield partial(cost.check, found, spec)
        comparison = compare(found, window, spec)
        if comparison is not Comparison.OVER_DYNAMIC_LIMITS:
            return found if comparison is Comparison.BETTER else window, used
        too_fast = found
    if too_fast is None:
        return window, used
    return (yield from _slowed(too_fast, window, spec)), used


def is_optimal(window: Window, spec: MotionSpec) -> bool:
    """Whether the window is at most one move, which the fallback has made as fast as can be."""
    first = window.first
    if len(first) > 2 and 0 < first.item(-2) < first.item(-1):  # the usual case, settled quickly
        return False
    moves = window.flags[first[1:] != first[:-1]]
    if len(moves) != 1 or window.dynamics_active:
        return len(moves) == 0
    return bool(moves[0]["least_time"] and not moves[0]["optimised"]) or _rests(window, spec)


def _rests(window: Window, spec: MotionSpec) -> bool:
    return not (is_moving(window.states[0], spec.limits) or is_moving(window.states[-1], spec.limits))


def _margins(window: Window, spec: MotionSpec, phase: Phase) -> tuple[float | None, ...]:
    """The margins to try, each for when the one before has gone over a limit on torque or tool speed."""
    if phase.classic or spec.robot is None:
        return (None,)
    return MARGINS if window.dynamics_active else (None, *MARGINS)


def _slowed(proposal: Window, window: Window, spec: MotionSpec) -> Steps[Window]:
    """The paper's remedy for too much torque: scale time uniformly. A moving end rules that out."""
    if _rests(window, spec):
        with suppress(LimitError):
            yield partial(cost.slowing, proposal, spec)
            slower = slow_down(proposal, spec)
            yield partial(cost.check, slower, spec)
            if compare(slower, window, spec) is Comparison.BETTER:
                return slower
    return window


def _solve_inside(
    solver: StepwiseSolver,
    window: Window,
    spec: MotionSpec,
    phase: Phase,
    iterations: int,
    margin: float | None,
) -> Steps[Solution]:
    """From a state on the very edge of the limits there is only one way on, and a solver needs room.

    So keep more and more of the fallback at the moving ends, and optimise what lies between.
    """
    used = 0
    for head, tail in _kept_ends(window, spec):
        if iterations - used < phase.min_iterations:
            break
        inside = _inside(window, head, tail)
        found, more = yield from solver(inside, spec, phase, iterations - used, margin)
        used += more
        if found is not None:
            return Solution(_with_ends(found, window, head, tail), used)
    return Solution(None, used)


def _kept_ends(window: Window, spec: MotionSpec) -> Iterator[tuple[int, int]]:
    """How many of the first pieces and of the last to keep as they are, in successive attempts."""
    counts = np.diff(window.first)
    counts = counts[counts > 0]
    starts, ends = (is_moving(state, spec.limits) for state in window.states[[0, -1]])
    for kept in KEPT_PIECES if starts or ends else ():
        head, tail = kept * starts, kept * ends
        if head < counts[0] and tail < counts[-1] and head + tail < len(window.durations):
            yield head, tail
    if starts and len(counts) > 1:
        yield counts[0], 0


def _inside(window: Window, head: int, tail: int) -> Window:
    end = len(window.durations) - tail
    first = np.clip(window.first, head, end) - head
    durations, states = window.durations[head:end], window.states[head : end + 1]
    return window._replace(first=first, durations=durations, states=states)


def _with_ends(inside: Window, window: Window, head: int, tail: int) -> Window:
    end = len(window.durations) - tail
    durations = np.concatenate((window.durations[:head], inside.durations, window.durations[end:]))
    states = np.concatenate((window.states[:head], inside.states[:-1], window.states[end:]))
    grown = len(durations) - len(window.durations)
    old = window.first
    first = np.select((old <= head, old >= end), (old, old + grown), inside.first + head)
    return inside._replace(first=first, durations=durations, states=states)


# With no deviation allowed the arm stops at every corner, and what lies between two stops is a straight line.
# That is solved as the motion of a single imaginary joint.


def _solve_on_line(
    solver: StepwiseSolver,
    window: Window,
    spec: MotionSpec,
    phase: Phase,
    iterations: int,
    margin: float | None,
) -> Steps[Solution]:
    yield cost.projection
    found, used = yield from solver(*_project(window, spec), phase, iterations, margin)
    if found is None:
        return Solution(None, used)
    yield partial(cost.lifting, found)
    return Solution(_lift(found, window, spec), used)


def _project(window: Window, spec: MotionSpec) -> tuple[Window, MotionSpec]:
    """The window and its specification for the joint that moves furthest, whose position stands for all.

    With asymmetric limits its sign is such that it moves forward, since only a least velocity may be zero.
    """
    along = window.points[-1] - window.points[0]
    along[limit_towards(spec.limits.table, VELOCITY, along) == 0] = 0.0  # rounding, in a forward-only joint
    lead = int(np.argmax(np.abs(along)))
    sign = -1.0 if along[lead] < 0 and not is_symmetric(spec.limits) else 1.0
    points, states = sign * window.points[:, [lead]], sign * window.states[:, :, [lead]]
    alone = window._replace(points=np.ascontiguousarray(points), states=np.ascontiguousarray(states))
    direction = along / (sign * along[lead] or 1.0)
    origin = window.points[0] - direction * points[0]
    return alone, replace(spec, limits=_limits_along(along, lead, spec.limits), line=(origin, direction))


def _limits_along(along: Floats, lead: int, limits: Limits) -> Limits:
    """The limits of going along a line and back. A joint that moves backward on it swaps its two sides."""
    line = np.abs(along)
    moving = line > 0
    moving[lead] = True
    ratios = line[lead] / line[moving] if line[lead] else 1.0
    sizes = np.abs(limits.table[[VELOCITY, ACCELERATION, JERK, ACCELERATION_MIN, VELOCITY_MIN]])
    sizes = np.where(along < 0, sizes[::-1], sizes)
    velocity, acceleration, jerk, braking, reversing = (sizes[:, moving] * ratios).min(axis=1)
    return Limits(velocity, acceleration, jerk, velocity_min=-reversing, acceleration_min=-braking)


def _lift(alone: Window, window: Window, spec: MotionSpec) -> Window:
    """The motion of all joints, from that of the one that `_project` chose."""
    states = np.zeros((len(alone.states), 4, window.points.shape[1]))
    for s in range(alone.segments):
        distance = alone.points[s + 1, 0] - alone.points[s, 0]
        pieces = slice(alone.first[s], alone.first[s + 1])
        if distance:
            own = alone.states[pieces].copy()
            own[:, 0] -= alone.points[s]
            states[pieces] = own * ((window.points[s + 1] - window.points[s]) / distance)
            states[pieces, 0] += window.points[s]
    smooth = spec.limits.jerk < np.inf
    states[0, :2], states[0, 2, smooth] = window.states[0, :2], window.states[0, 2, smooth]
    states[-1] = window.states[-1]
    return alone._replace(points=window.points, states=states)


# A tube is one segment's bound on deviation. It gives the solver a shared variable for each piece, and the
# cost grows as the cube of those. But a smooth curve through close points stays in most tubes by itself.


def solve_with_lazy_tubes(
    solver: Solver, window: Window, spec: MotionSpec, phase: Phase, iterations: int, margin: float | None
) -> Solution:
    """`solve_stepwise_with_lazy_tubes`, at one go."""
    if not _has_many_tubes(window, spec):  # the usual case, which needs no steps
        return solver(window, spec, phase, iterations, margin)
    stepwise = partial(in_one_step, solver)
    return run_steps(solve_stepwise_with_lazy_tubes(stepwise, window, spec, phase, iterations, margin))


def solve_stepwise_with_lazy_tubes(
    solver: StepwiseSolver,
    window: Window,
    spec: MotionSpec,
    phase: Phase,
    iterations: int,
    margin: float | None,
) -> Steps[Solution]:
    """Impose the tubes round the ends, then any that a solution leaves. The feasibility check sees all."""
    if not _has_many_tubes(window, spec):
        return (yield from solver(window, spec, phase, iterations, margin))
    yield partial(cost.tube_utilisation, window)
    used, imposed = 0, _round_ends(window) | (_tube_utilisation(window) > NEARLY_LEFT)
    while not used or iterations - used >= phase.min_iterations:
        constraints = window.constraints.copy()
        constraints["deviation"][~imposed] = np.inf
        relaxed = window._replace(constraints=constraints)
        found, more = yield from solver(relaxed, spec, phase, iterations - used, margin)
        used += more
        if found is None:
            break
        found = found._replace(constraints=window.constraints)
        yield partial(cost.tube_utilisation, found)
        utilisation = _tube_utilisation(found)
        if not (utilisation[~imposed] > 1 + PRECISION).any():
            return Solution(found, used)
        imposed |= _widened(utilisation > NEARLY_LEFT)
        imposed |= imposed.mean() > 0.5  # another round would cost more than the rest of them
    return Solution(None, used)


def _has_many_tubes(window: Window, spec: MotionSpec) -> bool:
    many = len(window.constraints) > FEW_TUBES and spec.deviation != 0
    return many and bool((window.constraints["deviation"] < np.inf).any())


def _round_ends(window: Window) -> Flags:
    """The segments near a line's ends or the window's, where the arm may be slow enough to wander."""
    inside = ~window.constraints["counts_as_waypoint"]
    ends = inside != np.roll(inside, 1)  # the first segment of a line, and its last
    ends[[0, -1]] = True
    return _widened(ends)


def _widened(chosen: Flags) -> Flags:
    wider = chosen.copy()
    wider[1:] |= chosen[:-1]
    wider[:-1] |= chosen[1:]
    return wider


def _tube_utilisation(window: Window) -> Floats:
    """The fraction of its tube's radius that each segment takes, or `NEARLY_LEFT` / 2 if that is more."""
    points, constraints, first = window.points, window.constraints, window.first
    utilisation = np.zeros(window.segments)
    for s in np.flatnonzero(constraints["deviation"] < np.inf):
        radius = constraints["deviation"].item(s)
        ends = slice(s, s + 2)
        least = radius * NEARLY_LEFT / 2
        deviation = greatest_deviation(points[ends], first[ends], window.durations, window.states, least)
        utilisation[s] = deviation / radius
    return utilisation
