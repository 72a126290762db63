import numpy as np

import armpace
from armpace.core.constraints import constraints_of
from armpace.planner.override.redirect import quickest_stop
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import parse_waypoint


def test_there_is_no_stop_where_the_arm_cannot_be_held():
    robot, level = armpace.load_robot("ur5", torque=[150, 20, 150, 28, 28, 28]), np.zeros(6)
    spec = MotionSpec.of(robot)
    constraints = constraints_of(parse_waypoint([0, -np.pi / 2, 0, 0, 0, 0], None, spec, "upright"))
    assert abs(robot.torque(level)[1]) > 20
    assert quickest_stop(np.array([level, level + 0.1, level]), constraints, spec) is None
