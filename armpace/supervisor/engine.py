"""The steps of a run, from warming up to the summary. `run` and `Session` are two ways to feed one."""

import dataclasses
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from numbers import Real
from pathlib import Path
from typing import TypedDict

from numpy.typing import ArrayLike

from armpace.arrays import Floats
from armpace.cluster.cluster import Cluster
from armpace.cluster.team import open_team
from armpace.errors import InputError, LinkError
from armpace.io.clock import Clock, SystemClock
from armpace.io.links.link import Link
from armpace.io.links.setpoint.callback import Callback
from armpace.io.links.wiring import SEGMENT, Wiring, take_wiring
from armpace.io.sim.process import Simulator
from armpace.kinematics.robot import Robot
from armpace.limits import Limits
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.cartesian import pose_in
from armpace.planner.lookahead.intake import WaypointLike, take_lookahead, take_near, take_waypoint
from armpace.planner.lookahead.methods import method_named
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.window import Target
from armpace.planner.steering.rehearsal import rehearse
from armpace.supervisor.arm import SIMULATOR, find_start, open_arm, open_real_arm, standing_position
from armpace.supervisor.attended import AttendedTeam
from armpace.supervisor.commands import Preempted, Stop
from armpace.supervisor.events import READY, Listener, Summary, failed
from armpace.supervisor.inbox import Inbox, Source
from armpace.supervisor.inputs.requests import Requests
from armpace.supervisor.journal.recorder import Recorder, header_of
from armpace.supervisor.loop import Settings, Supervisor
from armpace.supervisor.signals import stopping_on_signals
from armpace.supervisor.warmup import compile_kernels, measure_phases

INTERRUPTED = "Interrupted. The arm is stopping."


class Options(TypedDict, total=False):
    """The keywords that `run` and `Session` share. `run` describes them."""

    lookahead: int | None
    max_deviation: float | None
    max_tool_speed: float | None
    search: str
    near: ArrayLike | None
    cluster: Cluster | str | None
    link: str | None
    baud: int | None
    calibration: str | Path | None
    servo_ids: Sequence[int] | None
    rate: float | None
    following_error: float | None
    slow_at: float | None
    approach: bool
    log: str | os.PathLike[str] | None
    progress: Listener | None


class Engine:
    """Checks the options at construction. Then, within `running`: `prepare`, `connect` and `launch`.

    Attributes:
        requests: Takes requests at any time.
        summary: Of the run, once `running` is over.
        error: What the supervisor raised, once it has.
    """

    def __init__(self, robot_or_limits: Robot | Limits, port: str | Callback, options: Options) -> None:
        if unknown := set(options) - set(Options.__annotations__):
            raise InputError(
                f"there is no option {min(unknown)}; there are {', '.join(Options.__annotations__)}"
            )
        depth = None if (lookahead := options.get("lookahead")) is None else take_lookahead(lookahead)
        rules = Rules.of(robot_or_limits, options.get("max_deviation"), options.get("max_tool_speed"))
        self._wiring = _take_wiring(port, rules.limits, options)
        self.rules = rules = _within(rules, self._wiring.narrowed(rules.limits))
        self._search, self._cluster = options.get("search", "newton"), options.get("cluster")
        slow_at = _take_slow_at(options.get("slow_at"), self._wiring)
        self._settings = Settings(rules, method_named(self._search), depth, slow_at)
        self.near, self._approach = take_near(options.get("near"), rules), options.get("approach", False)
        self._listener: Listener = options.get("progress") or (lambda news: None)
        self._log, self._name = _take_log(options.get("log")), getattr(robot_or_limits, "name", "limits")
        self._recorder: Recorder | None = None
        self._clock: Clock = SystemClock()
        self.requests = Requests(Inbox(), rules, self._clock)
        self.summary = Summary()
        self.error: BaseException | None = None
        self._stack = ExitStack()
        self._budget = Budget(self._clock.now)
        self._team: AttendedTeam | None = None
        self._link: Link | None = None
        self._simulator: Simulator | None = None
        self._supervisor: Supervisor | None = None
        self._thread: threading.Thread | None = None
        self._over = threading.Event()

    @property
    def supervising(self) -> bool:
        """Whether this is the supervisor's own thread, which must never wait for the supervisor."""
        return threading.current_thread() is self._thread

    @contextmanager
    def running(self) -> Iterator[None]:
        """At the end of the block, wait for the arm to finish. If the block raises, stop the arm instead."""
        self._open_log()
        try:
            with self._stack:
                self._stack.callback(self.requests.inbox.close)
                try:
                    yield
                    self.wait_until_over(None)
                except BaseException as error:
                    self._stop_for(error)
                    raise
        except BaseException as error:
            self._conclude(error)
            raise
        self._conclude(None)

    def needs_position(self, start: WaypointLike, what: str) -> bool:
        """Whether the start is a pose that only the arm's own position can settle."""
        return self.near is None and self._wiring.port != SIMULATOR and pose_in(start, what) is not None

    def prepare(self) -> None:
        """Do all that is slow, before the arm is touched."""
        rules, method, cluster = self.rules, self._settings.method, self._cluster
        if self._wiring.port != SIMULATOR:
            self._wiring.require_port()
        self._notify("Warming up. The first time, compiling takes a minute or two.")
        compile_kernels(rules, method)
        rehearse()
        if cluster is not None:
            if isinstance(cluster, str):
                self._notify("Starting Ray." if cluster == "local" else f"Joining Ray at {cluster}.")
            team = self._stack.enter_context(open_team(cluster, rules.limits.joints, self._search))
            self._notify(f"Ray actors ready: {team.size}.")
            self._team = AttendedTeam(team)
            team.meanwhile = partial(self._yield_to_commands, team.meanwhile)
            self._budget = Budget(self._clock.now, self._team)
        measure_phases(self._budget, rules, method)
        self._notify(READY)

    def connect(self, start: WaypointLike | None, what: str) -> tuple[Target, Callable[[], object]]:
        """Reach the arm. Gives the start, and what to call often until `launch`.

        A simulated arm is put at the start. A real one may have to settle it: None is where it stands.
        """
        limits = self.rules.limits
        if start is None or self.needs_position(start, what):
            if self._wiring.port == SIMULATOR:
                raise InputError("a simulated arm has no position of its own; give a start")
            self._link = self._stack.enter_context(open_real_arm(self._wiring, limits))
            self.near = standing_position(self._link, limits, self._approach)
            here: Floats = self.near.clip(limits.position_min, limits.position_max)
            return take_waypoint(
                here if start is None else start, None, self.rules, what, self.near
            ), self._link.status
        target = take_waypoint(start, None, self.rules, what, self.near)
        self._link, self._simulator = self._stack.enter_context(
            open_arm(self._wiring, limits, target.position)
        )
        return target, self._link.status

    def launch(self, start: Target) -> None:
        """Find the arm at the start, or send it there, and hand it to a supervisor in a thread of its own."""
        link, limits = self._link, self.rules.limits
        assert link is not None
        source: Source = self.requests.inbox
        listener, witness = self._listener, None
        if (recorder := self._recorder) is not None:
            link, source = recorder.link(link, start), recorder.source(source)
            listener, witness = recorder.listener(listener), recorder.note
        if self._team is not None:
            self._team.link = link
        position, way = find_start(link, start, limits, self._approach, self._clock)
        self._supervisor = Supervisor(
            link, position, self._settings, self._budget, self._clock, listener, witness
        )
        self._supervisor.begin(start, way)
        thread = threading.Thread(
            target=self._supervise, args=[self._supervisor, source], name="armpace", daemon=True
        )
        self._thread = thread
        self._stack.enter_context(stopping_on_signals(lambda: self.requests.inbox.post(Stop())))
        thread.start()

    def wait_until_over(self, timeout: float | None) -> bool:
        """Wait for the supervisor to return, and raise what it raised."""
        if self._thread is not None and not self._over.wait(timeout):
            return False
        if self.error is not None:
            raise self.error
        return True

    def _open_log(self) -> None:
        if self._log is not None:
            choices = self._search, bool(self._approach), self._cluster is not None
            header = header_of(self._name, self._settings, self._wiring, *choices)
            self._recorder = Recorder(self._log, header, self._clock)
            self._clock = self._recorder.clock
            self._budget = Budget(self._clock.now)
            self.requests.inbox.admit(self._recorder)

    def _notify(self, notice: str) -> None:
        if self._recorder is not None:
            self._recorder.note(notice)
        self._listener(notice)

    def _yield_to_commands(self, attend: Callable[[], object]) -> None:
        """A search on actors may last for seconds, and a stop cannot wait for that."""
        attend()
        if self.supervising and self.requests.inbox.urgent:
            raise Preempted

    def _supervise(self, supervisor: Supervisor, source: Source) -> None:
        try:
            supervisor.follow(source)
        except BaseException as error:  # raised again in the thread that can act on it
            self.error = error
        finally:
            self._over.set()

    def _stop_for(self, error: BaseException) -> None:
        """Wait for rest, unless there is a second Ctrl-C."""
        if self._supervisor is None or self._thread is None or not self._thread.is_alive():
            return
        try:
            self.requests.inbox.post(Stop())
            try:
                if not isinstance(error, Exception):
                    self._notify(INTERRUPTED)
            finally:
                self._over.wait()
        finally:
            self._supervisor.abandon()
            self._over.wait()

    def _conclude(self, error: BaseException | None) -> None:
        """Close the log, and tell the listener how the run ended, if it got as far as the arm."""
        summary = None if self._supervisor is None else self._summarise(self._supervisor, error)
        self.summary = summary or self.summary
        try:
            lost, notice = (0, None) if self._recorder is None else self._recorder.close(summary, error)
            self.summary = dataclasses.replace(self.summary, log_lines_lost=lost)
            if notice is not None:
                self._listener(notice)
            if self._simulator is not None and self.summary._record is None and error is None:
                self._listener("The simulator has left no record: it died, or took too long to write it.")
        finally:  # even after Ctrl-C while waiting for the disk
            if summary is not None:
                self._listener(self.summary)

    def _summarise(self, supervisor: Supervisor, error: BaseException | None) -> Summary:
        summary, error = supervisor.summary, self.error or error
        if isinstance(error, KeyboardInterrupt) or (
            isinstance(error, SystemExit) and error is not self.error
        ):
            summary = dataclasses.replace(summary, outcome="interrupted")
        elif error is not None:
            summary = failed(summary, error)
        if self._simulator is not None:
            with suppress(LinkError):  # it has left none
                summary = dataclasses.replace(summary, _record=self._simulator.record)
        return summary


def _within(rules: Rules, limits: Limits) -> Rules:
    """The rules with narrower ranges, which inverse kinematics must keep to as well."""
    robot = rules.robot and dataclasses.replace(rules.robot, limits=limits)
    return dataclasses.replace(rules, limits=limits, robot=robot)


def _take_wiring(port: str | Callback, limits: Limits, options: Options) -> Wiring:
    line = options.get("link"), options.get("baud")
    servos = options.get("calibration"), options.get("servo_ids")
    return take_wiring(port, limits, *line, *servos, options.get("rate"), options.get("following_error"))


def _take_log(log: object) -> str | None:
    if log is not None and not isinstance(log, str | os.PathLike):
        raise InputError(f"log must be the path of a file; got {log!r}")
    return None if log is None else os.fspath(log)


def _take_slow_at(slow_at: object, wiring: Wiring) -> float | None:
    if slow_at is None:
        return None
    if isinstance(slow_at, bool) or not (isinstance(slow_at, Real) and 0 < float(slow_at) < math.inf):
        raise InputError(f"--slow-at must be a following error above zero, in rad; got {slow_at!r}")
    if wiring.kind == SEGMENT:
        raise InputError(
            "--slow-at needs a link that reads measured positions; the segment link reports setpoints"
        )
    if isinstance(wiring.port, Callback) and not callable(wiring.port.position):
        raise InputError("slow_at needs a Callback whose position is a function that reads the arm")
    return float(slow_at)
