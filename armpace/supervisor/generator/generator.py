"""`armpace.TrajectoryGenerator`: one call a cycle, in a control loop of the user's own."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_joint_values, as_number
from armpace.core.piecewise import standing_at
from armpace.errors import ArmpaceError, InputError
from armpace.kinematics.pose import Pose
from armpace.limits import Limits
from armpace.links.setpoint.interface import Setpoint, setpoint_of
from armpace.numerics.arrays import Floats
from armpace.planner.lookahead.optimise import NEWTON
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import (
    WaypointLike,
    parse_lookahead,
    parse_near,
    parse_start,
    require_rows,
)
from armpace.robot import Robot
from armpace.supervisor.commands import (
    Append,
    Jog,
    Pause,
    parse_override,
)
from armpace.supervisor.generator.motion import GeneratedMotion
from armpace.supervisor.generator.stepped import all_solved
from armpace.supervisor.motion.manager import Settings
from armpace.supervisor.playing import carrying, gap_to_start, validate_trajectory
from armpace.supervisor.validation import (
    checked_waypoint,
    parse_follow,
    parse_jog,
    parse_move_to,
)
from armpace.supervisor.warmup import prepare_kernels
from armpace.trajectory import Trajectory

Status: TypeAlias = Literal["idle", "moving", "slowed", "paused", "recovering", "fault"]

DEFAULT_BUDGET = 0.5  # fraction of the period
_FLOAT, _PLAIN = np.dtype(np.float64), frozenset((float, np.float64))


class TrajectoryGenerator:
    """Gives the next setpoint at each `step`, and takes commands between steps. It has no thread or clock.

    The limits hold at every instant, and the motion always ends at rest. A state that is beyond a limit, or
    bound to pass one, is brought back in the least time. A method that raises `InputError` has changed
    nothing. All compiled code is loaded here, so no later call waits for that. It is not thread-safe.

    Args:
        robot_or_limits: The arm.
        start: Where it is, one value a joint, rad; or a pose, given `near`.
        period: Seconds between setpoints.
        velocity: Its velocity there, rad/s. This and the next are zero if not given.
        acceleration: rad/s².
        budget: Seconds of planning for waypoints that one `step` may do. The default is half the period. They
            are counted from the size of the work and not from a clock, so a slower computer takes longer.
        lookahead: The most waypoints to plan through. The default goes by the braking distance.
        max_deviation: As for `Planner`. So are the other keywords.
    """

    def __init__(
        self,
        robot_or_limits: Robot | Limits,
        start: ArrayLike | Pose,
        period: float,
        velocity: ArrayLike | None = None,
        acceleration: ArrayLike | None = None,
        *,
        budget: float | None = None,
        lookahead: int | None = None,
        max_deviation: float | None = None,
        max_tool_speed: float | None = None,
        near: ArrayLike | None = None,
        shortest_turn: bool = False,
    ) -> None:
        self._bounds = max_deviation, max_tool_speed, shortest_turn
        spec = MotionSpec.of(robot_or_limits, *self._bounds)
        period = as_number(period, "the period, in seconds,")
        budget = DEFAULT_BUDGET * period if budget is None else as_number(budget, "the budget, in seconds,")
        settings = Settings(spec, NEWTON, None if lookahead is None else parse_lookahead(lookahead))
        prepare_kernels(spec, "newton")
        first = parse_start(start, spec, "the start", parse_near(near, spec), recover=True)
        state = _state_of(first.position, velocity, acceleration)
        self._motion = GeneratedMotion(settings, state, first, period, budget)
        self._shape, self._numbered = state.shape, 0

    # Each cycle.

    def step(self) -> Setpoint:
        """The setpoint one period later. It never raises for a numerical reason."""
        state = np.empty(self._shape)
        return setpoint_of(self._motion.advance(state), state)

    @property
    def time(self) -> float:
        """Seconds since the start: that of the last setpoint."""
        return self._motion.time

    @property
    def remaining(self) -> float:
        """Seconds until the last command is carried out, not counting a pause.

        That is when the arm is at its target, or has a jog's velocity. With waypoints it is an estimate,
        which falls as they are optimised. It is zero only when all is done.
        """
        return self._motion.remaining

    @property
    def reached(self) -> int:
        """The number of the last waypoint or target that the arm has reached, from 0 for the start."""
        return self._motion.reached

    @property
    def status(self) -> Status:
        """What the arm is doing. The first of these that applies:

        - "fault": a command turned out to be impossible, so the arm stops. `error` says why.
        - "recovering": it is beyond a limit, or bound to pass one, and on its way back.
        - "paused": it stands in a pause, or under an override of 0.
        - "idle": it is at rest, with nothing to do.
        - "slowed": torque or tool speed holds a jog back or makes a move stop first, or the budget holds
          waypoints back.
        - "moving".
        """
        motion = self._motion
        if motion.error is not None:
            return "fault"
        if motion.recovering:
            return "recovering"
        if not motion.moving and (motion.speed.rate == 0 or not motion.remaining):
            return "paused" if motion.speed.rate == 0 else "idle"
        return "slowed" if motion.slowed else "moving"

    @property
    def error(self) -> ArmpaceError | None:
        """The cause of a fault. Any command that drops what is pending clears it."""
        return self._motion.error

    # Commands that take the place of all that is pending.

    def move_to(
        self,
        position: ArrayLike | Pose,
        velocity: ArrayLike | None = None,
        acceleration: ArrayLike | None = None,
        min_duration: float | None = None,
    ) -> int:
        """Go to a state in the least time, the joints arriving together. Gives its number for `reached`.

        The way is a straight line in joint space where that costs no time. The same command again, before it
        is carried out, changes nothing.

        Args:
            position: One value a joint, rad, or a pose.
            velocity: That of the joints there, rad/s. The arm goes on from there to rest, if nothing follows.
            acceleration: rad/s².
            min_duration: The fewest seconds to take.

        Raises:
            InputError: An argument is malformed.
            LimitError: The arm cannot reach that state, or stop after it, within its limits.
        """
        motion, least, number = self._motion, 0.0 if min_duration is None else min_duration, 0
        plain = motion.plain and type(least) is float and 0 <= least < math.inf
        if plain and _fill(motion.goal, position, velocity, acceleration):
            number = motion.move_plainly(least, self._numbered + 1)
        if not number:  # this way finds what is wrong, if anything is
            move = parse_move_to(position, velocity, acceleration, min_duration, "the target", motion.spec)
            number = motion.move(replace(move, number=self._numbered + 1))
        if number > self._numbered:
            self._numbered = number
        return number

    def jog(self, velocity: ArrayLike, timeout: float | None = None) -> None:
        """Take up a velocity in the least time, and keep it.

        A joint slows in time to rest on its position limit, and the others go on.

        Args:
            velocity: One value a joint, rad/s.
            timeout: Seconds after which the arm begins to stop, unless another command has come.
        """
        motion, seconds = self._motion, math.inf if timeout is None else timeout
        plain = motion.plain and type(seconds) is float and seconds > 0
        plain = plain and _fill(motion.goal, velocity, None, None)
        if not (plain and motion.jog_plainly(Jog(motion.goal[0].copy(), seconds, "the jog", motion.time))):
            motion.jog(parse_jog(velocity, timeout, "the jog", motion.spec, motion.time))

    def follow(self, target: ArrayLike | Pose, velocity: ArrayLike | None = None) -> None:
        """Track a moving target. Call it for each update.

        Args:
            target: Where it is now, as joint positions in rad or a pose.
            velocity: That of the joints, rad/s. With it, the arm keeps level with the target.
        """
        self._motion.follow(parse_follow(target, velocity, "the target", self._motion.spec, self.time))

    def replace(self, waypoints: Iterable[WaypointLike]) -> range:
        """Go through these, and give their numbers. With none, stop."""
        require_rows(waypoints)
        first = self._numbered + 1
        rows = enumerate(waypoints, 1)
        items = [self._item(given, f"the replacement, waypoint {row}", row) for row, given in rows]
        self._motion.replace(items)
        self._numbered += len(items)
        return range(first, first + len(items))

    def stop(self) -> None:
        """Come to rest as soon as the limits allow. There is no run to end, so other commands may follow."""
        self._motion.stop()

    # Commands that come after what is pending.

    def append(self, waypoint: WaypointLike) -> int:
        """Add a waypoint, and give its number. A pose is solved in this call, and later steps plan."""
        motion, item = self._motion, self._item(waypoint, "the waypoint", 1)
        (item,), (seconds,) = all_solved([item], motion.last_target(), motion.spec)
        motion.add(item, seconds)
        self._numbered += 1
        return self._numbered

    def play(self, trajectory: Trajectory) -> int:
        """Add a finished trajectory, from where the arm will rest. Gives the number of its last waypoint."""
        motion = self._motion
        play, previous = validate_trajectory(trajectory, motion.spec), motion.last_target()
        gap_to_start(trajectory, previous.position, motion.spec.limits)
        play = carrying(play, previous.next_payload, motion.spec)
        motion.add(replace(play, number=self._numbered), trajectory.duration)
        self._numbered += len(trajectory.waypoints) - 1
        return self._numbered

    # Speed.

    def override(self, speed: float) -> None:
        """Go along the same path at a fraction of the planned speed, from 0 to 1."""
        self._motion.change_speed(parse_override(speed))

    def pause(self) -> None:
        """Come to rest on the path, and keep all that is pending."""
        self._motion.change_speed(Pause(True))

    def resume(self) -> None:
        """Go on after a pause, at the override."""
        self._motion.change_speed(Pause(False))

    # The arm itself.

    def set_limits(self, robot_or_limits: Robot | Limits) -> None:
        """Keep other limits from now on. All that is pending is planned again, and a jog is clipped to them.

        Raises:
            InputError: They are for other joints, or rule out what is pending, or a trajectory is pending.
        """
        spec = MotionSpec.of(robot_or_limits, *self._bounds)
        if spec.limits.joints != self._shape[1]:
            raise InputError(
                f"the arm has {self._shape[1]} joints, and these limits have {spec.limits.joints}"
            )
        if spec.robot is not None and self._motion.spec.robot is None:
            prepare_kernels(spec, "newton")
        self._motion.plan_again(self._motion.state.copy(), replace(self._motion.settings, spec=spec))

    def reset(
        self, position: ArrayLike, velocity: ArrayLike | None = None, acceleration: ArrayLike | None = None
    ) -> None:
        """Go on from a measured state. All that is pending is planned again, and with nothing the arm stops.

        Args:
            position: One value a joint, rad. It may lie outside the limits, and so may the next two.
            velocity: rad/s. This and the next are zero if not given.
            acceleration: rad/s².

        Raises:
            InputError: An argument is malformed, or what is pending cannot be done from there.
        """
        state = np.empty(self._shape)
        if not (_fill(state, position, velocity, acceleration) and np.isfinite(state).all()):
            place = as_joint_values(position, self._shape[1], "the position")
            state = _state_of(place, velocity, acceleration)
        self._motion.plan_again(state, self._motion.settings)

    def _item(self, given: WaypointLike, what: str, row: int) -> Append:
        return Append(checked_waypoint(given, what, self._motion.spec), what, self._numbered + row)


def _fill(state: Floats, position: Any, velocity: Any, acceleration: Any) -> bool:
    """Copy arguments that are plainly floats into a state. False leaves them to the slower checks."""
    state.fill(0.0)
    if velocity is None and acceleration is None:
        return _fill_row(state, 0, position)
    rows = enumerate((position, velocity, acceleration))
    return position is not None and all(row is None or _fill_row(state, order, row) for order, row in rows)


def _fill_row(state: Floats, order: int, row: Any) -> bool:
    if type(row) is not np.ndarray:
        if not (type(row) in (list, tuple) and _PLAIN.issuperset(map(type, row))):
            return False
    elif row.dtype is not _FLOAT or row.ndim != 1:
        return False
    if len(row) != state.shape[1]:
        return False
    state[order] = row
    return True


def _state_of(position: Floats, velocity: ArrayLike | None, acceleration: ArrayLike | None) -> Floats:
    state = standing_at(position)
    for order, (name, given) in enumerate((("velocity", velocity), ("acceleration", acceleration)), 1):
        if given is not None:
            state[order] = as_joint_values(given, len(position), f"the {name}")
    return state
