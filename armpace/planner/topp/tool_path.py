"""A path of the tool, through poses, as a spline in joint space that keeps to it within a tolerance.

The poses are joined in their own space, position and quaternion together, as joint positions would be.
"""

from itertools import pairwise

import numpy as np

from armpace.errors import InputError, UnreachableError
from armpace.kinematics.pose import Pose
from armpace.numerics.arrays import Flags, Floats
from armpace.planner.cartesian import solve_pose
from armpace.planner.spec import MotionSpec
from armpace.planner.topp.curves import spline, through
from armpace.planner.topp.path import Marked, Path, cannot_follow
from armpace.robot import TOLERANCE, Robot
from armpace.waypoint import Waypoint

REACH = 0.1  # m; a turn of the tool counts as the distance that a point so far out would move
CLOSE = 2e-6  # m, or rad times REACH, by which the middle of a span may miss the tool's path
EXACT = 1e-10  # m and rad, for inverse kinematics. More would be noise in the path, and noise costs jerk.
STRIDE = 0.02  # m between the first knots, so that each is solved from close by
FEWEST = 2  # spans of the joints' spline in each of the tool's
HALVINGS = 16  # of a span. If it still misses, the joints would have to jump.


def follow_poses(
    places: list[Floats | Pose], stops: Flags, blend: float | None, spec: MotionSpec, near: Floats | None
) -> Marked:
    """The first place may be a joint position. The others are poses, all oriented or none."""
    robot, (first, *rest) = spec.require_robot("a path of poses"), places
    poses = [place for place in rest if isinstance(place, Pose)]
    if len(poses) < len(rest):
        raise InputError("in a path of poses, only the first row may be joint positions")
    if len({place.oriented for place in places if isinstance(place, Pose)}) > 1:
        raise InputError("either every pose of a path has an orientation, or none has")
    if isinstance(first, Pose):
        start = solve_pose(first, Waypoint(first), near, spec, "row 1 of the path")
    else:
        start, first = first, robot.pose(first)
    tool, _, marks = through(
        _coordinates([first, *poses], all(pose.oriented for pose in poses)), stops, blend
    )
    if not len(tool.lengths):
        return through(np.tile(start, (len(places), 1)), stops, None)
    path, knots = _Follower(robot, tool, tool.knots[marks]).fit(start)
    marks = np.searchsorted(knots, tool.knots[marks])
    return Marked(path, path.at(path.knots[marks])[0], marks)


def _coordinates(poses: list[Pose], oriented: bool) -> Floats:
    """Each position, followed if `oriented` by the quaternion, scaled so that its changes count in m."""
    positions = np.array([pose.position for pose in poses])
    if not oriented:
        return positions
    quaternions = np.array([pose.quaternion for pose in poses])
    flips = np.where((quaternions[1:] * quaternions[:-1]).sum(axis=1) < 0, -1.0, 1.0)  # take the short way
    return np.hstack((positions, 2 * REACH * quaternions * np.append(1.0, np.cumprod(flips))[:, None]))


class _Follower:
    """Solves the tool's path at knots, and halves each span whose middle misses it."""

    def __init__(self, robot: Robot, tool: Path, rows: Floats) -> None:
        self._robot, self._tool, self._rows = robot, tool, rows
        self._breaks = tool.knots[np.cumsum([len(leg.lengths) for leg in tool.legs(smooth=True)])[:-1]]

    def fit(self, start: Floats) -> tuple[Path, Floats]:
        """The joints' path, and the tool's s at its knots."""
        parts = [
            np.linspace(a, b, max(int((b - a) / STRIDE) + 1, FEWEST), endpoint=False)
            for a, b in pairwise(self._tool.knots)
        ]
        knots, solved = np.concatenate([*parts, self._tool.knots[-1:]]), [start]
        for s, place in zip(knots[1:], self._tool.at(knots[1:])[0], strict=True):
            solved.append(self._solve(s, place, solved[-1]))
        points = np.array(solved)
        for _ in range(HALVINGS):
            path = spline(points, np.diff(knots), np.searchsorted(knots, self._breaks))
            middles = (knots[:-1] + knots[1:]) / 2
            guesses, wanted = path.at(middles)[0], self._tool.at(middles)[0]
            misses = np.array(
                [self._miss(guess, place) for guess, place in zip(guesses, wanted, strict=True)]
            )
            if not len(spans := np.flatnonzero(misses > CLOSE)):
                return path, knots
            between = (points[:-1] + points[1:]) / 2  # a spline swings wide where the joints move fast
            seeds = np.where(misses[:, None] < 100 * CLOSE, guesses, between)
            found = [self._solve(middles[span], wanted[span], seeds[span]) for span in spans]
            knots, points = (
                np.insert(knots, spans + 1, middles[spans]),
                np.insert(points, spans + 1, found, 0),
            )
        raise self._jump(knots, points)

    def _miss(self, position: Floats, place: Floats) -> float:
        pose, wanted = self._robot.pose(position), _pose(place)
        turn = np.abs(pose.matrix[:3, :3] - wanted.matrix[:3, :3]).max() if wanted.oriented else 0.0
        return max(float(np.linalg.norm(pose.position - wanted.position)), REACH * turn)

    def _solve(self, s: float, place: Floats, near: Floats) -> Floats:
        for tolerance in (EXACT, TOLERANCE):  # an arm with few joints can only come close to most poses
            try:
                return self._robot.solve(_pose(place), near, tolerance=tolerance, angle_tolerance=tolerance)
            except UnreachableError as error:
                failure = error
        failure.args = (f"{self._where(s)}: {failure}", *failure.args[1:])
        raise failure

    def _jump(self, knots: Floats, points: Floats) -> UnreachableError:
        steps = np.abs(np.diff(points, axis=0))
        span, joint = np.unravel_index(np.argmax(steps / np.diff(knots)[:, None]), steps.shape)
        return UnreachableError(
            f"{self._where(knots[span])}: it meets a singularity or the end of a joint's range, and "
            f"{self._robot.limits.label(int(joint))} would have to jump by {steps[span, joint]:.3g}",
            0.0,
            0.0,
            points[span],
        )

    def _where(self, s: float) -> str:
        return cannot_follow(s, self._rows)


def _pose(place: Floats) -> Pose:
    return (
        Pose(place) if len(place) == 3 else Pose(place[:3], quaternion=place[3:] / np.linalg.norm(place[3:]))
    )
