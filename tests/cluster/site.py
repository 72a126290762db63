"""A real Ray cluster on this machine, whose nodes a test can add and kill."""

import os
import signal
from contextlib import ExitStack, suppress

from armpace.cluster.start import private_ray
from tests.cluster.watcher import descendants


class Site:
    def __init__(self):
        self._stack = ExitStack()
        self.head = self._stack.enter_context(private_ray())
        self.address, self._token = self.head.address, self.head.token

    def authorise(self, patch):
        patch.setenv("RAY_AUTH_MODE", "token")
        patch.setenv("RAY_AUTH_TOKEN", self._token)

    def add_node(self, head=False):
        """A node of the same cluster, or a new head in the place of one that was killed."""
        node = self._stack.enter_context(private_ray(self._token, int(self.address.partition(":")[2]), head))
        assert node.address == self.address
        self.head = node if head else self.head
        return node

    def close(self):
        self._stack.close()


def kill(node):
    """Every process of a node at once, as when its machine loses power."""
    for pid in descendants(node.pid):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
