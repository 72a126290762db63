import numpy as np
import pytest

from armpace import InputError, Pose, load_robot
from armpace.io.scene import load_scene
from armpace.kinematics.shapes import Mesh
from armpace.planner.routing.free_space import FreeSpace
from tests.kinematics.arms import arm, from_toml
from tests.planner.routing.gantry import GANTRY, RADIUS, gantry, scene, write_boxes

URDF = """<robot name="stick">
  <link name="foot"><collision><geometry><box size="1 1 0.1"/></geometry></collision></link>
  <link name="rod">{}</link>
  <joint name="swing" type="continuous"><parent link="foot"/><child link="rod"/><origin xyz="0 0 1"/></joint>
</robot>"""
COLLISION = '<collision><origin xyz="0.5 0 0"/><geometry>{}</geometry></collision>'


def stick(folder, rod):
    (folder / "stick.urdf").write_text(URDF.format(rod))
    return load_robot(folder / "stick.urdf", velocity=1, acceleration=1)


def read(folder, text, robot):
    (folder / "scene.toml").write_text(text)
    return load_scene(folder / "scene.toml", robot)


@pytest.mark.parametrize(
    "shape",
    [
        "[[box]]\nsize = [0.2, 0.6, 1]\nrpy = [0, 0, 90]",
        "[[sphere]]\nradius = 0.1\nposition = [0.2, 0, 0]",
        "[[cylinder]]\nradius = 0.1\nlength = 0.6\nrpy = [0, 90, 0]",
        "[[capsule]]\nradius = 0.1\nends = [[-0.5, 0.3, 0], [0.2, 0, 0]]",
        '[[mesh]]\nfile = "cube.obj"\nscale = 0.001\nposition = [0.1, 0, 0]',
        '[[mesh]]\nfile = "cube.obj"\nscale = [-0.0015, 0.001, 0.001]\ninside = "empty"',
        '[[mesh]]\nfile = "sheet.obj"',
    ],
)
def test_each_kind_of_shape_reaches_as_far_as_it_should(tmp_path, shape):
    write_boxes(tmp_path / "cube.obj", ((-200, -200, -200), (200, 200, 200)))
    write_boxes(tmp_path / "sheet.obj", ((0.3, -1, -1), (1, 1, 1)), faces=1)
    robot = gantry(tmp_path)
    space = FreeSpace(
        robot, read(tmp_path, f'version = 1\nangles = "deg"\nomit = ["base", "x"]\n{shape}', robot)
    )
    assert space.fault(np.array([0.3 + RADIUS + 1e-3, 0])) is None
    assert "ball touches" in space.fault(np.array([0.3 + RADIUS - 1e-3, 0]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("margin = 0", "begin the file with `version = 1`"),
        ("version = 2\nnovelty = 1", "version 2 and this armpace reads up to 1"),
        ("version = 1\nmargn = 0", "unknown key 'margn'; did you mean 'margin'"),
        ("version = 1\n[[boxes]]", "did you mean 'box'"),
        ("version = 1\n[[box]]\nsize = [1, 1, 1]\npositon = [0, 0, 0]", "box 1: .*did you mean 'position'"),
        ("version = 1\n[[box]]\nsize = [1, 1, 1]\nmargin = 0.1", "box 1: .*belongs before the first table"),
        ("version = 1\n[box]\nsize = [1, 1, 1]", r"headed \[\[box\]\]"),
        ("version = 1\n[[box]]\nsize = [1, 0, 1]", "box.size must be 3 lengths above zero"),
        ("version = 1\n[[sphere]]\nradius = 1\n[[sphere]]", "sphere 2: sphere.radius is missing"),
        ("version = 1\n[[sphere]]\nradius = nan", "sphere.radius must be a length"),
        ('version = 1\n[[sphere]]\nradius = 1\non = "elbow"', "did you mean 'elbow_joint'"),
        ('version = 1\n[[mesh]]\nfile = "none.stl"', "mesh 1: there is no mesh file"),
        ('version = 1\n[[mesh]]\nfile = "scene.toml"', "is not an STL, OBJ, DAE or PLY file"),
        (
            "version = 1\n[[sphere]]\nradius = 50\nposition = [400, 0, 0]",
            "400 m, which looks like millimetres",
        ),
        (
            "version = 1\n[[box]]\nsize = [1, 1, 1]\nrpy = [0, 0, 45]",
            "box.rpy holds 45 rad, which looks like",
        ),
        ("version = 1\nmargin = -1", "margin must be a length of zero or more"),
        ('version = 1\nignore = ["base", "tool"]', "ignore must list pairs"),
        ('version = 1\nignore = [["base", "elbow_jiont"]]', "did you mean 'elbow_joint'"),
        ('version = 1\nomit = ["bass"]', "did you mean 'base'"),
    ],
)
def test_a_fault_in_a_scene_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=f"scene.toml: .*{message}"):
        read(tmp_path, text, arm("ur5"))


def test_a_mesh_that_looks_like_millimetres_is_mentioned(tmp_path, caplog):
    write_boxes(tmp_path / "bin.obj", ((300, 0, 0), (500, 100, 100)))
    read(tmp_path, 'version = 1\n[[mesh]]\nfile = "bin.obj"', arm("ur5"))
    assert "bin.obj reaches 500 m from its origin" in caplog.text


def test_an_ignored_pair_may_touch(tmp_path):
    robot, post = gantry(tmp_path), [{"name": "post", "radius": 1}]
    assert (
        FreeSpace(robot, load_scene(scene(sphere=post, ignore=[["post", "ball"]]), robot)).fault(np.zeros(2))
        is None
    )


def test_an_arm_without_shapes_is_refused():
    with pytest.raises(InputError, match="puma560 has no collision shape for base, "):
        load_scene(None, arm("puma560"))


@pytest.mark.parametrize(
    ("rod", "message"),
    [
        ("", "no collision shape for swing"),
        ('<visual><geometry><sphere radius="1"/></geometry></visual>', "rod is unknown: .*no <collision>"),
        (
            COLLISION.format('<sphere radius="big"/>'),
            "rod is unknown: .*radius of a <sphere> must be a number",
        ),
        (
            COLLISION.format('<mesh filename="package://stick/rod.obj"/>'),
            "rod: cannot find package://stick/rod.obj",
        ),
    ],
)
def test_a_link_whose_shape_is_missing_is_refused_unless_omitted(tmp_path, rod, message):
    robot = stick(tmp_path, rod)
    with pytest.raises(InputError, match=message):
        load_scene(None, robot)
    assert [shape.name for shape in load_scene({"omit": ["swing"]}, robot).shapes] == ["foot"]


def test_a_urdfs_meshes_are_found_in_packages_and_placed(tmp_path):
    (tmp_path / "src" / "stick").mkdir(parents=True)
    write_boxes(tmp_path / "src" / "stick" / "rod.obj", ((0, 0, 0), (1, 1, 1)))
    robot = stick(tmp_path, COLLISION.format('<mesh filename="package://stick/rod.obj" scale="1 2 3"/>'))
    rod = read(tmp_path, 'version = 1\npackages = ["src"]\nomit = ["tool"]', robot).shapes[1]
    assert isinstance(rod.form, Mesh)
    np.testing.assert_allclose(rod.form.vertices.max(axis=0) + rod.placement[:3, 3], [1.5, 2, 4])


@pytest.mark.parametrize(
    ("options", "sign"),
    [({"payload": 1}, "carries a tool or payload"), ({"tool": Pose([0, 0, 0.2])}, "0.20 m beyond")],
)
def test_a_tool_needs_a_shape(options, sign):
    robot = load_robot("ur5", **options)
    with pytest.raises(InputError, match=sign):
        load_scene(None, robot)
    load_scene({"omit": ["tool"]}, robot)
    fitted = load_scene({"sphere": [{"on": "tool", "radius": 0.01}]}, robot).shapes[-1]
    np.testing.assert_allclose(fitted.placement, robot.pose(np.zeros(6)).matrix, atol=1e-12)


def test_a_robot_file_holds_no_obstacles(tmp_path):
    with pytest.raises(InputError, match="ball needs `on`"):
        from_toml(tmp_path, GANTRY.replace('on = "y", ', ""))
