"""How long the command line takes, from a cold cache of compiled code and from a warm one."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.peers import timed
from benchmarks.table import print_table

EXAMPLE = Path(__file__).parent.parent / "examples" / "puma560.csv"


def rows() -> Iterator[list[str]]:
    planning = ["plan", str(EXAMPLE), "--robot", "puma560"]
    runs = [
        ("`armpace plan` on the example, first time", planning, 1),
        ("The same, warm", planning, 7),
        ("First time that torque binds, after that", [*planning, "--acceleration", "50", "--jerk", "500"], 1),
        ("`armpace compile` for all the rest, after that", ["compile"], 1),
        ("`armpace --help`", ["--help"], 7),
    ]
    with tempfile.TemporaryDirectory() as cache:
        # An installed package has its bytecode, so these runs may keep theirs.
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}
        options = {"env": environment, "capture_output": True, "check": True}
        for name, arguments, repeats in runs:
            command = partial(subprocess.run, [sys.executable, "-m", "armpace", *arguments], **options)
            yield [name, f"{timed(command, repeats)[1]:.2f}"]


def main() -> None:
    print_table(["Command", "Seconds"], rows())


if __name__ == "__main__":
    main()
