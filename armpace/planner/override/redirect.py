"""Leaving the reference from any state: to stop, or for waypoints, a state, a velocity or a moving target.

States have shape (3, joints).
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from armpace.core.bounds import limit_towards
from armpace.core.constraints import (
    ACCELERATION,
    ACCELERATION_MIN,
    JERK,
    LOWER,
    UPPER,
    VELOCITY,
    VELOCITY_MIN,
    SegmentConstraints,
    Target,
    constraints_of,
)
from armpace.core.piecewise import Pieces, rest_state, standing_at
from armpace.errors import LimitError
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner.fallback.direct import as_segment, direct_jog, direct_move, quickest_stop
from armpace.planner.fallback.extend import by_way_of_rest, extend_all, is_moving
from armpace.planner.feasibility import pieces_are_feasible
from armpace.planner.otg import motions
from armpace.planner.override.playback import RAMPING, ArmTime, Playback, Reference
from armpace.planner.override.spline import control_points, spline_states
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

LONGER_PIECE = 1.15  # times, from one length of an interception's pieces to the next
INTERCEPT_TRIES = 6  # lengths that are checked, of those that keep acceleration and jerk within their limits
STOP_FRACTION = 0.8  # of the limits, for the stop after it; the rest is left for taking up tracking again


class Redirection(NamedTuple):
    """A new plan from some state, which ends at rest."""

    window: Window
    targets: list[Target]  # one for each of its segments
    fixed: float = 0.0  # s from its start that the optimiser must leave as they are
    tail: float = 0.0  # s before its end at which it has done what was asked
    speed: float = 1.0  # the fraction of a jog's velocity that torque and tool speed allow
    stops_first: bool = False  # whether it goes by way of rest


def stopping_playback(
    playback: Playback, reference: Reference, time: ArmTime, spec: MotionSpec
) -> Playback | None:
    """The quickest stop from a time of a playback on. It leaves the path, so plan time stands still in it."""
    state, here = playback.state_at(time)[:3], playback.plan_time_at(time)
    if (found := quickest_stop(state, reference.constraints_at(here), spec)) is None:
        return None
    durations, states = found
    knots = time + np.concatenate(([0.0], np.cumsum(durations)))
    plan_time = np.tile([here, 0.0, 0.0, 0.0], (len(knots), 1))
    return Playback(knots, states, plan_time, np.full(len(knots), RAMPING))


def fallback_from(
    state: Floats, constraints: SegmentConstraints, targets: list[Target], spec: MotionSpec
) -> Redirection | None:
    """The fallback through some targets, from a state that is under `constraints`. None if there is no way.

    Raises:
        LimitError: The limits forbid one of them.
    """
    first = targets[0]
    if (direct := direct_move(state, standing_at(first.position), first, spec, recover=True)) is None:
        return braking_first(state, constraints, targets, spec)
    return Redirection(extend_all(direct.window, targets[1:], spec), targets, fixed=direct.recovery_time)


def braking_first(
    state: Floats, constraints: SegmentConstraints, targets: list[Target], spec: MotionSpec
) -> Redirection | None:
    """Like `fallback_from`, by way of the quickest stop."""
    if (braking := quickest_stop(state, constraints, spec)) is None:
        return None
    first = targets[0]
    window = by_way_of_rest(braking, Pieces(np.zeros(0), rest_state(first.position)), first, spec)
    return Redirection(
        extend_all(window, targets[1:], spec), targets, stops_first=is_moving(state, spec.limits)
    )


def move_from(
    state: Floats,
    constraints: SegmentConstraints,
    target: Target,
    rates: Floats,
    least: float,
    spec: MotionSpec,
) -> Redirection | None:
    """To a target in `least` seconds or more, with a velocity and an acceleration there, and then to rest.

    Raises:
        LimitError: The limits forbid that.
    """
    end = np.vstack((target.position, rates))
    if not is_moving(end, spec.limits):
        found = fallback_from(state, constraints, [target._replace(stop=True)], spec)
        if found is None or not least:
            return found
        if found.window.duration >= least:  # optimisation might take it below that
            return found._replace(fixed=found.window.duration)
    direct = direct_move(state, end, target, spec, least, recover=True)
    stopping = quickest_stop(end, constraints_of(target), spec, together=True)
    if direct is None or stopping is None:
        return None
    window, targets = direct.window, [target._replace(stop=not len(stopping.durations))]
    if len(stopping.durations):
        targets.append(_halt(stopping, target))
        window = Window.join((window, as_segment(stopping, constraints_of(targets[-1]))))
    window = window._replace(constraints=constraints_of(*targets))
    return Redirection(window, targets, fixed=window.duration, tail=float(stopping.durations.sum()))


def jog_from(
    state: Floats, velocity: Floats, lasting: float, carrying: Target, spec: MotionSpec
) -> Redirection | None:
    """To a velocity, and to rest after `lasting` seconds, or sooner at the position limits."""
    if (found := direct_jog(state, velocity, lasting, carrying, spec)) is None:
        return None
    motion, rising = found
    window, speed = motion.window, motion.speed
    if motion.effort < 1 and rising >= lasting and _has_time_to_reach(state, velocity, lasting, spec.limits):
        reached = (window.states[:, VELOCITY] @ velocity).max() / (velocity @ velocity)
        speed = min(speed, float(reached))
    jogging = halting(Pieces(window.durations, window.states), carrying)
    return jogging._replace(tail=max(window.duration - rising, 0.0), speed=speed)


def _has_time_to_reach(state: Floats, velocity: Floats, lasting: float, limits: Limits) -> bool:
    """Whether a jog would take up its velocity, but for torque."""
    found = motions.jog(state, velocity, limits.table, lasting)
    return bool(velocity.any()) and found is not None and found[1] < lasting


def halting(motion: Pieces, carrying: Target) -> Redirection:
    """A motion to rest as a plan, which is to stay as it is."""
    window = as_segment(motion, constraints_of(halt := _halt(motion, carrying)))
    return Redirection(window, [halt], fixed=window.duration)


def _halt(motion: Pieces, carrying: Target) -> Target:
    """The place where a motion comes to rest, which is no waypoint."""
    return carrying._replace(position=motion.states[-1, 0], stop=True, counts_as_waypoint=False)


def meet(
    state: Floats, constraints: SegmentConstraints, target: Target, velocity: Floats, spec: MotionSpec
) -> Redirection | None:
    """The soonest way to draw level with a target that keeps its velocity, however far off it is.

    If that is beyond the limits, it goes to rest `ahead_of` the target.
    """
    table, rates = spec.limits.table, np.array((velocity, 0 * velocity))
    if velocity.any() and (seconds := _time_to_meet(state, target.position, rates, table)) is not None:
        ahead = target._replace(position=target.position + seconds * velocity)
        with suppress(LimitError):
            viable = motions.is_viable(np.vstack((ahead.position, rates)), table)
            if viable and (found := move_from(state, constraints, ahead, rates, seconds, spec)) is not None:
                return found
    return fallback_from(state, constraints, [ahead_of(state, target, velocity, spec.limits)], spec)


def ahead_of(state: Floats, target: Target, velocity: Floats, limits: Limits) -> Target:
    """Where to aim to rest, so as to keep level with a moving target: as far beyond it as a stop takes."""
    table = limits.table
    speed = np.minimum(np.abs(velocity), limit_towards(table, VELOCITY, velocity))
    stopping = (speed / limit_towards(table, ACCELERATION, -velocity) + np.sqrt(speed / limits.jerk)).max()
    position = target.position + np.sign(velocity) * speed * stopping / 2
    if not limits.velocity_min.all() and (braking := motions.stop(state, table)) is not None:
        position = np.where(limits.velocity_min == 0, np.maximum(position, braking.states[-1, 0]), position)
    return target._replace(position=np.clip(position, limits.position_min, limits.position_max))


def _time_to_meet(state: Floats, position: Floats, rates: Floats, table: Floats) -> float | None:
    """Seen from the target this is a move to rest, with more speed to spare one way than the other."""
    table = table.copy()
    table[[VELOCITY, VELOCITY_MIN]] -= rates[0]
    table[LOWER], table[UPPER] = -np.inf, np.inf
    if (table[VELOCITY] <= 0).any() or (table[VELOCITY_MIN] > 0).any():
        return None
    relative = motions.move(state - np.vstack((position, rates)), np.zeros_like(state), table, recover=True)
    return relative and float(relative.durations.sum())


def intercept(
    state: Floats, target: Target, velocity: Floats, shortest: float, spec: MotionSpec
) -> Redirection | None:
    """One segment that meets a moving target at its velocity and then stops, or None if it is too far.

    The meeting takes the fewest pieces that can, which is three. It is planned again for each update, so the
    line carries little and the arm hears soon. Planning the same time ahead in each round makes it a linear
    controller for as long as no limit binds, which does not chatter.

    Args:
        state: The arm's, shape (3, joints).
        target: Where the target is at the same instant.
        velocity: The target's.
        shortest: Seconds that a piece must last. The first has to outlast a round of planning.
        spec: What to keep to.
    """
    limits, constraints = spec.limits, constraints_of(target)
    relative = state - np.array((target.position, velocity, np.zeros_like(velocity)))
    lengths = _piece_lengths(relative, velocity, shortest, limits)
    for attempt, length in enumerate(lengths[:INTERCEPT_TRIES].tolist()):
        drift = target.position + velocity * length * np.arange(2, 5)[:, None]
        meeting = spline_states(np.concatenate((control_points(state, length), drift)), length)
        meeting[0, :3], meeting[-1, 1], meeting[-1, 2] = state, velocity, 0.0
        fraction = STOP_FRACTION / LONGER_PIECE ** (2 * attempt)
        stop, stopping = _straight_stop(meeting[-1, 0], velocity, fraction, limits)
        durations, states = np.concatenate(([length] * 3, stop)), np.concatenate((meeting[:-1], stopping))
        if pieces_are_feasible(durations, states, constraints, spec):
            return Redirection(as_segment(Pieces(durations, states), constraints), [target])
    return None


def _piece_lengths(relative: Floats, velocity: Floats, shortest: float, limits: Limits) -> Floats:
    """Those that the rate limits allow an interception, up to the time that it takes to reach full speed.

    A target that needs longer is better reached with a cruise, which is the planner's business.
    """
    longest = (limits.velocity / limits.acceleration + np.sqrt(limits.velocity / limits.jerk)).max()
    count = max(int(np.log(longest / shortest) / np.log(LONGER_PIECE)), 0) + 1
    lengths = shortest * LONGER_PIECE ** np.arange(count)
    h, (q, v, a) = lengths[:, None], relative
    last = q + h * v + h * h * a / 3  # of the control points that the state fixes; the next three are zero
    second, third = (q - h * h * a / 6 - 2 * last) / h**2, last / h**2  # accelerations at the inner knots
    jerks = np.abs([second - a, third - second, third]).max(axis=0) / h
    allowed = (np.maximum(second, third) <= limits.acceleration) & (jerks <= limits.jerk)
    allowed &= np.minimum(second, third) >= limits.acceleration_min
    midway = velocity - last / (2 * h)
    fitting: Floats = lengths[
        (allowed & (limits.velocity_min <= midway) & (midway <= limits.velocity)).all(axis=1)
    ]
    return fitting


def _straight_stop(position: Floats, velocity: Floats, fraction: float, limits: Limits) -> Pieces:
    """A stop from a steady velocity on a line, and so in three pieces, at a fraction of the limits."""
    if not velocity.any():
        return Pieces(np.zeros(0), rest_state(position))
    # The limits of one imaginary joint that stands for all, and moves at a velocity of 1.
    along, speeds = np.array([[-np.inf], [1.0], [1.0], [1.0], [np.inf], [-1.0], [-1.0]]), np.abs(velocity)
    along[[ACCELERATION, ACCELERATION_MIN]] *= (
        fraction / (speeds / limit_towards(limits.table, ACCELERATION, -velocity)).max()
    )
    along[JERK] = fraction / easing if (easing := (speeds / limits.jerk).max()) else np.inf
    stopping = motions.stop(np.array([[0.0], [1.0], [0.0]]), along)
    assert stopping is not None
    states = stopping.states * velocity
    states[:, 0] += position
    return Pieces(stopping.durations, states)
