import signal
import subprocess
import sys
import time

import pytest
from typer.testing import CliRunner

import armpace
from armpace.cli.main import app
from tests.io.report.pages import content_of
from tests.paths import SHORT_LOG

HEADINGS = "j1,j2,j3,j4,j5,j6\n"


def is_moving(path):
    return path.exists() and b'"at_rest":false' in path.read_bytes().rpartition(b'"kind":"readings"')[0]


@pytest.mark.parametrize(("number", "status"), [(signal.SIGKILL, -9), (signal.SIGTERM, 143)])
@pytest.mark.slow
def test_a_signal_in_motion_leaves_a_log_that_replays_exactly(tmp_path, number, status):
    path = tmp_path / "run.jsonl"
    options = ["--robot", "ur5", "--velocity", "0.05", "--port", "sim", "--search", "none", "--log", path]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-m", "armpace", "run", "-", *options], **pipes) as process:
        process.stdin.write(HEADINGS + "0,0,0,0,0,0\n3,0,0,0,0,0\n")
        process.stdin.flush()
        while not is_moving(path):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(number)
        assert process.wait() == status
    log, result = armpace.load_log(path), CliRunner().invoke(app, ["replay", str(path)])
    assert (result.exit_code, "The replay is exact" in result.output) == (0, True)
    if number == signal.SIGKILL:
        assert (log.summary, "has no summary" in result.output) == (None, True)
        assert log.trajectory.waypoints[-1, 0] == pytest.approx(3)
    else:
        assert (log.summary["outcome"], log.of("report")[-1]["at_rest"]) == ("interrupted", True)
        assert log.trajectory.duration == pytest.approx(log.summary["motion_time"])


def test_the_replayed_motion_is_written_and_reported(tmp_path):
    outputs = ["-o", str(tmp_path / "motion.json"), "--report", str(tmp_path / "page.html")]
    result = CliRunner().invoke(app, ["replay", str(SHORT_LOG), "--simulate", *outputs])
    assert "A simulated arm: finished" in result.output
    end = armpace.load_trajectory(tmp_path / "motion.json").waypoints[-1]
    assert end == pytest.approx([0.1, -0.05], abs=1e-6)
    assert content_of(tmp_path / "page.html")["traces"]["position"][-1] == pytest.approx(end)


def test_a_missing_log_is_one_line_and_a_failure(tmp_path):
    result = CliRunner().invoke(app, ["replay", str(tmp_path / "none")])
    assert (result.exit_code, result.stderr.count("\n"), "cannot read" in result.stderr) == (1, 1, True)
