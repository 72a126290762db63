"""Poses and straight lines of the tool, turned into joint space."""

import math

import numpy as np

from armpace.arrays import Floats
from armpace.blame import blaming
from armpace.errors import InputError, UnreachableError
from armpace.kinematics.leverage import joint_tolerance
from armpace.kinematics.pose import Pose
from armpace.kinematics.robot import TOLERANCE, Robot
from armpace.kinematics.straight import Chord, cut_line
from armpace.planner.lookahead.rules import Rules
from armpace.waypoint import LINE_ANGLE, Waypoint


def pose_in(given: object, what: str) -> Pose | None:
    """The pose that a waypoint asks for, or None if it is anything else."""
    place = given.position if isinstance(given, Waypoint) else given
    if isinstance(place, Pose):
        return place
    try:
        matrix = np.asarray(place)
    except ValueError:  # rows of unequal length
        return None
    with blaming(what):
        return Pose.from_matrix(matrix) if matrix.shape == (4, 4) else None


def solve_pose(pose: Pose, requests: Waypoint, near: Floats | None, rules: Rules, what: str) -> Floats:
    """The joint position for a pose, coming from `near`."""
    robot = rules.require_robot(f"{what}: a pose")
    if near is None:
        raise InputError(
            f"{what} is a pose, which the arm can hold in several ways; begin with a row of joint positions, "
            "or give --near (near=) with rough ones"
        )
    with blaming(what):
        return _solve(robot, pose, requests, near)


def passing_tolerance(pose: Pose, requests: Waypoint, position: Floats, rules: Rules) -> float:
    """How far each joint may miss the position that was found for a pose, rad."""
    if requests.tolerance <= TOLERANCE:
        return 0.0
    angle = math.inf
    if pose.oriented and requests.angle_tolerance is not None:
        angle = requests.angle_tolerance / 2  # the other half is inverse kinematics'
    return joint_tolerance(rules.require_robot("a pose"), position, requests.tolerance - TOLERANCE, angle)


def chords_to(end: Pose | Floats, requests: Waypoint, start: Floats, rules: Rules, what: str) -> list[Chord]:
    """The chords of the line that a waypoint asks for."""
    robot = rules.require_robot(f"{what}: a line")
    if rules.deviation == 0:
        raise InputError(
            f"{what}: a line of the tool is curved in joint space, which max_deviation=0 forbids"
        )
    tolerances = requests.line or 0.0, requests.angle_tolerance or LINE_ANGLE
    with blaming(what):
        try:
            return cut_line(robot, start, end, *tolerances)
        except UnreachableError as error:
            failure = error
        if isinstance(end, Pose):  # an end that is out of reach says more than where the line leaves it
            _solve(robot, end, requests, start, any_branch=True)
        raise failure


def _solve(robot: Robot, pose: Pose, requests: Waypoint, near: Floats, any_branch: bool = False) -> Floats:
    angle = TOLERANCE if requests.angle_tolerance is None else requests.angle_tolerance / 2
    try:
        return robot.solve(pose, near, angle_tolerance=angle, any_branch=any_branch)
    except UnreachableError as error:
        if pose.oriented and robot.limits.joints < 6:
            hint = "an arm with so few joints may need an angle_tolerance, or the position alone"
            error.args = (f"{error}; {hint}", *error.args[1:])
        raise
