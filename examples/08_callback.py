"""Drive an arm through a driver of your own: here, a stand-in that only prints.

Run it as `python examples/08_callback.py`, or let the command line call `connect`:

    armpace run WAYPOINTS --robot ur5 --link callback --port examples/08_callback.py:connect --approach
"""

import numpy as np

import armpace

HOME = [0.0, -1.2, 1.4, -1.8, -1.57, 0.0]


class StandIn:
    """Put ur_rtde, libfranka, a ROS publisher or a simulator in its place."""

    def __init__(self) -> None:
        self.position = np.array(HOME)
        self.next_line = 0.0

    def send(self, setpoint: armpace.Setpoint) -> None:
        self.position = setpoint.position
        if setpoint.time >= self.next_line:
            self.next_line += 0.25
            print(f"{setpoint.time:5.2f} s", setpoint.position.round(3))


def connect() -> armpace.Callback:
    arm = StandIn()
    return armpace.Callback(send=arm.send, position=lambda: arm.position)


if __name__ == "__main__":
    waypoints = [HOME, [0.4, -1.0, 1.2, -1.8, -1.57, 0.3], [0.8, -1.2, 1.4, -1.6, -1.57, 0.0]]
    summary = armpace.run(waypoints, armpace.load_robot("ur5", jerk=100), connect(), rate=500)
    print(f"Reached {summary.waypoints_reached} waypoints in {summary.motion_time:.2f} s.")
