"""Meeting a target that is near, at its own velocity, in the fewest pieces that can: three.

It is planned again for each update, so the line carries little and the arm hears soon. Planning the same time
ahead in each round makes it a linear controller for as long as no limit binds, which does not chatter.
"""

import numpy as np

from armpace.core.constraints import Target, constraints_of
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner.override.gate import is_sound
from armpace.planner.override.spline import control_points, spline_states
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

LONGER = 1.15  # times, from one length of the pieces to the next
TRIES = 6  # lengths that are put to the gate, of those that keep acceleration and jerk within their limits
STOP_SHARE = 0.8  # of the limits, for the stop that follows; the rest is left for taking up the chase again


def pursue(
    state: Floats, target: Target, velocity: Floats, shortest: float, spec: MotionSpec
) -> Window | None:
    """One segment that meets a moving target and then stops, or None if the target is too far for that.

    Args:
        state: The arm's, shape (3, joints).
        target: Where the target is at the same instant.
        velocity: The target's.
        shortest: Seconds that a piece must last. The first has to outlast a round of planning.
        spec: What to keep to.
    """
    limits, constraints = spec.limits, constraints_of(target)
    relative = state - np.array((target.position, velocity, np.zeros_like(velocity)))
    for attempt, step in enumerate(_steps(relative, velocity, shortest, limits)[:TRIES].tolist()):
        drift = target.position + velocity * step * np.arange(2, 5)[:, None]
        meeting = spline_states(np.concatenate((control_points(state, step), drift)), step)
        meeting[0, :3], meeting[-1, 1], meeting[-1, 2] = state, velocity, 0.0
        stop, stopping = _stop(meeting[-1, 0], velocity, STOP_SHARE / LONGER ** (2 * attempt), limits)
        durations, states = np.concatenate(([step] * 3, stop)), np.concatenate((meeting[:-1], stopping))
        if is_sound(durations, states, constraints, spec):
            return Window.of(
                states[[0, -1], 0], constraints, np.array((0, len(durations))), durations, states
            )
    return None


def _steps(relative: Floats, velocity: Floats, shortest: float, limits: Limits) -> Floats:
    """The lengths of piece that the rate limits allow, up to the time that it takes to reach full speed.

    A target that needs longer is better reached with a cruise, which is the planner's business.
    """
    longest = (limits.velocity / limits.acceleration + np.sqrt(limits.velocity / limits.jerk)).max()
    steps = shortest * LONGER ** np.arange(max(int(np.log(longest / shortest) / np.log(LONGER)), 0) + 1)
    h, (q, v, a) = steps[:, None], relative
    last = q + h * v + h * h * a / 3  # of the control points that the state fixes; the next three are zero
    second, third = (q - h * h * a / 6 - 2 * last) / h**2, last / h**2  # accelerations at the inner knots
    jerks = np.abs([second - a, third - second, third]).max(axis=0) / h
    allowed = (np.maximum(np.abs(second), np.abs(third)) <= limits.acceleration) & (jerks <= limits.jerk)
    fast = np.abs(velocity - last / (2 * h)) > limits.velocity
    fitting: Floats = steps[(allowed & ~fast).all(axis=1)]
    return fitting


def _stop(position: Floats, velocity: Floats, share: float, limits: Limits) -> tuple[Floats, Floats]:
    """Durations and states of a stop from a steady velocity, in a straight line, at a share of the limits."""
    braking = (np.abs(velocity) / (share * limits.acceleration)).max()
    if braking == 0:
        return np.zeros(0), Window.at_rest(position).states
    easing = (np.abs(velocity) / (share * limits.jerk)).max()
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
