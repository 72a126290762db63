"""`armpace run`: move an arm through waypoints as they come."""

import gc
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated

import armpace
from armpace.cli import options
from armpace.cli.options import argument, flag, numbers_in, option, servo_ids_in, table_named
from armpace.cli.outputs import Report, complain, require_distinct, require_report, say, write_report
from armpace.cli.robot_options import robot_option
from armpace.errors import ArmpaceError, InputError, error_context

MOST_REPORTED = 200  # MB of a rotated log that a report reads back, into a few times as much memory


@robot_option
def run(
    waypoints: Annotated[
        str,
        argument(
            "WAYPOINTS",
            "A table that begins with the start, a trajectory's .json, or - for CSV or JSON lines.",
        ),
    ],
    robot: "armpace.Robot",
    port: Annotated[str, option("sim|DEVICE|URL", "The arm's serial port, or sim for a simulated arm.")],
    link: Annotated[
        str,
        option(
            "KIND",
            "segment, feetech, dynamixel; callback, whose --port is FILE.py:FUNCTION; or a link of your "
            "own, as FILE.py:NAME or package.module:NAME.",
        ),
    ] = "segment",
    baud: options.Baud = None,
    calibration: options.Calibration = None,
    trust_calibration: Annotated[
        bool, flag("--trust-calibration", "Move servos whose calibration seems missing or wrong.")
    ] = False,
    servo_ids: options.ServoIds = None,
    rate: Annotated[
        float | None, option("HZ", "Setpoints a second. Default: 200, if the bus allows.")
    ] = None,
    following_error: Annotated[
        float | None, option("RAD", "Stop if a joint strays so far. Default: 0.15.")
    ] = None,
    slow_at: Annotated[
        float | None, option("RAD", "Slow down while a joint is so far behind its setpoint.")
    ] = None,
    cluster: Annotated[
        str | None, option("local|HOST:PORT", "Optimise on Ray actors when there is time to.")
    ] = None,
    lookahead: Annotated[
        int | None, option("N", "Waypoints ahead of the arm. Default: from braking distance.")
    ] = None,
    max_deviation: options.MaxDeviation = None,
    max_tool_speed: options.MaxToolSpeed = None,
    search: options.Search = "newton",
    near: options.Near = None,
    shortest_turn: options.ShortestTurn = False,
    units: options.Units = None,
    columns: options.Columns = None,
    approach: Annotated[
        bool, flag("--approach", "If the arm is not at the first row, move it there slowly.")
    ] = False,
    commands: Annotated[
        str | None, option("PIPE|-", "JSON lines that override, pause, resume or stop, and never queue.")
    ] = None,
    events: Annotated[
        bool, flag("--events", "Write events and the summary to standard output, as JSON lines.")
    ] = False,
    summary: Annotated[Path | None, option("FILE", "Write the summary as JSON.")] = None,
    log: Annotated[Path | None, option("FILE", "Log the run as JSON lines, for `armpace replay`.")] = None,
    log_size: Annotated[float | None, option("MB", "Begin a new part of the log at this size.")] = None,
    record: Annotated[Path | None, option("FILE", "With --port sim: write what the arm executed.")] = None,
    report: Report = None,
) -> None:
    """Move an arm through waypoints as they come."""
    from armpace.cli.display import Display, worded_with_flags
    from armpace.io.atomic import require_writable
    from armpace.links.config import SIMULATOR
    from armpace.supervisor.events import READY, News, Summary
    from armpace.supervisor.options import NO_LOG
    from armpace.supervisor.run import run
    from armpace.supervisor.signals import ignore_hangups

    if record is not None and port != SIMULATOR:
        raise InputError("--record needs --port sim; a simulator started by itself takes its own --record")
    if record is not None and link != "segment":
        raise InputError("--record needs --link segment; only that simulator keeps a record")
    if log_size is not None and log is None:  # the temporary log of a report does not count
        raise InputError(NO_LOG)
    if waypoints == commands == "-":
        raise InputError(
            "standard input cannot be both the waypoints and --commands; it takes commands anyway"
        )
    for source in filter(None, (waypoints, commands, calibration)):
        require_distinct([str(source)], summary, record, log, report)
    for path in filter(None, (summary, record)):
        require_writable(path)
    require_report(report)

    display = Display(robot.limits, events)

    def listen(news: News) -> None:
        news = worded_with_flags(news)
        display.show(news)
        if news == READY:
            gc.freeze()  # a collection that went through numba's and Ray's objects would stall planning
        if isinstance(news, Summary):  # it comes however the run ends
            if news.outcome == "interrupted":
                ignore_hangups()
            writers = (
                lambda: _write(summary, news.to_json()),
                lambda: news._record.save(record) if record and news._record else None,
                lambda: display.conclude(news),
                lambda: _report(report, logged, robot, waypoints),
            )
            _write_each(writers, news)

    with closing(display), _log_for(report, log) as logged:
        run(
            table_named(waypoints),
            robot,
            port,
            commands=None if commands is None else table_named(commands),
            units=units,
            columns=columns,
            lookahead=lookahead,
            max_deviation=max_deviation,
            max_tool_speed=max_tool_speed,
            search=search,
            near=numbers_in("--near", near),
            shortest_turn=shortest_turn,
            cluster=cluster,
            link=link,
            baud=baud,
            calibration=calibration,
            trust_calibration=trust_calibration,
            servo_ids=servo_ids_in(servo_ids),
            rate=rate,
            following_error=following_error,
            slow_at=slow_at,
            approach=approach,
            log=logged,
            log_size=log_size,
            progress=listen,
        )


@contextmanager
def _log_for(report: Path | None, log: Path | None) -> Iterator[Path | None]:
    """Where a run is to log. Its report is made from that, so it gets a log even if none was asked for."""
    if report is None or log is not None:
        if report is not None and log is not None and log.exists() and not log.is_file():
            raise InputError(f"--report reads the log back, so --log must be a file; {log} is not")
        yield log
        return
    from tempfile import TemporaryDirectory

    with TemporaryDirectory(prefix="armpace-") as folder:
        yield Path(folder, "run.jsonl")


def _write_each(writers: Iterable[Callable[[], object]], summary: "armpace.Summary") -> None:
    """An output that fails costs none of the others, and does not hide why a run ended early."""
    errors: list[Exception] = []
    for write in writers:
        try:
            write()
        except (ArmpaceError, OSError) as error:
            errors.append(error)
    raised = errors.pop() if errors and summary.outcome in ("finished", "stopped") else None
    for other in errors:
        complain(other)
    if raised is not None:
        raise raised


def _report(path: Path | None, log: Path | None, robot: "armpace.Robot", source: str) -> None:
    from armpace.io.logs.parts import last_parts
    from armpace.io.text import MB

    if path is not None and log is not None:
        with error_context("no report was written"):
            write_report(path, last_parts(log, MOST_REPORTED * MB), robot, source)
        say(f"The report is in {path}.")


def _write(path: Path | None, text: str) -> None:
    from armpace.io.atomic import write_atomically

    if path is not None:
        with write_atomically(path) as file:
            file.write(text + "\n")
