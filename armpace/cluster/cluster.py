"""`armpace.Cluster`: a connection to Ray that cannot block its user, and that mends itself."""

import os
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import IO, Self, cast

from armpace.cluster.messages import Handler, await_handshake
from armpace.cluster.start import python_path, require_address
from armpace.cluster.worker import Worker
from armpace.core.arguments import as_whole
from armpace.errors import ClusterError

FIRST_RETRY = 1.0  # s before a lost cluster is sought again
LAST_RETRY = 30.0  # s, after many failures: each try costs a second of processor time
SHUTDOWN_TIMEOUT = 2.0  # s for the relay to leave Ray in good order; ten times its need, unless Ray hangs


class Cluster:
    """A Ray cluster that any number of arms and batches may share, from any threads.

    It is a context manager. Ray's driver runs in a process of its own, so this one may use another Ray as it
    likes. If the head is lost, a cluster at the same address is joined once there is one, and a private one
    is started anew.

    Args:
        address: "local" starts a private Ray that listens on loopback only, contacts no other machine and
            ends with `close`. "HOST:PORT" joins a cluster, of which this machine must be a node.
        actors: How many each arm and each batch has. The default is one for each of the cluster's CPUs,
            and at most 8 for an arm.

    Raises:
        InputError: An argument is malformed.
        ClusterError: Ray cannot be started safely or cannot be joined.
    """

    def __init__(self, address: str = "local", *, actors: int | None = None) -> None:
        require_address(address)
        self._actors = None if actors is None else as_whole(actors, "actors", 1)
        self._cpus = 1  # the cluster's, when it was last joined
        self._address, self._environment = address, os.environ | {"PYTHONPATH": python_path()}
        # Each new channel is passed through this pair. It outlasts a relay, so they can wait for the next.
        self._control, self._relay_control = socket.socketpair()
        self._control.setblocking(False)
        self._spare: list[Worker] = []  # for batches, between one and the next
        self._connected, self._closed = False, threading.Event()
        self._relay: subprocess.Popen[bytes] | None = None
        self._launching = threading.Lock()
        try:
            self._join()
        except BaseException:
            self.close()
            raise
        threading.Thread(target=self._rejoin, name="armpace-cluster", daemon=True).start()

    @property
    def connected(self) -> bool:
        """False once it is closed, and from when it is found to be lost until it has been joined again."""
        return self._connected and not self._closed.is_set()

    def close(self) -> None:
        """End the actors and leave the cluster. This takes two seconds at most, whatever state Ray is in."""
        with self._launching:
            if self._closed.is_set():
                return
            self._closed.set()
        self._control.shutdown(socket.SHUT_RDWR)
        if self._relay is not None:
            with suppress(subprocess.TimeoutExpired):
                self._relay.wait(SHUTDOWN_TIMEOUT if self._connected else 0)
            self._relay.kill()
            self._relay.wait()
        for worker in self._spare:
            worker.close()
        self._control.close()
        self._relay_control.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Cluster: {self._address}>"

    def _dial(self) -> socket.socket:
        """A channel to a new actor. If there is no relay to take it, the channel is found closed."""
        ours, theirs = socket.socketpair()
        with theirs, suppress(OSError):
            socket.send_fds(self._control, [b"."], [theirs.fileno()])
        return ours

    def _join(self) -> None:
        with tempfile.TemporaryFile() as log, self._launch(log) as answers:
            handshake = await_handshake(answers, log)
        if "error" in handshake:
            raise ClusterError(handshake["error"])
        self._cpus, self._connected = max(handshake["cpus"], 1), True

    def _launch(self, log: IO[bytes]) -> IO[bytes]:
        with self._launching:
            if self._closed.is_set():
                raise ClusterError("the cluster has been closed")
            self._relay = subprocess.Popen(
                [sys.executable, "-P", "-m", "armpace.cluster.relay", str(os.getpid()), self._address],
                stdin=self._relay_control.fileno(),
                stdout=subprocess.PIPE,
                stderr=log,
                env=self._environment,
                start_new_session=True,  # Ctrl-C is for the owner
            )
            return cast(IO[bytes], self._relay.stdout)

    def _rejoin(self) -> None:
        """The relay ends when the cluster is lost. Start another each time, until the cluster is closed."""
        pause = FIRST_RETRY
        while self._relay is not None:
            if not self._connected:
                self._relay.kill()
            self._relay.wait()
            self._connected = False
            if self._closed.wait(pause):
                return
            with suppress(ClusterError, OSError):
                self._join()
            pause = FIRST_RETRY if self._connected else min(2 * pause, LAST_RETRY)


def joined(cluster: Cluster | str) -> AbstractContextManager[Cluster]:
    """The cluster itself, which stays open, or one at this address for the length of the block."""
    if not isinstance(cluster, Cluster):
        return Cluster(cluster)
    if cluster._closed.is_set():
        raise ClusterError("the cluster has been closed")
    return nullcontext(cluster)


def actor_count(cluster: Cluster, most_by_default: int = sys.maxsize) -> int:
    """How many actors an arm or a batch gets."""
    return cluster._actors or min(cluster._cpus, most_by_default)


def new_worker(cluster: Cluster, handler: Callable[[], Handler]) -> Worker:
    """An actor of the cluster that runs the handler that `handler()` makes. It starts in the background."""
    return Worker(cluster._dial, handler)


@contextmanager
def borrowed(cluster: Cluster, handler: Callable[[], Handler], count: int) -> Iterator[list[Worker]]:
    """Workers for batches, which are all alike. They stay warm for whoever borrows next."""
    workers: list[Worker] = []
    try:
        for _ in range(count):
            try:
                workers.append(cluster._spare.pop())
            except IndexError:
                workers.append(new_worker(cluster, handler))
        yield workers
    finally:
        for worker in workers:
            worker.abandon()
        cluster._spare += workers
