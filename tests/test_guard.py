"""The suite's own guard, tried on programs that do not exist."""

import subprocess
import sys

import pytest

from tests.guard import sitecustomize as guard


@pytest.mark.parametrize("program", ["gcs_server", "raylet"])
def test_ray_cannot_be_started_where_there_is_a_network(tmp_path, monkeypatch, program):
    monkeypatch.setattr(guard.socket, "if_nameindex", lambda: [(1, "lo"), (2, "eth0")])
    for copy in (guard, sys.modules.get("sitecustomize", guard)):  # a worker of pytest is a child process too
        monkeypatch.setattr(copy, "is_up", lambda *_: True, raising=False)
    with pytest.raises(RuntimeError, match="loopback-only"):
        subprocess.run([tmp_path / program])


def test_child_processes_are_guarded_too(tmp_path):
    code = f"import subprocess; subprocess.run(['{tmp_path}/ray/dashboard/dashboard.py'])"
    assert (
        "probes cloud" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )
