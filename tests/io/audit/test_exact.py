import numpy as np
import pytest

import armpace
from armpace.io.audit.exact import audit_pieces
from tests.kinematics.arms import TIPS, Reference, urdf_path

ROWS = [[0, -0.9, 3, 0, 1, 0], [2.7, -0.2, 2, 1, 0.2, 1], [-2.7, -1.2, 1, 0, -1, 2]]


@pytest.mark.slow
def test_peak_torque_and_tool_speed_are_pinocchios():
    name = "ur5_robot.urdf"
    robot = armpace.load_robot(urdf_path(name), tip=TIPS[name], acceleration=8, jerk=50)
    motion, reference = armpace.plan(ROWS, robot), Reference(name, robot)
    _, q, v, a, _ = motion.sample(np.union1d(motion.breakpoints, np.linspace(0, motion.duration, 2000)))
    torque = np.abs([reference.torque(*state) for state in zip(q, v, a, strict=True)]).max(axis=0)
    speed = max(np.linalg.norm(reference.jacobian(q)[:3] @ v) for q, v in zip(q, v, strict=True))
    findings = audit_pieces(motion, [None] * 3, robot, 10.0)
    assert findings.torque_utilisation == pytest.approx(torque / robot.limits.torque, abs=2e-4)
    assert findings.tool_speed_utilisation == pytest.approx(speed / 10, abs=2e-4)
