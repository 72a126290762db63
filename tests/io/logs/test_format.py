import numpy as np
import pytest

import armpace
from armpace import Body, Limits, Pose, Waypoint, load_log
from armpace.io.logs.format import robot_fields, waypoint_fields, waypoint_in
from armpace.io.logs.writer import LogWriter


@pytest.mark.parametrize("name", ["puma560", "panda", "so101"])
def test_the_robot_comes_back_to_the_last_bit(tmp_path, name):
    robot = armpace.load_robot(name, velocity_min=0, acceleration_min=-1 / 3).with_payload(
        Body(0.2, (0, 0.01, 0.1), (1e-3, 2e-3, 2e-3)), 0.1
    )
    LogWriter(tmp_path / "log", {"robot": robot_fields(robot), "settings": {}}, float).close()
    back = load_log(tmp_path / "log").robot
    assert np.array_equal(back.model, robot.model)
    assert np.array_equal(back.limits.table, robot.limits.table)
    assert (back.name, back.limits.names) == (robot.name, robot.limits.names)


def test_waypoints_come_back_to_the_last_bit(tmp_path):
    pose = Pose([0.1, 0.2, 0.3], rpy=[0.4, 0.5, 0.6])
    header = {"robot": robot_fields(armpace.Robot("", Limits(1, 1))), "settings": {}}
    writer = LogWriter(tmp_path / "log", header, float)
    for given in (Waypoint(pose, line=1e-3, stop=np.True_, payload=Body(2, (0, 0, 0.1))), Pose([1, 2, 3])):
        writer.write("sample", waypoint_fields(given))
    assert writer.close() == 0
    waypoint, point = map(waypoint_in, load_log(tmp_path / "log").of("sample"))
    assert np.array_equal(waypoint.position.matrix, pose.matrix)
    assert (waypoint.line, waypoint.stop, waypoint.payload.centre[2]) == (1e-3, True, 0.1)
    assert (point.oriented, point.position.tolist()) == (False, [1, 2, 3])
