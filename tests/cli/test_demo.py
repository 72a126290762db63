import re
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from armpace.cli.main import app


@pytest.mark.ray
def test_the_demo_reaches_every_waypoint_in_time_with_ray_and_writes_its_report(tmp_path):
    command = [sys.executable, "-m", "armpace", "demo", "--report", "demo.html"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    reported, recorded = re.findall(r"waypoints reached 7, motion (\S+) s, underruns 0", result.stdout)
    assert float(recorded) == pytest.approx(float(reported), abs=1e-3)
    assert float(recorded) <= 16.5, result.stderr
    assert re.search(r"[1-9]\d* of them on Ray actors", result.stdout), result.stderr
    assert "no limit broken" in result.stdout
    assert "puma560.csv" in (tmp_path / "demo.html").read_text("utf-8")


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
