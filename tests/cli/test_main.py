import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
import typer

from armpace.cli.main import app


def python(*arguments, stdout=subprocess.PIPE, **options):
    command = [sys.executable, *arguments]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True, **options)


def command(body, **options):
    """Run the real command line with one more command, which does `body`."""
    code = f"import armpace\nfrom armpace.cli.main import *\n@app.command()\ndef trial(): {body}\nmain()"
    return python("-c", code, "trial", **options)


def test_the_version_is_printed():
    result = python("-m", "armpace", "--version")
    assert (result.returncode, result.stdout) == (0, f"armpace {version('armpace')}\n")


def test_help_imports_nothing_heavy():
    result = python("-X", "importtime", "-m", "armpace", "--help")
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "Usage: armpace" in result.stdout
    assert "typer" in imported
    assert imported.isdisjoint({"numpy", "numba", "scipy", "ray", "rich", "serial"})


def test_an_option_takes_the_same_kind_of_value_in_every_command():
    shown = {}
    for each in typer.main.get_command(app).commands.values():
        for option in each.params:
            assert option.help and (option.metavar or option.is_flag), option.name
            if option.param_type_name == "option":
                shown.setdefault(option.name, set()).add((option.metavar or "").partition(".")[0])
    assert {name: values for name, values in shown.items() if len(values) > 1} == {}


@pytest.mark.parametrize(
    ("body", "status", "line"),
    [
        ("raise armpace.LinkError('the arm is silent')", 1, "the arm is silent"),
        ("open('/absent/file')", 1, "/absent/file: No such file or directory"),
        ("signal.default_int_handler(signal.SIGINT, None)", 130, "interrupted"),
    ],
)
@pytest.mark.slow
def test_a_failure_is_one_line(body, status, line):
    result = command(body)
    assert (result.returncode, result.stderr) == (status, f"armpace: {line}\n")


@pytest.mark.parametrize("size", [1, 100_000])
@pytest.mark.slow
def test_a_closed_pipe_is_one_line(size):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing) as pipe:
        result = command(f"print('x' * {size})", stdout=pipe)
    assert (result.returncode, result.stderr) == (
        141,
        "armpace: the output was closed before all was written\n",
    )


@pytest.mark.slow
def test_a_full_disk_is_one_line():
    with Path("/dev/full").open("w") as full:
        result = command("print('x')", stdout=full)
    assert (result.returncode, result.stderr) == (1, "armpace: No space left on device\n")


@pytest.mark.slow
def test_nowhere_to_keep_compiled_code_is_one_line():
    result = command(
        "import armpace.numerics.jit; armpace.numerics.jit.kernel(lambda: 0)"
    )  # numba has no place for -c's code
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1
    assert "set NUMBA_CACHE_DIR" in line


@pytest.mark.slow
def test_an_output_that_is_closed_or_lacks_a_character_is_no_failure():
    closed = command("print('x')", preexec_fn=lambda: os.close(1))
    plain = command("print('m/s\\u00b2')", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (closed.returncode, closed.stderr, plain.returncode, plain.stdout) == (0, "", 0, "m/s\\xb2\n")


@pytest.mark.slow
def test_a_bug_keeps_its_traceback():
    assert "Traceback" in command("1 / 0").stderr


@pytest.mark.slow
def test_a_commands_own_status_is_kept():
    assert command("raise typer.Exit(3)").returncode == 3
