"""Plan a motion through a list of waypoints, and sample it."""

import numpy as np

import armpace

limits = armpace.Limits(velocity=[2.0, 2.0], acceleration=8.0, jerk=60.0)  # rad and s
waypoints = [[0.0, 0.0], [1.0, 0.4], [1.6, 1.2], [1.0, 2.0]]  # the first is the start

trajectory = armpace.plan(waypoints, limits)
print(f"The motion takes {trajectory.duration:.2f} s.")
print("It passes the waypoints at", trajectory.waypoint_times.round(2), "s.")

samples = trajectory.sample_at_rate(1000)
print("Each joint's top speed is", np.abs(samples.velocity).max(axis=0).round(2), "rad/s.")
