"""Follow a square seam with the tool, exactly, at no more than a welding speed."""

import armpace

robot = armpace.load_robot("ur5")
start = [0.0, -1.2, 1.5, -1.87, -1.57, 0.0]
tool = robot.pose(start)
corners = [(0.1, 0.0, 0.0), (0.1, 0.1, 0.0), (0.0, 0.1, 0.0), (0.0, 0.0, 0.0)]
seam = [start, *(armpace.Pose(tool.position + corner, quaternion=tool.quaternion) for corner in corners)]

for blend in (0.0, 0.002):  # m by which a corner may be cut; at 0 the tool has to stop there
    trajectory = armpace.retime(seam, robot, blend=blend, max_tool_speed=0.1)
    print(f"Corners within {1000 * blend:g} mm: {trajectory.duration:.2f} s")
