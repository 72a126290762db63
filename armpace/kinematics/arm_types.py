"""Recognising the arms whose inverse kinematics has a closed form.

Both families with a closed form have six revolute joints, with axes 2 and 3 parallel. In a PUMA-type arm,
which most six-axis industrial arms are, the last three axes meet in a point, the wrist. In a UR-type arm
axis 4 is parallel to axes 2 and 3, and axes 5 and 6 meet. Any offsets and twists are allowed.

The closed forms themselves are in `branches.py`, so that describing an arm needs no numba.
"""

import numpy as np

from armpace.kinematics.model import prismatic_joints, zero_frames
from armpace.numerics.arrays import Floats

# m or rad. It admits files that write 1.5708 for a right angle; least squares then refines the answers.
MISALIGNMENT = 2e-5

# Rows of the geometry table. With all joints at zero, the first six are the axes' directions in the base
# frame. Then come a point on axis 1, a point on axis 2, and the point where the last two axes meet:
BASE, SHOULDER, WRIST = range(6, 9)
# The steps from the shoulder to axis 3, on to axis 4, and on to the wrist, which is none in a PUMA-type arm:
UPPER_ARM, FOREARM, WRIST_OFFSET = range(9, 12)
# And the wrist and the last two axes in the tool frame:
TOOL_WRIST, TOOL_AXIS_5, TOOL_AXIS_6 = range(12, 15)


def six_revolute(model: Floats) -> bool:
    """Whether the arm has six joints, all revolute."""
    return len(model) == 7 and not prismatic_joints(model).any()


def puma_geometry(model: Floats) -> Floats | None:
    """The table that the closed form takes, shape (15, 3), or None if the arm is not of this type."""
    return _geometry(model, spherical=True)


def ur_geometry(model: Floats) -> Floats | None:
    """The same table for a UR-type arm, or None."""
    return _geometry(model, spherical=False)


def _geometry(model: Floats, spherical: bool) -> Floats | None:
    if not six_revolute(model):
        return None
    frames = zero_frames(model)
    axes, points = frames[:6, :3, 2], frames[:6, :3, 3]
    across = np.eye(3) - axes[:, :, None] * axes[:, None, :]  # removes the part along each axis

    def off_axis(joint: int, vector: Floats) -> bool:
        return bool(np.linalg.norm(across[joint] @ vector) > MISALIGNMENT)

    parallel, meeting = ([2], [3, 4, 5]) if spherical else ([2, 3], [4, 5])
    if any(off_axis(1, axes[joint]) for joint in parallel):
        return None
    if not all(off_axis(joint, axes[joint + 1]) for joint in (0, 3, 4)):
        return None
    offsets = np.einsum("nij,nj->i", across[meeting], points[meeting])
    wrist = np.linalg.solve(across[meeting].sum(axis=0), offsets)
    if any(off_axis(joint, wrist - points[joint]) for joint in meeting):
        return None
    limbs = np.diff([points[1], points[2], wrist if spherical else points[3], wrist], axis=0)
    if not (off_axis(1, limbs[0]) and off_axis(2, limbs[1])):  # a limb has no length
        return None
    in_tool = np.array([wrist - frames[6, :3, 3], axes[4], axes[5]]) @ frames[6, :3, :3]
    return np.vstack((axes, points[:2], wrist, limbs, in_tool))
