import re
from importlib.resources import files

import numpy as np
import pytest

import armpace
from armpace.io.report.save import SCRIPTS
from tests.io.report.pages import reported, swing

PUMA = armpace.load_robot("puma560")


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"path": "report.csv"}, "a report ends in .html"),
        ({"path": "missing/report.html"}, "there is no folder"),
        ({"path": PUMA}, "must be given by its path"),
        ({"motion": swing(2)}, "the motion has 2 joints, and puma560 has 6"),
        ({"motion": [[0] * 6]}, "got list"),
        ({"motion": swing(6, 1e200)}, "piece 1 of the motion holds values too large to draw"),
        ({"robot_or_limits": "puma560"}, "expected armpace.Limits or a robot"),
        ({"payloads": [1]}, "one entry for each of 2 waypoints"),
        ({"max_tool_speed": float("nan")}, "a finite number, above zero"),
        ({"max_tool_speed": 1, "robot_or_limits": PUMA.limits}, "needs the arm's geometry"),
        ({"scene": "shelf.toml", "robot_or_limits": PUMA.limits}, "a scene is drawn with"),
        ({"payloads": [1, None], "robot_or_limits": PUMA.limits}, "has no masses"),
        ({"scene": "missing.toml"}, "missing.toml"),
    ],
)
def test_bad_input_is_named_and_leaves_the_old_page(tmp_path, monkeypatch, changes, complaint):
    monkeypatch.chdir(tmp_path)
    (old := tmp_path / "report.html").write_text("old")
    with pytest.raises(armpace.InputError, match=complaint):
        armpace.save_report(**{"motion": swing(6), "path": old, "robot_or_limits": PUMA} | changes)
    assert list(tmp_path.iterdir()) == [old] and old.read_text() == "old"


def test_bare_limits_give_no_figure_and_no_torque(tmp_path):
    page = reported(tmp_path, swing(6), PUMA.limits)
    assert page["figure"] is None and not {"torque", "tool_speed"} & page["traces"].keys()
    assert page["limits"]["torque"] == [None] * 6


def test_a_motion_of_no_duration_has_a_page(tmp_path):
    page = reported(tmp_path, armpace.Trajectory([0], np.zeros((1, 4, 6)), [0]), PUMA)
    assert page["time"].tolist() == [0] and page["max_velocity"] is None


def test_every_script_is_in_the_page_and_none_parses_markup():
    assets = (files("armpace.io.report") / "assets").iterdir()
    scripts = {
        asset.name.removesuffix(".js"): asset.read_text("utf-8") for asset in assets if ".js" in asset.name
    }
    assert scripts.keys() == set(SCRIPTS)
    assert not re.search(
        r"innerHTML|outerHTML|insertAdjacentHTML|document\.write|eval\(", "".join(scripts.values())
    )
