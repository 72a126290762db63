"""The example sketch, built against a stand-in for Arduino and driven by `armpace.run` in real time."""

import os
import subprocess
import tty
from collections import Counter

import numpy as np
import pytest

import armpace
from tests.firmware.board import ENVIRONMENT, FIRMWARE, HERE, SANITIZERS, compile_in
from tests.machine import eventually

pytestmark = pytest.mark.slow

STEPS_PER_RADIAN = 3200 / (2 * np.pi)
STEP_PINS = "4", "16", "18"
WAYPOINTS = [[0.0, 0.0, 0.0], [0.3, -0.2, 0.1], [0.5, 0.1, -0.3], [0.2, 0.3, -0.4]]


def test_the_sketch_steps_its_motors_to_the_last_waypoint(firmware_build, tmp_path):
    library = list(firmware_build.glob("*.o"))
    sketch = ["-include", HERE / "Arduino.h", "-x", "c++", FIRMWARE / "examples/Steppers/Steppers.ino"]
    compile_in(tmp_path, "c++", "-std=c++17", "-DESP32", *SANITIZERS, *library, *sketch, "-o", "sketch")
    arm_end, host_end = os.openpty()
    tty.setraw(host_end)
    log = tmp_path / "steps"
    with log.open("w") as steps:
        board = subprocess.Popen(
            tmp_path / "sketch", stdin=arm_end, stdout=arm_end, stderr=steps, env=ENVIRONMENT
        )
    os.close(arm_end)
    try:
        limits = armpace.Limits([2.0] * 3, 20.0, 400.0, -1.5, 1.5)
        summary = armpace.run(WAYPOINTS, limits, os.ttyname(host_end))
        wanted = np.rint(np.array(WAYPOINTS[-1]) * STEPS_PER_RADIAN).tolist()
        eventually(
            lambda: motor_positions(log) == wanted
        )  # motors that were kept from the processor catch up
    finally:
        os.close(host_end)
    assert board.wait(timeout=30) == 0
    assert (summary.waypoints_reached, summary.underruns, motor_positions(log)) == (3, 0, wanted)


def motor_positions(log):
    steps = Counter(log.read_text().splitlines())
    return [steps[f"{pin} 1"] - steps[f"{pin} 0"] for pin in STEP_PINS]
