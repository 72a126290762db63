"""The program that starts a node of a private Ray, with everything that could reach out left off.

    python -m armpace.cluster.head FOLDER PORT head|node

The head is at that port of loopback; for a new one, 0 is any. The program answers with one line of JSON,
{"address": ...} or {"error": ...}, and stays until its input closes.

Ray's dashboard process asks cloud metadata services who it is running on and sends usage reports. `ray.init`
starts it even with the dashboard and the reports turned off, so the node is put together here without it.
That leans on Ray's internals, so whatever is not as expected stops the start.
"""

import os
import sys
from pathlib import Path
from typing import Any

from armpace.cluster.messages import send_handshake
from armpace.errors import ClusterError

LOOPBACK = "127.0.0.1"
REVIEWED_RAY = "2.61"  # the release whose start-up has been read and watched
_OBJECT_STORE_BYTES = 256 * 2**20  # plans are kilobytes; Ray's default is a third of the memory
# The raylet insists on agents for the dashboard and for runtime environments, and we need neither.
# This stand-in only waits for the raylet to close its input.
_IDLE_AGENT = "/bin/sh -c 'read line'"
_CONFIG = {
    "enable_pipe_based_agent_to_parent_health_check": True,  # gives the agents that input
    "enable_metrics_collection": False,
    "task_events_report_interval_ms": 0,  # only the dashboard reads them
    "prestart_worker_first_driver": False,  # or joining waits for an idle worker on every core
    # The raylet's first try at its own object store comes too early, and by default it then waits a second.
    "raylet_client_connect_timeout_milliseconds": 20,
    "raylet_client_num_connect_attempts": 1500,
    "worker_niceness": 0,  # by default an actor gets 3 % of a busy core, and so misses every deadline
    # A node that refuses five checks is lost. One that is only slow still has ten seconds for each.
    "health_check_initial_delay_ms": 1000,
    "health_check_period_ms": 250,
}


def start_node(folder: Path, port: int, head: bool) -> str:
    """Start Ray's scheduler, and on a head its control store. Returns the address to join."""
    _require_reviewed_release()
    _require_loopback()
    _leave_out_dashboard()
    _vet_every_launch()

    from ray._private.node import Node
    from ray._private.parameter import RayParams

    role = (
        {"gcs_server_port": port, "_system_config": dict(_CONFIG)}
        if head
        else {"gcs_address": f"{LOOPBACK}:{port}"}
    )
    parameters = RayParams(
        node_ip_address=LOOPBACK,
        temp_dir=str(folder / "n"),  # Ray opens this to every user, so it lies inside the closed folder
        session_name="ray",  # short, since the paths of sockets hold it
        num_cpus=len(os.sched_getaffinity(0)),
        num_gpus=0,
        resources={"TPU": 0},  # finding a TPU would set off metadata queries of its own
        object_store_memory=_OBJECT_STORE_BYTES,
        include_dashboard=False,
        include_log_monitor=False,
        no_monitor=True,
        **role,
    )
    node = Node(parameters, head=head, shutdown_at_exit=False, ray_init_cluster=head)
    return str(node.gcs_address)


def _require_reviewed_release() -> None:
    from ray import __version__ as version

    if version.rpartition(".")[0] != REVIEWED_RAY:
        raise ClusterError(
            f"Ray {version} is installed, and only Ray {REVIEWED_RAY} is known to stay off the network; "
            f"install it with: pip install 'ray=={REVIEWED_RAY}.*'"
        )


def _require_loopback() -> None:
    from ray._private import ray_constants

    if ray_constants.ENABLE_RAY_CLUSTER:
        raise ClusterError("Ray would listen on the network rather than on loopback")


def _leave_out_dashboard() -> None:
    from ray._private import node

    _replace(node.Node, "start_api_server", lambda *_, **__: None)


def _vet_every_launch() -> None:
    from ray._private import services

    launch = services.start_ray_process

    def vetted(command: list[str], process_type: str, *args: Any, **options: Any) -> Any:
        return launch(_harmless(command, process_type), process_type, *args, **options)

    _replace(services, "start_ray_process", vetted)


def _harmless(command: list[str], process_type: str) -> list[str]:
    """The command, if it is for one of the two programs that a node needs, tied to loopback."""
    if process_type == "gcs_server":
        return _with_flags(command, {"--node-ip-address": LOOPBACK})
    if process_type == "raylet":
        agents = dict.fromkeys(("--dashboard_agent_command", "--runtime_env_agent_command"), _IDLE_AGENT)
        command = _with_flags(command, {"--node_ip_address": LOOPBACK, **agents})
        _excuse_agents(command)
        return command
    raise ClusterError(f"Ray tried to start its {process_type}, which may contact outside addresses")


def _excuse_agents(command: list[str]) -> None:
    """The raylet waits to hear which ports its agents serve. Tell it: none."""
    from ray import _raylet

    flags = dict(word.partition("=")[::2] for word in command)
    for service in ("metrics_agent", "metrics_export", "dashboard_agent_listen", "runtime_env_agent"):
        _raylet.persist_port(flags["--session_dir"], flags["--node_id"], f"{service}_port", -1)


def _with_flags(command: list[str], flags: dict[str, str]) -> list[str]:
    names = [word.partition("=")[0] for word in command]
    if missing := flags.keys() - names:
        raise ClusterError(f"this Ray has no {min(missing)}, so it cannot be kept off the network")
    return [
        f"{name}={flags[name]}" if name in flags else word for name, word in zip(names, command, strict=True)
    ]


def _replace(owner: object, name: str, replacement: object) -> None:
    if not hasattr(owner, name):
        raise ClusterError(f"this Ray has no {name}, so it cannot be kept off the network")
    setattr(owner, name, replacement)


def _serve(folder: str, port: str, role: str) -> None:
    send_handshake(lambda: {"address": start_node(Path(folder), int(port), role == "head")})
    sys.stdin.read()  # the node's processes die with this one


if __name__ == "__main__":
    _serve(*sys.argv[1:])
