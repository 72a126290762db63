"""A controller in closed loop with an arm that may differ from its model, and how far it left the path."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from armpace.control.controller import Controller, Status, require_inertia, require_matching
from armpace.control.plant import Plant, mismatched
from armpace.core.arguments import as_joint_values, as_number
from armpace.errors import InputError
from armpace.kinematics.forward import forward_kinematics
from armpace.numerics.arrays import Floats
from armpace.robot import Robot
from armpace.trajectory import Trajectory

HOLD = 0.5  # s; long enough to show the overshoot of an arm that arrives too fast, and its return
TIMEOUT = 10.0  # times the nominal duration: twice what the slowest adaptive scaling takes
MAX_STEPS = 2_000_000  # half an hour at 1 kHz, which takes minutes and about a gigabyte
DIVERGED = 1e4  # rad/s; no arm is this fast, and the integration has long lost its meaning

CHORD_RATE = 2000.0  # Hz; at 30 rad/s², chords this short are within 1e-6 rad of the curve
_NEIGHBOURS = 4  # corners tried for each point: where a path passes twice, the nearest may be the wrong pass


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation:
    """What happened in closed loop. The read-only arrays have a row for each period, the hold included.

    Attributes:
        finished: Whether the controller reached the end. If not, the arm stalled or ran away.
        duration: Seconds until it did, or until the simulation gave up.
        path_error: The greatest distance from the path, wherever along it: Euclidean in joint space, rad.
        tool_error: The greatest distance of the tool frame's origin from its path, m.
        end_error: The distance from the last position when the simulation ended, rad.
        saturation: The fraction of `duration` for which a torque was cut to its limit.
        crossing: The fraction for which no change of rate could have kept all torques within their limits.
        peak_excess: The most by which the command passed a limit, as a fraction of it.
        least_scale: The lowest that adaptive scaling aimed, as a fraction of the commanded speed.
        time: At which each period begins, s, shape (periods,).
        position: The arm's, rad, shape (periods, joints).
        velocity: The arm's, rad/s, likewise.
        torque: As the controller gave it, N·m, likewise.
        progress: The controller's place in the trajectory after each step, s, shape (periods,).
        distance: From the path, rad, likewise. Its greatest is `path_error`.
    """

    finished: bool
    duration: float
    path_error: float
    tool_error: float
    end_error: float
    saturation: float
    crossing: float
    peak_excess: float
    least_scale: float
    time: Floats = field(repr=False)
    position: Floats = field(repr=False)
    velocity: Floats = field(repr=False)
    torque: Floats = field(repr=False)
    progress: Floats = field(repr=False)
    distance: Floats = field(repr=False)


def simulate(
    controller: Controller,
    plant: Robot | None = None,
    *,
    mass_factor: float = 1.0,
    friction_factor: float = 1.0,
    start_position: ArrayLike | None = None,
    start_velocity: ArrayLike | None = None,
    hold: float = HOLD,
) -> Simulation:
    """Run a controller from the start of its trajectory to the end, on a rigid arm with perfect sensors.

    Args:
        controller: A `Tracker` or `TransverseTracker`. It is reset before and after.
        plant: The arm as it really is, such as `robot.with_payload(2)`. The default is the model.
        mass_factor: Multiplies all the plant's masses and inertias.
        friction_factor: Multiplies its friction.
        start_position: rad. The default is the trajectory's.
        start_velocity: rad/s. The default is the trajectory's.
        hold: Seconds to go on for after the end.

    Raises:
        InputError: An argument is bad, or the start is more than 0.5 rad from the trajectory's.
    """
    if not isinstance(controller, Controller):
        raise InputError(f"simulate needs a Tracker or a TransverseTracker; got {type(controller).__name__}")
    trajectory, robot = controller.trajectory, controller.robot if plant is None else plant
    require_matching(trajectory, robot)
    robot = mismatched(robot, mass_factor, friction_factor)
    q, v = trajectory.states[0, :2]
    if start_position is not None:
        q = as_joint_values(start_position, trajectory.joints, "start_position")
    if start_velocity is not None:
        v = as_joint_values(start_velocity, trajectory.joints, "start_velocity")
    require_inertia(robot.mass_matrix([q]), robot)
    controller.reset()
    try:
        states, statuses = _run(controller, Plant(robot, q, v), as_number(hold, "hold", zero=True))
    finally:
        controller.reset()
    return _summarise(controller, states, statuses)


def _run(controller: Controller, arm: Plant, hold: float) -> tuple[Floats, list[Status]]:
    """Position, velocity and torque in each period, shape (periods, 3, joints), and the status after it."""
    period, nominal = controller.period, controller._nominal_duration
    if nominal + hold > MAX_STEPS * period:
        raise InputError(f"{nominal + hold:g} s in periods of {period:g} s is over {MAX_STEPS:,} steps")
    last, holding = min(math.ceil((TIMEOUT * nominal + 1) / period), MAX_STEPS), False
    states: list[Floats] = []
    statuses: list[Status] = []
    while len(states) < last:
        torque = controller.step(arm.position, arm.velocity)
        states.append(np.array((arm.position, arm.velocity, torque)))
        statuses.append(controller.status)
        if controller.status.finished and not holding:
            last, holding = len(states) + round(hold / period), True
        arm.advance(torque, period)
        if not np.abs(arm.velocity).max() < DIVERGED:
            statuses[-1] = replace(statuses[-1], finished=False)
            break
    return np.array(states), statuses


def _summarise(controller: Controller, states: Floats, statuses: list[Status]) -> Simulation:
    position, velocity, torque = states.transpose(1, 0, 2)
    read = attrgetter("progress", "scale", "excess", "crossed", "finished")
    progress, scale, excess, crossed, over = np.array([read(status) for status in statuses]).T
    finished = bool(over[-1])
    moving = int(over.argmax()) + 1 if finished else len(over)
    trajectory = controller.trajectory
    distance, tool_distance = path_errors(trajectory, controller.robot, position)
    time = controller.period * np.arange(len(states), dtype=np.float64)
    for array in (time, position, velocity, torque, progress, distance):
        array.flags.writeable = False
    return Simulation(
        finished=finished,
        duration=moving * controller.period,
        path_error=float(distance.max()),
        tool_error=float(tool_distance.max()),
        end_error=float(np.linalg.norm(position[-1] - trajectory.sample(trajectory.duration).position)),
        saturation=float((excess[:moving] > 0).mean()),
        crossing=float(crossed[:moving].mean()),
        peak_excess=float(excess.max()),
        least_scale=float(scale.min()),
        time=time,
        position=position,
        velocity=velocity,
        torque=torque,
        progress=progress,
        distance=distance,
    )


def path_errors(trajectory: Trajectory, robot: Robot, positions: Floats) -> tuple[Floats, Floats]:
    """Each position's distance from the path in joint space, rad, and the tool's from its path, m."""
    corners = trajectory.sample_at_rate(CHORD_RATE).position
    tool_corners, tool_positions = _tool_positions(robot, corners), _tool_positions(robot, positions)
    return _polyline_distances(corners, positions), _polyline_distances(tool_corners, tool_positions)


def _tool_positions(robot: Robot, positions: Floats) -> Floats:
    frames, twists = np.empty((len(positions), 4, 4)), np.empty((positions.shape[1], 6))
    for q, frame in zip(np.ascontiguousarray(positions), frames, strict=True):
        forward_kinematics(robot.model, q, frame, twists)  # much quicker than `robot.pose`
    return frames[:, :3, 3]


def _polyline_distances(corners: Floats, points: Floats) -> Floats:
    """From each point to a polyline."""
    corners = corners[np.append(True, np.diff(corners, axis=0).any(axis=1))]
    last = len(corners) - 1
    nearest = np.minimum(KDTree(corners).query(points, _NEIGHBOURS)[1], last)
    best = np.full(len(points), np.inf)
    for corner in nearest.T:
        offset = points - corners[corner]
        for other in (np.maximum(corner - 1, 0), np.minimum(corner + 1, last)):
            chord = corners[other] - corners[corner]
            squared = np.maximum((chord * chord).sum(axis=1), np.finfo(float).tiny)
            along = np.clip((offset * chord).sum(axis=1), 0, squared) / squared
            best = np.minimum(best, np.linalg.norm(offset - along[:, None] * chord, axis=1))
    return best
