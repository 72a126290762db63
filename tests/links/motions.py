"""Closed-form motions for the tests of the link and the simulator."""

import numpy as np

from armpace.limits import Limits
from armpace.trajectory import Trajectory

STIFF = Limits([2.0] * 6, 20.0, 10_000.0, -np.inf, np.inf)  # ramps of 2 ms
STATED = np.array([1e-6, 2e-5, 1e-3])  # rad, rad/s and rad/s², as in docs/protocol.md


def step(state, t):
    q, v, a, j = state
    return np.array([q + v * t + a * t**2 / 2 + j * t**3 / 6, v + a * t + j * t**2 / 2, a + j * t, j])


def s_curve(start, direction, cruise=0.1, velocity=2.0, acceleration=20.0, jerk=10_000.0):
    """Rest to rest, touching all three limits. Each joint does its fraction `direction` of the move."""
    ramp = acceleration / jerk
    hold = velocity / acceleration - ramp
    peak, slope = acceleration, jerk if ramp else 0.0
    durations = [ramp, hold, ramp, cruise, ramp, hold, ramp]
    accelerations = [0, peak, peak, 0, 0, -peak, -peak]
    jerks = [slope, 0, -slope, 0, -slope, 0, slope]
    direction = np.asarray(direction, float)
    state, states = np.array([start, *np.zeros((3, len(direction)))]), []
    for duration, a, j in zip(durations, accelerations, jerks, strict=True):
        state[2], state[3] = a * direction, j * direction
        states.append(state)
        state = step(state, duration)
    return Trajectory(durations, states, [0, 7])


def spline(rng, durations, joints=6, waypoint_every=3, size=1.0):
    """A random cubic B-spline from rest to rest on these pieces, built by SciPy."""
    from scipy.interpolate import BSpline

    edges = np.concatenate([[0.0], np.cumsum(durations)])
    knots = np.concatenate([[0.0] * 3, edges, [edges[-1]] * 3])
    speeds = rng.uniform(-size, size, (len(durations) + 2, joints))
    speeds[:2] = speeds[-2:] = 0
    velocity = BSpline(knots[1:-1], speeds, 2)
    curves = [velocity.antiderivative(), velocity, velocity.derivative(), velocity.derivative(2)]
    states = np.stack([curve(edges[:-1]) for curve in curves], axis=1)
    return Trajectory(np.diff(edges), states, [*range(0, len(durations), waypoint_every), len(durations)])


def touched_limits(motion):
    """Limits whose acceleration and jerk the motion just reaches."""
    acceleration, jerk = np.abs(motion.states[:, 2:]).max(axis=0)
    return Limits(1.0, acceleration, jerk)


def cut(motion, times):
    """The same motion with more breakpoints."""
    edges = np.sort(np.concatenate([motion.breakpoints, times]))
    states = np.stack(motion.sample(edges[:-1])[1:], axis=1)
    return Trajectory(np.diff(edges), states, np.searchsorted(edges, motion.waypoint_times))


def window(motion, begin, pieces=None):
    """The motion from a time on, and the number of waypoints behind it. It may be held to a few pieces."""
    first = np.searchsorted(motion.breakpoints, begin, side="right") - 1
    durations, states = motion.durations[first:][:pieces].copy(), motion.states[first:][:pieces].copy()
    into = begin - motion.breakpoints[first]
    durations[0] -= into
    states[0] = step(states[0], into)
    indices = motion.waypoint_indices[1:] - first
    ahead = indices[(indices > 0) & (indices <= len(durations))]
    return Trajectory(durations, states, [0, *ahead]), int((indices <= 0).sum())


def braked(motion, span=0.05):
    """The motion, and then two pieces that bring it to rest."""
    state = step(motion.states[-1], motion.durations[-1])
    middle = -state[1] / span - state[2] / 2  # the acceleration between the two
    state[3] = (middle - state[2]) / span
    second = step(state, span)
    second[3] = -middle / span
    return Trajectory(
        [*motion.durations, span, span], [*motion.states, state, second], motion.waypoint_indices
    )


def end_of(motion):
    return motion.sample(motion.duration).position


def wait_for_rest(link, clock):
    while not (status := link.status()).at_rest:
        clock.sleep(0.02)
    return status


def distance(record, motion, start):
    """The greatest error in position, velocity and acceleration against a plan that began at `start`."""
    inside = motion.breakpoints[:-1, None] + motion.durations[:, None] * np.linspace(0.01, 0.99, 7)
    planned = motion.sample(inside)
    executed = record.trajectory.sample(inside + (start - record.start_time))
    return np.array([np.abs(executed[order] - planned[order]).max() for order in (1, 2, 3)])


def send_soon(link, motion):
    """Start the motion as soon as this machine manages to."""
    for lead in 0.1 * 2.0 ** np.arange(7):
        start = link.now() + lead
        if link.replace(start, motion, 0):
            return start
    raise AssertionError("the arm found every start too late")
