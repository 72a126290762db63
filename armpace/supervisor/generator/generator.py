"""`armpace.TrajectoryGenerator`: one call a cycle, in a control loop of the user's own."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_joint_values, as_number
from armpace.core.constraints import Target
from armpace.core.piecewise import standing_at
from armpace.errors import ArmpaceError, InputError
from armpace.kinematics.pose import Pose
from armpace.limits import Limits
from armpace.links.setpoint.interface import Setpoint, setpoint_of
from armpace.numerics.arrays import Floats
from armpace.planner.lookahead.optimise import NEWTON
from armpace.planner.otg import motions
from armpace.planner.otg.profile import sample
from armpace.planner.otg.solver import write_jog, write_move
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import (
    WaypointLike,
    own_payload,
    parse_lookahead,
    parse_near,
    parse_start,
    parse_waypoint,
    require_rows,
)
from armpace.robot import Robot
from armpace.supervisor.commands import (
    Append,
    Follow,
    Jog,
    MoveTo,
    Pause,
    Play,
    Replace,
    SpeedCommand,
    SpeedOverride,
    parse_override,
)
from armpace.supervisor.generator.direct import FOR_EVER, HeldMotion
from armpace.supervisor.generator.executor import SlicedExecutor
from armpace.supervisor.generator.stepped import SteppedMachine, Unfinished, solved
from armpace.supervisor.motion.manager import Settings
from armpace.supervisor.playing import carrying, gap_to_start, validate_trajectory
from armpace.supervisor.validation import (
    checked_waypoint,
    parse_follow,
    parse_jog,
    parse_move_to,
    require_passable,
)
from armpace.supervisor.warmup import prepare_kernels
from armpace.trajectory import Trajectory

Status: TypeAlias = Literal["idle", "moving", "slowed", "paused", "recovering", "fault"]

DEFAULT_BUDGET = 0.5  # fraction of the period
_FLOAT, _INFINITY = np.dtype(np.float64), float("inf")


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
        self._period = as_number(period, "the period, in seconds,")
        self._budget = DEFAULT_BUDGET * self._period if budget is None else as_number(budget, "budget")
        self._lookahead = None if lookahead is None else parse_lookahead(lookahead)
        prepare_kernels(spec, "newton")
        self._carrying = parse_start(start, spec, "the start", parse_near(near, spec), recover=True)
        self._state = _state_of(self._carrying.position, velocity, acceleration)
        self._shape, self._row, self._zeros = (
            self._state.shape,
            self._state[0].shape,
            np.zeros(spec.limits.joints),
        )
        self._cycle = self._numbered = self._reached = 0
        self._speed = SpeedOverride()
        self._held, self._spare = HeldMotion(spec.limits.joints), HeldMotion(spec.limits.joints)
        self._machine: SteppedMachine | None = None  # while there is one, `_held` is out of use
        self._use(spec)
        self._held.stop(self._state, self._carrying, spec)

    # Each cycle.

    def step(self) -> Setpoint:
        """The setpoint one period later. It never raises for a numerical reason."""
        self._cycle = cycle = self._cycle + 1
        state, time = np.empty(self._shape), cycle * self._period
        if self._machine is None:
            held = self._held
            sample(held.profiles, (cycle - held.began) * self._period, self._state, state)
        else:
            self._machine.advance(time, self._state, state)
        return setpoint_of(time, state)

    @property
    def time(self) -> float:
        """Seconds since the start: that of the last setpoint."""
        return self._cycle * self._period

    @property
    def remaining(self) -> float:
        """Seconds until the last command is carried out, not counting a pause.

        That is when the arm is at its target, or has a jog's velocity. With waypoints it is an estimate,
        which falls as they are optimised. It is zero only when all is done.
        """
        if self._machine is not None:
            return self._machine.remaining
        return max(self._held.arrival - self._elapsed, 0.0)

    @property
    def reached(self) -> int:
        """The number of the last waypoint or target that the arm has reached, from 0 for the start."""
        if self._machine is not None:
            return self._machine.reached or self._reached
        return self._held.number if self._held.number and not self.remaining else self._reached

    @property
    def status(self) -> Status:
        """What the arm is doing. The first of these that applies:

        - "fault": a command turned out to be impossible, so the arm stops. `error` says why.
        - "recovering": it is beyond a limit, or bound to pass one, and on its way back.
        - "paused": it stands in a pause, or under an override of 0.
        - "idle": it is at rest, with nothing to do.
        - "slowed": it is held back, by the budget in waypoints, or by torque or tool speed in a jog.
        - "moving".
        """
        machine = self._machine
        if self.error is not None:
            return "fault"
        if not motions.is_viable(self._state, self._table):
            return "recovering"
        if not self._moving and (self._speed.rate == 0 or not self.remaining):
            return "paused" if self._speed.rate == 0 else "idle"
        return "slowed" if machine and machine.slowed else "moving"

    @property
    def error(self) -> ArmpaceError | None:
        """The cause of a fault. Any command that drops what is pending clears it."""
        error = self._machine and self._machine.error
        return error if error is None or isinstance(error, ArmpaceError) else ArmpaceError(repr(error))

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
        spare, held = self._spare, self._held
        goal = spare.goal
        if self._plain and self._machine is None and self._fill(goal, position, velocity, acceleration):
            least = 0.0 if min_duration is None else min_duration
            if goal.tobytes() == held.goal.tobytes() and self._is_under_way(min_duration):
                return held.number
            if type(least) is float and 0 <= least < FOR_EVER:
                spare.arrival = write_move(spare.profiles, self._state, goal, self._table, least, True, True)
                if spare.arrival < _INFINITY:
                    spare.number = self._numbered = self._numbered + 1
                    spare.min_duration, spare.jog = min_duration, None
                    self._swap()
                    return spare.number
        command = parse_move_to(position, velocity, acceleration, min_duration, "the target", self._spec)
        target = parse_waypoint(command.given, self._origin(), self._spec, command.what)
        same = self._machine is None and np.array_equal(
            np.vstack((target.position, command.rates)), held.goal
        )
        if same and self._is_under_way(min_duration or None):
            return held.number
        self._move(target, replace(command, number=self._numbered + 1))
        self._numbered += 1
        return self._numbered

    def jog(self, velocity: ArrayLike, timeout: float | None = None) -> None:
        """Take up a velocity in the least time, and keep it.

        A joint slows in time to rest on its position limit, and the others go on.

        Args:
            velocity: One value a joint, rad/s.
            timeout: Seconds after which the arm begins to stop, unless another command has come.
        """
        spare = self._spare
        if self._plain and self._machine is None and self._fill(spare.goal[:1], velocity, None, None):
            seconds = _INFINITY if timeout is None else timeout
            valid = type(seconds) is float and seconds > 0
            if valid and self._jog_directly(Jog(spare.goal[0].copy(), seconds, "the jog", self.time)):
                return
        self._jog(parse_jog(velocity, timeout, "the jog", self._spec, self.time))

    def follow(self, target: ArrayLike | Pose, velocity: ArrayLike | None = None) -> None:
        """Track a moving target. Call it for each update.

        Args:
            target: Where it is now, as joint positions in rad or a pose.
            velocity: That of the joints, rad/s. With it, the arm keeps level with the target.
        """
        command = parse_follow(target, velocity, "the target", self._spec, self.time)
        position = parse_waypoint(command.given, self._origin(), self._spec, command.what).position
        self._supervised(fresh=True).command(replace(command, given=position))

    def replace(self, waypoints: Iterable[WaypointLike]) -> range:
        """Go through these, and give their numbers. With none, stop."""
        require_rows(waypoints)
        first, spec = self._numbered + 1, self._spec
        named = [(given, f"the replacement, waypoint {row}") for row, given in enumerate(waypoints, 1)]
        items = [Append(checked_waypoint(*it, spec), it[1], first + row) for row, it in enumerate(named)]
        items, seconds = _all_solved(items, self._origin(), spec)
        self._supervised(fresh=True).command(Replace(tuple(items)), seconds)
        self._numbered += len(items)
        return range(first, first + len(items))

    def stop(self) -> None:
        """Come to rest as soon as the limits allow. There is no run to end, so other commands may follow."""
        if self._may_go_directly():
            self._spare.stop(self._state, self._origin(), self._spec)
            self._leave_machine()
        else:
            self._supervised(fresh=True).command(Replace(()))

    # Commands that come after what is pending.

    def append(self, waypoint: WaypointLike) -> int:
        """Add a waypoint, and give its number. A pose is solved in this call, and later steps plan."""
        item = Append(
            checked_waypoint(waypoint, "the waypoint", self._spec), "the waypoint", self._numbered + 1
        )
        item, seconds = solved(item, self._supervised().last_target(), self._spec)
        self._supervised().add(item, seconds)
        self._numbered += 1
        return item.number

    def play(self, trajectory: Trajectory) -> int:
        """Add a finished trajectory, from where the arm will rest. Gives the number of its last waypoint."""
        play, previous = validate_trajectory(trajectory, self._spec), self._supervised().last_target()
        gap_to_start(trajectory, previous.position, self._spec.limits)
        play = replace(carrying(play, previous.next_payload, self._spec), number=self._numbered)
        self._supervised().add(play, trajectory.duration)
        self._numbered += len(trajectory.waypoints) - 1
        return self._numbered

    # Speed.

    def override(self, speed: float) -> None:
        """Go along the same path at a fraction of the planned speed, from 0 to 1."""
        self._change_speed(parse_override(speed))

    def pause(self) -> None:
        """Come to rest on the path, and keep all that is pending."""
        self._change_speed(Pause(True))

    def resume(self) -> None:
        """Go on after a pause, at the override."""
        self._change_speed(Pause(False))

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
        if spec.robot is not None:
            prepare_kernels(spec, "newton")
        self._plan_again(self._state, spec)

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
        if not (self._fill(state, position, velocity, acceleration) and np.isfinite(state).all()):
            state = _state_of(
                as_joint_values(position, self._shape[1], "the position"), velocity, acceleration
            )
        self._plan_again(state, self._spec)

    # Straight from the solver.

    def _fill(self, state: Floats, position: Any, velocity: Any, acceleration: Any) -> bool:
        """Copy arguments that are plainly floats into a state. False leaves them to the full checks."""
        if velocity is None and acceleration is None:
            if type(position) is np.ndarray and position.dtype is _FLOAT and position.shape == self._row:
                state.fill(0.0)
                state[0] = position
                return True
            rows = [position]
        else:
            rows = [
                position,
                self._zeros if velocity is None else velocity,
                self._zeros if acceleration is None else acceleration,
            ]
        if not all(type(row) in (list, tuple, np.ndarray) for row in rows):
            return False
        try:
            given = np.array(rows)
        except (ValueError, TypeError):
            return False
        if given.dtype.kind not in "fi" or given.shape[1:] != self._row:
            return False
        state.fill(0.0)
        state[: len(rows)] = given
        return True

    def _is_under_way(self, min_duration: float | None) -> bool:
        """Whether the arm is on a move, with the same least duration."""
        held = self._held
        return bool(held.number and held.min_duration == min_duration and self._elapsed < held.arrival)

    def _swap(self) -> None:
        """Begin the motion in the spare buffer."""
        held, spare = self._held, self._spare
        if held.number and (self._cycle - held.began) * self._period >= held.arrival:
            self._reached = held.number
        spare.began, self._held, self._spare = self._cycle, spare, held

    def _move(self, target: Target, command: MoveTo) -> None:
        if command.rates.any():
            require_passable(np.vstack((target.position, command.rates)), command.what, self._spec)
        self._spare.move(self._state, target, command, self._spec)
        if self._may_go_directly():
            self._leave_machine()
        else:
            self._supervised(fresh=True).command(replace(command, given=target.position))

    def _jog(self, command: Jog) -> None:
        """Torque and tool speed are checked some way ahead, so with them the machine has to renew a jog."""
        if not (self._kinematic and self._may_go_directly() and self._jog_directly(command)):
            self._supervised(fresh=True).command(command)

    def _jog_directly(self, command: Jog) -> bool:
        spare, lasting = self._spare, min(command.time + command.timeout - self.time, FOR_EVER)
        spare.arrival = write_jog(
            spare.profiles, self._state, command.velocity, self._table, max(lasting, 0.0), True
        )
        if spare.arrival == _INFINITY:
            return False
        spare.number, spare.jog = 0, command
        self._leave_machine()
        return True

    @property
    def _elapsed(self) -> float:
        return (self._cycle - self._held.began) * self._period

    # To the machine, and back.

    def _use(self, spec: MotionSpec) -> None:
        self._spec, self._table = spec, spec.limits.table
        self._executor = SlicedExecutor(spec, self._budget, self._period)
        self._kinematic = not spec.torque_limited and spec.tool_speed == _INFINITY
        self._plain = self._kinematic and spec.turns is None and spec.deviation == _INFINITY

    def _origin(self) -> Target:
        """Where the arm is, and what it carries."""
        payload = (self._carrying if self._machine is None else self._machine.origin()).next_payload
        return Target(self._state[0].copy(), payload, payload, tool_speed=self._spec.tool_speed)

    def _may_go_directly(self) -> bool:
        return self._speed.rate == 1 and not (self._machine and self._machine.confined)

    def _leave_machine(self) -> None:
        """Begin the motion in the spare buffer, whether or not there is a machine."""
        if self._machine is not None:
            self._reached, self._carrying, self._machine = self.reached, self._origin(), None
        self._swap()

    def _supervised(self, fresh: bool = False) -> SteppedMachine:
        """The machine, which is built if need be. `fresh` says that all that is pending is about to go."""
        if self._machine is not None and self.error is None:
            return self._machine
        if not fresh and (error := self.error) is not None:
            raise error
        held, time, state = self._held, self.time, self._state
        command = None if fresh or not self._moving else held.command
        if isinstance(command, MoveTo):  # from its start, the machine finds the very same motion
            time, state = held.began * self._period, held.start
        settings, origin = Settings(self._spec, NEWTON, self._lookahead), self._origin()
        machine = SteppedMachine(settings, self._executor, time, self._period, state, origin, self._speed)
        if command is not None:
            machine.command(command)
            machine.catch_up(self.time)
        self._reached, self._machine, held.number = self.reached, machine, 0
        return machine

    @property
    def _moving(self) -> bool:
        if self._machine is not None:
            return self._machine.moving
        scratch = np.empty(self._shape)
        return sample(self._held.profiles, self._elapsed, scratch, scratch)

    def _change_speed(self, command: SpeedCommand) -> None:
        changes = command.paused if isinstance(command, Pause) else command.fraction < 1
        if self._machine is not None or changes:
            (self._machine or self._supervised()).command(command)

    def _unfinished(self) -> list[Unfinished]:
        if self._machine is None:
            command = self._held.command
            return [command] if command and (self.remaining or self._held.jog) else []
        self._machine.catch_up(self.time)
        return (
            list(self._machine.unfinished) if self.error is None and (self._moving or self.remaining) else []
        )

    def _plan_again(self, state: Floats, spec: MotionSpec) -> None:
        """Give all that is pending once more, from a state and for a specification."""
        pending, remaining, origin = self._unfinished(), self.remaining, self._origin()
        if any(isinstance(request, Play) for request in pending):
            raise InputError("a trajectory that is being played cannot be planned again; call stop() first")
        before = vars(self).copy()
        try:
            self._reached, self._machine, self._state, self._carrying = self.reached, None, state, origin
            if spec is not self._spec:
                if np.array_equal(origin.payload, own_payload(self._spec)):
                    self._carrying = origin._replace(next_payload=own_payload(spec))
                self._use(spec)
            items = [request for request in pending if isinstance(request, Append)]
            self._give_again(pending[0] if len(pending) > len(items) else None, items, remaining)
        except InputError:
            vars(self).update(before)
            raise

    def _give_again(self, goal: Unfinished | None, items: list[Append], remaining: float) -> None:
        """All that can be refused comes before anything is changed."""
        previous, limits = self._origin(), self._spec.limits
        if isinstance(goal, MoveTo | Follow):
            previous = parse_waypoint(goal.given, previous, self._spec, goal.what)
        items, seconds = _all_solved(items, previous, self._spec)
        match goal:
            case MoveTo():
                self._move(previous, replace(goal, min_duration=min(goal.min_duration, remaining)))
            case Jog():
                self._jog(replace(goal, velocity=goal.velocity.clip(limits.velocity_min, limits.velocity)))
            case Follow():
                self._supervised(fresh=True).command(goal)
            case None if items and self._supervised(fresh=True).at_override:
                return self._supervised().command(Replace(tuple(items)), seconds)
            case _:
                self.stop()
        for item, expected in zip(items, seconds, strict=True):
            self._supervised().add(item, expected)


def _state_of(position: Floats, velocity: ArrayLike | None, acceleration: ArrayLike | None) -> Floats:
    state = standing_at(position)
    for order, (name, given) in enumerate((("velocity", velocity), ("acceleration", acceleration)), 1):
        if given is not None:
            state[order] = as_joint_values(given, len(position), f"the {name}")
    return state


def _all_solved(
    items: list[Append], previous: Target, spec: MotionSpec
) -> tuple[list[Append], tuple[float, ...]]:
    """`solved` for each in turn."""
    found = []
    for item in items:
        found.append(solved(item, previous, spec))
        previous = found[-1][0].solved[-1]
    return [item for item, _ in found], tuple(seconds for _, seconds in found)
