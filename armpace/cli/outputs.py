"""Where `armpace plan` writes a motion, and where it says so."""

import sys
from pathlib import Path
from typing import TextIO

PLACEHOLDER = "{name}"


def output_for(table: str, output: Path | None) -> Path | None:
    """The output, with the table's name in the place that is kept for it."""
    return output and Path(str(output).replace(PLACEHOLDER, Path(table).stem))


def stream_beside(output: Path | None) -> TextIO:
    """A device or a pipe may well be this process's own output, which then holds only the samples."""
    return sys.stdout if output is None or output.suffix else sys.stderr
