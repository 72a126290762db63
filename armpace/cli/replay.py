"""`armpace replay`: a logged run once more, on a virtual clock."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import armpace
from armpace.cli import outputs
from armpace.cli.flags import with_flags
from armpace.cli.options import argument, flag
from armpace.errors import InputError

if TYPE_CHECKING:
    from armpace.io.logs.reader import Log
    from armpace.supervisor.journal.replay import Replay


def replay(
    context: typer.Context,
    log: Annotated[Path, argument("LOG", "From `armpace run --log`.")],
    simulate: Annotated[
        bool, flag("--simulate", "Drive a simulated arm, with the logged arrival times and costs.")
    ] = False,
    output: outputs.Output = None,
    rate: outputs.Rate = outputs.DEFAULT_RATE,
    report: outputs.Report = None,
) -> None:
    """Replay a logged run on a virtual clock, and say where it departs from the log."""
    from armpace.io.logs.parts import from_first_part

    outputs.require_distinct([log], output, report)
    outputs.require_output(output, rate)
    outputs.require_report(report)
    logged = from_first_part(armpace.load_log(log))
    result = armpace.replay(logged, simulate=simulate)
    root: Any = context.find_root()
    run = root.command.get_command(root, "run")  # the errors that are quoted are a run's
    for line in (*_condition(logged), *_verdict(logged, result)):
        print(with_flags(line, run), file=outputs.stream_beside(output))
    if (path := output or report) is None:
        return
    if result.trajectory is None:
        raise InputError(f"the arm never moved, so there is no motion to write to {path}")
    outputs.write_motion(output, result.trajectory, logged.robot, rate)
    outputs.write_report(report, logged if result.exact else result.trajectory, logged.robot, log)


def _condition(log: "Log") -> Iterator[str]:
    from armpace.io.logs.format import PART_END

    if last := log.lines[-1].get("file"):
        yield f"The log is in parts. This is the run from {log.path} to {last}."
    if ends := log.of(PART_END):
        yield f"{ends[0]['next']} is missing, so the replay ends {ends[0]['time']:.3f} s into the run."
    elif (logged := log.summary) is None:
        torn = " Its unfinished last line is left out." if log.torn else ""
        yield f"The log has no summary: it ends after {log.lines[-1]['time']:.3f} s.{torn}"
    else:
        yield _figures("The run", logged)


def _verdict(log: "Log", result: "Replay") -> Iterator[str]:
    from armpace.supervisor.events import figures_of

    count = f"{result.plans} of the log's {len(log.of('plan'))} plans"
    if result.exact:
        yield f"The replay is exact: it made {count} again, to the last bit."
        return
    if result.departure is not None:
        yield f"The replay is not exact: {result.departure}."
    if result.plans:
        yield f"Until then it made {count} again, to the last bit."
    yield _figures("A simulated arm", figures_of(result.summary))
    yield f"Its joints are at most {result.distance:.4f} rad from the logged motion at the same instant."


def _figures(who: str, summary: dict[str, object]) -> str:
    error = f" ({summary['error']})" if summary.get("error") else ""
    return (
        f"{who}: {summary['outcome']}{error}, waypoints reached {summary['waypoints_reached']}, "
        f"motion {summary['motion_time']:.3f} s."
    )
