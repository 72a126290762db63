"""Leaving the reference from any state: to stop, to go through other targets, or to meet one that moves."""

from collections.abc import Iterator

import numpy as np

from armpace.core.constraints import ACCELERATION, SegmentConstraints, Target, constraints_of
from armpace.core.piecewise import rest_state
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner.fallback.extend import extend
from armpace.planner.fallback.profiles import brake
from armpace.planner.feasibility import pieces_are_feasible
from armpace.planner.override.playback import RAMPING, ArmTime, Playback, Reference
from armpace.planner.override.spline import control_points, spline_states
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

LONGER_STOP = 1.1  # times, from one try to the next; so a stop is at most a tenth longer than it need be
STOP_TRIES = 40  # the last is 40 times as long as the first
GENTLEST = 0.02  # fraction of an acceleration limit; a joint that is nearly still has to be able to stop too

LONGER_PIECE = 1.15  # times, from one length of an interception's pieces to the next
INTERCEPT_TRIES = 6  # lengths that are checked, of those that keep acceleration and jerk within their limits
STOP_FRACTION = 0.8  # of the limits, for the stop after it; the rest is left for taking up tracking again


def quickest_stop(
    state: Floats, constraints: SegmentConstraints, spec: MotionSpec
) -> tuple[Floats, Floats] | None:
    """Durations and states that bring a state of shape (3, joints) to rest, or None if none were found.

    It keeps every limit, torque included, wherever that leads. Of `constraints` it keeps only what the arm
    carries and how fast its tool may go, so that no other can stand in the way of a stop. A cap on the
    joints' speed, for one, may end just ahead, where the plan is already speeding up for what follows.
    """
    state = np.array(state, order="C")
    payload, tool_speed = constraints["payload"][0], constraints["tool_speed"][0]
    constraints = constraints_of(Target(state[0], payload, tool_speed=tool_speed))
    for table in _gentler_limits(state, spec.limits):
        durations, states = brake(state, table)
        states[-1, 1:] = 0.0
        if pieces_are_feasible(durations, states, constraints, spec):
            return durations, states
        if spec.robot is None or not (spec.robot.torque_limited or tool_speed < np.inf):
            break
    return None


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
) -> Window | None:
    """The fallback from any state through some targets. Its first segment brakes, and then moves."""
    if (braking := quickest_stop(state, constraints, spec)) is None:
        return None
    durations, states = braking
    window = Window.at_rest(states[-1, 0])
    for target in targets:
        window = extend(window, target, spec)
    return window._replace(
        points=np.concatenate((state[:1], window.points[1:])),
        first=np.concatenate(([0], window.first[1:] + len(durations))),
        durations=np.concatenate((durations, window.durations)),
        states=np.concatenate((states[:-1], window.states)),
    )


def intercept(
    state: Floats, target: Target, velocity: Floats, shortest: float, spec: MotionSpec
) -> Window | None:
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
            first = np.array((0, len(durations)))
            return Window.of(states[first, 0], constraints, first, durations, states)
    return None


def _gentler_limits(state: Floats, limits: Limits) -> Iterator[Floats]:
    """The limits, and then ones with which all joints take equally long to stop, and longer each time."""
    yield limits.table
    _, v, a = state
    speeds = np.abs(v + a * np.abs(a) / (2 * limits.jerk))
    seconds = max((speeds / limits.acceleration).max(), 1e-6)
    for attempt in range(STOP_TRIES):
        table = limits.table.copy()
        even = speeds / (seconds * LONGER_STOP**attempt)
        table[ACCELERATION] = np.maximum(even, GENTLEST * limits.acceleration)
        yield table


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
    allowed = (np.maximum(np.abs(second), np.abs(third)) <= limits.acceleration) & (jerks <= limits.jerk)
    fast = np.abs(velocity - last / (2 * h)) > limits.velocity
    fitting: Floats = lengths[(allowed & ~fast).all(axis=1)]
    return fitting


def _straight_stop(
    position: Floats, velocity: Floats, fraction: float, limits: Limits
) -> tuple[Floats, Floats]:
    """Durations and states of a stop from a steady velocity, on a line, at a fraction of the limits."""
    braking = (np.abs(velocity) / (fraction * limits.acceleration)).max()
    if braking == 0:
        return np.zeros(0), rest_state(position)
    easing = (np.abs(velocity) / (fraction * limits.jerk)).max()
    ramp = min(easing / braking, np.sqrt(easing))
    hold = max(braking - ramp, 0.0)
    peak = 1 / (ramp + hold)  # deceleration, for each unit of velocity
    jerk, shed = peak / ramp if ramp else 0.0, peak * ramp / 2
    eased, whole = shed * ramp / 3, ramp + hold / 2
    profile = np.array(
        [
            [0.0, 1.0, 0.0, -jerk],
            [ramp - eased, 1 - shed, -peak, 0.0],
            [whole - eased, shed, -peak, jerk],
            [whole, 0.0, 0.0, 0.0],
        ]
    )
    durations, states = np.array([ramp, hold, ramp]), profile[:, :, None] * velocity
    states[:, 0] += position
    return durations[durations > 0], states[[*(durations > 0), True]]
