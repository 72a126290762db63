"""Runs whose terminal closes or whose disk fills, in processes of their own."""

import json
import resource
import signal
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import armpace
from armpace.cli.main import app
from tests.cli.terminals import in_terminal
from tests.cli.test_run import ARMPACE, outputs, simulated
from tests.io.report.pages import content_of
from tests.machine import PATIENCE

ROWS = "j1,j2,j3,j4,j5,j6,speed\n0,0,0,0,0,0,\n0.001,0,0,0,0,0,\n"
FAR = "2,0,0,0,0,0,0.01\n"  # minutes away
SESSION = """
import sys, armpace
limits, show = armpace.Limits([1.0], [2.0], [20.0]), lambda news: print(news, flush=True)
try:
    with armpace.Session(limits, "sim", start=[0], log=sys.argv[1], progress=show) as arm:
        arm.append([0.5])
        arm.append([500.0])
        while True:
            show("still here")
            arm.wait(0.01)
finally:
    assert arm.summary.outcome == "interrupted"
"""


@pytest.mark.slow
def test_a_closed_terminal_stops_the_arm_and_keeps_every_file_however_many_hangups_follow(tmp_path):
    files = ["--log", tmp_path / "run.jsonl", "--report", tmp_path / "run.html"]
    with in_terminal([*ARMPACE, *simulated(tmp_path, "-"), "--events", *files]) as terminal:
        terminal.type(ROWS + FAR)
        terminal.wait_for('"reached"')
        terminal.close()
        assert terminal.hang_up_until_exit() == 129
    (summary, record), log = outputs(tmp_path), armpace.load_log(tmp_path / "run.jsonl")
    assert (summary["outcome"], summary["error"], record.waypoints_reached) == ("interrupted", None, 1)
    assert (log.summary["outcome"], log.of("report")[-1]["at_rest"]) == ("interrupted", True)
    assert content_of(tmp_path / "run.html")["run"]["warning"] == "The run was interrupted."


@pytest.mark.slow
def test_a_session_that_prints_to_a_closed_terminal_is_interrupted_and_brakes(tmp_path):
    with in_terminal([sys.executable, "-c", SESSION, tmp_path / "log"], stderr=subprocess.PIPE) as terminal:
        terminal.wait_for("kind='reached'")
        terminal.close()
        assert terminal.process.communicate(timeout=PATIENCE)[1].count(b"AssertionError") == 0
    log = armpace.load_log(tmp_path / "log")
    last = log.of("report")[-1]
    assert (log.summary["outcome"], last["at_rest"], last["position"][0] < 400) == ("interrupted", True, True)


@pytest.mark.slow
def test_an_ignored_hangup_is_left_so(tmp_path):
    (table := tmp_path / "rows.csv").write_text(ROWS + "0.5,0,0,0,0,0,\n")
    command = [*ARMPACE, *simulated(tmp_path, table)]
    with in_terminal(command, signal.SIG_IGN, stdout=subprocess.DEVNULL) as terminal:
        terminal.wait_for("slack")
        terminal.close()
        assert terminal.hang_up_until_exit() == 0
    summary, _ = outputs(tmp_path)
    assert (summary["outcome"], summary["waypoints_reached"]) == ("finished", 2)


def test_signals_need_no_sighup():
    code = "import signal; del signal.SIGHUP; import armpace.cli.main, armpace.supervisor.signals as it; "
    subprocess.run(
        [sys.executable, "-c", code + "it.Signals(int).install(); it.ignore_hangups()"], check=True
    )


@pytest.mark.slow
def test_a_log_that_can_grow_no_more_stops_the_arm_and_fails_the_run(tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    (table := tmp_path / "rows.csv").write_text(ROWS + FAR)
    files = ["--log", tmp_path / "run.jsonl", "--report", tmp_path / "run.html"]
    command = [*ARMPACE, *simulated(tmp_path, table), *files]
    result = subprocess.run(command, preexec_fn=limit_files, capture_output=True, text=True, timeout=PATIENCE)
    summary, record = outputs(tmp_path)
    assert (result.returncode, result.stderr.splitlines()[-1]) == (1, f"armpace: {summary['error']}")
    assert summary["error"].startswith(f"cannot write the log {tmp_path / 'run.jsonl'}: File too large")
    assert (summary["outcome"], summary["log_lines_lost"] > 0) == ("failed", True)
    assert record.trajectory.sample(float("inf")).position[0] < 1
    assert "no report was written: cannot write" in result.stderr
    assert {path.name for path in tmp_path.iterdir()} == {
        "rows.csv",
        "run.jsonl",
        "summary.json",
        "record.json",
    }
    assert armpace.load_log(tmp_path / "run.jsonl").summary is None


@pytest.mark.slow
def test_events_that_go_to_a_full_disk_stop_the_arm(tmp_path):
    (table := tmp_path / "rows.csv").write_text(ROWS + FAR)
    with open("/dev/full", "w") as full:  # noqa: PTH123
        result = subprocess.run(
            [*ARMPACE, *simulated(tmp_path, table), "--events"], stdout=full, timeout=PATIENCE
        )
    assert (result.returncode, "cannot write the events" in outputs(tmp_path)[0]["error"]) == (1, True)


@pytest.mark.parametrize(("full", "kept"), [("summary.json", "run.html"), ("run.html", "summary.json")])
@pytest.mark.slow
def test_an_output_on_a_full_disk_is_an_error_and_costs_no_other(tmp_path, full, kept):
    (table := tmp_path / "rows.csv").write_text(ROWS)
    (tmp_path / full).symlink_to("/dev/full")
    options = ["--events", "--report", str(tmp_path / "run.html")]
    result = CliRunner().invoke(app, [*simulated(tmp_path, table), *options])
    assert (result.exit_code, json.loads(result.stdout.splitlines()[-1])["outcome"]) == (1, "finished")
    assert result.stderr.endswith(f"cannot write {tmp_path / full}: No space left on device\n")
    assert (tmp_path / kept).exists() and (tmp_path / "record.json").exists()
