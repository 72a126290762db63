"""Judging a trajectory with SciPy and Ruckig alone, through its piecewise polynomial."""

from itertools import pairwise

import numpy as np
import ruckig
from scipy.interpolate import PPoly

TOLERANCE = 1e-8  # as a share of a limit, or of the size of the positions


def reached(curve):
    """The least and greatest value of each joint: at both ends of every piece, and where it turns."""
    ends = np.concatenate((curve.c[-1], np.polyval(curve.c, np.diff(curve.x)[:, None])))
    low, high = ends.min(axis=0), ends.max(axis=0)
    for joint in range(curve.c.shape[2] if len(curve.c) > 2 else 0):
        own = PPoly(curve.c[:, :, joint], curve.x)
        turns = own.derivative().roots(discontinuity=False, extrapolate=False)
        values = own(turns[np.isfinite(turns)])
        low[joint], high[joint] = values.min(initial=low[joint]), values.max(initial=high[joint])
    return low, high


def assert_valid(trajectory, limits, points, tolerance=0.0, **end_states):
    """Limits, continuity, waypoints and end states all hold."""
    curve, points = trajectory.to_ppoly(), np.asarray(points, float)
    low, high = reached(curve)
    size = np.full(limits.joints, max(np.abs(low).max(), np.abs(high).max(), 1e-300))
    times = trajectory.waypoint_times
    assert len(times) == len(points) and times[0] == 0 and (np.diff(times) >= 0).all()
    assert (np.abs(curve(times) - points) <= np.reshape(tolerance, (-1, 1)) + TOLERANCE * size).all()
    assert (low >= limits.position_min - TOLERANCE * size).all()
    assert (high <= limits.position_max + TOLERANCE * size).all()
    for order, name in enumerate(("position", "velocity", "acceleration")):
        least, greatest = getattr(limits, f"{name}_min"), getattr(limits, name, limits.position_max)
        part, scale = curve.derivative(order), np.maximum(-least, greatest) if order else size
        starts, ends = part.c[-1], np.polyval(part.c, np.diff(curve.x)[:, None])
        allowed = np.where((order == 2) & np.isinf(limits.jerk), np.inf, TOLERANCE * scale)
        assert (np.abs(starts[1:] - ends[:-1]) <= allowed).all(), f"{name} jumps"
        if order:
            low, high = reached(part)
            excess = np.maximum(least - low, high - greatest)
            assert (excess <= TOLERANCE * scale).all(), f"{name} passes its limit"
            assert (np.abs(starts[0] - end_states.get(f"start_{name}", 0.0)) <= allowed).all(), (
                f"start {name}"
            )
            assert (np.abs(ends[-1] - end_states.get(f"end_{name}", 0.0)) <= allowed).all(), f"end {name}"
    assert (np.abs(6 * curve.c[0]) <= limits.jerk * (1 + TOLERANCE)).all(), "jerk passes its limit"


def ruckig_move(start, end, limits, **end_states):
    """The fastest motion from one state to another. Ruckig is never given intermediate waypoints.

    A keyword such as `start_velocity` is a state, and any other is Ruckig's own.
    """
    move, result = ruckig.InputParameter(limits.joints), ruckig.Trajectory(limits.joints)
    move.max_velocity, move.max_acceleration, move.max_jerk = (
        limits.velocity,
        limits.acceleration,
        limits.jerk,
    )
    move.min_velocity, move.min_acceleration = limits.velocity_min, limits.acceleration_min
    move.current_position, move.target_position = start, end
    for name, value in end_states.items():
        setattr(move, name.replace("start", "current").replace("end", "target"), value)
    ruckig.Ruckig(limits.joints).calculate(move, result)
    return result


def ruckig_time(start, end, limits, **end_states):
    return ruckig_move(start, end, limits, **end_states).duration


def stopping_time(points, limits):
    """The least time with a stop at every waypoint."""
    return sum(ruckig_time(start, end, limits) for start, end in pairwise(points))


def sampled_deviation(trajectory, points, samples=400):
    """The greatest distance from each segment's line, over even samples."""
    times, worst = trajectory.waypoint_times, 0.0
    for s, (start, line) in enumerate(zip(points, np.diff(points, axis=0), strict=False)):
        if times[s] == times[s + 1]:  # a repeat has no line of its own
            continue
        offsets = trajectory.to_ppoly()(np.linspace(times[s], times[s + 1], samples)) - start
        along = np.clip(offsets @ line / max(line @ line, 1e-300), 0, 1)
        worst = max(worst, np.linalg.norm(offsets - np.outer(along, line), axis=1).max())
    return worst
