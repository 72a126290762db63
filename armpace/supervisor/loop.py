"""The blocking loop that runs the state machine between a source of requests and a link to an arm."""

from typing import Protocol

from armpace.core.clock import Clock
from armpace.core.run_times import RunningQuantile
from armpace.errors import LinkError
from armpace.links.link import ArmStatus, Link
from armpace.numerics.arrays import Floats
from armpace.planner.lookahead.budget import PhaseExecutor
from armpace.planner.override.playback import ArmTime
from armpace.supervisor.commands import Command, Request, Stop
from armpace.supervisor.events import Listener, Summary
from armpace.supervisor.motion.manager import Settings
from armpace.supervisor.motion.port import ArmPort
from armpace.supervisor.motion.state_machine import MotionStateMachine
from armpace.trajectory import Trajectory

TICK = 0.01  # s of waiting at a time; well inside the 50 ms after which a link must be called
MOST_COMMANDS = 8  # between steps: more than one of each kind, and a flood of them must not starve planning
GATHER = 0.002  # s to wait for one more waypoint, so that a burst is planned once and not once for each
LEAST_MARGIN = 0.02  # s beyond wire time: a USB adapter's 16 ms of latency, or a scheduler's time slice
MOST_REFUSALS = 8  # in a row; the margin doubles with each, and is by then over five seconds


class Source(Protocol):
    """All that a supervisor is ever told, but for the time and what the arm says."""

    @property
    def ended(self) -> bool:
        """Whether nothing is waiting, and no more items will come. Commands still may."""

    def take(self, timeout: float, room: bool) -> Request | None:
        """A command, or else the next item if there is `room` for one, if either comes within so long."""

    def settled(self) -> None:
        """The arm is at rest, and will stay so until something more is taken."""

    def close(self) -> None:
        """No more items or motion commands will be taken."""


class Supervisor:
    """Drives one arm, from where it stands, as one source says.

    It has no other input but the clock and the link, and no threads: given the same three, it does the same.
    The link is to an arm at rest, just connected, and the clock is the host's, which times the executor too.
    The other arguments are those of its `machine`.
    """

    def __init__(
        self,
        link: Link,
        position: Floats,
        settings: Settings,
        executor: PhaseExecutor,
        clock: Clock,
        listener: Listener,
        observer: Listener | None = None,
    ) -> None:
        self.machine = MotionStateMachine(LinkPort(link), position, settings, executor, listener, observer)
        self._clock = clock
        self._abandoned = False

    @property
    def summary(self) -> Summary:
        """The run so far, by the arm's last report."""
        return self.machine.summary

    def follow(self, source: Source) -> None:
        """Do all that the source says, and return when it has ended and the arm rests.

        A fault is raised here, once the arm rests.
        """
        self.machine.on_stop = source.close  # from then on, a slow listener is not waited for
        try:
            self._serve(source)
        except LinkError as error:
            self.machine.reporter.fault(error)  # nothing more can be done for the arm
            raise
        except Exception as error:  # the arm can still be stopped
            self.machine.submit(Stop(error))
            self._serve(source)
        finally:
            source.close()
        if self.machine.error is not None:
            raise self.machine.error

    def abandon(self) -> None:
        """Let `follow` return now, and leave the arm to the motion that it holds. Safe from any thread."""
        self._abandoned = True

    def _serve(self, source: Source) -> None:
        """Poll and step, until the arm rests for good."""
        machine, busy = self.machine, False
        while True:
            abandoned = self._abandoned  # a stop that came before that still has to be sent
            self._poll(source, 0.0 if busy else TICK)
            if abandoned:
                break
            last = source.ended
            busy = machine.step(self._clock.now(), last)
            if not busy and machine.settled:
                if machine.closed or (last and machine.idle):
                    break
                source.settled()
        machine.reporter.conclude()

    def _poll(self, source: Source, timeout: float) -> None:
        """Hand the machine what has come, waiting only so long for the first of it."""
        machine, commands = self.machine, 0
        while commands < MOST_COMMANDS:
            if machine.closed:
                source.close()
            room = machine.wants_item
            if machine.gathering:
                timeout = GATHER if room and not source.ended else 0.0
            if (request := source.take(timeout, room)) is None:
                return
            machine.submit(request, source.ended)
            commands += isinstance(request, Command)
            timeout = 0.0


class LinkPort(ArmPort):
    """The machine's port over a link. It measures how far beyond its wire time the link runs."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._overrun = RunningQuantile(0.0)
        self._refusals = 0

    @property
    def capacity(self) -> int:
        return self._link.capacity

    @property
    def margin(self) -> float:
        return (LEAST_MARGIN + self._overrun.value) * 2.0**self._refusals

    def now(self) -> ArmTime:
        return ArmTime(self._link.now())

    def status(self) -> ArmStatus:
        return self._link.status()

    def wire_time(self, pieces: int) -> float:
        return self._link.wire_time(pieces)

    def send(self, start: ArmTime, motion: Trajectory, reached: int) -> bool:
        due = self._link.now() + self._link.wire_time(len(motion.durations))
        accepted = self._link.replace(start, motion, reached)
        self._overrun.observe(max(self._link.now() - due, 0.0))
        return self._counted(accepted)

    def send_from_rest(self, motion: Trajectory) -> None:
        """Have an arm that has reached no waypoint yet begin a motion as soon as it can."""
        pieces = len(motion.durations)
        while not self._counted(self._link.replace(self._link.now() + self.lead(pieces), motion, 0)):
            pass

    def _counted(self, accepted: bool) -> bool:
        self._refusals = 0 if accepted else self._refusals + 1
        if self._refusals >= MOST_REFUSALS:
            raise LinkError(
                f"the arm refused {MOST_REFUSALS} motions in a row as too late, and will come to rest at the "
                "end of the last that it took; check its clock and the line"
            )
        return accepted
