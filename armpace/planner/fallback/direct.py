"""Motions from any state, with no optimisation: to another state, to a velocity, or to rest.

The exact solver knows the joint limits alone. Where torque or tool speed forbid what it finds, it is asked
again with gentler limits. States have shape (3, joints).
"""

from collections.abc import Callable, Iterator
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
from armpace.core.piecewise import Pieces
from armpace.dynamics.utilisation import required_slowdown
from armpace.errors import InputError
from armpace.kinematics.model import set_payload
from armpace.numerics.arrays import Floats
from armpace.planner.fallback.refusals import no_move
from armpace.planner.feasibility import is_feasible, pieces_are_dynamically_feasible, pieces_are_feasible
from armpace.planner.otg import motions
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

SLOWINGS = 6  # tries with gentler limits, before a motion is given up
HINDERS = 0.95  # a slowdown, found from few samples, below which it is not torque that a motion fails on
LEAST_SLOWING = 1.03  # times, from one to the next; a start on the move makes the prediction fall short
MOST_SLOWING = 3.0  # and where it makes it far too much

LONGER_STOP = 1.1  # times, from one try to the next; so a stop is at most a tenth longer than it need be
STOP_TRIES = 40  # the last is 40 times as long as the first
GENTLEST = 0.02  # fraction of an acceleration limit; a joint that is nearly still has to be able to stop too


class DirectMotion(NamedTuple):
    """One segment from a given state."""

    window: Window
    recovering: int = 0  # of its first pieces, which lie beyond a limit since the start left no choice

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

    def solve(slowness: float) -> Pieces | None:
        return motions.move(start, end, _allowing(_slowed(table, slowness, slowness), end), least, True)

    if (fastest := motions.move(start, end, table, least, recover)) is None:
        if motions.move(start, end, spec.limits.table, least, recover) is None:
            raise no_move(start, end, spec.limits, recover)
        return None
    return _first_feasible(fastest, solve, constraints, table, spec, recover)


def direct_jog(
    start: Floats, velocity: Floats, lasting: float, carrying: Target, spec: MotionSpec
) -> tuple[DirectMotion, float, float] | None:
    """A motion that takes up a velocity, and stops after `lasting` seconds. None if none was found.

    Also gives the seconds to take it up, and the fraction of it that torque and tool speed allow.
    """
    constraints, table = constraints_of(carrying), spec.limits.table
    rising, fraction = 0.0, 1.0

    def solve(slowness: float, slower: bool = False) -> Pieces | None:
        nonlocal rising, fraction
        fraction = 1 / slowness if slower else 1.0
        found = motions.jog(start, fraction * velocity, _slowed(table, 1.0, slowness), lasting)
        pieces, rising = found or (None, 0.0)
        return pieces

    if (fastest := solve(1.0)) is None:
        return None
    # Gentler acceleration is tried first, since that gives up nothing that was asked.
    motion = _first_feasible(fastest, solve, constraints, table, spec, True)
    motion = motion or _first_feasible(fastest, lambda it: solve(it, True), constraints, table, spec, True)
    return motion and (motion, rising, fraction)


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
    recovers = None
    for gentler in _limits_for_stops(state, table):
        if (stopping := motions.stop(state, gentler, together)) is None:
            break
        recovers = motions.recovery_pieces(stopping, table) > 0 if recovers is None else recovers
        recovering = motions.recovery_pieces(stopping, table) if recovers else 0
        if pieces_are_feasible(*_after(stopping, recovering), constraints, spec) and _keeps_torque(
            stopping, recovering, constraints, spec
        ):
            return stopping
        if not has_dynamic_constraints(constraints, spec):
            break
    return None


def stop_in_any_case(state: Floats, carrying: Target, spec: MotionSpec) -> Pieces:
    """The quickest stop, from a state that the user gives. That may be beyond torque or tool speed already.

    Raises:
        InputError: The state overflows.
    """
    stopping = quickest_stop(state, constraints_of(carrying), spec) or motions.stop(state, spec.limits.table)
    if stopping is None:
        raise InputError("the arm's state and its limits are too many orders of magnitude apart")
    return stopping


def at_speed(table: Floats, speed: float) -> Floats:
    """Limits with a fraction of the velocity."""
    return _slowed(table, 1 / speed, 1.0)


def has_dynamic_constraints(constraints: SegmentConstraints, spec: MotionSpec) -> bool:
    return spec.robot is not None and (spec.torque_limited or constraints["tool_speed"].item(0) < np.inf)


def as_segment(pieces: Pieces, constraints: SegmentConstraints) -> Window:
    """A window of one segment, which the optimiser has not seen."""
    first = np.array((0, len(pieces.durations)))
    return Window.of(pieces.states[first, 0], constraints, first, *pieces)


def _first_feasible(
    pieces: Pieces,
    solve: Callable[[float], Pieces | None],
    constraints: SegmentConstraints,
    table: Floats,
    spec: MotionSpec,
    recover: bool,
) -> DirectMotion | None:
    """The fastest pieces, or else the first that pass of those that `solve` gives for a growing slowness."""
    slowness, recovers = 1.0, recover and motions.recovery_pieces(pieces, table) > 0
    for _ in range(SLOWINGS + 1):
        recovering = motions.recovery_pieces(pieces, table) if recovers else 0
        if is_feasible(as_segment(_after(pieces, recovering), constraints), spec) and _keeps_torque(
            pieces, recovering, constraints, spec
        ):
            window = as_segment(pieces, constraints)
            window.flags["least_time"], window.flags["dynamics_active"] = slowness == 1, slowness > 1
            return DirectMotion(window, recovering)
        if (
            not has_dynamic_constraints(constraints, spec)
            or (needed := _required_slowdown(pieces, constraints, spec)) < HINDERS
        ):
            return None
        slowness *= min(max(needed, LEAST_SLOWING), MOST_SLOWING)
        if (gentler := solve(slowness)) is None:
            return None
        pieces = gentler
    return None


def _after(pieces: Pieces, first: int) -> Pieces:
    return Pieces(pieces.durations[first:], pieces.states[first:])


def _keeps_torque(pieces: Pieces, count: int, constraints: SegmentConstraints, spec: MotionSpec) -> bool:
    """Whether so many first pieces do. A recovery may be too fast, but there is no more torque for it."""
    if count == 0 or not spec.torque_limited:
        return True
    carrying = constraints_of(Target(pieces.states[0, 0], constraints["payload"][0]))
    return pieces_are_dynamically_feasible(
        pieces.durations[:count], pieces.states[: count + 1], carrying, spec
    )


def _required_slowdown(pieces: Pieces, constraints: SegmentConstraints, spec: MotionSpec) -> float:
    model = spec.require_robot("a torque limit").model.copy()
    set_payload(model, constraints["payload"][0])
    return required_slowdown(model, constraints["tool_speed"].item(0), *pieces)[0]


def _slowed(table: Floats, cruising: float, changing: float) -> Floats:
    """The limits on velocity and on acceleration, each as for a motion that is so many times slower."""
    if cruising == changing == 1:
        return table
    table = table.copy()
    table[[VELOCITY, VELOCITY_MIN]] /= cruising
    table[[ACCELERATION, ACCELERATION_MIN]] /= changing**2
    return table


def _allowing(table: Floats, end: Floats) -> Floats:
    """Limits that are widened as far as it takes to arrive in a state."""
    _, v, a = end
    before, table = v - a * np.abs(a) / (2 * table[JERK]), table.copy()
    for greatest, least, needed in (
        (VELOCITY, VELOCITY_MIN, (v, before)),
        (ACCELERATION, ACCELERATION_MIN, (a,)),
    ):
        table[greatest], table[least] = (
            np.max((table[greatest], *needed), 0),
            np.min((table[least], *needed), 0),
        )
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
