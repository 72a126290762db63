"""Each limit and cost as path coefficients on a grid, from the one model of the arm."""

from typing import NamedTuple

import numpy as np

from armpace.core.constraints import ACCELERATION, ACCELERATION_MIN, VELOCITY, VELOCITY_MIN, LimitTable
from armpace.dynamics import utilisation as dynamic
from armpace.dynamics.rigid_body import inverse_dynamics
from armpace.kinematics.model import joint_drives, without_friction_or_gravity
from armpace.numerics.arrays import Floats, Floats2D, Floats3D, Ints
from armpace.numerics.jit import copy_into, kernel
from armpace.planner.topp.coefficients import INERTIAL, LINEAR, QUADRATIC, STATIC, PathCoefficients
from armpace.planner.topp.grid import BOTH_ENDS, END, MIDDLE, START, Grid
from armpace.planner.topp.specification import ToppSpec

RESOLUTION = 0.2  # fraction of a third-order limit by which its row's rate may vary within a cell
UNBOUNDED = 1e6  # times the usual bound on x that stands for none, where the tangent vanishes
REVERSING = 1e-9  # fraction of the tangent within which a joint's velocity may have either sign

# A constraint's order is that of the derivative which it bounds: speed, acceleration or jerk.
FIRST_ORDER, SECOND_ORDER, THIRD_ORDER = range(3)


class Constraint(NamedTuple):
    """What a row of the path coefficients limits, for messages."""

    quantity: str
    joint: int  # -1 if it is not one joint's
    bound: float


def tabulate(grid: Grid, spec: ToppSpec) -> tuple[PathCoefficients, list[Constraint]]:
    """The path coefficients, and the constraints in the order in which those number them."""
    limits, no_rows = spec.two_way_limits, np.zeros((len(grid.widths), 2, 4, 0))
    accelerations, slowness = _acceleration_rows(grid.tangent, grid.curvature, limits.table)
    second, third, power, losses = [accelerations], [no_rows], [no_rows], [no_rows]
    second_labels = _each_joint("acceleration", limits.acceleration)
    third_labels = _each_joint("jerk", limits.jerk)
    power_limits = spec.power_limits * len(spec.models) if spec.power_limits else ()  # for each payload
    if third_labels:
        half_range = (limits.acceleration - limits.acceleration_min) / 2
        third.append(_normalised(accelerations, limits.jerk / half_range))
    if spec.motion.tool_speed < np.inf:
        slowness = np.maximum(slowness, _tool_slowness(grid, spec))
    if spec.has_dynamic_constraints:
        directions = _directions(grid)
        for model in spec.models:
            rows, joints = _actuator_rows(model.copy(), grid, directions)
            second.append(np.ascontiguousarray(rows))
            second_labels += [Constraint("torque", joint, limits.torque[joint]) for joint in joints.tolist()]
    for model in spec.models if spec.limits_rate_or_power else ():
        torque = _torque_rows(model, grid)
        if spec.torque_rate is not None:  # Coulomb friction jumps at any speed, so it is left out
            third.append(_normalised(torque, spec.torque_rate))
            third_labels += _each_joint("torque rate", spec.torque_rate)
        power += [_power_rows(model, grid, torque, limit.electrical) for limit in spec.power_limits]
    if spec.smooth:
        third.append(_path_jerk_row(_joined(third)))
        third_labels.append(third_labels[0]._replace(joint=-1, bound=np.nan))
    if spec.energy or spec.effort:
        losses.append(_loss_rows(spec, grid))
    table = PathCoefficients(
        widths=grid.widths,
        max_x=_max_x(slowness),
        power_bounds=np.array([(limit.low, limit.high) for limit in power_limits], float).reshape(-1, 2),
        second_order=_joined(second),
        third_order=_joined(third),
        power=_joined(power),
        losses=_joined(losses),
    )
    labels = [Constraint("velocity", -1, np.nan), *second_labels, *third_labels]
    for limit in power_limits:
        labels.append(Constraint("electrical power" if limit.electrical else "power", -1, limit.high))
    return table, labels


def tighten(table: PathCoefficients, factors: Floats, joints: int) -> PathCoefficients:
    """The coefficients with lower limits. What the arm could hold at rest, it still can.

    Args:
        factors: (3, cells) for the constraints of each order. Power goes with the third.
        joints: How many of the second-order rows, which come first, are accelerations.
    """
    max_x = table.max_x / factors[FIRST_ORDER, :, None] ** 2
    max_x[0, START], max_x[-1, END] = table.max_x[0, START], table.max_x[-1, END]  # the end speeds are given
    rows, cells = table.second_order.copy(), np.flatnonzero(factors[SECOND_ORDER] > 1)
    factor, holding = factors[SECOND_ORDER, cells, None, None], np.abs(rows[cells, :, STATIC, joints:])
    rows[cells, :, :STATIC] *= factor[..., None]
    still_held = np.minimum(factor, (1 + holding) / (2 * holding + 1e-9))
    rows[cells, :, STATIC, joints:] *= np.where(holding < 1, still_held, factor)
    factor, power = factors[THIRD_ORDER, :, None, None, None], table.power.copy()
    if len(table.power_bounds):
        power[:, :, :STATIC] *= factor
        power[:, :, STATIC:, :: power.shape[3] // len(table.power_bounds)] *= factor  # but not holding heat
    return table._replace(max_x=max_x, second_order=rows, third_order=table.third_order * factor, power=power)


def _joined(blocks: list[Floats]) -> Floats:
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=3)


def _torque_rows(model: Floats, grid: Grid) -> Floats:
    """Each joint's torque without Coulomb friction, shape (cells, 2, 4, joints)."""
    q, tangent, curvature = (values.reshape(-1, len(model) - 1).copy() for values in grid.at_ends())
    still, terms = np.zeros_like(q), np.empty((4, *q.shape))
    inverse_dynamics(model, q, still, still, terms[STATIC])
    free = without_friction_or_gravity(model)
    inverse_dynamics(free, q, still, tangent, terms[INERTIAL])
    inverse_dynamics(free, q, tangent, curvature, terms[QUADRATIC])
    terms[LINEAR] = tangent * joint_drives(model).viscous_friction
    return np.ascontiguousarray(terms.transpose(1, 0, 2)).reshape(-1, 2, 4, q.shape[1])


@kernel
def _acceleration_rows(tangent: Floats3D, curvature: Floats3D, limits: LimitTable) -> tuple[Floats, Floats]:
    """Each joint's acceleration; and at each point of the grid, the least 1/ṡ that velocity limits allow.

    A row is -1 at the least acceleration and 1 at the greatest, so unequal limits give it a STATIC.
    """
    rows, slowness = np.zeros((len(tangent), 2, 4, tangent.shape[2])), np.zeros(tangent.shape[:2])
    for joint in range(tangent.shape[2]):
        per_forward, per_backward = 1 / limits[VELOCITY, joint], 1 / limits[VELOCITY_MIN, joint]
        least, greatest = limits[ACCELERATION_MIN, joint], limits[ACCELERATION, joint]
        per_acceleration, static = 2 / (greatest - least), (least + greatest) / (least - greatest)
        for cell in range(len(tangent)):
            for point in range(3):
                slope = tangent[cell, point, joint]
                slowness[cell, point] = max(slowness[cell, point], slope * per_forward, slope * per_backward)
            for end in range(2):
                rows[cell, end, INERTIAL, joint] = tangent[cell, 2 * end, joint] * per_acceleration
                rows[cell, end, QUADRATIC, joint] = curvature[cell, 2 * end, joint] * per_acceleration
                rows[cell, end, STATIC, joint] = static
    return rows, slowness


def _each_joint(quantity: str, bounds: Floats) -> list[Constraint]:
    joints = enumerate(bounds.tolist())
    return [Constraint(quantity, joint, bound) for joint, bound in joints if bound < np.inf]


def _normalised(rows: Floats, bounds: Floats) -> Floats:
    """Each joint's row over its bound, for the joints that have one."""
    return np.ascontiguousarray((rows / bounds)[..., bounds < np.inf])


def _path_jerk_row(rates: Floats) -> Floats:
    """A row that bounds path jerk where INERTIAL changes much across a cell, as it does at a reversal.

    Rates are only limited on average over a cell. Without this row, u could swing freely where INERTIAL is 0.
    """
    row = np.zeros((*rates.shape[:3], 1))
    change = np.abs(rates[1:-1, 1, INERTIAL] - rates[1:-1, 0, INERTIAL]).max(axis=1)
    row[1:-1, :, INERTIAL, 0] = change[:, None] / RESOLUTION
    return row


def _max_x(slowness: Floats) -> Floats:
    """The bounds on x, from the least 1/ṡ at each point of the grid.

    x is a parabola across a cell. It is below another if its ends and its middle Bézier point are.
    """
    max_x: Floats = 1 / np.maximum(slowness**2, slowness.mean() ** 2 / UNBOUNDED)
    start, middle, end = max_x.T
    max_x[:, MIDDLE] = np.minimum(middle, np.maximum(2 * middle - (start + end) / 2, np.minimum(start, end)))
    return max_x


def _with_coulomb(model: Floats, grid: Grid, torque: Floats) -> Floats:
    whole = torque.copy()
    whole[:, :, STATIC] += joint_drives(model).coulomb_friction * np.sign(grid.tangent[:, MIDDLE, None])
    return whole


def winding_loss_factors(model: Floats) -> Floats:
    """Watts lost in each joint's windings for a torque of 1."""
    drag = joint_drives(model).back_emf
    heat: Floats = np.divide(1.0, drag, out=np.zeros(len(drag)), where=drag > 0)
    return heat


def _power_rows(model: Floats, grid: Grid, torque: Floats, electrical: bool) -> Floats:
    """Mechanical power over ṡ, and then the square root of each winding's loss if that counts."""
    torque = _with_coulomb(model, grid, torque)
    work = (torque * grid.tangent[:, BOTH_ENDS, None]).sum(axis=3, keepdims=True)
    return np.concatenate((work, torque * np.sqrt(winding_loss_factors(model) * electrical)), axis=3)


def _loss_rows(spec: ToppSpec, grid: Grid) -> Floats:
    """Coulomb friction loses the same at any speed, so only its part in the torque counts."""
    model = spec.models[-1]
    torque = _with_coulomb(model, grid, _torque_rows(model, grid))
    drag, viscous = np.zeros_like(torque), joint_drives(model).viscous_friction
    drag[:, :, LINEAR] = grid.tangent[:, BOTH_ENDS] * np.sqrt(spec.energy * viscous)
    heat = torque * np.sqrt(spec.effort + spec.energy * winding_loss_factors(model))
    return np.concatenate((heat, drag), axis=3) if drag.any() else heat


def _tool_slowness(grid: Grid, spec: ToppSpec) -> Floats:
    """At each point of the grid, the least 1/ṡ that the limit on tool speed allows."""
    states = np.array((grid.position, grid.tangent, grid.curvature)).reshape(3, -1, spec.limits.joints)
    utilisation, _, _ = _sample_utilisation(spec.models[-1].copy(), spec.motion.tool_speed, states)
    return utilisation[:, -1].reshape(grid.position.shape[:2])


def _actuator_rows(model: Floats, grid: Grid, directions: Floats) -> tuple[Floats, Ints]:
    """Rows for the torque and voltage limits, and the joint of each.

    They are identified from four evaluations of the utilisation by which every motion is checked.
    """
    q, tangent, curvature = (values.reshape(-1, len(model) - 1) for values in grid.at_ends())
    still = np.zeros_like(q)
    trials = ((q, still, still), (q, still, tangent), (q, tangent, curvature), (q, -tangent, curvature))
    utilisation, coulomb, joints = _sample_utilisation(model, np.inf, np.concatenate(trials, axis=1))
    static, accelerating, forward, backward = utilisation[:, :-1].reshape(4, len(grid.widths), 2, -1)
    rows = np.empty((*static.shape[:2], 4, len(joints)))
    rows[:, :, INERTIAL], rows[:, :, QUADRATIC] = accelerating - static, (forward + backward) / 2 - static
    rows[:, :, LINEAR] = (forward - backward) / 2
    rows[:, :, STATIC] = static + coulomb * directions[:, None, joints]
    # Friction that may act either way lowers the limit on both sides.
    rows /= np.maximum(1 - coulomb * (directions[:, joints] == 0), 1e-9)[:, None, None]
    limited = rows.any(axis=(0, 1, 2))
    return rows[..., limited], joints[limited]


def _directions(grid: Grid) -> Floats:
    """The sign of each joint's velocity in each cell; 0 if it may have both there or next door."""
    tangent = grid.tangent
    least = REVERSING * np.abs(tangent).max(axis=(1, 2))[:, None]
    directions = (tangent.min(axis=1) > least).astype(float) - (tangent.max(axis=1) < -least)
    around = np.pad(directions, ((1, 1), (0, 0)))
    steady: Floats = np.where((around[:-2] == directions) & (around[2:] == directions), directions, 0.0)
    return steady


@kernel
def _sample_utilisation(model: Floats2D, tool_speed: float, motion: Floats3D) -> tuple[Floats, Floats, Ints]:
    """The utilisation of each dynamic constraint in states of shape (3, n, joints).

    The last is tool speed. For each of the others it gives Coulomb friction's utilisation, and the joint.
    """
    workspace = dynamic.new_dynamics_workspace(model, motion.shape[1])
    copy_into(workspace.motion, motion)
    dynamic.compute_utilisation(model, tool_speed, workspace, motion.shape[1])
    count = workspace.utilisation.shape[1] - 1
    coulomb, joints = np.empty(count), np.empty(count, np.int64)
    for constraint in range(count):
        coulomb[constraint] = dynamic.coulomb_utilisation(model, workspace, constraint)
        joints[constraint] = dynamic.constraint_joint(model, constraint)
    return workspace.utilisation, coulomb, joints
