"""`armpace.Session`: an arm that takes commands while it moves."""

from collections.abc import Iterable
from contextlib import ExitStack
from types import TracebackType
from typing import Self, Unpack

from numpy.typing import ArrayLike

from armpace.errors import ArmpaceError
from armpace.io.links.setpoint.callback import Callback
from armpace.kinematics.pose import Pose
from armpace.kinematics.robot import Robot
from armpace.limits import Limits
from armpace.planner.lookahead.intake import WaypointLike
from armpace.supervisor.commands import Pause, Stop
from armpace.supervisor.engine import Engine, Options
from armpace.supervisor.events import Summary
from armpace.supervisor.playing import take_trajectory
from armpace.trajectory import Trajectory


class Session:
    """A connection to an arm for the length of a `with` block. Any thread may call any method.

    Leaving the block waits for the arm to finish. An exception, Ctrl-C or SIGTERM stops it instead, and waits
    for rest. A method that raises `InputError` has changed nothing. A fault that comes later, such as a pose
    out of reach or a lost arm, ends the run, and is raised by the next call and on leaving the block.

    Args:
        robot_or_limits: The arm.
        port: As for `run`.
        start: Where the arm should be, as in the first row of `run`. The default is wherever it stands.
        options: The keywords of `run`, but for `commands`.
    """

    def __init__(
        self,
        robot_or_limits: Robot | Limits,
        port: str | Callback,
        start: WaypointLike | None = None,
        **options: Unpack[Options],
    ) -> None:
        self._engine, self._start = Engine(robot_or_limits, port, options), start
        self._requests, self._inbox = self._engine.requests, self._engine.requests.inbox
        self._stack: ExitStack | None = None

    def __enter__(self) -> Self:
        if self._stack is not None:
            raise ArmpaceError("a session cannot be entered twice; make another")
        with ExitStack() as stack:
            stack.enter_context(self._engine.running())
            self._engine.prepare()
            self._inbox.skip_start()
            self._stack = ExitStack()  # the listener may give commands from here on
            self._engine.launch(self._engine.connect(self._start, "the start")[0])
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
        """How the run went. It is there once the block has been left."""
        return self._engine.summary

    def append(self, waypoint: WaypointLike, timeout: float | None = None) -> int | None:
        """Add a waypoint after those that are pending, and return its number in events.

        If 64 are already waiting for a place in the look-ahead, this waits too. It returns None, and adds
        nothing, if `timeout` seconds pass or another thread meanwhile calls `replace`, `follow` or `stop`.
        """
        self._require_open()
        return self._requests.append(waypoint, "the waypoint", self._patience(timeout))

    def play(self, trajectory: Trajectory, timeout: float | None = None) -> int | None:
        """Like `append`, for a finished trajectory from where the arm will rest. The number is its last."""
        self._require_open()
        play = take_trajectory(trajectory, self._engine.rules)
        return self._inbox.append(play, "the trajectory", self._patience(timeout))

    def replace(self, waypoints: Iterable[WaypointLike]) -> range:
        """Go through these instead of all that is pending, and give their numbers. With none, stop."""
        self._require_open()
        return self._requests.replace(waypoints, "the replacement")

    def follow(self, target: ArrayLike | Pose, velocity: ArrayLike | None = None) -> None:
        """Pursue a moving target instead of all that is pending. Call it for each update; it never waits.

        Args:
            target: Where it is now, as joint positions or a pose.
            velocity: That of the joints, rad/s. With it, the arm keeps level with the target.
        """
        self._require_open()
        self._requests.follow(target, velocity, "the target")

    def override(self, speed: float) -> None:
        """Go along the same curve at a share of the planned speed, from 0 to 1."""
        self._require_entered()
        self._requests.override(speed)

    def pause(self) -> None:
        """Come to rest on the curve, and keep all that is pending."""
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
        """Wait until the arm rests: on the last waypoint, paused or stopped. False at the timeout."""
        self._require_entered()
        if self._engine.supervising:
            raise ArmpaceError("`progress` cannot wait for the arm, since planning waits for `progress`")
        settled = self._inbox.wait_until_settled(timeout)
        return self._engine.wait_until_over(timeout) if self._inbox.closed else settled

    def _patience(self, timeout: float | None) -> float | None:
        return 0.0 if self._engine.supervising else timeout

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
