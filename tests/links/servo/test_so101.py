"""Which calibrations of an SO-100 or SO-101 are believed, and what its motors can do."""

import math

import numpy as np
import pytest

from armpace import InputError, Limits, LinkError, load_robot, plan
from armpace.connect import parse_link_config
from armpace.links.servo.feetech import FEETECH
from armpace.links.servo.so101 import JOINTS, roles_of
from tests.kinematics.arms import Reference, positions, urdf_path
from tests.links.motions import wait_for_rest
from tests.links.servo.rig import ARM, SO101, Rig, saved

ZEROS = np.zeros(5)
ADVICE = r".*lerobot-calibrate.*`trust_calibration=True`"
# The ranges of the five joints, as calibrations published on GitHub have them. The last is an SO-100's.
PUBLIC = [
    [(746, 3477), (822, 3211), (901, 3110), (849, 3216), (135, 3984)],
    [(813, 3337), (776, 3128), (1038, 3254), (701, 2978), (111, 3980)],
    [(789, 3037), (948, 3296), (874, 3073), (828, 3129), (159, 3991)],
    [(666, 3367), (823, 3205), (850, 3054), (908, 3209), (143, 3968)],
    [(943, 3337), (775, 3266), (890, 3081), (652, 3222), (0, 4095)],
    [(758, 3447), (1360, 3746), (996, 3200), (577, 2913), (0, 4095)],
    [(865, 3280), (817, 3361), (852, 3047), (824, 3167), (0, 4095)],
    [(1070, 3135), (793, 3238), (873, 3084), (1052, 2977), (0, 4095)],
    [(701, 3381), (882, 3244), (888, 3088), (778, 3092), (28, 4065)],
    [(861, 3137), (965, 2947), (914, 3013), (833, 2959), (0, 4095)],
]


def file_with(folder, **ranges):
    changed = {
        name: SO101[name] | {"range_min": low, "range_max": high} for name, (low, high) in ranges.items()
    }
    return saved(folder, SO101 | changed)


def arm_with(path, file):
    """An arm whose servos hold a calibration, for a host that has the file too, or not."""
    rig = Rig("feetech", ZEROS, ARM, calibration=path, trust_calibration=True)
    rig.config = parse_link_config("sim", ARM, "feetech", calibration=path if file else None)
    return rig


def refused(rig, message):
    for attempt in rig.survey, rig.connect:
        with pytest.raises(LinkError, match=message):
            attempt()
    assert not list(rig.writes()) and not rig.powered()


@pytest.mark.parametrize("offset", [0, 85])
def test_a_new_arm_is_not_written_to_unless_it_is_trusted(offset):
    rig = Rig("feetech", ZEROS, ARM, factory=True)
    for servo in rig.servos.values():
        servo[FEETECH.offset] = offset
    refused(
        rig, rf"\(shoulder_pan\) holds its factory values \(homing offset {offset}, range 0 to 4095{ADVICE}"
    )
    rig.connect(trust_calibration=True)
    assert rig.powered() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("servo", range(1, 6))
@pytest.mark.parametrize("file", [True, False])
def test_one_replaced_servo_is_named(tmp_path, servo, file):
    rig = arm_with(saved(tmp_path), file)
    for register, value in (FEETECH.offset, 0), (FEETECH.least, 0), (FEETECH.greatest, 4095):
        rig.servos[servo][register] = value
    refused(rig, rf"servo {servo} of joint {servo} \({JOINTS[servo - 1]}\).* factory values{ADVICE}")


@pytest.mark.parametrize(
    ("joint", "ends", "says"),
    [
        ("wrist_flex", (1245, 2849), "141° where the joint travels 190°, as if the sweep missed an end"),
        ("shoulder_pan", (1720, 2418), "61° where the joint travels 220°"),
        ("shoulder_lift", (850, 2800), "171° where .* missed an end"),
        ("elbow_flex", (0, 4095), "360° where .* wrapped"),
        ("shoulder_lift", (3, 4090), "359° where .* wrapped"),
        ("wrist_roll", (2046, 3171), "99° where the joint travels 320°"),
    ],
)
def test_an_implausible_range_is_refused_in_a_file_and_in_the_servos(tmp_path, joint, ends, says):
    path = file_with(tmp_path, **{joint: ends})
    message = rf"{joint}\)? has the range {ends[0]} to {ends[1]}, which is {says}{ADVICE}"
    with pytest.raises(InputError, match=rf"follower\.json: .*{message}"):
        parse_link_config("sim", ARM, "feetech", calibration=path)
    refused(arm_with(path, file=False), message)
    assert (
        Rig("feetech", ZEROS, ARM, calibration=path, trust_calibration=True).connect().status().position.size
        == 5
    )


@pytest.mark.parametrize("ranges", PUBLIC)
@pytest.mark.parametrize("file", [True, False])
def test_public_calibrations_pass_and_bound_the_plan(tmp_path, ranges, file):
    rig = arm_with(file_with(tmp_path, **dict(zip(JOINTS, ranges, strict=False))), file)
    half = np.ptp(ranges, axis=1)[:4] * math.pi / 4096
    assert rig.survey().limits.position_max[:4] == pytest.approx(np.minimum(half, ARM.position_max[:4]))
    assert rig.connect().status().position == pytest.approx(ZEROS, abs=0.001)


def test_a_cautious_sweep_gets_a_notice_and_a_full_one_none(tmp_path):
    full = arm_with(file_with(tmp_path, wrist_roll=(135, 3984)), file=True).survey()
    assert (full.notices, full.limits.position_max[4]) == ([], ARM.position_max[4])
    short = arm_with(file_with(tmp_path, wrist_roll=(135, 3984), shoulder_pan=(1070, 3135)), file=True)
    assert "(shoulder_pan) spans 181° of a travel of 220°" in short.survey().notices[0]


@pytest.mark.parametrize("file", [True, False])
def test_a_roll_that_was_not_measured_keeps_clear_of_its_stops(tmp_path, file):
    def reach(**changes):
        limits = rig.survey(**changes).limits
        return np.degrees([limits.position_min[4], limits.position_max[4]])

    rig = arm_with(saved(tmp_path), file)
    assert reach() == pytest.approx([-140, 140])
    assert "(wrist_roll)" in rig.survey().notices[0] and "within 140°" in rig.survey().notices[0]
    assert reach(trust_calibration=True) == pytest.approx([-157.2, 162.8], abs=0.05)
    rig.servos[5].shaft += 155 * 4096 / 360
    assert reach() == pytest.approx([-140, 155], abs=0.1)


def test_a_file_may_give_the_roll_an_offset_of_zero(tmp_path):
    path = saved(tmp_path, SO101 | {"wrist_roll": SO101["wrist_roll"] | {"homing_offset": 0}})
    assert arm_with(path, file=True).connect().status().position.size == 5


@pytest.mark.parametrize(
    ("robot", "names", "roles"),
    [
        ("kiwi", [f"arm_{name}_joint" for name in JOINTS], JOINTS),
        ("part", JOINTS[1:4], JOINTS[1:4]),
        ("so101", JOINTS[3:5], JOINTS[3:5]),
        ("so101_new_calib", "123456", JOINTS),
        ("so_arm100", ["Rotation", "Pitch", "Elbow", "Wrist_Pitch", "Wrist_Roll"], JOINTS[:5]),
        ("SO_5DOF_ARM100_8j_URDF", "abcde", JOINTS[:5]),
        ("ur5", ["shoulder_pan_joint", "shoulder_lift_joint", "elbow_joint", "a", "wrist_roll"], [None] * 5),
        ("torso100", "abcde", [None] * 5),
    ],
)
def test_an_arm_is_known_by_its_name_or_its_joints(robot, names, roles):
    assert roles_of(robot, list(names)) == list(roles)


def test_bare_limits_are_known_by_the_names_in_the_file(tmp_path):
    with pytest.raises(InputError, match="elbow_flex has the range 0 to 4095"):
        parse_link_config(
            "sim", Limits([1] * 5, 1), "feetech", calibration=file_with(tmp_path, elbow_flex=(0, 4095))
        )


@pytest.mark.parametrize(("name", "tip"), [("so100.urdf", "gripper"), ("so101.urdf", "gripper_frame_link")])
def test_the_makers_urdfs_are_checked_and_another_zero_is_noticed(name, tip):
    limits = load_robot(urdf_path("so101.urdf").with_name(name), tip=tip, acceleration=5).limits
    refused(Rig("feetech", ZEROS, limits, factory=True), "factory values")
    notices = Rig("feetech", ZEROS, limits).survey().notices
    assert any("(shoulder_lift) the range 0.00 to 3.50" in each for each in notices) == (name == "so100.urdf")


def test_other_arms_are_not_refused():
    unknown = Rig("feetech", ZEROS, Limits([1] * 5, 1), factory=True)
    assert "hold their factory values" in unknown.survey().notices[0]
    assert unknown.connect().status().position.size == 5
    koch = Rig("dynamixel", ZEROS, ARM, factory=True)
    assert (koch.survey().notices, koch.connect().status().position.size) == ([], 5)


def volts(reference, q, v, a):
    """From Pinocchio on the maker's URDF, and the datasheet: at 6 V, 16.5 kg·cm or 0.238 s for 60°."""
    torque = reference.torque(q, v, a) + 0.028 * a + 0.052 * np.sign(v.round(9))
    return 6 * (torque / (16.5 * 0.0980665) + v / (math.radians(60) / 0.238))


@pytest.mark.slow
def test_the_built_in_arm_uses_all_of_5_volts_and_no_more():
    robot = load_robot("so101")
    reference, lift = Reference("so101.urdf", robot), [[0, 1.7, -1.5, 0, 0], [0, -1.7, -1.5, 0, 0]]
    motion = plan([*lift, *positions(robot, 12)], robot).sample_at_rate(200)
    peak = max(np.abs(volts(reference, *state)).max() for state in zip(*motion[1:4], strict=True))
    assert 4.9 < peak <= 5.001  # the file's constants have five figures


def test_the_built_in_arm_can_hold_and_reach_every_corner_of_its_range():
    robot = load_robot("so101")
    reference, ends = Reference("so101.urdf", robot), robot.limits.table[[0, 4]].T
    corners = np.array(np.meshgrid(*ends)).reshape(5, -1).T
    poses = [*corners, *positions(robot, 500), [0, 1.4, -1.4, 0, 0]]
    assert max(np.abs(volts(reference, q, ZEROS, ZEROS)).max() for q in poses) < 3.5
    assert plan(corners, robot, search="none").waypoints == pytest.approx(corners)


@pytest.mark.slow
def test_simulated_servos_keep_up_with_the_built_in_arm_and_not_with_a_plan_for_stall_torque():
    def furthest_behind(planned_for):
        rig = Rig("feetech", [0, 1.7, -1.5, 0, 0], ARM, following_error=math.inf)
        link, behind = rig.connect(), 0.0
        motion = plan([link.status().position, [0, -1.7, -1.5, 0, 0]], planned_for)
        assert link.replace(link.now() + 0.01, motion, 0)
        while link.now() < motion.duration:
            rig.servos[2].load = reference.torque(link.status().position, ZEROS, ZEROS)[1]
            rig.clock.sleep(0.01)
            behind = max(behind, link.status().following_error)
        wait_for_rest(link, rig.clock)
        return behind

    robot = load_robot("so101")
    reference, own_lag = Reference("so101.urdf", robot), 3.14**2 / (2 * 38.96) + 3.14 * 0.04
    assert furthest_behind(robot) < own_lag < furthest_behind(Limits([3.14] * 5, 5.0))
