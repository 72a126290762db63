"""`armpace.replay`: a logged run once more, with no arm and no waiting."""

import dataclasses
import os
from importlib.metadata import version
from typing import NamedTuple

import numpy as np

from armpace.core.arguments import as_flag
from armpace.core.clock import Clock, VirtualClock
from armpace.core.constraints import Target
from armpace.errors import ArmpaceError, InputError
from armpace.io.logs.motion import spliced
from armpace.io.logs.parts import from_first_part
from armpace.io.logs.reader import Log, load_log, plan_in, reading_in, reading_line, unbroken
from armpace.links.config import SEGMENT
from armpace.links.link import Link
from armpace.planner.lookahead.budget import Budget, PhaseExecutor
from armpace.planner.lookahead.optimise import method_named
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import parse_lookahead
from armpace.sim.device import CAPACITY
from armpace.sim.virtual import VirtualArm
from armpace.supervisor.arm import find_start
from armpace.supervisor.commands import Append, Request
from armpace.supervisor.events import Listener, Summary, failed
from armpace.supervisor.journal.exact import Departed, Exhausted, LoggedInputs, place_of
from armpace.supervisor.journal.requests import request_in, target_in
from armpace.supervisor.journal.simulated import Timetable, at_logged_cost
from armpace.supervisor.journal.tape import Asked
from armpace.supervisor.loop import Source, Supervisor
from armpace.supervisor.motion.manager import Settings
from armpace.supervisor.warmup import measure_phases
from armpace.trajectory import Trajectory

UNWIRED_BAUD = 100_000_000  # stands in for a setpoint link, whose plans never cross a wire
COMPARED = 20_000  # instants at which two motions are compared, besides their breakpoints


@dataclasses.dataclass(frozen=True, slots=True, kw_only=True)
class Replay:
    """What came of replaying a log.

    Attributes:
        exact: Whether the supervisor, given the run's own readings, made the log's plans to the last bit.
            If not, `trajectory`, `distance` and `summary` are those of a simulated arm, which was given the
            logged requests at their logged times.
        plans: How many of the log's plans, from the first on, it made exactly.
        departure: Where and why it is not exact. None if it is, or if a simulation was asked for.
        trajectory: All that the arm was given, or None if that was nothing.
        distance: The most that a joint is from the log's trajectory, rad, with each timed from its own start.
        summary: The replay's own. If the log was cut short, an exact replay has "failed" where it ends.
    """

    exact: bool
    plans: int
    departure: str | None
    trajectory: Trajectory | None
    distance: float
    summary: Summary


class _Run(NamedTuple):
    """What a log says that its supervisor was given."""

    settings: Settings
    approach: bool
    start: Target
    requests: dict[int, Request | None]  # by the id of their arrival


def replay(log: Log | str | os.PathLike[str], *, simulate: bool = False) -> Replay:
    """Run the supervisor again on a virtual clock, from a log alone. No port is opened and no Ray started.

    Args:
        log: From `load_log`, or its path. For any part of a rotated log, the run is replayed from the first
            part on, as far as the parts beside it go.
        simulate: Go straight to the simulated arm, as is done anyway if the replay is not exact.

    Raises:
        InputError: The log is unreadable or damaged, an earlier part of it is missing, or its run never got
            as far as the arm.
    """
    log = from_first_part(log if isinstance(log, Log) else load_log(log))
    run, plans, departure, exactly = _run_in(log), 0, None, None
    if not as_flag(simulate, "simulate") and (departure := _obstacle(log)) is None:
        inputs = LoggedInputs(log, run.requests)
        try:
            summary = _supervise(run, inputs, inputs, inputs.clock, inputs.listen, executor=None)
            inputs.require_end()
            found = spliced(inputs.plans)
            exactly = found and found[1], summary
        except Departed as error:
            departure = f"{error}{_other_release(log)}"
        plans = len(inputs.plans)
    trajectory, summary = exactly or _simulated(log, run)
    # Like the replay, this goes on to the end of the last plan, even where a part that is missing begins.
    logged = spliced(plan_in(line) for line in unbroken(log) if line["kind"] == "plan")
    return Replay(
        exact=exactly is not None,
        plans=plans,
        departure=departure,
        trajectory=trajectory,
        distance=_distance(trajectory, logged and logged[1], run.start),
        summary=summary,
    )


def _run_in(log: Log) -> _Run:
    if not (log.of("connected") and log.of("report")):
        raise InputError(f"{log.path} ends before the arm was connected, so there is nothing to replay")
    with reading_line(log.path, 1):
        given = log.settings
        spec = MotionSpec.of(
            log.robot, given["max_deviation"], given["max_tool_speed"], given.get("shortest_turn", False)
        )
        lookahead = None if given["lookahead"] is None else parse_lookahead(given["lookahead"])
        slow_at = None if given["slow_at"] is None else float(given["slow_at"])
        settings = Settings(spec, method_named(given["search"]), lookahead, slow_at)
        approach = bool(given["approach"])
    with reading_line(log.path, (connected := log.of("connected")[0])["line"]):
        start = target_in(connected["start"], spec)
    requests = {}
    for line in log.of("arrival"):
        with reading_in(log, line):
            requests[line["id"]] = request_in(line, spec)
    return _Run(settings, approach, start, requests)


def _obstacle(log: Log) -> str | None:
    """Why an exact replay is not worth trying, if it is not."""
    if log.settings.get("cluster"):
        return "the run had Ray actors, whose answers are not logged"
    if gaps := log.of("lost"):
        return f"{place_of(gaps[0])}, lines were lost, and any arrivals among them are left out"
    for line in log.of("readings"):
        if not set(line["asked"]) <= set(Asked):
            return f"line {line['line']} has readings that this supervisor does not take{_other_release(log)}"
    return None


def _other_release(log: Log) -> str:
    """The likeliest reason for a departure, to put after it."""
    logged, ours = log.lines[0].get("armpace"), version("armpace")
    return "" if logged == ours else f"; the log is from armpace {logged}, and this is {ours}"


def _simulated(log: Log, run: _Run) -> tuple[Trajectory | None, Summary]:
    """Drive a simulated arm, on a virtual clock that reads as the log's "time" does."""
    connected, clock = log.of("connected")[0], VirtualClock()
    settings, executor = run.settings, Budget(clock.now, at_logged_cost(log, clock))
    measure_phases(executor, settings.spec, settings.method)
    with reading_line(log.path, 1):
        wired = log.settings["link"] == SEGMENT
        baud, capacity = (log.settings["baud"], connected["capacity"]) if wired else (UNWIRED_BAUD, CAPACITY)
        arm = VirtualArm(log.of("report")[0]["position"], clock, baud=baud, capacity=capacity)
    link = arm.connect(settings.spec.limits)
    clock.sleep(connected["time"] - clock.now())
    arrivals = [(line["time"], run.requests[line["id"]]) for line in log.of("arrival")]
    after_start = [(time, it) for time, it in arrivals if not (isinstance(it, Append) and it.number == 0)]
    summary = _supervise(run, link, Timetable(after_start, clock), clock, lambda news: None, executor)
    record = arm.finish()
    return record.trajectory if record.motion_time else None, dataclasses.replace(summary, _record=record)


def _supervise(
    run: _Run, link: Link, source: Source, clock: Clock, listener: Listener, executor: PhaseExecutor | None
) -> Summary:
    """The steps of an `Engine`, in the same order. A fault is part of the outcome."""
    settings, supervisor = run.settings, None
    try:
        if executor is None:
            measure_phases(executor := Budget(clock.now), settings.spec, settings.method)
        position, approach = find_start(link, run.start, settings.spec.limits, run.approach, clock)
        supervisor = Supervisor(link, position, settings, executor, clock, listener)
        supervisor.machine.begin(run.start, approach)
        supervisor.follow(source)
    except (ArmpaceError, Exhausted) as error:
        return failed(supervisor.summary if supervisor else Summary(), error)
    return supervisor.summary


def _distance(ours: Trajectory | None, theirs: Trajectory | None, start: Target) -> float:
    edges = np.concatenate([[0.0], *(motion.breakpoints for motion in (ours, theirs) if motion)])
    times = np.concatenate((edges, np.linspace(0.0, edges.max(), COMPARED)))
    first, second = (motion.sample(times).position if motion else start.position for motion in (ours, theirs))
    return float(np.abs(first - second).max())
