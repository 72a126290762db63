"""Telling the listener what happens, and keeping the figures for the summary."""

import dataclasses

from armpace.links.link import ArmStatus
from armpace.numerics.arrays import Floats
from armpace.planner.override.chunk import StreamingSchedule
from armpace.supervisor.events import Event, EventKind, Listener, News, Replan, Summary, message_of, tally
from armpace.supervisor.motion.ledger import LedgerEntry, WaypointLedger


class Reporter:
    """Everything that the state machine says passes through here.

    Attributes:
        error: What the listener raised, if it did. It is told no more then, but the observer is.
    """

    def __init__(
        self, status: ArmStatus, ledger: WaypointLedger, listener: Listener, observer: Listener | None
    ) -> None:
        self.error: BaseException | None = None
        self._status, self._ledger, self._listener, self._observer = status, ledger, listener, observer
        self._summary = Summary()
        self._rested_after = 0  # motions that the arm had been sent when it was last said to rest
        self._jog_speed = 1.0  # the fraction of its velocity that the last jog was allowed

    @property
    def summary(self) -> Summary:
        """The run so far, by the arm's last report."""
        status = self._status
        return dataclasses.replace(
            self._summary,
            motion_time=status.motion_time,
            waypoints_reached=self._ledger.for_user(status.waypoints_reached),
            deadline_misses=status.deadline_misses,
            underruns=status.underruns,
        )

    def tell(self, news: News) -> None:
        if self._observer is not None:
            self._observer(news)
        if self.error is None:
            try:
                self._listener(news)
            except BaseException as error:  # kept for later: the machine is in the middle of something
                self.error = error

    def observe(self, status: ArmStatus, passed: list[LedgerEntry], motions_sent: int) -> None:
        """Take in a report from an arm that has passed some more points."""
        self._status = status
        for entry in passed:
            if entry.target.counts_as_waypoint:
                self._happened("reached", entry.number, entry.target.position)
        if status.at_rest and motions_sent > self._rested_after:
            self._rested_after = motions_sent
            self._happened("rest", self._ledger.last_number, status.position)

    def fault(self, error: BaseException) -> None:
        self._happened("fault", self._ledger.last_number, self._status.position, message_of(error))

    def replanned(self, replan: Replan) -> None:
        """Tell of a round of planning, whose waypoints are counted as the arm counts them."""
        self._summary = tally(self._summary, replan)
        waypoint = None if replan.waypoint is None else self._ledger.for_user(replan.waypoint)
        reached = self._ledger.for_user(replan.reached)
        self.tell(dataclasses.replace(replan, waypoint=waypoint, reached=reached))

    def note_speed_cap(self, fraction: float) -> None:
        if fraction < self._summary.slowest_pace:
            self._summary = dataclasses.replace(self._summary, slowest_pace=fraction)

    def note_jog_speed(self, fraction: float) -> None:
        """Of slowed jogs that follow one another, only the first gets a notice."""
        if fraction < 1 == self._jog_speed:
            self.tell(f"The jog is held to {fraction:.0%} by the limits on torque and tool speed.")
        self._jog_speed = fraction

    def note_slowdown(self, fraction: float) -> None:
        if fraction < self._summary.slowest_following:
            if self._summary.slowest_following == 1:
                self.tell("The arm is falling behind its setpoints. Slowing down until it catches up.")
            self._summary = dataclasses.replace(self._summary, slowest_following=fraction)

    def note_schedule(self, schedule: StreamingSchedule) -> None:
        if schedule.rate < 1:
            self.tell(
                f"The line or the arm's queue cannot keep up with this trajectory, so it is played at "
                f"{schedule.rate:.0%} of its speed. A higher `baud=`, or fewer pieces, would raise that."
            )
        if schedule.head_start > 1:
            self.tell(f"Filling the arm's queue. It starts in {schedule.head_start:.1f} s.")

    def conclude(self) -> None:
        if faults := self._status.line_faults:
            self.tell(
                f"Times that the line damaged, lost or delayed data: {faults}. "
                "Check the cable, and whether the host is overloaded."
            )

    def _happened(self, kind: EventKind, number: int, position: Floats, message: str | None = None) -> None:
        time, place = self._status.time, tuple(position.tolist())
        self.tell(Event(kind=kind, time=time, waypoint=number, position=place, message=message))
