"""Carry something upright from one bay of a shelf to the other. It needs `pip install 'armpace[urdf]'`."""

import math
from pathlib import Path

import armpace

robot = armpace.load_robot("ur5")
shelf = Path(__file__).with_name("shelf.toml")
lower_bay = [2.743, -1.182, 1.623, -0.442, 1.171, 0]
upper_bay = armpace.Pose([0.6, 0.1, 0.55], rpy=[math.pi / 2, 0, math.pi / 2])

route = armpace.route(lower_bay, upper_bay, robot, shelf, max_tilt=0.2, optimise=True)
print(f"The route takes {route.trajectory.duration:.2f} s.")
print(
    f"Even with no shelf, none could beat {armpace.time_bound(lower_bay, route.waypoints[-1], robot):.2f} s."
)

# The look-ahead planner keeps clear of the shelf too, if it keeps this close to the route's polyline.
streamed = armpace.plan(route.waypoints, robot, max_deviation=route.clearance)
print(f"As {len(route.waypoints)} waypoints it takes {streamed.duration:.2f} s.")
