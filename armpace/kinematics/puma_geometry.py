"""Recognising PUMA-type arms, which most six-axis industrial arms are.

Such an arm has six turning joints, with axes 2 and 3 parallel and the last three meeting in a point, the
wrist. Any offsets and twists are allowed.
"""

import numpy as np

from armpace.arrays import Floats
from armpace.kinematics.model import SLIDING, zero_frames

# In metres or radians. It lets in files that write 1.5708 for a right angle; descent then mends the answers.
MISALIGNMENT = 2e-5

# Rows of the geometry table, after the six axes. With all joints at zero, these are points in the base frame:
BASE, SHOULDER, ELBOW, WRIST = range(6, 10)
# And these are the wrist and the last two axes in the tool frame:
TOOL_WRIST, TOOL_AXIS_5, TOOL_AXIS_6 = range(10, 13)


def puma_geometry(model: Floats) -> Floats | None:
    """The table that the closed form takes, shape (13, 3), or None if the arm is not of this type."""
    if len(model) != 7 or model[:, SLIDING].any():
        return None
    frames = zero_frames(model)
    axes, points = frames[:6, :3, 2], frames[:6, :3, 3]
    across = np.eye(3) - axes[:, :, None] * axes[:, None, :]  # removes the part along each axis

    def off_axis(joint: int, vector: Floats) -> bool:
        return bool(np.linalg.norm(across[joint] @ vector) > MISALIGNMENT)

    if off_axis(1, axes[2]) or not all(off_axis(joint, axes[joint + 1]) for joint in (0, 3, 4)):
        return None
    wrist = np.linalg.solve(across[3:].sum(axis=0), np.einsum("nij,nj->i", across[3:], points[3:]))
    if any(off_axis(joint, wrist - points[joint]) for joint in (3, 4, 5)):
        return None
    if not (off_axis(1, points[2] - points[1]) and off_axis(2, wrist - points[2])):  # a limb has no length
        return None
    in_tool = np.array([wrist - frames[6, :3, 3], axes[4], axes[5]]) @ frames[6, :3, :3]
    return np.vstack((axes, points[:3], wrist, in_tool))
