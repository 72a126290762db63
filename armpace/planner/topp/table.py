"""Filling the table of path coefficients, from the one robot model."""

from typing import NamedTuple

import numpy as np

from armpace.core.constraints import ACCELERATION, VELOCITY, LimitTable
from armpace.dynamics.rigid_body import inverse_dynamics
from armpace.kinematics.model import joint_drives, without_friction_or_gravity
from armpace.numerics.arrays import Floats, Floats3D
from armpace.numerics.jit import kernel
from armpace.planner.topp.cells import M, Q, R, S, Table
from armpace.planner.topp.channels import channel_rows
from armpace.planner.topp.demands import Demands
from armpace.planner.topp.grid import Stations

RESOLVED = 0.2  # share of a limit by which the change in M may make a rate vary within a cell
UNCAPPED = 1e6  # times the usual cap on x that stands for none, where the tangent vanishes


class Limit(NamedTuple):
    """What a row stands for."""

    quantity: str
    joint: int  # -1 if it is not one joint's
    bound: float


def tabulate(stations: Stations, demands: Demands) -> tuple[Table, list[Limit]]:
    """The table, and the limits in the order in which `cells.use` counts them."""
    limits, nothing = demands.spec.limits, np.zeros((len(stations.widths), 2, 4, 0))
    accelerations, pace = _joint_rows(stations.tangent, stations.bend, limits.table)
    rows, rates, draws, losses = [accelerations], [nothing], [nothing], [nothing]
    row_limits = _each_joint("acceleration", limits.acceleration)
    rate_limits = _each_joint("jerk", limits.jerk)
    supplies = []
    if rate_limits:
        rates.append(_limited(accelerations, limits.jerk / limits.acceleration))
    if demands.strained:
        strain, joints, tool_pace = channel_rows(stations, demands)
        rows.append(strain)
        row_limits += [Limit("torque", joint, limits.torque[joint]) for joint in joints]
        pace = np.maximum(pace, tool_pace)
    for model in demands.models if demands.torque_rate is not None or demands.supplies else ():
        torque = torque_rows(model, stations)
        if demands.torque_rate is not None:  # Coulomb friction jumps whatever the timing, so it is left out
            rates.append(_limited(torque, demands.torque_rate))
            rate_limits += _each_joint("torque rate", demands.torque_rate)
        for supply in demands.supplies:
            draws.append(_draws(model, stations, torque, supply.electrical))
            supplies.append(supply)
    if demands.smooth:
        rates.append(_resolution(np.concatenate(rates, axis=3)))
        rate_limits.append(rate_limits[0]._replace(joint=-1, bound=np.nan))
    if demands.energy or demands.effort:
        losses.append(_losses(demands, stations))
    bounds = np.array([supply[:2] for supply in supplies], float).reshape(-1, 2)
    joined = [
        parts[0] if len(parts) == 1 else np.concatenate(parts, 3) for parts in (rows, rates, draws, losses)
    ]
    table = Table(stations.widths, _caps(pace), bounds, *joined)
    powers = [
        Limit("electrical power" if supply.electrical else "power", -1, supply.high) for supply in supplies
    ]
    return table, [Limit("velocity", -1, np.nan), *row_limits, *rate_limits, *powers]


def tighten(table: Table, factors: Floats) -> Table:
    """The table with lower limits. What the arm could hold at rest, it still can.

    Args:
        factors: (3, cells) for the caps, for the rows, and for the rates and supplies.
    """
    caps = table.caps / factors[0, :, None] ** 2
    caps[0, 0], caps[-1, 2] = table.caps[0, 0], table.caps[-1, 2]  # the end speeds are given
    rows, cells = table.rows.copy(), np.flatnonzero(factors[1] > 1)
    factor, holding = factors[1, cells, None, None], np.abs(rows[cells, :, S])
    rows[cells, :, :S] *= factor[..., None]
    rows[cells, :, S] *= np.where(
        holding < 1, np.minimum(factor, (1 + holding) / (2 * holding + 1e-9)), factor
    )
    factor, draws = factors[2, :, None, None, None], table.draws.copy()
    if len(table.supplies):
        draws[:, :, :S] *= factor
        draws[:, :, S:, :: draws.shape[3] // len(table.supplies)] *= factor  # but not the heat of holding
    return table._replace(caps=caps, rows=rows, rates=table.rates * factor, draws=draws)


def torque_rows(model: Floats, stations: Stations) -> Floats:
    """Each joint's torque without Coulomb friction, shape (cells, 2, 4, joints)."""
    q, tangent, bend = (values[:, ::2].reshape(-1, len(model) - 1).copy() for values in stations[1:4])
    still, terms = np.zeros_like(q), np.empty((4, *q.shape))
    inverse_dynamics(model, q, still, still, terms[S])
    free = without_friction_or_gravity(model)
    inverse_dynamics(free, q, still, tangent, terms[M])
    inverse_dynamics(free, q, tangent, bend, terms[Q])
    terms[R] = tangent * joint_drives(model).viscous_friction
    return np.ascontiguousarray(terms.transpose(1, 0, 2)).reshape(-1, 2, 4, q.shape[1])


@kernel
def _joint_rows(tangent: Floats3D, bend: Floats3D, limits: LimitTable) -> tuple[Floats, Floats]:
    """Each joint's acceleration; and at each station, the seconds for a unit of s at full velocity."""
    rows, pace = np.zeros((len(tangent), 2, 4, tangent.shape[2])), np.zeros(tangent.shape[:2])
    for joint in range(tangent.shape[2]):
        per_velocity, per_acceleration = 1 / limits[VELOCITY, joint], 1 / limits[ACCELERATION, joint]
        for cell in range(len(tangent)):
            for place in range(3):
                pace[cell, place] = max(pace[cell, place], abs(tangent[cell, place, joint]) * per_velocity)
            for end in range(2):
                rows[cell, end, M, joint] = tangent[cell, 2 * end, joint] * per_acceleration
                rows[cell, end, Q, joint] = bend[cell, 2 * end, joint] * per_acceleration
    return rows, pace


def _each_joint(quantity: str, bounds: Floats) -> list[Limit]:
    return [Limit(quantity, joint, bound) for joint, bound in enumerate(bounds.tolist()) if bound < np.inf]


def _limited(rows: Floats, bounds: Floats) -> Floats:
    return np.ascontiguousarray((rows / bounds)[..., bounds < np.inf])


def _resolution(rates: Floats) -> Floats:
    """A row that bounds path jerk where M changes much across a cell, as it does at a reversal.

    Rates are only limited on average over a cell. Without this row, u could swing freely where M is zero.
    """
    row = np.zeros((*rates.shape[:3], 1))
    row[1:-1, :, M, 0] = np.abs(rates[1:-1, 1, M] - rates[1:-1, 0, M]).max(axis=1)[:, None] / RESOLVED
    return row


def _caps(pace: Floats) -> Floats:
    """x is a parabola across a cell. It is below another if its ends and its middle Bézier point are."""
    caps: Floats = 1 / np.maximum(pace**2, pace.mean() ** 2 / UNCAPPED)
    start, middle, end = caps.T
    caps[:, 1] = np.minimum(middle, np.maximum(2 * middle - (start + end) / 2, np.minimum(start, end)))
    return caps


def _with_coulomb(model: Floats, stations: Stations, torque: Floats) -> Floats:
    whole = torque.copy()
    whole[:, :, S] += joint_drives(model).coulomb_friction * np.sign(stations.tangent[:, 1:2])
    return whole


def heat_for_torque(model: Floats) -> Floats:
    """Watts lost in each joint's windings for a torque of 1."""
    drag = joint_drives(model).back_emf
    heat: Floats = np.divide(1.0, drag, out=np.zeros(len(drag)), where=drag > 0)
    return heat


def _draws(model: Floats, stations: Stations, torque: Floats, electrical: bool) -> Floats:
    torque = _with_coulomb(model, stations, torque)
    work = (torque * stations.tangent[:, ::2, None]).sum(axis=3, keepdims=True)
    return np.concatenate((work, torque * np.sqrt(heat_for_torque(model) * electrical)), axis=3)


def _losses(demands: Demands, stations: Stations) -> Floats:
    """Coulomb friction loses the same at any speed, so only its share of the torque counts."""
    model = demands.models[-1]
    torque = _with_coulomb(model, stations, torque_rows(model, stations))
    drag = np.zeros_like(torque)
    drag[:, :, R] = stations.tangent[:, ::2] * np.sqrt(demands.energy * joint_drives(model).viscous_friction)
    heat = torque * np.sqrt(demands.effort + demands.energy * heat_for_torque(model))
    return np.concatenate((heat, drag), axis=3) if drag.any() else heat
