"""Move a simulated arm through waypoints. For a real one, give its device in place of "sim"."""

import armpace

robot = armpace.load_robot("ur5")
waypoints = [
    [0.0, -1.2, 1.4, -1.8, -1.57, 0.0],
    [0.2, -1.1, 1.3, -1.8, -1.57, 0.2],
    [0.4, -1.2, 1.4, -1.7, -1.57, 0.0],
]

summary = armpace.run(waypoints, robot, "sim")  # a generator would do too, and may wait for a sensor
print(f"Reached {summary.waypoints_reached} waypoints in {summary.motion_time:.2f} s.")
