"""Where a command writes its motion, its report and its messages."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, TextIO

import armpace
from armpace.cli.flags import with_flags
from armpace.cli.options import option
from armpace.errors import InputError

DEFAULT_RATE = 1000.0  # Hz

Output = Annotated[
    Path | None,
    option(
        "FILE",
        "Exact pieces (.json), samples (.csv, .npz), or for ROS .yaml, .ros.json, .goal, .mcap, .bag.",
        "--output",
        "-o",
    ),
]
Rate = Annotated[float, option("HZ", "Samples a second, if the output holds samples.")]

Report = Annotated[Path | None, option("FILE.html", "Write a page that shows the motion and its limits.")]


def require_output(output: Path | None, rate: float) -> None:
    """Find a wrong path, suffix or rate before the motion is worked out."""
    from armpace.core.arguments import as_number
    from armpace.io.atomic import require_writable
    from armpace.io.trajectories import GOAL, suffix_of

    as_number(rate, "--rate")
    sampled = output is not None and suffix_of(output) not in (".json", GOAL)
    if rate != DEFAULT_RATE and not sampled:
        raise InputError("--rate needs an output that holds samples, such as -o motion.csv")
    if output is not None:
        require_writable(output)


def stream_beside(*outputs: Path | None) -> TextIO:
    """Where to print a summary. An output with no suffix may be /dev/stdout, which must hold only samples."""
    return sys.stdout if all(output is None or output.suffix for output in outputs) else sys.stderr


def complain(error: object) -> None:
    """Report an error that does not end the command."""
    say(f"armpace: {with_flags(str(error))}")


def say(line: str) -> None:
    """Print on standard error, unless its terminal has gone."""
    with suppress(OSError):
        print(line, file=sys.stderr)


def require_distinct(inputs: Sequence[str | Path | None], *outputs: Path | None) -> None:
    """Refuse to write one file over another that the same command reads or writes."""
    seen = {real_path(file_of(str(name))) for name in inputs if name is not None and str(name) != "-"}
    for output in filter(None, outputs):
        if (target := real_path(output)) in seen and (target.is_file() or not target.exists()):
            raise InputError(f"{output} is named twice, and writing it would destroy what else it is for")
        seen.add(target)


def file_of(table: str) -> str:
    """A table's name without the topic that may follow a bag's."""
    from armpace.io.tables.bags import find_bag

    return str(bag[0]) if "#" in table and (bag := find_bag(table)) else table


def real_path(path: str | Path) -> Path:
    """The path with its links followed. Unlike `Path.resolve`, this leaves a loop for opening to report."""
    return Path(os.path.realpath(path))


def require_report(path: Path | None) -> None:
    """Refuse a wrong path before any work is done."""
    if path is not None:
        from armpace.io.report.save import require_report_path

        require_report_path(path)


def write_motion(
    path: Path | None, motion: "armpace.Trajectory", robot: "armpace.Robot", rate: float, **options: Any
) -> None:
    """Save the motion, if a file is wanted."""
    if path is not None:
        armpace.save_trajectory(motion, path, names=robot.limits.names, rate=rate, **options)


def write_report(
    path: Path | None, motion: Any, robot: "armpace.Robot", source: str | Path | None, **options: Any
) -> None:
    """If one is wanted. Its heading is the name of the file that the motion came from."""
    if path is not None:
        title = Path(source).name if source and source != "-" else ""
        armpace.save_report(motion, path, robot, title=title, **options)


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Lines with the first column to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *others in rows:
        yield "  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])])
