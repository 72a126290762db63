"""`armpace report`, and `--report` on the commands that make a motion."""

import os
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import armpace
from armpace.cli.main import app
from armpace.sim.record import load_record
from tests.io.report.pages import content_of, swing
from tests.paths import PUMA_TABLE
from tests.planner.routing.gantry import GANTRY, POST_SCENE


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(PUMA_TABLE, "points.csv")
    armpace.save_trajectory(swing(6), "motion.json", payloads=[2, None])


def command(line, robot="puma560"):
    return CliRunner().invoke(app, [*line.split(), *(["--robot", robot] if robot else [])])


def page_of(line, robot="puma560"):
    result = command(f"{line} --report page.html", robot)
    assert result.exit_code == 0, result.output
    return content_of(Path("page.html"))


@pytest.mark.parametrize("line", ["plan points.csv", "retime points.csv --blend 0.05 --grid 100"])
@pytest.mark.slow
def test_the_page_shows_the_motion_that_was_written(line):
    page = page_of(f"{line} -o out.json")
    motion = armpace.load_trajectory("out.json")
    assert page["traces"]["position"] == pytest.approx(motion.sample(page["time"]).position, abs=1e-6)
    assert (page["title"], page["time"][-1], page["waypoints"]) == ("points.csv", motion.duration, 7)
    assert 0.99 < page["traces"]["use"].max() < 1.0005 and page["max_velocity"]


@pytest.mark.slow
def test_several_tables_get_a_page_each():
    Path("short.csv").write_text("\n".join(PUMA_TABLE.read_text().splitlines()[:4]))
    assert "--report needs {name}" in command("plan points.csv short.csv --report page.html").output
    assert command("plan points.csv short.csv --report {name}.html").exit_code == 0
    assert [content_of(Path(name))["waypoints"] for name in ("points.html", "short.html")] == [7, 1]


@pytest.mark.slow
def test_a_route_is_shown_among_its_obstacles():
    Path("gantry.toml").write_text(GANTRY)
    Path("scene.toml").write_text(POST_SCENE)
    solids = page_of("route scene.toml --start -0.8,0 --goal 0.8,0 --timeout 300", "gantry.toml")["figure"][
        "solids"
    ]
    assert [solid["radius"] for solid in solids if solid["link"] is None] == [0.3]


@pytest.mark.slow
def test_a_simulation_shows_what_the_arm_did_and_how_far_it_strayed():
    page = page_of("simulate motion.json --rate 100 --real-payload 4")
    assert page["simulation"]["finished"] and page["payloads"] == [4]
    assert page["traces"]["path_error"].max() > 1e-4 and "jerk" not in page["traces"]
    assert page["traces"]["velocity"].max() == pytest.approx(0.1, rel=0.2)


def test_a_saved_trajectory_gets_a_page_beside_it_with_its_payloads():
    result = command("report motion.json --max-tool-speed 0.5")
    assert (result.exit_code, result.output) == (0, "Wrote motion.html.\n")
    page = content_of(Path("motion.html"))
    assert (page["title"], page["payloads"], page["max_tool_speed"]) == ("motion.json", [2], 0.5)


@pytest.mark.slow
def test_a_run_needs_no_log_and_shows_what_the_arm_recorded_with_its_payloads():
    rows = ["j1,j2,j3,j4,j5,j6,payload", "0,0,0,0,0,0,", "0,.001,0,0,0,0,3", "0,0,0,0,0,0,"]
    Path("pick.csv").write_text("\n".join(rows))
    page = page_of("run pick.csv --port sim --record record.json")
    record, puma = load_record("record.json").trajectory, armpace.load_robot("puma560")
    assert page["traces"]["position"] == pytest.approx(record.sample(page["time"]).position, abs=2e-6)
    ends = [robot.torque(np.zeros(6)) for robot in (puma, puma.with_payload(3))]
    assert page["traces"]["torque"][[0, -1]] == pytest.approx(np.array(ends), abs=0.01)
    assert (page["title"], page["run"]["waypoints_reached"], page["run"]["warning"]) == ("pick.csv", 2, "")
    assert page["run"]["rounds"]["labels"][:, 0].max() == 2
    assert {path.suffix for path in Path().iterdir()} == {".csv", ".json", ".html"}


@pytest.mark.slow
def test_a_run_that_fails_has_a_page_and_so_has_its_log_with_no_robot_named():
    os.mkfifo("pipe")
    rows = "0,0,0,0,0,0\n.001,0,0,0,0,0\n1,2\n"
    threading.Thread(target=Path("pipe").absolute().write_text, args=[rows], daemon=True).start()
    result = command("run pipe --port sim --log run.jsonl --report page.html")
    assert result.exit_code == 1 and "line 3" in result.output.splitlines()[-1]
    assert command("report run.jsonl", robot=None).exit_code == 0
    live, later = (content_of(Path(name)) for name in ("page.html", "run.html"))
    assert "line 3" in live["run"]["warning"]
    assert live["traces"]["position"][-1, 0] == pytest.approx(0.001, abs=1e-6)
    assert np.array_equal(live["traces"]["torque"], later["traces"]["torque"])


@pytest.mark.parametrize(
    ("line", "robot", "complaint"),
    [
        ("report motion.json", "panda", "motion.json is for the joints j1, j2"),
        ("report missing.json", "puma560", "missing.json"),
        ("report points.csv", "puma560", "points.csv"),
        ("report motion.json -o motion.json", "puma560", "named twice"),
        ("plan points.csv -o out.json --report nowhere/page.html", "puma560", "there is no folder"),
        ("retime points.csv -o out.json --report page.pdf", "puma560", "a report ends in .html"),
        ("route --start 0 --goal 1 --report nowhere/page.html", "ur5", "there is no folder"),
        ("report motion.json --velocity 1", None, "--velocity amends a robot"),
        ("report motion.json", None, "only a run's log names its robot"),
        ("run points.csv --port sim --log run.jsonl --report nowhere/page.html", "puma560", "no folder"),
        ("run points.csv --port sim --log . --report page.html", "puma560", "--log must be a file"),
        ("simulate motion.json -o page.html --report page.html", "puma560", "named twice"),
    ],
)
def test_a_fault_is_one_line_and_nothing_is_written(line, robot, complaint):
    result = command(line, robot)
    assert result.exit_code == 1 and complaint in result.output and result.output.count("\n") == 1
    assert {path.name for path in Path().iterdir()} == {"points.csv", "motion.json"}
