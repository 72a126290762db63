"""Attaching this process to a running Ray, without the liberties that Ray takes with its drivers."""

import logging
import os
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import ray
from ray._private import auto_init_hook, ray_constants, services, utils, worker
from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
from ray._raylet import AuthenticationTokenLoader, Config, GcsClient
from ray.exceptions import AuthenticationError, RpcError

from armpace.errors import ClusterError

_STDERR = 2  # file descriptor
_ANSWER_TIMEOUT = 5  # s for a running cluster to answer; it needs milliseconds
_SETTINGS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_py_gcs_connect_timeout_s": str(_ANSWER_TIMEOUT),
    "RAY_gcs_rpc_server_connect_timeout_s": "1",  # two waits before that one, which end only in a warning
    # Ray ends a driver that has lost the head for this long, a minute by default. The relay sees to that.
    "RAY_gcs_rpc_server_reconnect_timeout_s": str(365 * 24 * 3600),
}
# Ray reads these from the environment when it is imported, which may have been long ago.
_CONSTANTS = {
    "ENABLE_RAY_CLUSTER": False,  # or a loopback address is swapped for the machine's outward one
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": True,  # or a native handler takes SIGTERM
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": False,  # or `uv run` makes Ray ship the current folder to its workers
}


@contextmanager
def attached(host: str, port: int, environment: Mapping[str, str]) -> Iterator[None]:
    """Be a driver of the Ray at this address. Ray reads its settings from `environment`."""
    if ray.is_initialized():
        raise ClusterError("this process is already connected to a Ray; call ray.shutdown() first")
    _forbid_automatic_start()
    try:
        with _environment({**environment, **_SETTINGS}):
            _attach(host, port)
        yield
    finally:
        ray.shutdown()
        _reload_settings()


def is_attached(timeout: float) -> bool:
    """Whether the head answers within so many seconds, and counts this driver's node among the living."""
    driver = worker.global_worker
    host, _, port = driver.gcs_client.address.rpartition(":")
    try:
        # Ray's own call would keep trying a closed port for all that time.
        socket.create_connection((host.strip("[]"), port), timeout).close()
        return all(driver.gcs_client.check_alive([driver.current_node_id], timeout))
    except (RpcError, OSError):
        return False


def _forbid_automatic_start() -> None:
    """A call on an actor after the end would make Ray start a cluster of its own, with no guards."""
    auto_init_hook.enable_auto_connect = False


def _attach(host: str, port: int) -> None:
    address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    try:
        socket.create_connection((host, port), _ANSWER_TIMEOUT).close()  # Ray would retry for minutes
        _reload_settings()
        ensure_token_if_auth_enabled(create_token_if_missing=False)  # or Ray's client aborts the process
        _require_node_here(address)
        with (
            _replaced(ray_constants, **_CONSTANTS),
            _replaced(utils, set_sigterm_handler=lambda _: None),
            _replaced(worker, listen_error_messages=lambda *_: None),  # it prints what calls raise anyway
        ):
            ray.init(address, logging_level=logging.CRITICAL, log_to_driver=False)
    except Exception as error:
        raise ClusterError(f"cannot join Ray at {address}: {_cause(error)}") from error


def _require_node_here(address: str) -> None:
    """A driver works through a node on its own machine, and Ray would wait a minute for one."""
    with _native_warnings_hidden():  # they only repeat the exception
        nodes = GcsClient(address=address).get_all_node_info(timeout=_ANSWER_TIMEOUT)
    living = {node_id.hex() for node_id, node in nodes.items() if node.state == node.ALIVE}
    if living.isdisjoint(services.find_node_ids()):
        raise ClusterError(
            f"this machine is not one of its nodes; add it with: ray start --address={address}"
        )


def _cause(error: Exception) -> str:
    if isinstance(error, AuthenticationError):
        return "its token is missing or wrong; set RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH"
    if isinstance(error, RpcError | TimeoutError):
        return "it does not answer as a Ray cluster would"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return str(error).strip().partition("\n")[0] or type(error).__name__


def _reload_settings() -> None:
    """Ray reads its settings and token once a process, which may have been for another cluster."""
    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def _native_warnings_hidden() -> Iterator[None]:
    with os.fdopen(os.dup(_STDERR), "wb") as original, Path(os.devnull).open("wb") as nowhere:
        try:
            os.dup2(nowhere.fileno(), _STDERR)
            yield
        finally:
            os.dup2(original.fileno(), _STDERR)


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = dict(os.environ)
    try:
        _set_environment(variables)
        yield
    finally:
        _set_environment(before)


def _set_environment(variables: Mapping[str, str]) -> None:
    for name in os.environ.keys() - variables.keys():
        del os.environ[name]
    os.environ.update(variables)


@contextmanager
def _replaced(module: ModuleType, **values: object) -> Iterator[None]:
    originals = {name: getattr(module, name) for name in values}
    try:
        vars(module).update(values)
        yield
    finally:
        vars(module).update(originals)
