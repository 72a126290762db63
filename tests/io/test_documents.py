"""Robot, limits, scene and calibration files, as editors save them and as they go wrong."""

import json
import os

import pytest

from armpace import InputError, load_robot, load_waypoints
from armpace.io.documents import parse_json, parse_toml
from armpace.io.scene import load_scene
from armpace.io.yaml_documents import parse_yaml
from armpace.links.servo.calibration import load_calibration
from tests.kinematics.arms import urdf_path

ROBOT = 'version = 1\njoints = ["épaule"] # 90°\n[limits]\nvelocity = 2\nacceleration = 3\n'
LIMITS = "# rad/s²\njoint_limits:\n  épaule: {has_velocity_limits: true, max_velocity: 010}\n"
MOTOR = {"id": 1, "drive_mode": 0, "homing_offset": 0, "range_min": 0, "range_max": 9}
URDF = urdf_path("skewed.urdf").read_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_file_is_read_in_every_encoding(tmp_path, encoding, caplog):
    def saved(name, text):
        (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
        return tmp_path / name

    limits = load_robot(saved("a.toml", ROBOT), joint_limits=saved("a.yaml", LIMITS)).limits
    assert (limits.names, limits.velocity[0], limits.acceleration[0]) == (("épaule",), 10, 3)
    assert list(load_calibration(saved("a.json", json.dumps({"é": MOTOR}, ensure_ascii=False)))) == ["é"]
    scene = 'version = 1 # é\nmargin = 0.25\nomit = ["base", "j1", "j2", "j3", "j4", "j5", "j6", "tool"]'
    assert load_scene(saved("s.toml", scene), load_robot("puma560")).margin == 0.25
    robot = load_robot(saved("a.urdf", URDF.replace('"twist"', '"twisté"')), velocity=1, acceleration=1)
    assert "twisté" in robot.limits.names
    assert ("read as Windows-1252" in caplog.text) == (encoding == "cp1252")


PASTED = [
    f"```toml\n{ROBOT}```\n",
    ROBOT.replace(" = ", "\xa0=\xa0"),
    ROBOT.replace("= 2", '= "2"').replace("= 3", '= [" 3.0e0"]').replace("= 1", '= "1"'),
    ROBOT.replace("= 2", "\uff1d\u3000\uff12"),
    ROBOT.replace('"épaule"', "\u201cépaule\u201d"),
]


@pytest.mark.parametrize("text", PASTED)
def test_a_robot_file_as_it_is_pasted_reads_as_a_clean_one(tmp_path, text):
    (tmp_path / "a.toml").write_text(text, "utf-8")
    limits = load_robot(tmp_path / "a.toml").limits
    assert (limits.names, limits.velocity[0], limits.acceleration[0]) == (("épaule",), 2, 3)


@pytest.mark.parametrize("value", ['"2,5"', '"nan"', '""', '"1_0"'])
def test_quoted_text_that_is_no_plain_number_is_refused(tmp_path, value):
    (tmp_path / "a.toml").write_text(ROBOT.replace("= 2", f"= {value}"), "utf-8")
    with pytest.raises(InputError, match=r"limits\.velocity must hold only numbers"):
        load_robot(tmp_path / "a.toml")


def test_names_and_strings_stay_as_they_are_written(tmp_path):
    (tmp_path / "a.toml").write_text(ROBOT.replace("épaule", "1"), "utf-8")
    assert load_robot(tmp_path / "a.toml").limits.names == ("1",)
    assert parse_toml("a\xa0= '\uff11\xa0' # it's") == {"a": "\uff11\xa0"}
    assert parse_json('{"a,]": ["\uff11,}",\xa0\uff12,\n],}') == {"a,]": ["\uff11,}", 2]}


def laughs():
    levels = (f"a{level}: &a{level} [{f'*a{level - 1}, ' * 9}]" for level in range(1, 12))
    return "\n".join(["a0: &a0 [1]", *levels])


@pytest.mark.parametrize(
    ("parse", "text", "message"),
    [
        (parse_json, "[" * 33 + "]" * 33, "nested too deeply"),
        (parse_json, "[" * 100_000, "nested too deeply"),
        (parse_json, '{"a": {"b": 1, "b": 2}}', "given twice: 'b'"),
        (parse_json, "[,]", "not JSON"),
        (parse_json, "[1,,]", "not JSON"),
        (parse_json, "9" * 5000, "thousands of digits"),
        (parse_toml, "a = " + "[" * 40 + "]" * 40, "nested too deeply"),
        (parse_toml, "a = " + "[" * 100_000, "nested too deeply"),
        (parse_toml, "a" + ".a" * 100_000 + " = 1", "nested too deeply"),
        (parse_toml, "a = 1\na = 2\n", "in 'a = 2'; is a key given twice"),
        (parse_yaml, "[" * 33 + "]" * 33, "nested too deeply"),
        (parse_yaml, "[" * 100_000, "nested too deeply|nesting depth"),
        (
            parse_yaml,
            "- &a " + "[" * 20 + "]" * 20 + "\n- " + "[" * 20 + "*a" + "]" * 20,
            "nested too deeply",
        ),
        (parse_yaml, laughs(), "aliases stand for more than 100,000"),
        (parse_yaml, "&a [*a]", r"\*a names nothing that is complete"),
        (parse_yaml, "a: {b: 1}\nc: 1\na: 2", "line 3: a is given twice"),
        (parse_yaml, "a:\n\tb: 1", r"at line 2: '\\tb: 1'"),
        (parse_yaml, "!!python/name:os.getcwd", "not valid YAML"),
    ],
    ids=lambda value: getattr(value, "__name__", None) or value[:12],
)
def test_a_document_past_a_limit_is_refused(parse, text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_nesting_up_to_the_limit_and_merged_keys_are_read():
    nested = "[" * 32 + "]" * 32
    assert parse_json(nested) == parse_yaml(nested) == json.loads(nested)
    assert parse_yaml("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}")["b"] == {"x": 1, "y": 3}


@pytest.mark.parametrize(("name", "megabytes"), [("a.toml", 2), ("a.urdf", 8), ("a.csv", 256)])
def test_a_file_past_its_size_is_refused(tmp_path, name, megabytes):
    (path := tmp_path / name).touch()
    os.truncate(path, megabytes * 1_000_000 + 1)
    with pytest.raises(InputError, match=f"larger than {megabytes} MB"):
        load_waypoints(path, load_robot("ur5")) if name == "a.csv" else load_robot(path)
