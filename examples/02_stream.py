"""Plan waypoints one at a time, as they arrive, and take each segment once it is final."""

import armpace

limits = armpace.Limits(velocity=[2.0, 2.0], acceleration=8.0, jerk=60.0)
planner = armpace.Planner(limits, start=[0.0, 0.0], lookahead=2)

segments = []
for waypoint in ([1.0, 0.4], [1.6, 1.2], [1.0, 2.0], [0.0, 1.5]):
    segments += planner.push(waypoint)
    print(f"Segments that are final, knowing {waypoint}: {len(segments)}")
segments += planner.finish()  # the rest, which end at rest

print(f"All {len(segments)} take {armpace.Trajectory.join(segments).duration:.2f} s.")
