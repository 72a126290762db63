import re

import numpy as np
import pytest
from typer.testing import CliRunner

from armpace import load_robot
from armpace.cli.demo import WAYPOINTS
from armpace.cli.main import app
from armpace.cluster.pool import ActorPool
from tests.supervisor.rig import Rig, SlowPool


@pytest.mark.ray
def test_the_demo_optimises_on_actors_reaches_every_waypoint_and_writes_its_report(tmp_path, monkeypatch):
    answered, call = [], ActorPool.call

    def noted(pool, method, *arguments):
        answered.append(answers := call(pool, method, *arguments))
        return answers

    monkeypatch.setattr(ActorPool, "call", noted)
    result = CliRunner().invoke(app, ["demo", "--report", str(tmp_path / "demo.html")])
    assert result.exit_code == 0, result.stderr
    # Each phase is measured on the actors before the arm moves, wherever it is then chosen to run.
    assert {len(answers) for answers in answered} == {6}  # one for each joint
    reported, recorded = re.findall(r"waypoints reached 7, motion (\S+) s, underruns 0", result.stdout)
    assert float(recorded) == pytest.approx(float(reported), abs=1e-3)
    assert "no limit broken" in result.stdout
    assert "puma560.csv" in (tmp_path / "demo.html").read_text("utf-8")


@pytest.mark.slow
def test_on_a_virtual_clock_the_demo_uses_actors_in_motion_and_nears_the_best_known_time():
    robot = load_robot("puma560")
    start, *rows = np.radians(np.loadtxt(WAYPOINTS, delimiter=",", skiprows=2))
    result = Rig(robot, start, lookahead=4, pool=SlowPool).follow(rows)
    assert result.summary.phases_on_actors > 0
    assert result.record.waypoints_reached == 7
    assert result.record.motion_time <= 16.5  # the best known is 16.04 s


@pytest.mark.ray
def test_where_ray_cannot_start_the_way_round_is_named(tmp_path, monkeypatch):
    (tmp_path / "ray.py").write_text("raise ImportError('not on this machine')")
    monkeypatch.syspath_prepend(tmp_path)
    result = CliRunner().invoke(app, ["demo"])
    assert result.exit_code == 1
    assert re.fullmatch(r"armpace: .*not on this machine.* demo --no-ray", result.stderr.splitlines()[-1])


def test_without_ray_no_cluster_is_asked_for(monkeypatch):
    asked = []
    monkeypatch.setattr("armpace.supervisor.run.run", lambda *_, cluster, **__: asked.append(cluster))
    for flags in ([], ["--no-ray"]):
        assert CliRunner().invoke(app, ["demo", *flags]).exit_code == 0
    assert asked == ["local", None]
