"""Faults on a real pseudo-terminal, in real time, with `armpace.run` as the host."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest

from armpace.errors import LinkError
from armpace.sim.device import Device
from armpace.sim.terminal import open_terminal, relay
from tests.links.segment.faults.cable import DRIFT, WORST_DAMAGE, Faults, FaultyCable
from tests.links.segment.faults.checks import assert_cause_named, assert_planned, load_offers
from tests.links.segment.faults.host import BAUD, LIMITS, WAYPOINTS, host
from tests.paths import ROOT

pytestmark = pytest.mark.slow

BAD_LINE = {"damage": WORST_DAMAGE, "noise": 300, "drift": DRIFT}


@contextmanager
def served(cable):
    """The name of a terminal with the cable behind it."""
    stop, stopper = os.pipe()
    with open_terminal() as (terminal, name), os.fdopen(stop, "rb"):
        thread = threading.Thread(target=relay, args=(cable, terminal, stop))
        thread.start()
        try:
            yield name
        finally:
            os.close(stopper)
            thread.join()


class CableToMovingArm(FaultyCable):
    """Its ending waits for the arm to hold a plan, since a stall can make the first ones late."""

    def _due(self, now, *endings):
        return not self.device._queue.idle and super()._due(now, *endings)


@pytest.mark.parametrize(
    ("faults", "new_device"),
    [
        (Faults(stalls=((0.1, "to_arm"), (0.4, "to_host")), capacity=60, **BAD_LINE), "simulator"),
        (Faults(seed=1, stalls=((0.1, "to_host"),), capacity=60, **BAD_LINE), "firmware"),
        (Faults(seed=2, ending="cut", **BAD_LINE), "firmware"),
        (Faults(seed=3, ending="reset", after=0.2, **BAD_LINE), "simulator"),
        (Faults(seed=4, ending="reboot", after=0.2, **BAD_LINE), "simulator"),
    ],
    indirect=["new_device"],
)
def test_the_arm_finishes_or_rests_on_a_planned_curve_and_the_host_says_why(faults, new_device):
    cable, offers, error = FaultyCable(new_device(WAYPOINTS[0], faults.capacity), BAUD, faults), [], None
    with served(cable) as port:
        try:
            host(port, offers.append)
        except LinkError as raised:
            error = raised
    record = cable.device.finish()
    assert (error is None) == (faults.ending is None), error
    assert_planned(record, offers, WAYPOINTS, LIMITS, rebooted=faults.ending == "reboot")
    assert_cause_named(error, cable, record, WAYPOINTS)


def test_a_host_killed_in_mid_replacement_leaves_the_arm_to_rest_on_a_waypoint(tmp_path):
    cable = CableToMovingArm(Device(WAYPOINTS[0]), BAUD, Faults(ending="kill"), kill=lambda: process.kill())
    with served(cable) as port:
        command = [sys.executable, "-m", "tests.links.segment.faults.host", port, tmp_path / "offers"]
        process = subprocess.Popen(command, cwd=ROOT)
        assert process.wait() == -signal.SIGKILL
    record = cable.device.finish()
    assert 0 < record.waypoints_reached < len(WAYPOINTS) - 1
    assert_planned(record, load_offers(tmp_path / "offers"), WAYPOINTS, LIMITS)
