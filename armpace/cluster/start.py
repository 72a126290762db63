"""The one way to Ray: start a private one, or join a cluster."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from armpace.cluster.private import plain_environment, private_ray
from armpace.errors import ClusterError, InputError

_HOST_AND_PORT = re.compile(r"(?:\[(?P<ipv6>[0-9a-fA-F:.]+)\]|(?P<host>[\w.-]+)):(?P<port>[0-9]{1,5})")


@contextmanager
def connect(address: str) -> Iterator[str]:
    """Connect this process to Ray for the length of the block, and give the cluster's address.

    Args:
        address: "local" starts a private Ray that listens on loopback only, contacts no other machine and
            ends with the block. "HOST:PORT" joins a cluster, of which this machine must be a node.

    Raises:
        InputError: The address is malformed.
        ClusterError: Ray cannot be started safely or cannot be joined, or this process already uses one.
    """
    require_address(address)
    with ExitStack() as stack:
        private = stack.enter_context(private_ray()) if address == "local" else None
        try:
            from armpace.cluster.driver import attached  # slow, so it is done while a private Ray starts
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
