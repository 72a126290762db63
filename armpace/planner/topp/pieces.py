"""A profile as a motion, with one piece of constant jerk for each cell, and the check of that motion.

The pieces meet the path and the constraints only at the cells' edges. So their utilisation and their
distance from the path are measured afterwards, between the edges too.
"""

import math

import numpy as np

from armpace.core.constraints import ACCELERATION, ACCELERATION_MIN, JERK, VELOCITY, VELOCITY_MIN, LimitTable
from armpace.core.cubic import advance, extrema, velocity_range
from armpace.core.limit_check import POSITION_TOLERANCE, RATE_TOLERANCE
from armpace.core.piecewise import Pieces, evaluate
from armpace.dynamics.rigid_body import inverse_dynamics
from armpace.dynamics.utilisation import CURVATURE_SAFETY_FACTOR, peak_utilisation
from armpace.kinematics.model import joint_drives
from armpace.limits import Limits
from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D
from armpace.numerics.jit import kernel, leaf, leaf_kernel
from armpace.planner.topp.constraints import FIRST_ORDER, SECOND_ORDER, THIRD_ORDER, winding_loss_factors
from armpace.planner.topp.grid import END, MIDDLE, START, Grid
from armpace.planner.topp.monotone import monotone_grid, monotone_shift
from armpace.planner.topp.profile import U_END, U_START, X_END, X_START, durations
from armpace.planner.topp.specification import ToppSpec

MAX_INWARD_SHIFT = 3e-6  # rad from a position limit, which is well within the path error that is allowed
NEAR_LIMIT = 1e-4  # rad from a position limit within which the pieces might pass it
SAMPLES = np.linspace(0, 1, 7)  # fractions of a piece at which what has no closed form is sampled
REFUSED = 1.002  # the utilisation that stands for a no from `allowed`, which does not say by how much
ERROR_SAMPLES = (0.2, 0.5, 0.8)  # of a piece. Its path error is one bulge or two, with peaks near these.
ERROR_MARGIN = 1.25  # times the greatest error at those that is allowed for elsewhere
PROJECTION_STEPS = 3  # of Gauss-Newton towards the nearest point; stopping early only overstates the error


def render(grid: Grid, profile: Floats, smooth: bool, limits: Limits) -> Pieces:
    """The pieces for a profile, with the path drawn away from any position limit that they would pass.

    Pieces ring to either side of the path between its points, which matters where it runs along a limit.
    """
    pieces, edges = _interpolate(grid, profile, smooth, limits), grid.position[:, START]
    low, high = limits.position_min, limits.position_max
    if not ((edges > high - NEAR_LIMIT) | (edges < low + NEAR_LIMIT)).any():
        return pieces
    extremes = extrema(pieces.durations, pieces.states)
    excess = np.maximum(extremes.highest[0] - high, low - extremes.lowest[0])
    excess[excess <= POSITION_TOLERANCE / 2 * np.abs(edges).max(axis=0)] = 0.0
    if not excess.any():
        return pieces
    # The shift is as smooth as the motion, and fades as a cube at both ends, which stay where they are.
    fraction = np.append(0.0, np.cumsum(pieces.durations)) / pieces.durations.sum()
    fade = (4 * fraction * (1 - fraction))[:, None] ** 3
    depth = np.minimum(4 * (excess / (fade[:-1] + fade[1:])).max(axis=0), MAX_INWARD_SHIFT)
    shift = depth * fade * _inward(np.vstack((edges, grid.position[-1, END])), low, high)
    position = grid.position.copy()
    position[:, START] += shift[:-1]
    drawn_in = grid._replace(position=position, displacement=grid.displacement + np.diff(shift, axis=0))
    return _interpolate(drawn_in, profile, smooth, limits)


def _inward(positions: Floats, low: Floats, high: Floats) -> Floats:
    """1 on a joint's lower limit and -1 on its upper, and linear between the two."""
    inward = np.zeros_like(positions) + np.isfinite(low) - np.isfinite(high)
    both = np.isfinite(low) & np.isfinite(high) & (low < high)
    inward[:, both] = (low[both] + high[both] - 2 * positions[:, both]) / (high[both] - low[both])
    return inward


def _interpolate(grid: Grid, profile: Floats, smooth: bool, limits: Limits) -> Pieces:
    """Position and velocity are continuous, and so is acceleration if `smooth`."""
    seconds = durations(grid.widths, profile)
    ends = seconds.max() < np.inf  # not if a solver has failed, which `measure` reports
    forward_only = np.flatnonzero((limits.velocity_min == 0) & ends).tolist()
    states = np.empty((len(seconds), 4, grid.displacement.shape[1]))
    if smooth:
        states[:, 0] = grid.position[:, START]
        _spline(grid, profile, seconds[:, None], states)
        for joint in forward_only:
            states[:, :, joint] += monotone_shift(seconds, states[:, :, joint])
    else:
        for joint in forward_only:
            grid = monotone_grid(grid, profile, seconds, joint)
        states[:, 0] = grid.position[:, START]
        _hermite(grid, profile, seconds, states)
    return Pieces(seconds, states)


@kernel
def _hermite(grid: Grid, profile: Floats2D, seconds: Floats1D, states: Floats3D) -> None:
    """Each piece has the profile's velocity at both ends."""
    tangent, displacement = grid.tangent, grid.displacement
    for cell, h in enumerate(seconds):
        speed0, speed1 = math.sqrt(profile[cell, X_START]), math.sqrt(profile[cell, X_END])
        for joint in range(displacement.shape[1]):
            onward = tangent[cell + 1, START, joint] if cell + 1 < len(seconds) else tangent[cell, END, joint]
            v0, v1 = tangent[cell, START, joint] * speed0, onward * speed1
            mean = displacement[cell, joint] / h
            states[cell, 1, joint] = v0
            states[cell, 2, joint] = (6 * mean - 4 * v0 - 2 * v1) / h
            states[cell, 3, joint] = (6 * (v0 + v1) - 12 * mean) / (h * h)


def _spline(grid: Grid, profile: Floats, h: Floats, states: Floats) -> None:
    """The cubic spline in time with the profile's velocity and acceleration at the two ends.

    That is two conditions more than a spline has room for, so the edges next to the ends are let go.
    """
    from scipy.linalg import solve_banded

    v0, a0 = _joint_rates(grid, 0, START, profile[0, X_START], profile[0, U_START])
    v1, a1 = _joint_rates(grid, -1, END, profile[-1, X_END], profile[-1, U_END])
    t, displacement = h[:, 0], grid.displacement.copy()
    # The first and last pieces travel so far, plus a sixth of their time squared times the next acceleration.
    _set_end_displacements(displacement, t[0] * (v0 + t[0] * a0 / 3), t[-1] * (v1 - t[-1] * a1 / 3))
    right = 6 * np.diff(displacement / h, axis=0)
    right[0] -= t[0] * a0
    right[-1] -= t[-1] * a1
    band = np.array((t[:-1], 2 * (t[:-1] + t[1:]), t[1:]))
    band[1:, 0] += t[0] + t[0] ** 2 / t[1], -(t[0] ** 2) / t[1]
    band[:2, -1] += -(t[-1] ** 2) / t[-2], t[-1] + t[-1] ** 2 / t[-2]
    a = np.vstack((a0, solve_banded((1, 1), band, right, check_finite=False), a1))
    first, last = displacement[0] + t[0] ** 2 * a[1] / 6, displacement[-1] - t[-1] ** 2 * a[-2] / 6
    _set_end_displacements(displacement, first, last)
    states[1, 0], states[-1, 0] = states[0, 0] + displacement[0], grid.position[-1, END] - displacement[-1]
    states[:, 1] = displacement / h - h * (2 * a[:-1] + a[1:]) / 6
    states[0, 1], states[:, 2], states[:, 3] = v0, a[:-1], np.diff(a, axis=0) / h


def _joint_rates(grid: Grid, cell: int, point: int, x: float, u: float) -> tuple[Floats, Floats]:
    """The joints' velocity and acceleration at a point of the grid."""
    tangent = grid.tangent[cell, point]
    return tangent * np.sqrt(x), tangent * u + grid.curvature[cell, point] * x


def _set_end_displacements(displacement: Floats, first: Floats, last: Floats) -> None:
    """Set those of the first and last pieces. Their neighbours make up the difference."""
    displacement[1] += displacement[0] - first
    displacement[-2] += displacement[-1] - last
    displacement[0], displacement[-1] = first, last


def slowdown(utilisation: Floats) -> float:
    """About how many times slower a motion would have to be, given what `measure` finds."""
    return float((utilisation.max(axis=1) ** (1, 1 / 2, 1 / 3)).max())


def measure(pieces: Pieces, spec: ToppSpec) -> Floats:
    """The greatest utilisation of any constraint of each order by each piece; shape (3, pieces).

    Velocity, acceleration and jerk are read exactly. The rest are sampled, allowing for curvature.
    """
    utilisation = _joint_utilisation(*pieces, spec.two_way_limits.table)
    if not np.isfinite(pieces.durations).all():  # a failed solver can leave the arm standing in a cell
        return np.where(np.isfinite(pieces.durations), utilisation, np.inf)
    for model in spec.models if spec.has_dynamic_constraints else ():
        peaks = peak_utilisation(model.copy(), spec.motion.tool_speed, *pieces)
        tool_speed, actuators = peaks[:, -1], peaks[:, :-1].max(axis=1)
        utilisation[FIRST_ORDER] = np.maximum(utilisation[FIRST_ORDER], tool_speed)
        utilisation[SECOND_ORDER] = np.maximum(utilisation[SECOND_ORDER], actuators)
    if spec.limits_rate_or_power or spec.allowed is not None:
        each, elapsed = np.arange(len(pieces.durations))[:, None], pieces.durations[:, None] * SAMPLES
        motion = np.array(evaluate(pieces.states, each, elapsed)[:3])  # (3, pieces, samples, joints)
        for model in spec.models if spec.limits_rate_or_power else ():
            sampled = _rate_and_power_utilisation(model, motion, pieces.durations, spec)
            utilisation[THIRD_ORDER] = np.maximum(utilisation[THIRD_ORDER], sampled)
        if spec.allowed is not None:
            refused = ~spec.allows(motion).all(axis=1)
            utilisation[FIRST_ORDER, refused] = np.maximum(utilisation[FIRST_ORDER, refused], REFUSED)
    utilisation[np.isnan(utilisation)] = np.inf
    return utilisation


def _rate_and_power_utilisation(model: Floats, motion: Floats, seconds: Floats, spec: ToppSpec) -> Floats:
    """For each piece, the greatest utilisation of a limit on torque rate or power."""
    torque, utilisation = np.empty(motion.shape[1:]), np.zeros(len(seconds))
    velocity, coulomb = motion[VELOCITY], joint_drives(model).coulomb_friction
    q, v, a = motion.reshape(3, -1, len(model) - 1)
    inverse_dynamics(model, q, v, a, torque.reshape(q.shape))
    torque -= coulomb * np.sign(velocity)
    if spec.torque_rate is not None:
        rate = np.gradient(torque, SAMPLES[1], axis=1, edge_order=2) / seconds[:, None, None]
        utilisation = (_peak(rate, np.abs(rate)) / spec.torque_rate).max(axis=1)
    torque += coulomb * np.sign(velocity + 1e-9 * velocity.mean(axis=1, keepdims=True))
    for low, high, electrical in spec.power_limits:
        watts = (torque * (velocity + torque * winding_loss_factors(model) * electrical)).sum(axis=2)
        drawn, returned = _peak(watts, watts) / high, _peak(watts, -watts) / -low
        utilisation = np.maximum.reduce((utilisation, drawn, returned))
    return utilisation


def _peak(values: Floats, sizes: Floats) -> Floats:
    """A bound on sizes within each piece, allowing for the curvature that the values' samples show."""
    curvature = np.abs(np.diff(values, 2, axis=1)).max(axis=1)
    return np.asarray(sizes.max(axis=1) + CURVATURE_SAFETY_FACTOR * curvature / 8)


@kernel
def _joint_utilisation(durations: Floats1D, states: Floats3D, limits: LimitTable) -> Floats:
    """That of velocity, acceleration and jerk. It is on the hot path, where `extrema` takes twice as long.

    Half of the limit check's allowance for rounding is taken, since a moving end may be right on a limit.
    """
    utilisation = np.zeros((3, len(durations)))
    for joint in range(states.shape[2]):
        per_high = 1 / limits[VELOCITY, joint], 1 / limits[ACCELERATION, joint], 1 / limits[JERK, joint]
        per_low = 1 / limits[VELOCITY_MIN, joint], 1 / limits[ACCELERATION_MIN, joint], -per_high[2]
        for piece, h in enumerate(durations):
            v, a, j = states[piece, 1, joint], states[piece, 2, joint], states[piece, 3, joint]
            ranges = velocity_range(v, a, j, h), (min(a, a + h * j), max(a, a + h * j)), (j, j)
            for order in range(3):
                low, high = ranges[order]
                value = max(low * per_low[order], high * per_high[order]) * (1 - RATE_TOLERANCE / 2)
                utilisation[order, piece] = max(utilisation[order, piece], value) if value >= 0 else np.inf
    return utilisation


@leaf_kernel
def path_error(durations: Floats1D, states: Floats3D, grid: Grid) -> float:
    """The greatest distance of pieces from the path, rad."""
    worst = 0.0
    for cell, width in enumerate(grid.widths):
        for fraction in ERROR_SAMPLES:
            time, offset, least = fraction * durations[cell], (fraction - 0.5) * width, math.inf
            for _ in range(PROJECTION_STEPS):
                squared, step = _projection_step(states[cell], time, grid, cell, offset)
                least, offset = min(least, squared), min(max(offset + step, -width), width)
                if least <= worst:
                    break
            worst = max(worst, least)
    return ERROR_MARGIN * math.sqrt(worst)


@leaf
def _projection_step(state: Floats, time: float, grid: Grid, cell: int, offset: float) -> tuple[float, float]:
    """The squared distance from a piece at a time to the path at an offset, and how to change the offset.

    The offset is from the middle of the cell, and the path is taken as the cubic that matches it there.
    """
    middle, tangent, curvature = grid.position[cell, MIDDLE], grid.tangent[cell, MIDDLE], grid.curvature[cell]
    squared, along, size, per_width = 0.0, 0.0, 1e-300, 1 / grid.widths[cell]
    for joint in range(state.shape[1]):
        q = advance(state[0, joint], state[1, joint], state[2, joint], state[3, joint], time)[0]
        third = (curvature[END, joint] - curvature[START, joint]) * per_width
        there, slope, _ = advance(middle[joint], tangent[joint], curvature[MIDDLE, joint], third, offset)
        squared, along, size = squared + (q - there) ** 2, along + (q - there) * slope, size + slope**2
    return squared, along / size
