"""The steps of a run, from warming up to the summary. `run` and `Session` are two ways to feed one."""

import dataclasses
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from armpace.cluster.team import open_team
from armpace.errors import InputError, LinkError
from armpace.io.clock import Clock, SystemClock
from armpace.io.links.link import Link
from armpace.io.sim.process import Simulator
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.cartesian import pose_in
from armpace.planner.lookahead.intake import WaypointLike, take_waypoint
from armpace.planner.lookahead.search import TimedTeam
from armpace.planner.lookahead.window import Target
from armpace.planner.steering.rehearsal import rehearse
from armpace.supervisor.arm import SIMULATOR, find_start, open_arm, require_port, standing_position
from armpace.supervisor.commands import Preempted, Stop
from armpace.supervisor.events import READY, Summary, failed, message_of
from armpace.supervisor.inbox import Inbox, Source
from armpace.supervisor.inputs.requests import Requests
from armpace.supervisor.journal.recorder import Recorder, header_of
from armpace.supervisor.loop import Supervisor
from armpace.supervisor.options import Options
from armpace.supervisor.signals import stopping_on_signals
from armpace.supervisor.thread import SupervisorThread
from armpace.supervisor.warmup import compile_kernels, measure_phases

INTERRUPTED = "Interrupted. The arm is stopping."


class Engine:
    """One run. Within `running`, call `prepare`, `connect` and `launch`, in that order.

    Attributes:
        requests: Takes them at any time, and passes them to `inbox`.
        near: What a start that is a pose is solved from: the user's choice, or else where the arm stands.
        summary: Once `running` is over, if the run got as far as the arm.
    """

    def __init__(self, options: Options) -> None:
        self.rules, self.near, self.inbox = options.settings.rules, options.near, Inbox()
        self.summary: Summary | None = None
        self._options, self._stack = options, ExitStack()
        self._clock: Clock = SystemClock()
        self.requests = Requests(self.inbox, self.rules, self._clock)
        self._recorder: Recorder | None = None
        self._budget: Budget | None = None
        self._link: Link | None = None
        self._simulator: Simulator | None = None
        self._thread: SupervisorThread | None = None

    @property
    def supervising(self) -> bool:
        """Whether this is the supervisor's own thread, which must never wait for the supervisor."""
        return threading.current_thread() is self._thread

    @property
    def error(self) -> BaseException | None:
        """What the supervisor raised, once it has."""
        return None if self._thread is None else self._thread.error

    @contextmanager
    def running(self) -> Iterator[None]:
        """At the end of the block, wait for the arm to finish. If the block raises, stop the arm instead."""
        require_port(self._options.wiring, self._options.needs_readings)
        self._open_log()
        try:
            with self._stack:
                self._stack.callback(self.inbox.close)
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

    def needs_position(self, start: WaypointLike | None, what: str) -> bool:
        """Whether only the arm's own position can settle the start. None is wherever it stands."""
        simulated = self._options.wiring.port == SIMULATOR
        if start is None and simulated:
            raise InputError("a simulated arm has no position of its own; give a start")
        return start is None or (self.near is None and not simulated and pose_in(start, what) is not None)

    def prepare(self) -> None:
        """Do all that is slow, before the arm is touched."""
        method = self._options.settings.method
        self._notify("Warming up. The first time, compiling takes a few minutes.")
        compile_kernels(self.rules, method)
        rehearse()
        self._budget = Budget(self._clock.now, self._open_team())
        measure_phases(self._budget, self.rules, method)
        self._notify(READY)

    def connect(self, start: WaypointLike | None, what: str) -> tuple[Target, Callable[[], object]]:
        """Reach the arm. Gives the start, and what to call often until `launch`.

        A simulated arm is put at the start. A real one may have to settle it: None is where it stands.
        """
        limits = self.rules.limits
        if start is None or self.needs_position(start, what):
            link = self._open_arm(None)
            self.near = standing_position(link, limits, self._options.approach)
            start = self.near.clip(limits.position_min, limits.position_max) if start is None else start
            return take_waypoint(start, None, self.rules, what, self.near), link.status
        target = take_waypoint(start, None, self.rules, what, self.near)
        return target, self._open_arm(target).status

    def launch(self, start: Target) -> None:
        """Find the arm at the start, or send it there, and hand it to a supervisor in a thread of its own."""
        options, link, budget = self._options, self._link, self._budget
        assert link is not None and budget is not None
        source: Source = self.inbox
        listener, witness = options.listener, None
        if (recorder := self._recorder) is not None:
            self._link = link = recorder.link(link, start)
            source, listener, witness = recorder.source(source), recorder.listener(listener), recorder.note
        position, way = find_start(link, start, self.rules.limits, options.approach, self._clock)
        supervisor = Supervisor(link, position, options.settings, budget, self._clock, listener, witness)
        self._thread = SupervisorThread(supervisor, source)
        supervisor.begin(start, way)
        self._stack.enter_context(stopping_on_signals(lambda: self.inbox.post(Stop())))
        self._thread.start()

    def wait_until_over(self, timeout: float | None) -> bool:
        """Wait for the supervisor to return, and raise what it raised. False at the timeout."""
        if self._thread is not None and not self._thread.over.wait(timeout):
            return False
        if self.error is not None:
            raise self.error
        return True

    def _open_log(self) -> None:
        if (options := self._options).log is not None:
            choices = options.search, options.approach, options.cluster is not None
            header = header_of(options.name, options.settings, options.wiring, *choices)
            self._recorder = Recorder(options.log, header, self._clock, self.rules)
            self._clock = self._recorder.clock
            self.inbox.admit(self._recorder)

    def _open_team(self) -> TimedTeam | None:
        if (cluster := self._options.cluster) is None:
            return None
        if isinstance(cluster, str):
            self._notify("Starting Ray." if cluster == "local" else f"Joining Ray at {cluster}.")
        team = self._stack.enter_context(open_team(cluster, self.rules.limits.joints, self._options.search))
        self._notify(f"Ray actors ready: {team.size}.")
        team.meanwhile = self._during_search
        return team

    def _open_arm(self, start: Target | None) -> Link:
        options, position = self._options, None if start is None else start.position
        self._link, self._simulator = self._stack.enter_context(
            open_arm(options.wiring, self.rules.limits, position, options.needs_readings)
        )
        return self._link

    def _during_search(self) -> None:
        """A search on actors may last for seconds. Neither the link nor a stop can wait so long."""
        if self._link is not None:
            self._link.status()
        if self.supervising and self.inbox.urgent:
            raise Preempted

    def _notify(self, notice: str) -> None:
        if self._recorder is not None:
            self._recorder.note(notice)
        self._options.listener(notice)

    def _stop_for(self, error: BaseException) -> None:
        """Stop the arm and wait for rest, unless there is a second Ctrl-C."""
        if (thread := self._thread) is None or not thread.is_alive():
            return
        try:
            self.inbox.post(Stop())
            try:
                if not isinstance(error, Exception):
                    self._notify(INTERRUPTED)
            finally:
                thread.over.wait()
        finally:
            thread.supervisor.abandon()
            thread.over.wait()

    def _conclude(self, error: BaseException | None) -> None:
        """Close the log, and tell the listener how the run ended, if it got as far as the arm."""
        listener = self._options.listener
        summary = self.summary = self._summarise(error)
        try:
            lost, notice = (0, None) if self._recorder is None else self._recorder.close(summary, error)
            self.summary = summary and dataclasses.replace(summary, log_lines_lost=lost)
            if notice is not None:
                listener(notice)
            if self.error is not None and self.error is not error:  # the caller will see only its own
                listener(f"There was also a fault: {message_of(self.error)}")
            if summary and self._simulator is not None and summary._record is None and error is None:
                listener("The simulator has left no record: it died, or took too long to write it.")
        finally:  # even after Ctrl-C while waiting for the disk
            if self.summary is not None:
                listener(self.summary)

    def _summarise(self, error: BaseException | None) -> Summary | None:
        if self._thread is None:
            return None
        summary, error = self._thread.supervisor.summary, self.error or error
        terminated = isinstance(error, SystemExit) and error is not self.error
        if terminated or isinstance(error, KeyboardInterrupt):
            summary = dataclasses.replace(summary, outcome="interrupted")
        elif error is not None:
            summary = failed(summary, error)
        if self._simulator is not None:
            with suppress(LinkError):  # it has left none
                summary = dataclasses.replace(summary, _record=self._simulator.record)
        return summary
