"""Command a simulated arm while it moves: python examples/06_live.py"""

import time

import numpy as np

import armpace

HOME = np.array([0.0, -0.8, 0.0, -2.2, 0.0, 1.6, 0.8])
TURN = np.array([1.0, 0, 0, 0, 0, 0, 0])


def show(news: object) -> None:
    if isinstance(news, armpace.Event):
        print(f"{news.kind}: waypoint {news.waypoint}, joint 1 at {news.position[0]:.3f} rad")


with armpace.Session(armpace.load_robot("panda"), "sim", start=HOME, progress=show) as arm:
    arm.append(HOME + 1.5 * TURN)
    time.sleep(0.2)
    arm.pause()  # someone has opened the door
    arm.wait()

    arm.override(0.5)
    arm.resume()
    time.sleep(0.1)
    arm.replace([HOME + 0.5 * TURN])  # the part has moved
    arm.wait()

    arm.override(1.0)
    began = time.monotonic()
    while (elapsed := time.monotonic() - began) < 0.6:  # now it is on a conveyor
        arm.follow(HOME + (0.5 - 0.3 * elapsed) * TURN, velocity=-0.3 * TURN)
        time.sleep(0.02)
print(f"The run has {arm.summary.outcome}, after {arm.summary.motion_time:.2f} s of motion.")
