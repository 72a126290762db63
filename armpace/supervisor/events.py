"""What a run tells its caller: notices, each replan, events, and a summary at the end."""

import dataclasses
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from armpace.core.run_times import PhaseRun
from armpace.sim.record import Record

FORMAT = "armpace-summary"
VERSION = 1
READY = "Ready."  # the notice that ends the warm-up

EventKind: TypeAlias = Literal["reached", "rest", "fault"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Replan:
    """One round of planning.

    Attributes:
        waypoint: How many waypoints the arm will have reached at the end of the plan. None for a plan that
            tracks a moving target.
        reached: Waypoints that the arm had reached when the round was over.
        phases: What became of each phase of optimisation. Each has a `name`, an `outcome` ("complete",
            "trimmed", "dropped" or "failed"), its iterations as `candidates`, the `seconds` taken, and the
            number of `actors`.
        outcome: "accepted" by the arm, "late" whether it was sent or not, or "unchanged" if nothing better
            was found and there was nothing new to send.
        slack: Seconds from the arm's acceptance to the start of the new motion; None if there was none.
        budget: Seconds that optimisation was allowed.
    """

    waypoint: int | None
    reached: int
    phases: tuple[PhaseRun, ...]
    outcome: Literal["accepted", "late", "unchanged"]
    slack: float | None
    budget: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Event:
    """Something that has happened to the arm.

    Attributes:
        kind: It has "reached" a waypoint, has come to "rest" for any reason, or there is a "fault".
        time: Seconds on its clock, at the report that showed this.
        waypoint: The number of that waypoint, or of the last one reached. They are numbered as given,
            from 0 for the start, whether or not they are later replaced.
        position: Of the waypoint, or else of the arm, rad, one value a joint.
        message: What the fault is; None for the other kinds.
    """

    kind: EventKind
    time: float
    waypoint: int
    position: tuple[float, ...]
    message: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Summary:
    """How a run went. The first four figures are the arm's own.

    Attributes:
        motion_time: Seconds from the start of its first motion to the end of its last, waits included.
        waypoints_reached: The start is not counted.
        deadline_misses: Plans that it refused because they came too late. It kept its old plan each time.
        underruns: Times that it ran out of motion while moving.
        outcome: "finished", "stopped" by a command, "interrupted" by a signal, or "failed".
        error: Why it failed, or None.
        replans: Plans that the arm accepted.
        least_slack: The fewest seconds that any of them had to spare, or None if there were none.
        slowest_pace: The lowest fraction of the velocity limits imposed for planning or the line to keep up,
            or of a jog's velocity that torque and tool speed allowed.
        slowest_following: The lowest fraction of the speed imposed as the arm fell behind its setpoints.
        phases_run: Phases of optimisation that ran, in full or trimmed.
        phases_on_actors: Those of them that ran on Ray actors.
        phases_trimmed: Those of them that were cut short.
        phases_dropped: Phases for which there was no time at all.
        cluster_failures: Phases in which an actor was dead or late.
        log_lines_lost: Lines that the run's log lacks, because the disk was full or too slow.
    """

    motion_time: float = 0.0
    waypoints_reached: int = 0
    deadline_misses: int = 0
    underruns: int = 0
    outcome: Literal["finished", "stopped", "interrupted", "failed"] = "finished"
    error: str | None = None
    replans: int = 0
    least_slack: float | None = None
    slowest_pace: float = 1.0
    slowest_following: float = 1.0
    phases_run: int = 0
    phases_on_actors: int = 0
    phases_trimmed: int = 0
    phases_dropped: int = 0
    cluster_failures: int = 0
    log_lines_lost: int = 0
    _record: Record | None = field(default=None, repr=False, compare=False)  # of a simulator, if it was ours

    def to_json(self) -> str:
        """The text of a summary file: these attributes, a "format" and a "version"."""
        return json.dumps({"format": FORMAT, "version": VERSION, **figures_of(self)}, indent=2)


News: TypeAlias = str | Replan | Event | Summary
Listener: TypeAlias = Callable[[News], object]


def figures_of(summary: Summary) -> dict[str, object]:
    """The public attributes of a summary, by name."""
    names = (entry.name for entry in dataclasses.fields(summary) if not entry.name.startswith("_"))
    return {name: getattr(summary, name) for name in names}


def message_of(error: BaseException) -> str:
    """What to call an error, even one that says nothing."""
    return str(error) or repr(error)


def failed(summary: Summary, error: BaseException) -> Summary:
    """The summary of a run that ended in an error."""
    return dataclasses.replace(summary, outcome="failed", error=message_of(error))


def tally(summary: Summary, replan: Replan) -> Summary:
    """The summary with one more round of planning counted."""
    outcomes = [phase.outcome for phase in replan.phases]
    ran = [phase for phase in replan.phases if phase.outcome in ("complete", "trimmed")]
    slacks = [slack for slack in (summary.least_slack, replan.slack) if slack is not None]
    return dataclasses.replace(
        summary,
        replans=summary.replans + (replan.outcome == "accepted"),
        least_slack=min(slacks, default=None),
        phases_run=summary.phases_run + len(ran),
        phases_on_actors=summary.phases_on_actors + sum(phase.actors > 0 for phase in ran),
        phases_trimmed=summary.phases_trimmed + outcomes.count("trimmed"),
        phases_dropped=summary.phases_dropped + outcomes.count("dropped"),
        cluster_failures=summary.cluster_failures + outcomes.count("failed"),
    )
