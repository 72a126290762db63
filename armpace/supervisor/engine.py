"""The steps of a run, from warming up to the summary. `run` and `Session` are two ways to feed one."""

import dataclasses
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress

from armpace.cluster.executor import ClusterExecutor, open_pool
from armpace.cluster.pool import WorkerPool
from armpace.connect import open_arm, require_port, surveyed
from armpace.core.clock import Clock, SystemClock
from armpace.core.constraints import Target
from armpace.errors import InputError, LinkError
from armpace.links.config import SIMULATOR
from armpace.links.link import Link
from armpace.planner.cartesian import pose_in
from armpace.planner.lookahead.budget import Budget, PhaseExecutor
from armpace.planner.targets import WaypointLike, parse_waypoint
from armpace.sim.process import Simulator
from armpace.supervisor.arm import find_start, slowed_to_suit, standing_position
from armpace.supervisor.commands import Play, Preempted, Stop
from armpace.supervisor.events import READY, Listener, News, Summary, failed, message_of
from armpace.supervisor.inputs.inbox import Inbox, RequestValidator
from armpace.supervisor.journal.recorder import Recorder
from armpace.supervisor.loop import Source, Supervisor
from armpace.supervisor.options import Options
from armpace.supervisor.signals import Signals
from armpace.supervisor.thread import ProgressThread, SupervisorThread
from armpace.supervisor.warmup import measure_phases, prepare_kernels

INTERRUPTED = "Interrupted. The arm is stopping."


class Engine:
    """One run. Within `running`, call `prepare`, `connect` and `launch`, in that order.

    Attributes:
        given_spec: The user's.
        spec: The same, but within `running` narrowed to what any servos allow.
        validator: Takes requests at any time within `running`, and passes them to `inbox`.
        near: What a start that is a pose is solved from: the user's choice, or else where the arm stands.
        summary: Once `running` is over, if the run got as far as the arm.
    """

    def __init__(self, options: Options) -> None:
        self.spec, self.near, self.inbox = options.settings.spec, options.near, Inbox()
        self.summary: Summary | None = None
        self.given_spec = self.spec
        self._options, self._stack = options, ExitStack()
        self._clock: Clock = SystemClock()
        self.validator = RequestValidator(self.inbox, self.spec, self._clock)
        self._recorder: Recorder | None = None
        self._executor: PhaseExecutor | None = None
        self._link: Link | None = None
        self._simulator: Simulator | None = None
        self._thread: SupervisorThread | None = None
        self._progress = ProgressThread(self._tell, lambda: self.inbox.closed)
        self._signals = Signals(lambda: self.inbox.post(Stop()))

    @property
    def supervising(self) -> bool:
        """Whether this is the supervisor's thread or one that it waits for, which must never wait for it."""
        return threading.current_thread() in (self._thread, self._progress)

    @property
    def error(self) -> BaseException | None:
        """What the supervisor raised, once it has."""
        return None if self._thread is None else self._thread.error

    @contextmanager
    def running(self) -> Iterator[None]:
        """At the end of the block, wait for the arm to finish. If the block raises, stop the arm instead."""
        require_port(self._options.link_config, self._options.needs_readings)
        self._progress.start()
        with closing(self._signals):
            try:
                with self._stack:
                    self._stack.callback(self.inbox.close)
                    try:
                        self._set_up()
                        yield
                        self.wait_until_over(None)
                        self._signals.defer()
                    except BaseException as error:
                        self._signals.defer()
                        self._stop_for(error)
                        raise
            except BaseException as error:
                self._conclude(error)
                raise
            self._conclude(None)

    def needs_position(self, start: WaypointLike | None, what: str) -> bool:
        """Whether only the arm's own position can settle the start. None is wherever it stands."""
        simulated = self._options.link_config.port == SIMULATOR
        if start is None and simulated:
            raise InputError("a simulated arm has no position of its own; give a start")
        if start is None or self.near is not None or simulated:
            return start is None
        return pose_in(start, what) is not None or self.spec.shortest_turn

    def prepare(self) -> None:
        """Do all that is slow, before the arm gets torque."""
        method = self._options.settings.method
        self._notify("Warming up. The first time, compiling takes a few minutes.")
        prepare_kernels(self.spec, self._options.search)
        pool, timer = self._open_pool(), self._clock.now
        self._executor = Budget(timer) if pool is None else ClusterExecutor(timer, pool)
        measure_phases(self._executor, self.spec, method)
        self._notify(READY)

    def connect(self, start: WaypointLike | None, what: str) -> tuple[Target, Callable[[], object]]:
        """Reach the arm. Gives the start, and what to call often until `launch`.

        A simulated arm is put at the start. A real one may have to settle it: None is where it stands.
        """
        if self._log_failure is not None:
            raise self._log_failure
        self._signals.install()
        limits = self.spec.limits
        if start is None or self.needs_position(start, what):
            link = self._open_arm(None)
            self.near = standing_position(link, limits, self._options.approach)
            start = self.near.clip(limits.position_min, limits.position_max) if start is None else start
            return parse_waypoint(start, None, self.spec, what, self.near), link.status
        target = parse_waypoint(start, None, self.spec, what, self.near)
        return target, self._open_arm(target).status

    def launch(self, start: Target) -> None:
        """Find the arm at the start, or send it there, and hand it to a supervisor in a thread of its own."""
        options, link, executor = self._options, self._link, self._executor
        assert link is not None and executor is not None
        source: Source = self.inbox
        listener: Listener = self._progress.tell
        observer = None
        if (recorder := self._recorder) is not None:
            self._link = link = recorder.link(link, start)
            source, listener, observer = recorder.source(source), recorder.listener(listener), recorder.note
        position, approach = find_start(link, start, self.spec.limits, options.approach, self._clock)
        supervisor = Supervisor(link, position, options.settings, executor, self._clock, listener, observer)
        self._thread = SupervisorThread(supervisor, source)
        supervisor.machine.begin(start, approach)
        self._thread.start()

    def suited(self, play: Play) -> Play:
        """A trajectory that was checked against `given_spec`, as the arm can play it."""
        return play if self.spec is self.given_spec else slowed_to_suit(play, self.spec)

    def wait_until_over(self, timeout: float | None) -> bool:
        """Wait for the supervisor to return, and raise what it raised. False at the timeout."""
        if self._thread is not None and not self._thread.over.wait(timeout):
            return False
        if self.error is not None:
            raise self.error
        return True

    @property
    def _log_failure(self) -> InputError | None:
        return None if self._recorder is None else self._recorder.failure

    def _set_up(self) -> None:
        """Servos come before the log, whose header has the limits that the run plans within."""
        try:
            notices = self._survey()
        finally:
            self._open_log()
        for notice in notices:
            self._notify(notice)

    def _survey(self) -> Sequence[str]:
        survey = surveyed(self._options.link_config, self.spec.limits)
        link_config, limits, notices = self._stack.enter_context(survey)
        self._options = dataclasses.replace(self._options, link_config=link_config)
        if limits is not self.spec.limits:
            self._options = self._options.within(limits)
            self.spec = self.validator.spec = self._options.settings.spec
        return notices

    def _open_log(self) -> None:
        if (path := self._options.log) is not None:
            self._recorder = Recorder(path, self._options, self._clock, lambda it: self.inbox.post(Stop(it)))
            self._clock = self._recorder.clock
            self.inbox.attach(self._recorder)

    def _open_pool(self) -> WorkerPool | None:
        if (cluster := self._options.cluster) is None:
            return None
        if isinstance(cluster, str):
            self._notify("Starting Ray." if cluster == "local" else f"Joining Ray at {cluster}.")
        pool = self._stack.enter_context(open_pool(cluster, self.spec.limits.joints, self._options.search))
        self._notify(f"Ray actors ready: {pool.size}.")
        pool.meanwhile = self._while_optimising
        return pool

    def _open_arm(self, start: Target | None) -> Link:
        options, position = self._options, None if start is None else start.position
        self._link, self._simulator = self._stack.enter_context(
            open_arm(options.link_config, self.spec.limits, position, options.needs_readings, self._has_begun)
        )
        return self._link

    def _has_begun(self) -> bool:
        return self._thread is not None and self._thread.ident is not None

    def _while_optimising(self) -> None:
        """Optimisation on actors may last for seconds. Neither the link nor a stop can wait so long."""
        if self._link is not None:
            self._link.status()
        if self.supervising and self.inbox.urgent:
            raise Preempted

    def _notify(self, notice: str) -> None:
        if self._recorder is not None:
            self._recorder.note(notice)
        self._progress.tell(notice)

    def _tell(self, news: News) -> None:
        """A listener that prints to a terminal which has gone must not turn an interruption into a fault."""
        try:
            self._options.listener(news)
        except OSError as error:
            if not self._signals.explains(error):
                raise

    def _tell_last(self, news: News) -> None:
        """Once the arm has been let go, the listener is called in this thread, and may take its time."""
        if self._progress.idle:
            self._tell(news)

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
        """Close the log, and tell the listener how the run ended, if it got as far as the arm.

        It raises if the run is to end in something other than `error`: a late fault, or a deferred signal.
        """
        ending = error
        try:
            try:
                overtaken = self._progress.finish()
                ending = self._with_signal(error or overtaken or self._log_failure)
            finally:
                self.summary = self._summarise(ending)
                self._close_log(ending)
            if ending is None and (ending := self._log_failure) is not None:  # its last lines did not fit
                self.summary = self.summary and failed(self.summary, ending)
            if self._fault is not None and self._fault is not ending:  # the caller will see only its own
                self._tell_last(f"There was also a fault: {message_of(self._fault)}")
            if self.summary and self._simulator and self.summary._record is None and ending is None:
                self._tell_last("The simulator has left no record: it died, or took too long to write it.")
        finally:  # even after Ctrl-C while waiting for the disk
            if self.summary is not None:
                self._tell_last(self.summary)
        if (ending := self._with_signal(ending)) is not None and ending is not error:
            raise ending

    def _with_signal(self, error: BaseException | None) -> BaseException | None:
        """A signal takes the place of an error that it explains, or of none if it has yet to be raised."""
        signals = self._signals
        return signals.exception() if signals.explains(error) or (signals.deferred and not error) else error

    @property
    def _fault(self) -> BaseException | None:
        return None if self._signals.explains(self.error) else self.error

    def _close_log(self, error: BaseException | None) -> None:
        if self._recorder is not None:
            lost, notice = self._recorder.close(self.summary, error)
            self.summary = self.summary and dataclasses.replace(self.summary, log_lines_lost=lost)
            if notice is not None:
                self._tell_last(notice)

    def _summarise(self, error: BaseException | None) -> Summary | None:
        if self._thread is None:
            return None
        summary, error = self._thread.supervisor.summary, self._fault or error
        terminated = isinstance(error, SystemExit) and error is not self.error
        if terminated or isinstance(error, KeyboardInterrupt):
            summary = dataclasses.replace(summary, outcome="interrupted")
        elif error is not None:
            summary = failed(summary, error)
        if self._simulator is not None:
            with suppress(LinkError):  # it has left none
                summary = dataclasses.replace(summary, _record=self._simulator.record)
        return summary
