"""Telling the listener what happens, and keeping the figures for the summary."""

import dataclasses

from armpace.links.link import ArmStatus
from armpace.numerics.arrays import Floats
from armpace.planner.override.chunk import Supply
from armpace.supervisor.events import Event, EventKind, Listener, News, Replan, Summary, message_of, tally
from armpace.supervisor.planning.itinerary import Point


class Reporter:
    """Everything that a supervisor says passes through here.

    Attributes:
        uncounted: Waypoints that the arm counts and the user does not: 1 after an approach.
        error: What the listener raised, if it did. It is told no more then.
    """

    def __init__(self, status: ArmStatus, listener: Listener, witness: Listener | None = None) -> None:
        self.uncounted = 0
        self.error: BaseException | None = None
        self._status, self._listener, self._witness = status, listener, witness
        self._summary = Summary()
        self._number = 0  # of the last waypoint reached
        self._rested_after = 0  # motions that the arm had been sent when it was last said to rest

    @property
    def summary(self) -> Summary:
        """The run so far, by the arm's last report."""
        status = self._status
        return dataclasses.replace(
            self._summary,
            motion_time=status.motion_time,
            waypoints_reached=max(status.waypoints_reached - self.uncounted, 0),
            deadline_misses=status.deadline_misses,
            underruns=status.underruns,
        )

    def notify(self, notice: str) -> None:
        self._tell(notice)

    def observe(self, status: ArmStatus, passed: list[Point], sent: int) -> None:
        """Take in a report from an arm that has passed some more points, and been sent so many motions."""
        self._status = status
        for target, number in passed:
            if target.counts_as_waypoint:
                self._number = number
                self._happened("reached", target.position)
        if status.at_rest and sent > self._rested_after:
            self._rested_after = sent
            self._happened("rest", status.position)

    def fault(self, error: BaseException) -> None:
        self._happened("fault", self._status.position, message_of(error))

    def replanned(self, replan: Replan) -> None:
        self._summary = tally(self._summary, replan)
        waypoint = None if replan.waypoint is None else replan.waypoint - self.uncounted
        reached = max(replan.reached - self.uncounted, 0)
        self._tell(dataclasses.replace(replan, waypoint=waypoint, reached=reached))

    def note_pace(self, speed: float) -> None:
        if speed < self._summary.slowest_pace:
            self._summary = dataclasses.replace(self._summary, slowest_pace=speed)

    def note_slowdown(self, share: float) -> None:
        if share < self._summary.slowest_following:
            if self._summary.slowest_following == 1:
                self.notify("The arm is falling behind its setpoints. Slowing down until it catches up.")
            self._summary = dataclasses.replace(self._summary, slowest_following=share)

    def note_supply(self, supply: Supply) -> None:
        if supply.rate < 1:
            self.notify(
                f"The line or the arm's queue cannot keep up with this trajectory, so it is played at "
                f"{supply.rate:.0%} of its speed. A higher --baud, or fewer pieces, would raise that."
            )
        if supply.head_start > 1:
            self.notify(f"Filling the arm's queue. It starts in {supply.head_start:.1f} s.")

    def conclude(self) -> None:
        if faults := self._status.line_faults:
            self.notify(
                f"Times that the line damaged, lost or delayed data: {faults}. "
                "Check the cable, and whether the host is overloaded."
            )

    def _happened(self, kind: EventKind, position: Floats, message: str | None = None) -> None:
        time, place = self._status.time, tuple(position.tolist())
        self._tell(Event(kind=kind, time=time, waypoint=self._number, position=place, message=message))

    def _tell(self, news: News) -> None:
        if self._witness is not None:
            self._witness(news)
        if self.error is None:
            try:
                self._listener(news)
            except BaseException as error:  # kept for later: the supervisor is in the middle of something
                self.error = error
