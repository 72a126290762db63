"""`armpace compile`: build every kernel now, so that no later command waits for it."""

import os
import time
from typing import Annotated

import typer

from armpace.cli.outputs import say

MOST_JOBS = 8  # each takes about half a gigabyte, and few more modules than that can be compiled at once


def compile(
    jobs: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Processes to compile in. [default: one for each core, up to 8]"
        ),
    ] = None,
) -> None:
    """Compile all kernels now, so that no later command waits."""
    from armpace.numerics.registry import compile_all

    def progress(module: str, done: int, count: int) -> None:
        say(f"[{done:2}/{count}] {time.perf_counter() - began:3.0f} s  {module}")

    began = time.perf_counter()
    compile_all(jobs or min(os.cpu_count() or 1, MOST_JOBS), progress)
    print("All kernels are compiled.")
