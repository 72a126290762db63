"""The guards against a Ray whose internals differ. Nothing here starts a process."""

from types import SimpleNamespace

import pytest

from armpace.cluster import head
from armpace.errors import ClusterError


@pytest.mark.parametrize("process_type", ["dashboard", "monitor", "something_new"])
def test_any_program_that_a_node_does_not_need_is_refused(monkeypatch, process_type):
    from ray._private import services

    monkeypatch.setattr(services, "start_ray_process", lambda *_, **__: pytest.fail("it was started"))
    head._vet_every_launch()
    with pytest.raises(ClusterError, match=process_type):
        services.start_ray_process(["program"], process_type, fate_share=True)


def test_a_command_without_the_expected_flag_is_refused():
    with pytest.raises(ClusterError, match="--dashboard_agent_command"):
        head._harmless(["program", "--node_ip_address=127.0.0.1", "--renamed_agent=agent.py"], "raylet")


def test_a_missing_hook_is_refused():
    with pytest.raises(ClusterError, match="no start_api_server"):
        head._replace(SimpleNamespace(), "start_api_server", None)


def test_a_ray_that_ignores_the_loopback_setting_is_refused(monkeypatch):
    monkeypatch.setattr("ray._private.ray_constants.ENABLE_RAY_CLUSTER", True)
    with pytest.raises(ClusterError, match="loopback"):
        head._require_loopback()
