"""Poses and straight lines of the tool, turned into joint space."""

import math
from typing import NamedTuple

import numpy as np

from armpace.errors import InputError, UnreachableError, error_context
from armpace.kinematics.forward import forward_kinematics
from armpace.kinematics.model import link_lengths, prismatic_joints
from armpace.kinematics.pose import Pose, rotation_quaternion
from armpace.numerics.arrays import Floats
from armpace.planner.spec import MotionSpec
from armpace.robot import TOLERANCE, Robot
from armpace.waypoint import LINE_ANGLE, Waypoint


def revolute_joints(model: Floats) -> int:
    """How many joints are revolute. Each turns the tool by as much as it turns itself, and no other does."""
    return int(np.count_nonzero(~prismatic_joints(model)))


def bend_bound(model: Floats, extent: Floats) -> float:
    """A bound on every second derivative of the tool's position, while no joint is beyond `extent` from 0.

    For two revolute joints it is the tool's distance from an axis; for a revolute and a prismatic one, 1.
    """
    prismatic = prismatic_joints(model)
    if prismatic.all():
        return 0.0
    reach = link_lengths(model).sum() + extent[prismatic].sum()
    return max(float(reach), float(prismatic.any()))


def joint_tolerance(robot: Robot, position: Floats, distance: float, angle: float) -> float:
    """How far every joint may leave a position at once, for the tool to stay within a distance and angle."""
    jacobian_bound = float(np.linalg.norm(robot.jacobian(position)[:3], axis=0).sum())
    bend = bend_bound(robot.model, np.abs(position) + distance) * len(position) ** 2
    revolute = revolute_joints(robot.model)
    if jacobian_bound + bend == 0:  # the tool is where all axes meet, so its position says nothing of them
        return 0.0
    # The root of jacobian_bound * x + bend * x² / 2 = distance.
    moving = 2 * distance / (jacobian_bound + math.sqrt(jacobian_bound**2 + 2 * bend * distance))
    return min(moving, angle / revolute) if revolute else moving


# A straight line of the tool, as chords in joint space with a tube round each.
#
# While the joints stay in a chord's tube, the tool is within tolerance of the line: the chord's own error,
# plus the tube's radius times a bound on the Jacobian, is no more than that.

SAMPLES = np.linspace(0, 1, 9)  # of a chord, at which its error is sampled
WIDEST = 0.02  # rad of a tube's radius; the bound on the Jacobian loosens with it
SAG_ALLOWANCE = 1.0  # times the line's own sag from a chord that the tube must hold, or the arm would slow
AIM = 0.8  # fraction of the tolerance that the next chord is sized to need, so that few are tried again
SHORTEST = 1e-9  # fraction of the line. If so short a chord still fails, the joints would have to jump.
MOST_CHORDS = 5000  # a metre within the finest tolerance takes under a thousand
HALF_TURN = math.pi - 1e-3  # rad; beyond it, rounding would decide which way round the tool turns


class Chord(NamedTuple):
    """A straight move of the joints, from the end of the one before."""

    end: Floats
    radius: float  # rad, Euclidean, by which the joints may stray from it


class ToolLine:
    """The origin moves straight, and the axes turn the short way about one fixed axis, in step with it."""

    def __init__(self, start: Pose, end: Pose) -> None:
        self.oriented = end.oriented
        self.turn = 0.0  # rad
        self._start, self._travel = start.matrix, end.position - start.position
        self.length = float(np.linalg.norm(self._travel))
        self._spin = np.zeros((3, 3))  # the cross product with the axis
        if end.oriented:
            quaternion = rotation_quaternion(end.matrix[:3, :3] @ self._start[:3, :3].T)
            sine = float(np.linalg.norm(quaternion[:3]))
            self.turn = 2 * math.atan2(sine, quaternion[3])
            self._spin = np.cross(np.eye(3), quaternion[:3] / (sine or 1.0))

    def frames(self, fractions: Floats) -> Floats:
        """The tool's frame at fractions of the way, shape (fractions, 4, 4)."""
        angles, spin = self.turn * fractions[:, None, None], self._spin
        frames = np.tile(self._start, (len(fractions), 1, 1))
        turns = np.sin(angles) * spin + (1 - np.cos(angles)) * spin @ spin  # Rodrigues, less the identity
        frames[:, :3, :3] += turns @ self._start[:3, :3]
        frames[:, :3, 3] += fractions[:, None] * self._travel
        return frames

    def pose(self, fraction: float) -> Pose:
        frame = self.frames(np.array([fraction]))[0]
        return Pose._trusted(frame) if self.oriented else Pose(frame[:3, 3])


def cut_line(robot: Robot, start: Floats, end: Pose | Floats, distance: float, angle: float) -> list[Chord]:
    """The chords that keep the tool within a distance, m, and an angle, rad, of a line.

    The line leads from the tool's pose at `start` to a pose, or to its pose at a joint position. The last
    chord ends on that position, or as near the pose as `Robot.solve` gets, given half of the angle. There
    are at least two, or none if the arm is at the end already.

    Raises:
        UnreachableError: The joints cannot follow the line without leaving their ranges or jumping.
        InputError: It turns the tool by half a turn, or takes too many chords.
    """
    cutter = _Cutter(robot, start, end, np.array((distance, angle)))
    if cutter.line.turn > HALF_TURN:
        raise InputError("the line turns the tool by half a turn, which could go either way; cut it in two")
    there = isinstance(end, Pose) or np.abs(end - start).max() <= TOLERANCE
    return [] if there and max(cutter.line.length, cutter.line.turn) <= TOLERANCE else cutter.chords()


class _Cutter:
    """Marches along a line, with each chord about as long as the tolerances allow."""

    def __init__(self, robot: Robot, start: Floats, end: Pose | Floats, tolerances: Floats) -> None:
        self.line = ToolLine(robot.pose(start), end if isinstance(end, Pose) else robot.pose(end))
        self._robot, self._tolerances = robot, tolerances
        self._goal = None if isinstance(end, Pose) else end
        self._position, self._fraction = start, 0.0

    def chords(self) -> list[Chord]:
        chords: list[Chord] = []
        size = np.array((self.line.length, self.line.turn))
        step = 1 / max(2.0, float((size / np.sqrt(self._tolerances)).max()))
        while self._fraction < 1:
            steps = math.ceil((1 - self._fraction) / step)  # equal ones, so that the last is no sliver
            step = (1 - self._fraction) / steps
            fraction = self._fraction + step if steps > 1 else 1.0
            chord, need = self._try(fraction)
            if need <= 1:
                chords.append(chord)
                self._position, self._fraction = chord.end, fraction
            elif step < SHORTEST:
                raise self._jump(chord.end)
            if len(chords) > MOST_CHORDS:
                raise InputError(f"the line takes over {MOST_CHORDS} steps; loosen its tolerances")
            step *= max(math.sqrt(AIM / max(need, AIM / 4)), 0.25)  # errors go as the square of the length
        return chords

    def _try(self, fraction: float) -> tuple[Chord, float]:
        """The chord to a fraction of the way, and the fraction of the tolerances that it needs."""
        start, end = self._position, self._solve(fraction)
        sag = _distance_from_chord(self._solve((self._fraction + fraction) / 2), start, end)
        wanted = self.line.frames(self._fraction + SAMPLES * (fraction - self._fraction))
        errors, gains = _errors(self._robot.model, start, end, wanted, self.line, fraction - self._fraction)
        room = np.divide(self._tolerances - errors, gains, out=np.full(2, np.inf), where=gains > 0)
        least = SAG_ALLOWANCE * math.sqrt(len(start)) * sag  # the solver keeps to a cube inside the tube
        need = max(float(((errors + gains * least) / self._tolerances).max()), least / WIDEST)
        return Chord(end, min(float(room.min()), WIDEST)), need

    def _solve(self, fraction: float) -> Floats:
        near = self._position
        if self._goal is not None:
            if fraction == 1:
                return self._goal
            # Redundant joints drift towards the posture that they are to end in.
            near = near + (self._goal - near) * (fraction - self._fraction) / (1 - self._fraction)
        try:
            return self._robot.solve(self.line.pose(fraction), near, angle_tolerance=self._tolerances[1] / 2)
        except UnreachableError as error:
            error.args = (f"the line cannot be followed past {self._fraction:.0%}: {error}", *error.args[1:])
            raise

    def _jump(self, beyond: Floats) -> UnreachableError:
        jumps, left = np.abs(beyond - self._position), 1 - self._fraction
        joint = int(np.argmax(jumps))
        cause = "it meets a singularity or the end of a joint's range"
        if self._goal is not None:
            cause += ", or these joint positions are on another branch"
        return UnreachableError(
            f"the line cannot be followed past {self._fraction:.0%} of its {self.line.length:.4g} m and "
            f"{self.line.turn:.4g} rad: {cause}, and {self._robot.limits.label(joint)} "
            f"would have to jump by {jumps[joint]:.3g}",
            left * self.line.length,
            left * self.line.turn,
            self._position,
        )


def _distance_from_chord(point: Floats, start: Floats, end: Floats) -> float:
    along, offset = end - start, point - start
    return float(np.linalg.norm(offset - along * (offset @ along) / (along @ along or 1.0)))


def _errors(
    model: Floats, start: Floats, end: Floats, wanted: Floats, line: ToolLine, fraction: float
) -> tuple[Floats, Floats]:
    """Bounds on a chord's distance and angle from its part of the line, and on their gains in its tube."""
    frames, twists = np.empty((len(SAMPLES), 4, 4)), np.empty((len(SAMPLES), len(start), 6))
    for sample, position in enumerate(start + SAMPLES[:, None] * (end - start)):
        forward_kinematics(model, position, frames[sample], twists[sample])
    misses, gap = frames - wanted, SAMPLES[1]
    travel, root = float(np.abs(end - start).sum()), math.sqrt(len(start))
    bend = bend_bound(model, np.maximum(np.abs(start), np.abs(end)) + WIDEST)
    # Between samples, an error exceeds theirs by at most its second derivative times gap² / 8.
    distance = np.linalg.norm(misses[:, :3, 3], axis=1).max() + bend * (travel * gap) ** 2 / 8
    jacobian_bound = np.linalg.norm(twists[:, :, :3], 2, axis=(1, 2)).max()
    jacobian_bound += bend * root * (travel * gap / 2 + root * WIDEST / 2)
    if not line.oriented:
        return np.array((distance, 0.0)), np.array((jacobian_bound, 0.0))
    apart = np.linalg.norm(misses[:, :3, :3], axis=(1, 2)).max() / math.sqrt(2)  # 2 sin(angle / 2)
    apart += (travel**2 + (line.turn * fraction) ** 2) * gap**2 / 8
    angle = 2 * math.asin(min(apart / 2, 1.0))
    return np.array((distance, angle)), np.array((jacobian_bound, math.sqrt(revolute_joints(model))))


def pose_in(given: object, what: str) -> Pose | None:
    """The pose that a waypoint asks for, or None if it is anything else."""
    place = given.position if isinstance(given, Waypoint) else given
    if isinstance(place, Pose):
        return place
    try:
        matrix = np.asarray(place)
    except ValueError:  # rows of unequal length
        return None
    with error_context(what):
        return Pose.from_matrix(matrix) if matrix.shape == (4, 4) else None


def solve_pose(pose: Pose, options: Waypoint, near: Floats | None, spec: MotionSpec, what: str) -> Floats:
    """The joint position for a pose, coming from `near`."""
    robot = spec.require_robot(f"{what}: a pose")
    if near is None:
        raise InputError(
            f"{what} is a pose, which the arm can hold in several ways; begin with a row of joint positions, "
            "or give `near=` with rough ones"
        )
    with error_context(what):
        return _solve(robot, pose, options, near)


def passing_tolerance(pose: Pose, options: Waypoint, position: Floats, spec: MotionSpec) -> float:
    """How far each joint may miss the position that was found for a pose, rad."""
    if options.tolerance <= TOLERANCE:
        return 0.0
    angle = math.inf
    if pose.oriented and options.angle_tolerance is not None:
        angle = options.angle_tolerance / 2  # the other half is inverse kinematics'
    return joint_tolerance(spec.require_robot("a pose"), position, options.tolerance - TOLERANCE, angle)


def chords_to(
    end: Pose | Floats, options: Waypoint, start: Floats, spec: MotionSpec, what: str
) -> list[Chord]:
    """The chords of the line that a waypoint asks for."""
    robot = spec.require_robot(f"{what}: a line")
    if spec.deviation == 0:
        raise InputError(
            f"{what}: a line of the tool is curved in joint space, which max_deviation=0 forbids"
        )
    tolerances = options.line or 0.0, options.angle_tolerance or LINE_ANGLE
    with error_context(what):
        try:
            return cut_line(robot, start, end, *tolerances)
        except UnreachableError as error:
            failure = error
        if isinstance(end, Pose):  # an end that is out of reach says more than where the line leaves it
            _solve(robot, end, options, start, any_branch=True)
        raise failure


def _solve(robot: Robot, pose: Pose, options: Waypoint, near: Floats, any_branch: bool = False) -> Floats:
    angle = TOLERANCE if options.angle_tolerance is None else options.angle_tolerance / 2
    try:
        return robot.solve(pose, near, angle_tolerance=angle, any_branch=any_branch)
    except UnreachableError as error:
        if pose.oriented and robot.limits.joints < 6:
            hint = "an arm with so few joints may need an angle_tolerance, or the position alone"
            error.args = (f"{error}; {hint}", *error.args[1:])
        raise
