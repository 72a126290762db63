"""What `armpace run` prints: progress on standard error, and the summary on standard output."""

import sys
from collections.abc import Iterator
from contextlib import suppress

from armpace.io.sim.judge import judge_record
from armpace.io.sim.record import Record
from armpace.limits import Limits
from armpace.planner.lookahead.budget import PhaseRun
from armpace.supervisor.events import Event, Replan, Summary


def show_progress(event: Event) -> None:
    """Print a line for a notice or a replan. If nobody reads it any more, the arm still goes on."""
    if not isinstance(event, Summary):
        with suppress(OSError):
            print(event if isinstance(event, str) else _replan(event), file=sys.stderr, flush=True)


def show_summary(summary: Summary, limits: Limits) -> None:
    """Print how a run went."""
    print("\n".join(_summary(summary, limits)))


def _replan(replan: Replan) -> str:
    phases = ", ".join(map(_phase, replan.phases)) or "floor"
    result = {"late": "late, so planning again", "unchanged": "nothing better"}.get(replan.outcome)
    result = result or f"slack {_ms(replan.slack or 0.0)}"
    return f"waypoint {replan.waypoint} (arm past {replan.reached}): {phases}; {result}"


def _phase(phase: PhaseRun) -> str:
    place = "on actors" if phase.on_actors else "in-process"
    if phase.outcome == "dropped":
        return f"{phase.name} dropped"
    if phase.outcome == "failed":
        return f"{phase.name} failed {place}"
    trimmed = "trimmed to " if phase.outcome == "trimmed" else ""
    return f"{phase.name} {place} ({trimmed}{phase.candidates} candidates, {_ms(phase.seconds)})"


def _ms(seconds: float) -> str:
    return f"{seconds * 1000:.{1 if seconds < 0.01 else 0}f} ms"


def _summary(summary: Summary, limits: Limits) -> Iterator[str]:
    yield (
        f"The arm reports: waypoints reached {summary.waypoints_reached}, "
        f"motion {summary.motion_time:.3f} s, underruns {summary.underruns}, "
        f"deadline misses {summary.deadline_misses}."
    )
    if summary.record is not None:
        yield _record(summary.record, limits)
    yield (
        f"Search phases: {summary.phases_run} run, {summary.phases_on_actors} of them on Ray actors; "
        f"{summary.phases_trimmed} trimmed, {summary.phases_dropped} dropped."
    )
    if summary.cluster_failures:
        yield f"Phases moved in-process because an actor was dead or late: {summary.cluster_failures}."
    if summary.least_slack is not None:
        yield f"Plans accepted: {summary.replans}, the closest with {_ms(summary.least_slack)} to spare."
    if summary.slowest_pace < 1:
        yield (
            f"Speed was capped, down to {summary.slowest_pace:.1%}, for planning and the line to keep up. "
            "A higher --baud or --lookahead, or fewer waypoints, would raise it."
        )


def _record(record: Record, limits: Limits) -> str:
    verdict = "no limit broken"
    if found := judge_record(record, limits):
        what = "jumped" if found.jump else "passed its limit"
        verdict = f"the {found.quantity} of {limits.label(found.joint)} {what} at {found.time:.3f} s"
    return (
        f"Its own record shows: waypoints reached {record.waypoints_reached}, "
        f"motion {record.motion_time:.3f} s, underruns {record.underruns}, {verdict}."
    )
