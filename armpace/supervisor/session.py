"""`armpace.Session`: an arm that takes commands while it moves."""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from numbers import Real
from types import TracebackType
from typing import Self

from numpy.typing import ArrayLike

from armpace.cluster.cluster import Cluster
from armpace.errors import ArmpaceError, InputError
from armpace.kinematics.pose import Pose
from armpace.limits import Limits
from armpace.links.config import LinkFactory
from armpace.links.setpoint.callback import Callback
from armpace.planner.targets import WaypointLike, parse_waypoint
from armpace.robot import Robot
from armpace.supervisor.commands import Pause, Stop, parse_override
from armpace.supervisor.engine import Engine
from armpace.supervisor.events import Event, Replan, Summary
from armpace.supervisor.options import parse_options
from armpace.supervisor.playing import validate_trajectory
from armpace.trajectory import Trajectory

START = "the start"


class Session:
    """A connection to an arm for the length of a `with` block. Any thread may call any method.

    Leaving the block waits for the arm to finish. An exception, Ctrl-C, SIGTERM or SIGHUP stops it instead,
    and waits for rest. A method that raises `InputError` has changed nothing. A fault that comes later, such
    as a pose out of reach, a lost arm or a full disk, ends the run, and is raised by the next call and on
    leaving the block.

    Args:
        robot_or_limits: The arm.
        port: As for `run`. So are all the keywords but `start`.
        start: Where the arm should be, as in the first row of `run`. The default is wherever it stands.

    Raises:
        InputError: An argument is bad or, on entering the block, the arm is not at the start.
        LinkError: The arm cannot be reached or has been lost.
        ClusterError: Ray cannot be started or joined.
        ArmpaceError: A method is called before the block, or a waypoint comes when the run is over.
    """

    def __init__(
        self,
        robot_or_limits: Robot | Limits,
        port: str | Callback,
        *,
        start: WaypointLike | None = None,
        lookahead: int | None = None,
        max_deviation: float | None = None,
        max_tool_speed: float | None = None,
        search: str = "newton",
        near: ArrayLike | None = None,
        shortest_turn: bool = False,
        cluster: Cluster | str | None = None,
        link: str | LinkFactory | None = None,
        baud: int | None = None,
        calibration: str | os.PathLike[str] | None = None,
        trust_calibration: bool = False,
        servo_ids: Sequence[int] | None = None,
        rate: float | None = None,
        following_error: float | None = None,
        slow_at: float | None = None,
        approach: bool = False,
        log: str | os.PathLike[str] | None = None,
        log_size: float | None = None,
        progress: Callable[[str | Replan | Event | Summary], object] | None = None,
    ) -> None:
        options = parse_options(
            robot_or_limits,
            port,
            lookahead=lookahead,
            max_deviation=max_deviation,
            max_tool_speed=max_tool_speed,
            search=search,
            near=near,
            shortest_turn=shortest_turn,
            cluster=cluster,
            link=link,
            baud=baud,
            calibration=calibration,
            trust_calibration=trust_calibration,
            servo_ids=servo_ids,
            rate=rate,
            following_error=following_error,
            slow_at=slow_at,
            approach=approach,
            log=log,
            log_size=log_size,
            progress=progress,
        )
        self._engine = Engine(options)
        self._inbox, self._start = self._engine.inbox, start
        self._used = False
        self._stack: ExitStack | None = None

    def __enter__(self) -> Self:
        if self._used:
            raise ArmpaceError("a session cannot be entered twice; make another")
        self._used, engine = True, self._engine
        with ExitStack() as stack:
            stack.enter_context(engine.running())
            if not engine.needs_position(self._start, START) and self._start is not None:
                parse_waypoint(self._start, None, engine.spec, START, engine.near)  # fail before warming up
            engine.prepare()
            self._inbox.skip_start()
            self._stack = ExitStack()  # the listener may give commands from here on
            engine.launch(engine.connect(self._start, START)[0])
            self._stack = stack.pop_all()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._inbox.finish()
        assert self._stack is not None
        self._stack.__exit__(kind, error, traceback)

    @property
    def summary(self) -> Summary:
        """How the run went. It is there once the block has been left, even by an exception."""
        if self._engine.summary is None:
            raise ArmpaceError("there is no summary until a session that reached the arm has been left")
        return self._engine.summary

    def append(self, waypoint: WaypointLike, *, timeout: float | None = None) -> int | None:
        """Add a waypoint after those that are pending, and return its number in events.

        If 64 are already waiting for a place in the look-ahead, this waits too. It returns None, and adds
        nothing, if `timeout` seconds pass or another thread meanwhile drops all that is pending.
        """
        self._require_open()
        return self._engine.validator.append(waypoint, "the waypoint", self._lock_timeout(timeout))

    def play(self, trajectory: Trajectory, *, timeout: float | None = None) -> int | None:
        """Like `append`, for a finished trajectory from where the arm will rest. The number is its last."""
        self._require_open()
        play = self._engine.suited(validate_trajectory(trajectory, self._engine.given_spec))
        return self._inbox.append(play, "the trajectory", self._lock_timeout(timeout))

    def replace(self, waypoints: Iterable[WaypointLike]) -> range:
        """Go through these instead of all that is pending, and give their numbers. With none, stop."""
        self._require_open()
        return self._engine.validator.replace(waypoints, "the replacement")

    def follow(self, target: ArrayLike | Pose, *, velocity: ArrayLike | None = None) -> None:
        """Track a moving target instead of all that is pending. Call it for each update; it never waits.

        Args:
            target: Where it is now, as joint positions in rad or a pose.
            velocity: That of the joints, rad/s. With it, the arm keeps level with the target.
        """
        self._require_open()
        self._engine.validator.follow(target, velocity, "the target")

    def move_to(
        self,
        position: ArrayLike | Pose,
        velocity: ArrayLike | None = None,
        acceleration: ArrayLike | None = None,
        min_duration: float | None = None,
    ) -> int:
        """Go to a state in the least time, instead of all that is pending. Gives its number in events.

        The arguments are those of `TrajectoryGenerator.move_to`. It never waits.
        """
        self._require_open()
        return self._engine.validator.move_to(position, velocity, acceleration, min_duration, "the target")

    def jog(self, velocity: ArrayLike, timeout: float | None = None) -> None:
        """Take up a velocity instead of all that is pending, as `TrajectoryGenerator.jog` does.

        It never waits. Leaving the block ends a jog with no timeout, and waits for any other to time out.
        """
        self._require_open()
        self._engine.validator.jog(velocity, timeout, "the jog")

    def override(self, speed: float) -> None:
        """Go along the same path at a fraction of the planned speed, from 0 to 1."""
        self._require_entered()
        self._inbox.post(parse_override(speed))

    def pause(self) -> None:
        """Come to rest on the path, and keep all that is pending."""
        self._require_entered()
        self._inbox.post(Pause(True))

    def resume(self) -> None:
        """Go on after a pause, at the override."""
        self._require_entered()
        self._inbox.post(Pause(False))

    def stop(self) -> None:
        """Come to rest as soon as the limits allow, and end the run. This never waits and never raises."""
        self._inbox.post(Stop())

    def wait(self, timeout: float | None = None) -> bool:
        """Wait until the arm rests: on the last waypoint, paused or stopped. False after `timeout` s."""
        self._require_entered()
        if self._engine.supervising:
            raise ArmpaceError("`progress` cannot wait for the arm, since planning waits for `progress`")
        began, timeout = time.monotonic(), self._lock_timeout(timeout)
        settled = self._inbox.wait_until_settled(timeout)
        left = None if timeout is None else timeout - (time.monotonic() - began)
        return self._engine.wait_until_over(left) if self._inbox.closed else settled

    def _lock_timeout(self, timeout: float | None) -> float | None:
        """A user's timeout as a lock takes it. One below zero has run out already."""
        if timeout is not None and not (isinstance(timeout, Real) and not math.isnan(timeout)):
            raise InputError(f"timeout must be a number of seconds, or None; got {timeout!r}")
        if self._engine.supervising:
            return 0.0
        return None if timeout is None or timeout >= threading.TIMEOUT_MAX else float(timeout)

    def _require_entered(self) -> None:
        if self._stack is None:
            raise ArmpaceError("the session is not connected; use it in a `with` block")
        if self._engine.error is not None:
            raise self._engine.error

    def _require_open(self) -> None:
        self._require_entered()
        if self._inbox.closed and not self._engine.supervising:
            self._engine.wait_until_over(None)  # if a fault has closed it, that is the error to raise
        if not self._inbox.open:
            raise ArmpaceError("the run is over, and takes no more waypoints or targets")
