"""Users' waypoints, validated once on the way in."""

import math
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from copy import copy
from dataclasses import replace
from itertools import chain
from typing import Any, Self, TypeAlias, TypeGuard, cast

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_floats, as_joint_values, as_whole
from armpace.core.constraints import LOWER, NO_PAYLOAD, UPPER, LimitTable, Target
from armpace.errors import InputError, LimitError, StartError
from armpace.kinematics.chain import Body
from armpace.kinematics.model import payload_parameters
from armpace.kinematics.pose import Pose
from armpace.limits import Limits, changed
from armpace.numerics.arrays import Floats, Floats1D
from armpace.numerics.jit import leaf_kernel
from armpace.planner.cartesian import chords_to, passing_tolerance, pose_in, solve_pose
from armpace.planner.feasibility import require_holdable
from armpace.planner.spec import MotionSpec
from armpace.robot import after_pickup
from armpace.waypoint import Waypoint

WaypointLike: TypeAlias = Waypoint | Pose | ArrayLike
Move: TypeAlias = list[Target]  # any interpolation points on the way to a waypoint, and then the waypoint


def parse_waypoint(
    given: WaypointLike, previous: Target | None, spec: MotionSpec, what: str, near: Floats | None = None
) -> Target:
    """A waypoint as the planner needs it, whatever the way there. `what` names it in errors.

    `previous` is None for the start. If that is a pose, it is solved from `near`, which also chooses the
    turn of a continuous joint that goes the short way.

    Raises:
        InputError: It is malformed, or the arm cannot be there.
    """
    place = given.position if isinstance(given, Waypoint) else given
    if isinstance(place, Pose) or (point := as_floats(place, what)).ndim != 1:
        return _parse_pose(given, previous, spec, what, near if previous is None else previous.position)
    if not _acceptable(point, spec.limits.table):
        parse_position(point, spec.limits, what)  # says what is wrong
    if previous is not None:
        point = spec.turned(point, previous.position, what)
    elif spec.shortest_turn:
        point = spec.turned(point, near, what)
    payload = own_payload(spec) if previous is None else previous.next_payload
    target = Target(point, payload, payload, deviation=spec.deviation, tool_speed=spec.tool_speed)
    if isinstance(given, Waypoint):
        target = _with_options(target, given, spec, what)
        if previous is None:  # nothing leads to the start
            target = target._replace(payload=target.next_payload)
    if spec.torque_limited:
        require_holdable(target, spec, what)
    return target


def parse_start(
    given: WaypointLike, spec: MotionSpec, what: str, near: Floats | None, recover: bool
) -> Target:
    """The first waypoint. If the arm may `recover`, it may lie outside the ranges that it can get back into.

    Raises:
        StartError: It is refused only because the arm may not.
    """
    try:
        return parse_waypoint(given, None, spec, what, near)
    except LimitError as error:
        if error.quantity != "position":
            raise
        limits = spec.limits
        upper = np.where(limits.velocity_min < 0, np.inf, limits.position_max)
        wider = replace(spec, limits=changed(limits, position_min=None, position_max=upper))
        try:
            start = parse_waypoint(given, None, wider, what, near)
        except LimitError as other:
            raise (other if recover else error) from None
        if recover:
            return start
        raise StartError(*error.args) from None


def parse_move(given: WaypointLike, previous: Target, spec: MotionSpec, what: str) -> Move:
    """A waypoint after the start, and the way there. A line is checked whole."""
    if not isinstance(given, Waypoint) or given.line is None:
        return [parse_waypoint(given, previous, spec, what)]
    pose = pose_in(given, what)
    end = pose or parse_waypoint(given, previous, spec, what).position
    chords = chords_to(end, given, previous.position, spec, what)
    if not chords:
        return [_parse_solved(given, pose, previous.position, previous, spec, what)]
    last = _parse_solved(given, pose, chords[-1].end, previous, spec, what)
    passing = last._replace(
        next_payload=last.payload, tolerance=0.0, stop=False, dwell=0.0, counts_as_waypoint=False
    )
    between = [passing._replace(position=chord.end, deviation=chord.radius) for chord in chords[:-1]]
    for point in between:
        require_holdable(point, spec, f"{what}, on the line")
    return [*between, last._replace(deviation=chords[-1].radius)]


class MoveParser:
    """The move to each of some waypoints, worked out only when it is asked for. The first is the start.

    Attributes:
        near: The joint position from which to solve a start that is a pose.
    """

    def __init__(
        self,
        waypoints: Iterable[WaypointLike] | Floats,
        spec: MotionSpec,
        near: ArrayLike | None = None,
        recover: bool = False,
    ) -> None:
        require_rows(waypoints)
        self.near = parse_near(near, spec)
        self._spec, self._rows, self._recover = spec, enumerate(waypoints, 1), recover
        self._forward = np.flatnonzero(spec.limits.velocity_min == 0).tolist()
        self._last: Target | None = None

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Move:
        row, given = next(self._rows)
        what = f"row {row} of the waypoints"
        if self._last is None:
            start, limits = parse_start(given, self._spec, what, self.near, self._recover), self._spec.limits
            # A line or a pose is solved from within the ranges, to which the arm first comes back.
            self._last = start._replace(
                position=start.position.clip(limits.position_min, limits.position_max)
            )
            return [start]
        move = parse_move(given, self._last, self._spec, what)
        for target in move:
            for joint in self._forward:
                _require_ahead(target.position[joint], self._last.position[joint], joint, self._spec, what)
            self._last = target
        return move


def _require_ahead(value: float, previous: float, joint: int, spec: MotionSpec, what: str) -> None:
    """Refuse to take a forward-only joint back."""
    if value < previous:
        message = (
            f"{what}: {spec.limits.label(joint)} may only go forward, "
            f"so it cannot get from {previous:.10g} to {value:.10g}"
        )
        if spec.turns is not None and joint in spec.turns.labels and not spec.shortest_turn:
            message += "; with `shortest_turn=True` it would go on round"
        raise LimitError(message, joint, "position", value, previous)


def parse_waypoints(
    waypoints: Iterable[WaypointLike] | Floats,
    spec: MotionSpec,
    near: ArrayLike | None = None,
    recover: bool = False,
) -> Iterator[Target]:
    """The targets of all of a `MoveParser`'s moves."""
    return chain.from_iterable(MoveParser(waypoints, spec, near, recover))


def require_rows(waypoints: object) -> None:
    """Refuse what cannot be a series of waypoints."""
    if not is_rows(waypoints):
        raise InputError(
            f"waypoints must be rows of joint positions or poses; got {describe_rows(waypoints)}. "
            "A file's rows come from armpace.load_waypoints"
        )


def is_rows(given: object) -> TypeGuard[Iterable[Any]]:
    """Whether iterating gives rows in order. A data frame gives its headings."""
    single = isinstance(given, str | bytes | Mapping | Set) or getattr(given, "ndim", 1) == 0
    return isinstance(given, Iterable) and not single and not hasattr(given, "columns")


def describe_rows(given: object) -> str:
    """What to say of something that is not rows."""
    if hasattr(given, "columns"):
        return "a data frame: pass its joints' columns, in the arm's order, with .to_numpy()"
    return reprlib.repr(given)


def listed(rows: Iterable[Any]) -> list[Any]:
    """The rows, each as it was when it was given. An iterator may fill one buffer again and again."""
    return list(rows) if isinstance(rows, Sequence) else [copy(row) for row in rows]


def parse_position(given: object, limits: Limits, what: str) -> Floats:
    """A joint position within the limits."""
    position = as_joint_values(cast(ArrayLike, given), limits.joints, what)
    limits.require_in_range(position, what)
    return position


def parse_near(near: ArrayLike | None, spec: MotionSpec) -> Floats | None:
    """Rough joint positions for the start."""
    return None if near is None else as_joint_values(near, spec.limits.joints, "near")


def parse_lookahead(lookahead: object) -> int:
    """A number of waypoints to look ahead."""
    return as_whole(lookahead, "lookahead", 1)


def _parse_pose(
    given: WaypointLike, previous: Target | None, spec: MotionSpec, what: str, near: Floats | None
) -> Target:
    options = given if isinstance(given, Waypoint) else Waypoint(given)
    if (pose := pose_in(given, what)) is None:
        raise InputError(
            f"{what} needs one value for each of {spec.limits.joints} joints, a Pose or a 4x4 matrix; "
            f"got shape {as_floats(options.position, what).shape}"
        )
    return _parse_solved(options, pose, solve_pose(pose, options, near, spec, what), previous, spec, what)


def _parse_solved(
    given: Waypoint, pose: Pose | None, point: Floats, previous: Target | None, spec: MotionSpec, what: str
) -> Target:
    tolerance = given.tolerance if pose is None else passing_tolerance(pose, given, point, spec)
    as_solved = spec if spec.turns is None else replace(spec, turns=None)  # a line may take over half a turn
    return parse_waypoint(replace(given, position=point, tolerance=tolerance), previous, as_solved, what)


def own_payload(spec: MotionSpec) -> Floats:
    """What the arm carries until a waypoint says otherwise."""
    return NO_PAYLOAD if spec.robot is None else payload_parameters(spec.robot.model)


def _with_options(target: Target, given: Waypoint, spec: MotionSpec, what: str) -> Target:
    next_payload = target.payload
    if given.tool_speed is not None:
        spec.require_robot(f"{what}: tool_speed")
    if given.payload is not None:
        robot = spec.require_robot(f"{what}: a payload")
        next_payload = payload_parameters(after_pickup(robot, cast(float | Body, given.payload)).model)
    return target._replace(
        next_payload=next_payload,
        tolerance=float(given.tolerance),
        speed=float(given.speed),
        stop=bool(given.stop or given.dwell > 0),
        dwell=float(given.dwell),
        tool_speed=min(target.tool_speed, float(given.tool_speed or math.inf)),
    )


@leaf_kernel
def _acceptable(point: Floats1D, limits: LimitTable) -> bool:
    """The quick test, for the usual case. It leaves saying what is wrong to NumPy."""
    if len(point) != limits.shape[1]:
        return False
    for joint in range(len(point)):
        if not (limits[LOWER, joint] <= point[joint] <= limits[UPPER, joint] and abs(point[joint]) < np.inf):
            return False
    return True
