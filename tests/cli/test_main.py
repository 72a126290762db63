import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest


def python(*arguments, stdout=subprocess.PIPE):
    return subprocess.run([sys.executable, *arguments], stdout=stdout, stderr=subprocess.PIPE, text=True)


def command(body, **options):
    """Run the real command line with one more command, which does `body`."""
    code = f"import armpace\nfrom armpace.cli.main import *\n@app.command()\ndef trial(): {body}\nmain()"
    return python("-c", code, "trial", **options)


def test_version():
    result = python("-m", "armpace", "--version")
    assert (result.returncode, result.stdout) == (0, f"armpace {version('armpace')}\n")


def test_help_imports_nothing_heavy():
    result = python("-X", "importtime", "-m", "armpace", "--help")
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "Usage: armpace" in result.stdout
    assert "typer" in imported
    assert imported.isdisjoint({"numpy", "numba", "scipy", "ray", "rich", "serial"})


@pytest.mark.parametrize(
    ("body", "status", "line"),
    [
        ("raise armpace.LinkError('the arm is silent')", 1, "the arm is silent"),
        ("open('/absent/file')", 1, "/absent/file: No such file or directory"),
        ("signal.default_int_handler(signal.SIGINT, None)", 130, "interrupted"),
    ],
)
def test_a_failure_is_one_line(body, status, line):
    result = command(body)
    assert (result.returncode, result.stderr) == (status, f"armpace: {line}\n")


@pytest.mark.parametrize("size", [1, 100_000])
def test_a_closed_pipe_is_one_line(size):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing) as pipe:
        result = command(f"print('x' * {size})", stdout=pipe)
    assert (result.returncode, result.stderr) == (
        141,
        "armpace: the output was closed before all was written\n",
    )


def test_a_full_disk_is_one_line():
    with Path("/dev/full").open("w") as full:
        result = command("print('x')", stdout=full)
    assert (result.returncode, result.stderr) == (1, "armpace: No space left on device\n")


def test_nowhere_to_keep_compiled_code_is_one_line():
    result = command("import armpace.jit; armpace.jit.kernel(lambda: 0)")  # numba has no place for -c's code
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1
    assert "set NUMBA_CACHE_DIR" in line


def test_a_bug_keeps_its_traceback():
    assert "Traceback" in command("1 / 0").stderr


def test_a_commands_own_status_is_kept():
    assert command("raise typer.Exit(3)").returncode == 3
