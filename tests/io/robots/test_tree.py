"""Arms with joints off the chain that mimic joints on it."""

import numpy as np
import pinocchio
import pytest
from numpy.testing import assert_allclose

from armpace import InputError, load_robot
from armpace.io.scene import load_scene

BALL = '<collision><geometry><sphere radius="0.01"/></geometry></collision>'
MASS = """<inertial><origin xyz="0.1 0 0.05"/><mass value="{}"/>
<inertia ixx="0.1" iyy="0.1" izz="0.1" ixy="0" ixz="0" iyz="0"/></inertial>"""


def joint(name, parent, leader=None, multiplier=-0.25, mass=0):
    """With its link, whose name is the joint's in capitals."""
    mimic = f'<mimic joint="{leader}" multiplier="{multiplier}" offset="0.3"/>' if leader else ""
    return f"""<link name="{name.upper()}">{BALL}{MASS.format(mass) if mass else ""}</link>
    <joint name="{name}" type="revolute"><parent link="{parent.upper()}"/><child link="{name.upper()}"/>
    <origin xyz="0.3 0 0.2"/><axis xyz="{"0 0 1" if name == "j1" else "0 1 0"}"/>
    <limit lower="-2" upper="2" velocity="1" effort="0"/>{mimic}</joint>"""


def fixed(link, parent, content=""):
    return f"""<link name="{link}">{content}</link>
    <joint name="to_{link}" type="fixed"><parent link="{parent.upper()}"/><child link="{link}"/></joint>"""


def load(folder, joints, *extras, mass=0, **options):
    chain = (joint(f"j{number + 1}", f"j{number}", mass=mass) for number in range(joints))
    (folder / "arm.urdf").write_text(
        f'<robot name="arm"><link name="J0">{BALL}</link>{"".join((*chain, *extras))}</robot>'
    )
    return load_robot(folder / "arm.urdf", acceleration=1, **options)


# Laid out as on ABB's IRB 6700 and IRB 6640, and FANUC's M-900iB.
TELESCOPING = joint("cylinder", "j1", "j2"), joint("piston", "cylinder", "j2")
TWO_ENDED = joint("cylinder", "j1", "j2"), joint("piston", "j2", "j2")
PARALLEL = *TWO_ENDED, joint("crank", "j2", "j3", -1), joint("bar", "j3", "j3", 1)
FINGERS = joint("left", "j6"), joint("right", "j6", "left", -1)


@pytest.mark.parametrize(
    ("joints", "extras", "tip"),
    [
        (6, (*TELESCOPING, fixed("tool0", "j6")), "tool0"),
        (6, TWO_ENDED, "J6"),
        (6, PARALLEL, "J6"),
        (6, (*PARALLEL, *FINGERS), "J6"),
        (6, (*FINGERS, fixed("left_tcp", "left")), "J6"),
        (6, (joint("cable", "j0", "j1"),), "J6"),
        (2, (*TWO_ENDED, fixed("tool0", "j2")), "tool0"),
    ],
)
def test_the_default_tip_is_beyond_a_balancer_and_before_the_fingers(tmp_path, caplog, joints, extras, tip):
    robot = load(tmp_path, joints, *extras)
    assert robot.limits.names == tuple(f"j{number + 1}" for number in range(joints))
    assert robot.sources[0].endswith(f"up to the link {tip}")
    assert not caplog.text


@pytest.mark.parametrize(
    ("extras", "options", "message"),
    [
        ((joint("level", "j3", "j2"), joint("j4", "level")), {}, "level mimics j2, and coupled"),
        ((joint("level", "j3", "j2"), fixed("tcp", "level")), {}, "level mimics j2, and coupled"),
        ((joint("level", "j3", "j2"),), {"tip": "LEVEL", "locked": {"level": 0}}, "level mimics j2, and"),
        ((joint("level", "j3", "j2"),), {}, "the arm's end is unclear"),
        ((joint("jaw", "j3", "j3").replace("revolute", "fixed"),), {}, "the arm's end is unclear"),
        ((joint("drive", "j3"), joint("jaw", "drive", "drive")), {}, "the arm's end is unclear"),
    ],
)
def test_a_coupling_that_may_move_the_tool_is_refused(tmp_path, extras, options, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, 3, *extras, **options)


def test_a_balancers_mass_rides_where_it_is_with_its_leader_at_zero(tmp_path, caplog):
    robot = load(tmp_path, 6, joint("cylinder", "j1", "j2", mass=7), mass=2)
    assert "torque is approximate: the 7 kg on the mimic joints cylinder" in caplog.text
    model = pinocchio.buildModelFromUrdf(str(tmp_path / "arm.urdf"))
    indices = [model.joints[model.getJointId(name)].idx_v for name in robot.limits.names]
    state, whole = np.random.default_rng(0).uniform(-1, 1, (3, 6)), np.zeros((3, 7))
    whole[0], whole[:, indices] = 0.3, state
    assert_allclose(robot.torque(*state), pinocchio.rnea(model, model.createData(), *whole)[indices])


@pytest.mark.parametrize("locked", [{}, {"cylinder": 0.0}])
def test_no_route_is_proved_with_a_shape_that_a_mimic_joint_moves(tmp_path, locked):
    extras = joint("cylinder", "j1", "j2"), joint("rod", "j1", "cylinder"), fixed("cap", "rod", BALL)
    robot, moved = load(tmp_path, 6, *extras, locked=locked), ["CYLINDER", "ROD", "cap"]
    for name in moved:
        with pytest.raises(InputError, match=f"the shape of {name} is unknown: mimic joints move"):
            load_scene({"omit": [other for other in moved if other != name]}, robot)
    assert len(load_scene({"omit": moved}, robot).shapes) == 7


def test_a_balancer_whose_leader_is_locked_keeps_its_shape(tmp_path):
    assert len(load_scene(None, load(tmp_path, 6, *TWO_ENDED, locked={"j2": 0.5})).shapes) == 9
