"""The simulator as a process behind a real pseudo-terminal, in real time."""

import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from armpace.core.clock import SystemClock
from armpace.errors import LinkError
from armpace.links.segment.host import open_link
from armpace.sim import process
from armpace.sim.process import start_simulator
from armpace.sim.record_check import check_record
from tests.links.motions import STIFF, distance, s_curve, send_soon, wait_for_rest, window

HOME = np.array([0.1, -2.0, np.pi, 0.0, 1e-3, 0.7])
MOVE = s_curve(HOME, np.linspace(-1, 1, 6))


def python(code, **options):
    return subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True, **options)


@pytest.mark.slow
def test_a_motion_goes_through_the_terminal_and_into_the_record():
    with start_simulator(HOME) as simulator:
        link = open_link(simulator.port, STIFF)
        assert link.status().position.tolist() == HOME.tolist()
        start = send_soon(link, MOVE)
        link.replace(start + 0.15, *window(MOVE, 0.15))  # in time or not, the motion is the same
        status = wait_for_rest(link, SystemClock())
        link.close()
    assert status.time >= start + MOVE.duration - 1e-8
    assert (status.waypoints_reached, simulator.record.waypoints_reached, status.underruns) == (1, 1, 0)
    assert check_record(simulator.record, STIFF) is None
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


@pytest.mark.slow
def test_the_simulator_ends_quietly_when_its_parent_is_killed():
    code = """
from armpace.sim.process import start_simulator
with start_simulator([0.0]) as simulator:
    print(simulator.port, flush=True)
    input()
"""
    with python(code, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as parent:
        assert parent.stdout.readline().startswith("/dev/")
        parent.kill()
        # The simulator shares this standard error, which therefore closes only when it has gone too.
        assert parent.communicate(timeout=60) == ("", "")


def test_the_simulators_and_the_probe_start_without_numba():
    with python("import sys, armpace.connect, armpace.links.probe; print('numba' in sys.modules)") as process:
        assert process.stdout.read() == "False\n"


def test_the_time_allowed_for_a_simulators_record_grows_with_the_run(monkeypatch):
    monkeypatch.setattr(process, "FINISH_TIMEOUT", 0.0)
    monkeypatch.setattr(process, "time", SimpleNamespace(monotonic=iter([0.0, 900.0]).__next__))
    with start_simulator([0.1, 0.0]) as simulator:
        pass
    assert simulator.record.start_position.tolist() == [0.1, 0.0]
