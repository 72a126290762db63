import re

import numpy as np
import pytest
import yaml
from typer.testing import CliRunner

from armpace import InputError, load_robot
from armpace.cli.main import app
from armpace.io.report.figure import describe_figure
from armpace.io.scene import load_scene
from tests.kinematics.arms import from_toml
from tests.planner.routing.gantry import write_boxes

# As in Universal Robots' description, the name must be given and the default type does not exist.
TOP = """<robot xmlns:xacro="http://wiki.ros.org/xacro" name="$(arg name)">
  <xacro:arg name="name" default="stick"/>
  <xacro:arg name="type" default="none"/>
  <xacro:arg name="slow" default="false"/>
  <xacro:include filename="$(find stick_description)/urdf/macro.xacro"/>
  <xacro:stick limits="${xacro.load_yaml('$(find stick_description)/config/$(arg type)/limits.yaml')}"/>
</robot>"""
MACRO = """<robot xmlns:xacro="http://wiki.ros.org/xacro">
  <xacro:include filename="parts/link.xacro"/>
  <xacro:include filename="absent.xacro" optional="true"/>
  <xacro:macro name="stick" params="limits">
    <xacro:part name="foot" mesh="package://stick_description/cube.obj"/>
    <xacro:part name="rod" mesh="file://$(find stick_description)/cube.obj"/>
    <joint name="swing" type="revolute"><parent link="foot"/><child link="rod"/><origin xyz="0 0 ${2 * 3}"/>
      <limit lower="${-limits.range}" upper="${limits.range}" effort="0"
             velocity="${1 if '$(arg slow)' == 'true' else 2}"/></joint>
    <drake:note text="$${kept}"/>
  </xacro:macro>
</robot>"""
LINK = """<robot><xacro:macro name="part" params="name mesh"><link name="${name}">
  <collision><geometry><mesh filename="${mesh}"/></geometry></collision></link></xacro:macro></robot>"""
ARGS = {"name": "mine", "type": "short"}


@pytest.fixture(autouse=True)
def without_ros(monkeypatch):
    for variable in ("ROS_PACKAGE_PATH", "AMENT_PREFIX_PATH"):
        monkeypatch.delenv(variable, raising=False)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def package(folder, degrees=90):
    write(folder / "package.xml", "<package><name>stick_description</name></package>")
    write(folder / "urdf/macro.xacro", MACRO)
    write(folder / "urdf/parts/link.xacro", LINK)
    write(folder / "config/short/limits.yaml", f"range: !degrees {degrees}")
    write_boxes(folder / "cube.obj", ((0, 0, 0), (1, 1, 1)))


def load(path, **options):
    return load_robot(path, **{"acceleration": 1, "xacro_args": ARGS} | options)


def assert_whole(robot):
    assert (robot.name, robot.limits.position_max[0]) == ("mine", np.pi / 2)
    assert robot.pose([0]).position.tolist() == [0, 0, 6]
    assert [len(shape.form.triangles) for shape in load_scene(None, robot).shapes] == [12, 12]
    assert not describe_figure(robot, None, np.zeros((1, 1)))["sketched"]


@pytest.mark.parametrize(
    ("top", "folder", "variable", "given"),
    [
        ("Clone/urdf/arm.urdf.xacro", "Clone", None, None),
        ("cell/arm.xacro", "stick_description", None, None),
        ("src/cell/urdf/arm.urdf", "src/vendor/Clone", None, None),
        ("cell/arm.xacro", "far/vendor/Clone", "ROS_PACKAGE_PATH", "far"),
        ("cell/arm.xacro", "far/share/stick_description", "AMENT_PREFIX_PATH", "far"),
        ("cell/arm.xacro", "far/vendor/Clone", None, "far"),
        ("cell/arm.xacro", "far/Clone", None, "far/Clone"),
    ],
)
def test_packages_and_their_meshes_are_found(
    tmp_path, monkeypatch, caplog, capsys, top, folder, variable, given
):
    package(tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    if variable:
        monkeypatch.setenv(variable, given)
    write(tmp_path / top, TOP)
    assert_whole(load(top, packages=None if variable else given))
    assert (caplog.text, *capsys.readouterr()) == ("", "", "")


def test_a_package_that_the_workspace_ignores_is_passed_over(tmp_path):
    package(tmp_path / "src/a_backup/Clone", degrees=10)
    write(tmp_path / "src/a_backup/COLCON_IGNORE", "")
    package(tmp_path / "src/Clone")
    assert_whole(load(write(tmp_path / "src/cell/arm.xacro", TOP)))


@pytest.mark.parametrize(
    "address",
    [
        "$(find stick_description)/cube.obj",
        "package://stick_description/cube.obj",
        "package://Clone(1)/cube.obj",
        "package://cube.obj",
        "package:///cube.obj",
    ],
)
def test_a_plain_urdfs_meshes_are_found_in_the_same_way(tmp_path, address):
    package(tmp_path / "Clone(1)")
    shape = f'<collision><geometry><mesh filename="{address}"/></geometry></collision>'
    text = f"""<robot name="a"><link name="b">{shape}</link><link name="c">{shape}</link>
    <joint name="d" type="continuous"><parent link="b"/><child link="c"/></joint></robot>"""
    robot = load(write(tmp_path / "Clone(1)/urdf/arm.urdf", text), xacro_args={}, velocity=1)
    assert len(load_scene(None, robot).shapes) == 2


def test_one_load_leaves_nothing_for_the_next(tmp_path):
    top, arguments = write(tmp_path / "cell/arm.xacro", TOP), dict(ARGS)
    for degrees in (90, 45):
        package(tmp_path / f"far{degrees}", degrees)
        robot = load(top, packages=[tmp_path / f"far{degrees}"], xacro_args=arguments)
        assert robot.limits.position_max[0] == np.radians(degrees)
    with pytest.raises(InputError, match=r"cannot find the package stick_description; .*`packages=`"):
        load(top)
    assert arguments == ARGS
    assert "!degrees" not in yaml.SafeLoader.yaml_constructors


def test_a_toml_file_gives_arguments_and_packages_which_the_caller_may_amend(tmp_path):
    package(tmp_path / "far/Clone")
    write(tmp_path / "cell/arm.xacro", TOP)
    text = """version = 1
    limits.acceleration = 1
    [urdf]
    file = "cell/arm.xacro"
    packages = ["far"]
    xacro_args = { name = "mine", type = "short", slow = true }"""
    assert_whole(robot := from_toml(tmp_path, text))
    assert robot.limits.velocity[0] == 1
    assert from_toml(tmp_path, text, xacro_args={"slow": False}).limits.velocity[0] == 2


def test_the_command_line_gives_them_too(tmp_path):
    package(tmp_path / "far")
    top = write(tmp_path / "cell/arm.xacro", TOP)
    options = "--acceleration 1 --xacro-arg name:=mine --xacro-arg type=short --packages"
    result = CliRunner().invoke(app, ["robot", str(top), *options.split(), str(tmp_path / "far")])
    assert "mine: 1 joints" in result.stdout
    assert "arm.xacro name:=mine type:=short, up to the link rod" in result.stdout


def test_a_urdf_with_expressions_but_no_macros_is_expanded(tmp_path):
    text = """<robot name="a"><link name="b"/><link name="c"/><joint name="d" type="revolute">
    <parent link="b"/><child link="c"/><limit upper="${pi}" velocity="1" effort="0"/></joint></robot>"""
    assert load(write(tmp_path / "arm.urdf", text), xacro_args={}).limits.position_max[0] == np.pi


def test_a_files_own_warning_is_a_notice_and_a_deprecation_is_not(tmp_path, caplog, capsys):
    package(tmp_path)
    text = TOP.replace("xacro.load", "load").replace("</robot>", "${xacro.warning('uncalibrated')}</robot>")
    load(write(tmp_path / "arm.xacro", text))
    (notice,) = caplog.messages
    assert notice.endswith("xacro says: warning: uncalibrated")
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("added", "arguments", "message"),
    [
        (
            "",
            {"type": "short"},
            'the argument name has no default; give it with `xacro_args={"name": "VALUE"}`',
        ),
        ("", {"name": "a"}, "limits.yaml, with type:=none: No such file"),
        ("", ARGS | {"slwo": True}, "unknown xacro argument 'slwo'; did you mean 'slow'?"),
        ("", ARGS | {"slow": None}, "the xacro argument slow must be text"),
        ("<xacro:gripper/>", ARGS, "unknown macro name: xacro:gripper"),
        ("<xacro:part/>", ARGS, "Undefined parameters [name,mesh]"),
        ("${length}", ARGS, "name 'length' is not defined"),
        ('<xacro:include filename="absent.xacro"/>', ARGS, "absent.xacro: No such file"),
        ('<xacro:include filename="entity.xacro"/>', ARGS, "entity.xacro: it declares XML entities"),
        ('<xacro:include filename="broken.xacro"/>', ARGS, "broken.xacro: mismatched tag: line 2"),
        ('<xacro:macro name="a"><xacro:a/></xacro:macro><xacro:a/>', ARGS, "calls itself without end"),
        ("${'a' * 9000000}", ARGS, "the URDF that it expands to is larger than 8 MB"),
        ("<lnik/>", ARGS, "did you mean 'link'?"),
    ],
)
def test_a_fault_is_named_on_one_line(tmp_path, added, arguments, message):
    package(tmp_path)
    write(tmp_path / "entity.xacro", '<!DOCTYPE robot [<!ENTITY a "b">]><robot/>')
    write(tmp_path / "broken.xacro", "<robot>\n<a></robot>")
    top = write(tmp_path / "arm.xacro", TOP.replace("</robot>", f"{added}</robot>"))
    with pytest.raises(InputError, match=rf"^\S*arm\.xacro: .*{re.escape(message)}.*\Z"):
        load(top, xacro_args=arguments)


def test_a_file_that_only_defines_a_macro_says_so(tmp_path):
    package(tmp_path)
    with pytest.raises(InputError, match="only defines a macro"):
        load(tmp_path / "urdf/macro.xacro", xacro_args={})
