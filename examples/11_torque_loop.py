"""Follow a least-time plan by torque, with a payload that the controller knows nothing of."""

import armpace

robot = armpace.load_robot("ur5", acceleration=1000, torque=[45, 85, 35, 8, 8, 8])
path = [
    [0.0, -0.9, 1.6, -2.27, -1.57, 0.0],
    [0.3, -1.4, 1.4, -1.57, -1.57, 0.3],
    [1.1, -1.5, 1.3, -1.37, -1.57, 1.1],
    [1.6, -1.1, 1.2, -1.67, -1.57, 1.6],
]
trajectory = armpace.retime(path, robot)

for scaling in ("none", "weigh"):
    tracker = armpace.Tracker(trajectory, robot, period=0.001, scaling=scaling)
    run = armpace.simulate(tracker, robot.with_payload(2.0))
    print(f"{scaling}: {run.duration:.2f} s, and the tool strays {1000 * run.tool_error:.0f} mm")

# On an arm, call this once a period with what was measured, and apply the answer.
torque = tracker.step(position=path[0], velocity=[0.0] * 6)
print(torque.round(1), tracker.status)
