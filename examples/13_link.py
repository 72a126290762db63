"""Add a link of your own, for a controller that queues timed trajectories: here, a stand-in.

Run it as `python examples/13_link.py`, or name the class on the command line:

    armpace run WAYPOINTS --robot ur5 --link examples/13_link.py:QueueLink --port cell-1 --approach
"""

import time

import numpy as np

import armpace

HOME = [0.0, -1.2, 1.4, -1.8, -1.57, 0.0]


class Controller:
    """Put your maker's client in its place. This one has a clock and a queue, and follows it perfectly."""

    def __init__(self, address: str, joints: int) -> None:
        self.switched_on = time.monotonic()
        self.home = np.array(HOME[:joints])
        self.queue: list[tuple[float, armpace.Trajectory]] = []

    def clock(self) -> float:
        return time.monotonic() - self.switched_on

    def splice(self, start: float, motion: armpace.Trajectory) -> bool:
        """Play a motion from `start` on, in place of what was queued for then, unless that time is past."""
        if start < self.clock():
            return False
        self.queue = [(at, earlier) for at, earlier in self.queue if at < start] + [(start, motion)]
        return True

    def position(self, now: float) -> np.ndarray:
        begun = [(at, motion) for at, motion in self.queue if at <= now]
        return begun[-1][1].sample(now - begun[-1][0]).position if begun else self.home


class QueueLink:
    """An `armpace.Link`. It needs no base class, and what it raises reaches the caller as a `LinkError`."""

    capacity = 500  # pieces

    def __init__(self, port: str, limits: armpace.Limits) -> None:
        self.controller = Controller(port, limits.joints)
        self.arrivals: list[float] = []  # when the arm passes each waypoint
        self.spans: list[tuple[float, float]] = []  # when each motion begins and ends
        self.misses = 0

    def now(self) -> float:
        return self.controller.clock()

    def wire_time(self, pieces: int) -> float:
        return 0.002 + 1e-5 * pieces

    def replace(self, start: float, motion: armpace.Trajectory, reached: int) -> bool:
        if not self.controller.splice(start, motion):
            self.misses += 1
            return False
        behind = [min(at, start) for at in self.arrivals] + [start] * reached
        self.arrivals = [*behind[:reached], *(start + motion.waypoint_times[1:])]
        self.spans = [span for span in self.spans if span[0] < start] + [(start, start + motion.duration)]
        return True

    def status(self) -> armpace.ArmStatus:
        now = self.now()
        ends = [end for start, end in self.spans if start <= now]
        return armpace.ArmStatus(
            now,
            self.controller.position(now),
            at_rest=not self.spans or self.spans[-1][1] <= now,
            waypoints_reached=sum(at <= now for at in self.arrivals),
            motion_time=min(now, ends[-1]) - self.spans[0][0] if ends else 0.0,
            deadline_misses=self.misses,
        )

    def close(self) -> None:
        """Disconnect here. The controller plays its queue to the end by itself."""


if __name__ == "__main__":
    waypoints = [HOME, [0.4, -1.0, 1.2, -1.8, -1.57, 0.3], [0.8, -1.2, 1.4, -1.6, -1.57, 0.0]]
    summary = armpace.run(waypoints, armpace.load_robot("ur5", jerk=100), "cell-1", link=QueueLink)
    print(f"Reached {summary.waypoints_reached} waypoints in {summary.motion_time:.2f} s.")
