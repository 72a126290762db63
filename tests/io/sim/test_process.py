"""The simulator as a process behind a real pseudo-terminal, in real time."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from armpace.cli.sim import sim
from armpace.errors import InputError, LinkError
from armpace.io.clock import SystemClock
from armpace.io.links.connect import open_link
from armpace.io.sim.judge import judge_record
from armpace.io.sim.process import start_simulator
from armpace.io.sim.record import load_record
from tests.io.links.motions import STIFF, distance, end_of, s_curve, wait_for_rest, window

HOME = np.array([0.1, -2.0, np.pi, 0.0, 1e-3, 0.7])
MOVE = s_curve(HOME, np.linspace(-1, 1, 6))


def send(link, motion):
    """Start the motion as soon as this machine manages to."""
    for lead in 0.1 * 2.0 ** np.arange(7):
        start = link.now() + lead
        if link.replace(start, motion, 0):
            return start
    raise AssertionError("the arm found every start too late")


def python(code, **options):
    return subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True, **options)


def test_a_motion_goes_through_the_terminal_and_into_the_record():
    with start_simulator(HOME) as simulator:
        link = open_link(simulator.port, STIFF)
        assert link.status().position.tolist() == HOME.tolist()
        start = send(link, MOVE)
        link.replace(start + 0.15, *window(MOVE, 0.15))  # in time or not, the motion is the same
        status = wait_for_rest(link, SystemClock())
        link.close()
    assert status.time >= start + MOVE.duration - 1e-8
    assert (status.waypoints_reached, simulator.record.waypoints_reached, status.underruns) == (1, 1, 0)
    assert judge_record(simulator.record, STIFF) is None
    assert distance(simulator.record, MOVE, start)[0] < 1e-6
    with pytest.raises(ProcessLookupError):
        os.kill(simulator.pid, 0)


def test_a_simulator_that_dies_is_reported_by_the_link_and_leaves_no_record():
    with start_simulator(HOME) as simulator:
        link = open_link(simulator.port, STIFF)
        os.kill(simulator.pid, signal.SIGKILL)
        with pytest.raises(LinkError, match=simulator.port):
            while True:
                link.status()
        link.close()
    with pytest.raises(LinkError, match="no record"):
        _ = simulator.record


def test_the_simulator_ends_quietly_when_its_parent_is_killed():
    code = """
from armpace.io.sim.process import start_simulator
with start_simulator([0.0]) as simulator:
    print(simulator.port, flush=True)
    input()
"""
    with python(code, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as parent:
        assert parent.stdout.readline().startswith("/dev/")
        parent.kill()
        # The simulator shares this standard error, which therefore closes only when it has gone too.
        assert parent.communicate(timeout=60) == ("", "")


def test_the_simulator_starts_without_numba():
    with python("import sys, armpace.io.sim.child; print('numba' in sys.modules)") as process:
        assert process.stdout.read() == "False\n"


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_the_command_finishes_its_motion_and_writes_the_record(tmp_path, stop):
    call = f"sim({','.join(map(str, HOME))!r}, 115200, Path({str(tmp_path / 'arm.json')!r}))"
    with python(f"from pathlib import Path; from armpace.cli.sim import sim; {call}") as command:
        try:
            link = open_link(command.stdout.readline().strip(), STIFF)
            send(link, MOVE)
            link.close()
        finally:
            command.send_signal(stop)
    assert command.returncode == 0
    np.testing.assert_allclose(
        load_record(tmp_path / "arm.json").waypoint_positions, [end_of(MOVE)], atol=1e-6
    )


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
