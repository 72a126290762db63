"""Read waypoints from a table, and write the motion and a report into the current folder."""

from pathlib import Path

import armpace

robot = armpace.load_robot("puma560")
waypoints = armpace.load_waypoints(Path(__file__).with_name("puma560.csv"), robot.limits)
trajectory = armpace.plan(waypoints, robot)

armpace.save_trajectory(trajectory, "motion.json")
armpace.save_report(trajectory, "motion.html", robot)
print(f"Wrote {trajectory.duration:.2f} s of motion to motion.json. Open motion.html to see it.")
