"""`armpace sim`, with the real link as its host."""

import signal
import subprocess
import sys

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from armpace.cli.sim import sim
from armpace.errors import InputError
from armpace.links.segment.host import open_link
from armpace.sim.record import load_record
from tests.cli.terminals import in_terminal
from tests.links.motions import STIFF, end_of, s_curve, send_soon

HOME = np.array([0.1, -2.0, np.pi, 0.0, 1e-3, 0.7])
MOVE = s_curve(HOME, np.linspace(-1, 1, 6))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_the_command_finishes_its_motion_and_writes_the_record(tmp_path, stop):
    options = ["--position", ",".join(map(str, HOME)), "--record", tmp_path / "arm.json"]
    arguments = [sys.executable, "-m", "armpace", "sim", *options]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as command:
        try:
            link = open_link(command.stdout.readline().strip(), STIFF)
            send_soon(link, MOVE)
            link.close()
        finally:
            command.send_signal(stop)
    assert command.returncode == 0
    np.testing.assert_allclose(
        load_record(tmp_path / "arm.json").waypoint_positions, [end_of(MOVE)], atol=1e-6
    )


@pytest.mark.slow
def test_a_closed_terminal_costs_no_record(tmp_path):
    with in_terminal([sys.executable, "-m", "armpace", "sim", "--record", tmp_path / "arm.json"]) as terminal:
        terminal.wait_for("is waiting")
        terminal.close()
        assert terminal.process.wait() == 0
    assert load_record(tmp_path / "arm.json").waypoints_reached == 0


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--position", "0;1"], "commas"),
        (["--position", "0,nan"], "joint 2 is nan"),
        (["--baud", "0"], "baud rate"),
        (["--record", "no/such/folder.json"], "cannot write"),
    ],
)
def test_the_command_refuses_bad_options_before_it_starts(arguments, complaint):
    app = typer.Typer()
    app.command()(sim)
    with pytest.raises(InputError, match=complaint):
        CliRunner().invoke(app, arguments, catch_exceptions=False)
