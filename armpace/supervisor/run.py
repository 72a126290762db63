"""`armpace.run`: everything from a source of waypoints to an arm at rest on the last of them."""

import dataclasses
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from numpy.typing import ArrayLike

from armpace.cluster.team import open_team
from armpace.errors import InputError, LinkError
from armpace.io.clock import SystemClock
from armpace.io.links.link import Link
from armpace.io.links.setpoint.callback import Callback
from armpace.io.links.wiring import Wiring, take_wiring
from armpace.io.sim.process import Simulator
from armpace.kinematics.robot import Robot
from armpace.limits import Limits
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.intake import take_lookahead
from armpace.planner.lookahead.methods import method_named
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.window import Target
from armpace.supervisor.arm import (
    SIMULATOR,
    open_arm,
    open_real_arm,
    return_to_range,
    standing_position,
    way_to_start,
)
from armpace.supervisor.attended import AttendedTeam
from armpace.supervisor.events import READY, Listener, Summary
from armpace.supervisor.loop import Settings, Supervisor
from armpace.supervisor.sources import Checked, Stream, Waypoints, open_source
from armpace.supervisor.warmup import compile_kernels, measure_phases


def run(
    waypoints: Waypoints,
    robot_or_limits: Robot | Limits,
    port: str | Callback,
    *,
    lookahead: int | None = None,
    max_deviation: float | None = None,
    max_tool_speed: float | None = None,
    search: str = "newton",
    near: ArrayLike | None = None,
    cluster: str | None = None,
    link: str | None = None,
    baud: int | None = None,
    calibration: str | Path | None = None,
    servo_ids: Sequence[int] | None = None,
    rate: float | None = None,
    following_error: float | None = None,
    approach: bool = False,
    progress: Listener | None = None,
) -> Summary:
    """Move an arm through waypoints as they come, and return once it rests on the last.

    Args:
        waypoints: A table's path, an open text stream, or any iterable of the rows that `plan` takes. The
            first is the start. An iterator is advanced in another thread, and may block at any time.
        robot_or_limits: The arm.
        port: A serial device, a pyserial URL, "sim" for a simulated arm at the start, or a `Callback`.
        lookahead: The most waypoints taken ahead of the arm. None chooses from its braking distance.
        max_deviation: As for `plan`.
        max_tool_speed: As for `plan`.
        search: As for `plan`.
        near: As for `plan`. The default is where the arm stands, so only "sim" ever needs it.
        cluster: "local" or "HOST:PORT", to search on Ray actors whenever there is time for that.
        link: What the arm speaks: "segment", which is the default, "feetech", "dynamixel" or "callback".
        baud: Speed of the serial line. The default is 115200, or 1000000 for servos.
        calibration: LeRobot's calibration file for the servos.
        servo_ids: The servo of each joint. The default is as in the calibration, or else 1, 2, ...
        rate: Setpoints a second for servos or a callback. The default is 200, or what the bus can carry.
        following_error: How far a joint may be from its setpoints before the arm is stopped; 0.15 rad.
        approach: If the arm is not at the start, move it there first, slowly.
        progress: Called with each notice (a string) and each `Replan`, and last with the `Summary`, even if
            an error follows. It should return quickly, since planning waits for it.

    Raises:
        InputError: An argument or a waypoint is bad, or the arm is not at the start. If it had begun to
            move, it rests on the last good waypoint. So it does before an iterator's own error is raised.
        LinkError: The arm cannot be reached or has been lost.
        ClusterError: Ray cannot be started or joined. A failure after that only moves search in-process.
        KeyboardInterrupt: Once the arm has finished the motion that it held, or at a second Ctrl-C.
    """
    depth = None if lookahead is None else take_lookahead(lookahead)
    rules = Rules.of(robot_or_limits, max_deviation, max_tool_speed)
    wiring = take_wiring(port, rules.limits, link, baud, calibration, servo_ids, rate, following_error)
    rules = _within(rules, wiring.narrowed(rules.limits))
    settings = Settings(rules, method_named(search), depth)
    session = _Session(settings, progress or (lambda event: None))
    try:
        with ExitStack() as stack:
            source = stack.enter_context(closing(open_source(waypoints, rules, near, port != SIMULATOR)))
            session.prepare(stack, cluster, search)
            session.move(stack, source, wiring, approach)
    except BaseException as error:
        session.conclude(error)
        raise
    return session.conclude(None)


def _within(rules: Rules, limits: Limits) -> Rules:
    """The rules with narrower ranges, which inverse kinematics must keep to as well."""
    robot = rules.robot and dataclasses.replace(rules.robot, limits=limits)
    return dataclasses.replace(rules, limits=limits, robot=robot)


class _Session:
    """The steps of a run, and what they leave behind for its summary."""

    def __init__(self, settings: Settings, listener: Listener) -> None:
        self._settings, self._listener, self._clock = settings, listener, SystemClock()
        self._budget = Budget(self._clock.now)
        self._team: AttendedTeam | None = None
        self._simulator: Simulator | None = None
        self._supervisor: Supervisor | None = None

    def prepare(self, stack: ExitStack, cluster: str | None, search: str) -> None:
        """Do all that is slow, before the arm is touched."""
        rules, method = self._settings.rules, self._settings.method
        self._listener("Warming up. The first time, compiling takes a minute or two.")
        compile_kernels(rules, method)
        if cluster is not None:
            self._listener("Starting Ray." if cluster == "local" else f"Joining Ray at {cluster}.")
            team = stack.enter_context(open_team(cluster, rules.limits.joints, search))
            self._listener(f"Ray actors ready: {team.size}.")
            self._team = AttendedTeam(team)
            self._budget = Budget(self._clock.now, self._team)
        measure_phases(self._budget, rules, method)

    def move(self, stack: ExitStack, source: Checked | Stream, wiring: Wiring, approach: bool) -> None:
        """Connect once the start is known, and follow the source."""
        limits = self._settings.rules.limits
        self._listener(READY)
        link, start = self._connect(stack, source, wiring, approach)
        if self._team is not None:
            self._team.link = link
        position = standing_position(link, limits, approach)
        way = way_to_start(position, start, limits, approach)
        position = return_to_range(link, position, limits, self._clock)
        self._supervisor = Supervisor(
            link, position, self._settings, self._budget, self._clock, self._listener
        )
        if way is None:
            self._supervisor.begin_at(start)
        else:
            self._listener("The arm is not at the first waypoint. Moving it there.")
            self._supervisor.approach(way)
        with _halting_on_interrupt(self._supervisor):
            self._supervisor.follow(source)

    def _connect(
        self, stack: ExitStack, source: Checked | Stream, wiring: Wiring, approach: bool
    ) -> tuple[Link, Target]:
        """The arm and the start. A simulated arm is put at the start; a real one may have to settle it."""
        limits = self._settings.rules.limits
        if source.needs_position():
            link = stack.enter_context(open_real_arm(wiring, limits))
            source.place(standing_position(link, limits, approach), link.status)
            return link, _start_of(source)
        start = _start_of(source)
        link, self._simulator = stack.enter_context(open_arm(wiring, limits, start.position))
        return link, start

    def conclude(self, error: BaseException | None) -> Summary:
        """Tell the listener how the run ended, if it got as far as the arm."""
        if self._supervisor is None:
            return Summary()
        summary = self._supervisor.summary
        if isinstance(error, KeyboardInterrupt):
            summary = dataclasses.replace(summary, outcome="interrupted")
        elif error is not None:
            summary = dataclasses.replace(summary, outcome="failed", error=str(error) or repr(error))
        if self._simulator is not None:
            with suppress(LinkError):  # one that died has left none, and the link has said so
                summary = dataclasses.replace(summary, record=self._simulator.record)
        self._listener(summary)
        return summary


def _start_of(source: Checked | Stream) -> Target:
    if (start := source.take(None)) is None:
        raise InputError("there are no waypoints; the first is the start")
    return start


@contextmanager
def _halting_on_interrupt(supervisor: Supervisor) -> Iterator[None]:
    """Put off a first Ctrl-C until the arm rests, so that it never lands in the middle of a transfer."""
    usual = signal.default_int_handler
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) != usual:
        yield  # the signal is not ours to handle
        return

    def halt(*_: object) -> None:
        signal.signal(signal.SIGINT, usual)
        supervisor.halt()

    signal.signal(signal.SIGINT, halt)
    try:
        yield
    finally:
        interrupted = signal.signal(signal.SIGINT, usual) is usual
    if interrupted:
        raise KeyboardInterrupt
