"""Motions from any state, with no optimisation: to another state, to a velocity, or to rest.

The exact solver knows the joint limits alone. Where torque or tool speed forbid what it finds, it is asked
again with gentler limits. States have shape (3, joints).
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from armpace.core.bounds import limit_towards
from armpace.core.constraints import (
    ACCELERATION,
    ACCELERATION_MIN,
    JERK,
    VELOCITY,
    VELOCITY_MIN,
    SegmentConstraints,
    Target,
    constraints_of,
)
from armpace.core.piecewise import Pieces, PiecewiseCubic
from armpace.dynamics.utilisation import required_slowdown
from armpace.errors import InputError
from armpace.kinematics.model import set_payload
from armpace.numerics.arrays import Floats, read_only
from armpace.planner.fallback.gentler import GENTLEST, gentlest_limits
from armpace.planner.fallback.refusals import no_move
from armpace.planner.feasibility import is_feasible, pieces_are_dynamically_feasible, pieces_are_feasible
from armpace.planner.otg import motions
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

TRIES = 8  # with gentler limits, before a motion is given up
# These are slowdowns: the times slower that a motion would have to be played, to keep torque and tool speed.
TIGHT = 0.93  # from here on a motion has nothing to spare; it is found from few samples, so 1 would not do
LEAST_SLOWING = 1.02  # from one try to the next, since a start on the move makes the prediction fall short
MOST_SLOWING = 2.0  # and may make it far too much
UNHELPED = 0.7  # fraction of the excess that, if it is left after less effort, is due to velocity

LONGER_STOP = 1.1  # times, from one try to the next; so a stop is at most a tenth longer than it need be
STOP_TRIES = 40  # the last is 40 times as long as the first


class DirectMotion(NamedTuple):
    """One segment from a given state."""

    window: Window
    recovering: int  # of its first pieces, which lie beyond a limit since the start left no choice
    effort: float  # the fraction of acceleration that torque has left it
    speed: float  # and of velocity

    @property
    def recovery_time(self) -> float:
        return float(self.window.durations[: self.recovering].sum())


def direct_move(
    start: Floats, end: Floats, target: Target, spec: MotionSpec, least: float = 0.0, recover: bool = False
) -> DirectMotion | None:
    """The fastest motion found to a state that keeps a target's constraints, and lasts `least` s or more.

    None if torque, tool speed or a bound on deviation stands in the way.

    Raises:
        LimitError: No motion keeps the joint limits.
    """
    constraints, table = constraints_of(target), at_speed(spec.limits.table, target.speed)

    def solve(effort: float, speed: float) -> Pieces | None:
        gentler = at_speed(table, speed)
        gentler = gentler if effort == 1 else gentlest_limits(start, end, gentler, effort, least)
        return motions.move(start, end, _allowing(gentler, end), least, recover=True)

    if (fastest := motions.move(start, end, table, least, recover)) is None:
        if target.speed == 1 or motions.move(start, end, spec.limits.table, least, recover) is None:
            raise no_move(start, end, spec.limits, recover)
        return None
    return _first_feasible(fastest, solve, _Check(constraints, table, spec, fastest, recover))


def direct_jog(
    start: Floats, velocity: Floats, lasting: float, carrying: Target, spec: MotionSpec
) -> tuple[DirectMotion, float] | None:
    """A motion that takes up a velocity, and stops after `lasting` seconds. None if none was found.

    Also gives the seconds to take it up.
    """
    table = spec.limits.table

    @cache
    def jog(effort: float, speed: float) -> tuple[Pieces | None, float]:
        return motions.jog(start, speed * velocity, _scaled(table, 1.0, effort), lasting) or (None, 0.0)

    if (fastest := jog(1.0, 1.0)[0]) is None:
        return None
    check = _Check(constraints_of(carrying), table, spec, fastest, recover=True)
    motion = _first_feasible(fastest, lambda effort, speed: jog(effort, speed)[0], check, jogging=True)
    if motion is None:
        return None
    rising = jog(motion.effort, motion.speed)[1]
    return motion if motion.effort == 1 else _with_quickest_stop(motion, lasting, spec), rising


def _with_quickest_stop(motion: DirectMotion, time: float, spec: MotionSpec) -> DirectMotion:
    """A jog whose stop at a time is as hard as torque allows there, and not as gentle as all the rest."""
    window = motion.window
    knots = np.concatenate(([0.0], np.cumsum(window.durations)))
    curve = PiecewiseCubic(knots, window.states)
    if time >= curve.end or (piece := curve.piece_at(time)) < motion.recovering:
        return motion
    stopping = quickest_stop(curve.state_at(time)[:3], window.constraints, spec, together=True)
    if stopping is None or time + stopping.durations.sum() >= curve.end:
        return motion
    durations = np.concatenate((window.durations[:piece], [time - knots[piece]], stopping.durations))
    states = np.concatenate((window.states[: piece + 1], stopping.states))
    return motion._replace(window=as_segment(Pieces(durations, states), window.constraints))


def quickest_stop(
    state: Floats, constraints: SegmentConstraints, spec: MotionSpec, together: bool = False
) -> Pieces | None:
    """What brings a state to rest soonest, or None if nothing was found. It recovers if it has to.

    It keeps every limit, torque included, wherever that leads. Of `constraints` it keeps only what the arm
    carries and how fast its tool may go, so that no other can stand in the way of a stop. A cap on the
    joints' speed, for one, may end just ahead, where the plan is already speeding up for what follows.
    """
    state, table = np.ascontiguousarray(state), spec.limits.table
    payload, tool_speed = constraints["payload"][0], constraints["tool_speed"][0]
    constraints = constraints_of(Target(state[0], payload, tool_speed=tool_speed))
    check = None
    for gentler in _limits_for_stops(state, table):
        if (stopping := motions.stop(state, gentler, together)) is None:
            break
        check = check or _Check(constraints, table, spec, stopping, recover=True)
        if check.passes(stopping, at_rest_too=True):
            return stopping
        if not check.dynamic:
            break
    return None


def stop_in_any_case(state: Floats, carrying: Target, spec: MotionSpec) -> tuple[Pieces, bool]:
    """The quickest stop from a state that the user gives, and whether it keeps torque and tool speed.

    Raises:
        InputError: The state overflows.
    """
    if (stopping := quickest_stop(state, constraints_of(carrying), spec)) is not None:
        return stopping, True
    if (stopping := motions.stop(state, spec.limits.table)) is None:
        raise InputError("the arm's state and its limits are too many orders of magnitude apart")
    return stopping, False


def at_speed(table: Floats, speed: float) -> Floats:
    """Limits with a fraction of the velocity."""
    return _scaled(table, speed, 1.0)


def as_segment(pieces: Pieces, constraints: SegmentConstraints) -> Window:
    """A window of one segment, which the optimiser has not seen."""
    first = np.array((0, len(pieces.durations)))
    return Window.of(pieces.states[first, 0], constraints, first, *pieces)


class _Check:
    """The feasibility check, for the motions that are tried from one state.

    If that may `recover` and the `fastest` motion passes a limit, then so must any. Each is then excused its
    first pieces, but for torque: a recovery may be too fast, and there is still no more of that.
    """

    def __init__(
        self, constraints: SegmentConstraints, table: Floats, spec: MotionSpec, fastest: Pieces, recover: bool
    ) -> None:
        self.constraints, self.table, self._spec = constraints, table, spec
        self._tool_speed = constraints["tool_speed"].item(0)
        self._recovers = recover and motions.recovery_pieces(fastest, table) > 0
        self.dynamic = spec.torque_limited or self._tool_speed < np.inf

    def excused(self, pieces: Pieces) -> int:
        return motions.recovery_pieces(pieces, self.table) if self._recovers else 0

    def passes(self, pieces: Pieces, at_rest_too: bool = False) -> bool:
        """With `at_rest_too`, the arm must be able to stand at their end."""
        (durations, states), count, spec = pieces, self.excused(pieces), self._spec
        if count and spec.torque_limited:
            carrying = constraints_of(Target(states[0, 0], self.constraints["payload"][0]))
            if not pieces_are_dynamically_feasible(durations[:count], states[: count + 1], carrying, spec):
                return False
        if at_rest_too:
            return pieces_are_feasible(durations[count:], states[count:], self.constraints, spec)
        return is_feasible(as_segment(Pieces(durations[count:], states[count:]), self.constraints), spec)

    def slowdown(self, pieces: Pieces) -> tuple[float, bool]:
        """How many times slower they would have to be played, and whether it is tool speed that says so."""
        model = self._spec.require_robot("a torque limit").model.copy()
        set_payload(model, self.constraints["payload"][0])
        factor = required_slowdown(model, self._tool_speed, *pieces)[0]
        return factor, self._tool_speed < np.inf and required_slowdown(model, np.inf, *pieces)[0] < factor


def _first_feasible(
    pieces: Pieces, solve: Callable[[float, float], Pieces | None], check: _Check, jogging: bool = False
) -> DirectMotion | None:
    """The fastest pieces if they pass, and else nearly the fastest that do of those that `solve` gives.

    That takes an *effort* and a speed, as fractions of the limits on acceleration and on velocity. Torque
    goes mostly to accelerate, so speed is given up only for the tool's, or when less effort has not helped.
    """
    effort = speed = too_hard = 1.0
    best, before = None, np.inf
    for attempt in range(TRIES + 1):
        if passes := check.passes(pieces, at_rest_too=jogging):
            window = as_segment(pieces, check.constraints)
            window.flags["least_time"], window.flags["dynamics_active"] = attempt == 0, attempt > 0
            refined, best = best is not None, DirectMotion(window, check.excused(pieces), effort, speed)
            if refined or effort == 1:
                break
        elif best is not None or not check.dynamic:
            break
        needed, by_tool = check.slowdown(pieces)
        if passes == (needed >= TIGHT):  # it is as good as it gets, or it fails for another reason
            break
        slowing = min(max(needed, LEAST_SLOWING), MOST_SLOWING)
        fastest, hardest = _use_of(pieces, check.table)
        slower = (speed if jogging else min(speed, fastest)) / slowing
        if passes:
            effort = min(effort / needed**2, np.sqrt(effort * too_hard))
        elif by_tool or needed == np.inf:  # a jog may yet keep short of a pose that cannot be held
            speed = slower
        else:
            if needed - 1 > UNHELPED * (before - 1):
                speed = slower
            too_hard = min(effort, hardest)
            effort, before = too_hard / slowing**2, needed
        if (gentler := solve(effort, speed)) is None:
            break
        pieces = gentler
    return best


def _use_of(pieces: Pieces, table: Floats) -> tuple[float, float]:
    """The greatest fractions of the limits on velocity and on acceleration at a motion's breakpoints."""

    def use(order: int) -> float:
        rates = pieces.states[1:, order]
        fractions = np.abs(rates) / np.maximum(limit_towards(table, order, rates), 1e-300)
        return float(fractions.max(initial=0)) or 1.0

    return use(VELOCITY), use(ACCELERATION)


def _scaled(table: Floats, speed: float, effort: float) -> Floats:
    """Limits with fractions of the velocity and of the acceleration."""
    if speed == effort == 1:
        return table
    table = table.copy()
    table[[VELOCITY, VELOCITY_MIN]] *= speed
    table[[ACCELERATION, ACCELERATION_MIN]] *= effort
    return read_only(table)


def _allowing(table: Floats, end: Floats) -> Floats:
    """Limits that are widened as far as it takes to arrive in a state."""
    _, v, a = end
    before, table = v - a * np.abs(a) / (2 * table[JERK]), table.copy()
    table[VELOCITY] = np.max((table[VELOCITY], v, before), axis=0)
    table[VELOCITY_MIN] = np.min((table[VELOCITY_MIN], v, before), axis=0)
    table[ACCELERATION] = np.maximum(table[ACCELERATION], a)
    table[ACCELERATION_MIN] = np.minimum(table[ACCELERATION_MIN], a)
    return table


def _limits_for_stops(state: Floats, table: Floats) -> Iterator[Floats]:
    """The limits, and then ones with which all joints take equally long to stop, and longer each time."""
    yield table
    _, v, a = state
    coasting = v + a * np.abs(a) / (2 * table[JERK])
    times = np.abs(coasting) / limit_towards(table, ACCELERATION, -coasting)
    for attempt in range(STOP_TRIES):
        gentler, seconds = table.copy(), max(times.max(), 1e-6) * LONGER_STOP**attempt
        gentler[[ACCELERATION, ACCELERATION_MIN]] *= np.maximum(times / seconds, GENTLEST)
        yield gentler
