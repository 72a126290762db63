"""The one way to Ray: join a cluster, or start a private one with an environment and a home of its own."""

import os
import re
import secrets
import shutil
import site
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO, cast

from armpace.cluster.messages import await_handshake
from armpace.errors import ClusterError, InputError

_HOST_AND_PORT = re.compile(r"(?:\[(?P<ipv6>[0-9a-fA-F:.]+)\]|(?P<host>[\w.-]+)):(?P<port>[0-9]{1,5})")


@contextmanager
def connect(address: str) -> Iterator[str]:
    """Connect this process to Ray for the length of the block, and give the cluster's address.

    Raises:
        InputError: The address is not one that `Cluster` takes.
        ClusterError: Ray cannot be started safely or cannot be joined, or this process already uses one.
    """
    require_address(address)
    with ExitStack() as stack:
        private = stack.enter_context(private_ray()) if address == "local" else None
        try:
            from armpace.cluster.attach import attached  # slow, so it is done while a private Ray starts
        except ImportError as error:
            raise ClusterError(f"Ray is missing, or is not a release that armpace knows: {error}") from error

        environment = dict(os.environ)
        if private is not None:
            address = private.address
            environment = plain_environment() | {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": private.token}
        stack.enter_context(attached(*_split(address), environment))
        yield address


def require_address(address: str) -> None:
    """Refuse what is neither "local" nor HOST:PORT."""
    if address != "local":
        _split(address)


def _split(address: str) -> tuple[str, int]:
    match = _HOST_AND_PORT.fullmatch(address) if isinstance(address, str) else None
    if not (match and 0 < int(match["port"]) < 2**16):
        raise InputError(f"a cluster is 'local' or HOST:PORT, such as 127.0.0.1:6379; got {address!r}")
    return match["ipv6"] or match["host"], int(match["port"])


_LONGEST_TEMP_PATH = 60  # bytes; Ray's sockets lie 44 deeper, and Linux allows their paths 107
_FOREIGN_SETTINGS = ("RAY_", "OTEL_", "TPU_")  # these could point Ray at other machines


class PrivateRay:
    """A node that is starting or running, below the process `pid`. Only who holds `token` can use it."""

    def __init__(self, answers: IO[bytes], log: IO[bytes], token: str, pid: int) -> None:
        self._answers, self._log = answers, log
        self.token, self.pid = token, pid

    @cached_property
    def address(self) -> str:
        """Where to join it. Waits until it is up."""
        handshake = await_handshake(self._answers, self._log)
        if "error" in handshake:
            raise ClusterError(f"cannot start Ray: {handshake['error']}")
        return str(handshake["address"])


@contextmanager
def private_ray(token: str | None = None, port: int = 0, head: bool = True) -> Iterator[PrivateRay]:
    """Begin to start a Ray, without waiting. It is gone once the block or this process ends, in any way.

    Args:
        token: The default is a new random one.
        port: The head's, on loopback. The default is any that is free.
        head: False adds a node to the head at that port, whose token must be given.
    """
    if sys.platform != "linux":
        raise ClusterError(
            "a private Ray can be kept off the network only on Linux; give a cluster's address"
        )
    token = token or secrets.token_hex(32)
    with ExitStack() as stack:
        try:
            folder = stack.enter_context(_private_folder())
            log = stack.enter_context(tempfile.TemporaryFile(dir=folder))
            reaper = stack.enter_context(_launch(folder, log, token, [str(port), "head" if head else "node"]))
        except OSError as error:
            raise ClusterError(f"cannot start Ray: {error}") from error
        stack.callback(reaper.terminate)
        yield PrivateRay(cast(IO[bytes], reaper.stdout), log, token, reaper.pid)


def plain_environment() -> dict[str, str]:
    """This process's environment, less the settings that are meant for some other Ray."""
    return {name: value for name, value in os.environ.items() if not name.startswith(_FOREIGN_SETTINGS)}


def python_path() -> str:
    """A PYTHONPATH with which another process imports what this one would."""
    return os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)


@contextmanager
def _private_folder() -> Iterator[Path]:
    usual = tempfile.gettempdir()
    short = usual if len(os.fsencode(usual)) <= _LONGEST_TEMP_PATH else "/tmp"
    folder = Path(tempfile.mkdtemp(prefix="armpace-", dir=short))
    try:
        # A second guard: a dashboard that finds this file in its home does not look for a cloud.
        (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)  # the reaper has done so, unless it was killed


def _launch(folder: Path, log: IO[bytes], token: str, role: list[str]) -> subprocess.Popen[bytes]:
    python = [sys.executable, "-P", "-m"]
    head = [*python, "armpace.cluster.head", str(folder), *role]
    return subprocess.Popen(
        [*python, "armpace.cluster.reaper", str(os.getpid()), str(folder), *head],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        env=_environment(folder, token),
        start_new_session=True,  # Ctrl-C is for the owner, which may still need Ray to stop the arm
    )


def _environment(folder: Path, token: str) -> dict[str, str]:
    return plain_environment() | {
        "HOME": str(folder),
        "TMPDIR": str(folder),
        # Workers must still find what lies under the real home: numba's cache and the user's packages.
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"),  # noqa: PTH111
        "PYTHONUSERBASE": site.getuserbase(),
        "PYTHONPATH": python_path(),
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": token,
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # despite its name, what keeps Ray on loopback on Linux
        "RAY_ENABLE_AUTO_CONNECT": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
    }
