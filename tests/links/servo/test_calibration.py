import math

import numpy as np
import pytest

from armpace import InputError, Limits
from armpace.connect import parse_link_config
from armpace.links.servo.calibration import load_calibration
from tests.links.servo.rig import ARM, SO101, Rig, saved


def ids(limits, path, **settings):
    return parse_link_config("sim", limits, "feetech", calibration=path, **settings).ids


def test_joints_find_their_motors_by_name_by_order_or_by_id(tmp_path):
    path = saved(tmp_path)
    assert ids(ARM, path) == [1, 2, 3, 4, 5]
    assert ids(Limits(1, [1, 1], names=["gripper", "elbow_flex"]), path) == [6, 3]
    assert ids(Limits([1] * 5, 1), path) == [1, 2, 3, 4, 5]
    assert ids(Limits([1] * 6, 1), path) == [1, 2, 3, 4, 5, 6]
    assert ids(Limits([1] * 2, 1), path, servo_ids=[4, 2]) == [4, 2]


@pytest.mark.parametrize("limits", [Limits([1] * 4, 1), Limits([1] * 5, 1, names=[*ARM.names[:4], "wrist"])])
def test_another_robot_is_refused(tmp_path, limits):
    with pytest.raises(InputError, match=r"has the motors shoulder_pan.*`servo_ids=`"):
        ids(limits, saved(tmp_path))


@pytest.mark.parametrize("given", [True, False], ids=["file", "as stored in the servos"])
def test_angles_are_lerobots_degrees(tmp_path, given):
    rig, counts = Rig("feetech", np.zeros(5), ARM, calibration=saved(tmp_path)), [800, 3100, 2047, 1500, 4000]
    for servo, count in zip(rig.servos.values(), counts, strict=False):
        servo.shaft = count
    position = (rig.connect() if given else rig.connect(ids=None, motors=None)).status().position
    middles = [(motor["range_min"] + motor["range_max"]) / 2 for motor in SO101.values()][:5]
    degrees = (np.array(counts) - middles) * 360 / 4095
    assert np.degrees(position) == pytest.approx(degrees, abs=0.5 * 360 / 4096)


def test_limits_are_narrowed_to_the_calibrated_range(tmp_path):
    narrowed = parse_link_config("sim", ARM, "feetech", calibration=saved(tmp_path)).narrowed(ARM)
    elbow = (3080 - 900) / 2 * math.tau / 4096
    assert narrowed.position_max == pytest.approx([1.91986, 1.74533, elbow, 1.65806, 2.84121])
    assert narrowed.position_min[2] == pytest.approx(-elbow)
    assert (narrowed.names, narrowed.torque.tolist()) == (ARM.names, ARM.torque.tolist())


@pytest.mark.parametrize(
    ("motors", "message"),
    [
        ([], "must map the names"),
        ({"calib_mode": [], "homing_offset": []}, "old format"),
        ({"a": {key.replace("_min", "_mn"): 1 for key in SO101["gripper"]}}, "did you mean 'range_min'"),
        ({"a": 3}, "a needs a whole number as its id"),
        ({"a": SO101["gripper"] | {"range_min": 2.5}}, "a needs a whole number as its range_min"),
        ({"a": SO101["gripper"] | {"range_max": 100}}, "a has the range 2030 to 100"),
        ({"a": SO101["gripper"] | {"drive_mode": 2}}, "drive_mode 2"),
        ({"a": SO101["gripper"] | {"id": 254}}, "from 0 to 252"),
        ({"a": SO101["gripper"], "b": SO101["gripper"]}, "servo 6 is named twice"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, motors, message):
    with pytest.raises(InputError, match=f"follower.json is not a LeRobot calibration file: .*{message}"):
        load_calibration(saved(tmp_path, motors))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*none\.json"):
        load_calibration(tmp_path / "none.json")
