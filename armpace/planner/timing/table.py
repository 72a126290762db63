"""Filling the table of path coefficients, from the one robot model."""

from typing import NamedTuple

import numpy as np

from armpace.arrays import Floats
from armpace.kinematics.dynamics import inverse_dynamics
from armpace.kinematics.model import BACK_EMF, COULOMB, GRAVITY, VISCOUS
from armpace.planner.timing.cells import M, Q, R, S, Table
from armpace.planner.timing.channels import channel_rows
from armpace.planner.timing.demands import Demands
from armpace.planner.timing.grid import Stations

UNCAPPED = 1e6  # times the usual cap on x that stands for none, where the tangent vanishes


class Limit(NamedTuple):
    """What a row stands for."""

    quantity: str
    joint: int  # -1 if it is not one joint's
    bound: float


def tabulate(stations: Stations, demands: Demands) -> tuple[Table, list[Limit]]:
    """The table, and the limits in the order in which `cells.use` counts them."""
    limits, nothing = demands.rules.limits, np.zeros((len(stations.widths), 2, 4, 0))
    accelerations = np.zeros((*nothing.shape[:3], limits.joints))
    accelerations[:, :, M], accelerations[:, :, Q] = stations.tangent[:, ::2], stations.bend[:, ::2]
    pace = np.abs(stations.tangent / limits.velocity).max(axis=2)  # seconds for a unit of s, at the least
    rows, rates, draws, losses = [accelerations / limits.acceleration], [nothing], [nothing], [nothing]
    row_limits, rate_limits = (
        _each_joint("acceleration", limits.acceleration),
        _each_joint("jerk", limits.jerk),
    )
    supplies = []
    if rate_limits:
        rates.append(_limited(accelerations, limits.jerk))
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
    if demands.energy or demands.effort:
        losses.append(_losses(demands, stations))
    bounds = np.array([supply[:2] for supply in supplies], float).reshape(-1, 2)
    blocks = (
        parts[0] if len(parts) == 1 else np.concatenate(parts, axis=3) for parts in (rows, rates, draws)
    )
    table = Table(
        stations.widths, np.ones(len(pace)), _caps(pace), *blocks, bounds, np.concatenate(losses, 3)
    )
    powers = [
        Limit("electrical power" if supply.electrical else "power", -1, supply.high) for supply in supplies
    ]
    return table, [Limit("velocity", -1, np.nan), *row_limits, *rate_limits, *powers]


def torque_rows(model: Floats, stations: Stations) -> Floats:
    """Each joint's torque without Coulomb friction, shape (cells, 2, 4, joints)."""
    q, tangent, bend = (values[:, ::2].reshape(-1, len(model) - 1).copy() for values in stations[1:4])
    still, terms = np.zeros_like(q), np.empty((4, *q.shape))
    inverse_dynamics(model, q, still, still, terms[S])
    free = model.copy()  # floating, and without friction
    free[:-1, [VISCOUS, COULOMB]] = free[-1, GRAVITY : GRAVITY + 3] = 0.0
    free.flags.writeable = False
    inverse_dynamics(free, q, still, tangent, terms[M])
    inverse_dynamics(free, q, tangent, bend, terms[Q])
    terms[R] = tangent * model[:-1, VISCOUS]
    return np.ascontiguousarray(terms.transpose(1, 0, 2)).reshape(-1, 2, 4, q.shape[1])


def _each_joint(quantity: str, bounds: Floats) -> list[Limit]:
    return [Limit(quantity, joint, bound) for joint, bound in enumerate(bounds.tolist()) if bound < np.inf]


def _limited(rows: Floats, bounds: Floats) -> Floats:
    return np.ascontiguousarray((rows / bounds)[..., bounds < np.inf])


def _caps(pace: Floats) -> Floats:
    """x is a parabola across a cell. It is below another if its ends and its middle Bézier point are."""
    caps: Floats = 1 / np.maximum(pace**2, pace.mean() ** 2 / UNCAPPED)
    start, middle, end = caps.T
    caps[:, 1] = np.minimum(middle, np.maximum(2 * middle - (start + end) / 2, np.minimum(start, end)))
    return caps


def _with_coulomb(model: Floats, stations: Stations, torque: Floats) -> Floats:
    whole = torque.copy()
    whole[:, :, S] += model[:-1, COULOMB] * np.sign(stations.tangent[:, 1:2])
    return whole


def heat_for_torque(model: Floats) -> Floats:
    """Watts lost in each joint's windings for a torque of 1."""
    drag = model[:-1, BACK_EMF]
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
    drag[:, :, R] = stations.tangent[:, ::2] * np.sqrt(demands.energy * model[:-1, VISCOUS])
    heat = torque * np.sqrt(demands.effort + demands.energy * heat_for_torque(model))
    return np.concatenate((heat, drag), axis=3) if drag.any() else heat
