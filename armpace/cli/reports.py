"""`--report`, which every command that makes a motion has."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from armpace.cli.outputs import PLACEHOLDER, output_for
from armpace.cli.planning import require_distinct
from armpace.errors import InputError

if TYPE_CHECKING:
    from armpace.robot import Robot

Report = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Write a page that shows the motion and its limits.")
]


def require_report(path: Path | None) -> None:
    """Refuse a wrong path before any work is done."""
    if path is not None:
        from armpace.io.report.save import require_report_path

        require_report_path(path)


def require_reports(tables: Sequence[str], pattern: Path | None) -> None:
    """The same for a report of each table, whose name takes the place that is kept for it."""
    if pattern is not None and len(tables) > 1 and PLACEHOLDER not in str(pattern):
        raise InputError(f"with several tables, --report needs {PLACEHOLDER} in it, as in {PLACEHOLDER}.html")
    pages = [output_for(table, pattern) for table in tables]
    require_distinct(tables, *pages)
    for page in pages:
        require_report(page)


@contextmanager
def log_for(report: Path | None, log: Path | None) -> Iterator[Path | None]:
    """Where a run is to log. Its report is made from that, so it gets a log even if none was asked for."""
    if report is None or log is not None:
        if report is not None and log is not None and log.exists() and not log.is_file():
            raise InputError(f"--report reads the log back, so --log must be a file; {log} is not")
        yield log
        return
    from tempfile import TemporaryDirectory

    with TemporaryDirectory(prefix="armpace-") as folder:
        yield Path(folder, "run.jsonl")


def write_report(
    path: Path | None, motion: Any, robot: "Robot", source: str | Path | None, **options: Any
) -> None:
    """If one is wanted. Its heading is the name of the file that the motion came from."""
    if path is not None:
        from armpace.io.report.save import save_report

        title = Path(source).name if source and source != "-" else ""
        save_report(motion, path, robot, title=title, **options)
