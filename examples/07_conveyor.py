"""Follow a part along a conveyor as a camera reports it, and pick it up when the belt stops.

The camera is simulated, and so is the PUMA 560, behind a pseudo-terminal that speaks the serial protocol.
For a real arm, give its device in place of "sim". Run it as `python examples/07_conveyor.py`.
"""

import time
from collections.abc import Iterable, Iterator

import numpy as np

import armpace
from armpace import Pose, Waypoint

HOME = [-0.1, -0.9, 3.0, 0.0, 1.04, -0.1]  # rad; the tool points down, above where parts come into view
FIRST_SEEN = np.array([0.68, 0.09, 0.07])  # m, in the arm's base frame
BELT = np.array([0.0, 0.05, 0.0])  # m/s
FRAMES, FRAME_TIME = 8, 0.4  # until the belt stops; s
HOVER = np.array([0.0, 0.0, 0.04])  # m above the part
PART = 0.5  # kg


def camera() -> Iterator[Pose]:
    """How to grip the part, in each frame as it comes."""
    noise = np.random.default_rng(0)
    for frame in range(1, FRAMES + 1):
        time.sleep(FRAME_TIME)
        place = FIRST_SEEN + BELT * frame * FRAME_TIME + noise.normal(0, 3e-4, 3)
        yield Pose(place, rpy=[np.pi, 0.0, np.pi + noise.normal(0, 2e-3)])


def pick(sightings: Iterable[Pose]) -> Iterator[Waypoint]:
    """Hover over the part while it moves, then go straight down to it and straight up with it."""
    yield Waypoint(HOME)
    for grip in sightings:
        above = Pose(grip.position + HOVER, quaternion=grip.quaternion)
        yield Waypoint(above, tolerance=0.003)  # so that the arm need not trace the camera's noise
    yield Waypoint(grip, line=0.0005, tool_speed=0.03, dwell=0.2, payload=PART)
    yield Waypoint(above, line=0.0005)


puma = armpace.load_robot("puma560")
summary = armpace.run(pick(camera()), puma, "sim", max_tool_speed=0.25)
print(f"Reached {summary.waypoints_reached} waypoints in {summary.motion_time:.2f} s.")
