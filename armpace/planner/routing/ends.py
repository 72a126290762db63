"""The start and goal of a path, validated on the way in."""

import reprlib
from contextlib import suppress

import numpy as np

from armpace.errors import InputError, UnreachableError
from armpace.kinematics.pose import Pose
from armpace.numerics.arrays import Floats
from armpace.planner.routing.space import Space
from armpace.planner.routing.terrain import surroundings
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import take_waypoint
from armpace.robot import Robot

POSTURES = 60  # random positions from which to solve a pose, if the start's own branch will not do


def require_robot(robot: object) -> None:
    """Refuse anything else, bare limits included."""
    if not isinstance(robot, Robot):
        raise InputError(f"expected a robot from load_robot; got {reprlib.repr(robot)}")


def require_end(position: Floats, space: Space, what: str) -> None:
    """Refuse a position that is not free, or at which the arm cannot stand."""
    if fault := space.fault(position):
        raise InputError(f"{what} {fault}")
    take_waypoint(position, None, MotionSpec.of(space.robot), what)


def free_solution(pose: Pose, start: Floats, space: Space) -> Floats:
    """A free joint position for a pose: on the start's branch if that has one, or else the nearest found.

    Raises:
        UnreachableError: The tool cannot be put there at all.
        InputError: Every way to put it there collides, or tilts too far.
    """
    robot = space.robot
    try:
        if space.fault(own := robot.solve(pose, start)) is None:
            return own
        found = [own]
    except UnreachableError:
        found = [robot.solve(pose, start, any_branch=True)]
    with suppress(InputError):  # the branches of some arms cannot be listed, nor those of a position alone
        found.extend(robot.solve_all(pose, start))
    # Redundant joints and singular poses allow further postures. A fixed seed gives all searches one goal.
    for near in np.random.default_rng(0).uniform(*surroundings(robot, start[None]), (POSTURES, len(start))):
        with suppress(UnreachableError):
            found.append(robot.solve(pose, near))
    found.sort(key=lambda position: float(np.linalg.norm(position - start)))
    for position in found:
        if space.fault(position) is None:
            return position
    raise InputError(f"no free posture was found for the goal's pose; the nearest {space.fault(found[0])}")
