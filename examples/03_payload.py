"""Plan for a robot rather than bare limits, so that its motors' torque and its payload count."""

import armpace

robot = armpace.load_robot("ur5", acceleration=40, torque=[45, 110, 55, 12, 12, 12])  # rad/s² and N·m
waypoints = [
    [0.0, -0.9, 1.6, -2.27, -1.57, 0.0],
    [0.7, -1.4, 1.4, -1.57, -1.57, 0.7],
    [1.6, -1.1, 1.2, -1.67, -1.57, 1.6],
]

for payload in (0.0, 4.0):
    trajectory = armpace.plan(waypoints, robot.with_payload(payload))
    print(f"Carrying {payload:g} kg: {trajectory.duration:.2f} s")
