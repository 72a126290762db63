"""The `armpace` command.

So that help comes at once, commands load what is heavy only when they run: a public name as `armpace.NAME`,
which is imported on first use, and any other by an import within the function.
"""

import atexit
import gc
import inspect
import io
import os
import signal
import sys
from typing import Annotated, Any, NoReturn, TextIO

import typer
from typer.core import TyperGroup

import armpace
from armpace.cli.check import check
from armpace.cli.compile import compile
from armpace.cli.demo import demo
from armpace.cli.flags import FlaggingCommand
from armpace.cli.outputs import say
from armpace.cli.plan import plan
from armpace.cli.probe import probe
from armpace.cli.replay import replay
from armpace.cli.report import report
from armpace.cli.retime import retime
from armpace.cli.robot import robot
from armpace.cli.route import route
from armpace.cli.run import run
from armpace.cli.sim import sim
from armpace.cli.simulate import simulate
from armpace.errors import ArmpaceError

_SIGNALLED = 128  # plus the signal's number, as a shell reports it
_COMMANDS = (demo, run, replay, plan, retime, route, check, report, simulate, robot, probe, sim, compile)
_REAL_TIME = ("demo", "run", "sim")
_YOUNG_OBJECTS = 100_000  # between garbage collections; with Python's few hundred, numba loads a tenth slower


class _Commands(TyperGroup):
    """Turns each failure that is not a bug into one line and an exit status."""

    def invoke(self, ctx: Any) -> None:
        try:
            try:
                super().invoke(ctx)
            except (ArmpaceError, KeyboardInterrupt, SystemExit):  # these say more than a lost output does
                _flush_or_discard(sys.stdout)
                raise
            finally:
                _flush_or_discard(sys.stderr)
                sys.stdout.flush()  # a failure at exit could no longer be reported
        except KeyboardInterrupt:
            _fail("interrupted", _SIGNALLED + signal.SIGINT)
        except BrokenPipeError:
            _fail("the output was closed before all was written", _SIGNALLED + signal.SIGPIPE)
        except ArmpaceError as error:
            _fail(str(error))
        except OSError as error:
            _fail(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error))


def _fail(message: str, status: int = 1) -> NoReturn:
    _flush_or_discard(sys.stdout)
    say(f"armpace: {message}")
    _flush_or_discard(sys.stderr)
    sys.exit(status)


def _flush_or_discard(stream: TextIO | None) -> None:
    """Python would try a broken stream once more at exit, complain, and change the exit status."""
    if stream is not None:
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"armpace {armpace.__version__}")
        raise typer.Exit


app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # importing rich would double the time that help takes
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Move a robot arm through waypoints that arrive while it moves, in close to the least time."""


for _command in _COMMANDS:
    # Left to itself, the list of commands would cut each one's first line short.
    app.command(cls=FlaggingCommand, short_help=(inspect.getdoc(_command) or "").partition("\n")[0])(_command)


def main() -> None:
    """Run the command that the process's arguments name, and exit."""
    if sys.stdout is None:  # it was closed
        sys.stdout = io.StringIO()
    elif isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for units and names that its encoding lacks
    if not any(word in _REAL_TIME for word in sys.argv[1:2]):  # rarer collections are also longer ones
        gc.set_threshold(_YOUNG_OBJECTS)
    # Collecting numba's objects on the way out would take a third of a short command's time.
    atexit.register(gc.freeze)
    app(prog_name="armpace")
