"""The program that is Ray's driver, so that the process which feeds an arm need not be.

    python -m armpace.cluster.relay OWNER_PID ADDRESS

A Ray call may block for ever once the head is lost, and Ray may abort a driver. Here neither matters: the
owner only ever polls sockets. Standard input is a socket over which the owner passes *channels*, each a
socket of its own. A channel has one actor for as long as it is open, and one call at a time.

It answers with one line of JSON, {"address": ..., "cpus": ...} or {"error": ...}. It ends when its input
closes, when its owner is gone, or when the cluster is lost.
"""

import faulthandler
import os
import select
import socket
import sys
import threading
import time
from contextlib import ExitStack

from armpace.cluster.messages import send_handshake
from armpace.cluster.start import connect

OWNER_POLL = 0.1  # s between looks at the owner: how long this program may outlive it
PULSE = 1.0  # s between looks at the head
LONGEST_SILENCE = 15.0  # s without the head's answer, after which the cluster counts as lost


def _serve(owner: int, address: str) -> None:
    threading.Thread(target=_end_with, args=(owner,), daemon=True).start()
    with ExitStack() as stack:

        def join() -> dict[str, object]:
            joined = stack.enter_context(connect(address))
            import ray  # only now is it known to be there

            return {"address": joined, "cpus": int(ray.cluster_resources().get("CPU", 0))}

        if send_handshake(join):
            _accept_channels(socket.socket(fileno=sys.stdin.fileno()))


def _end_with(owner: int) -> None:
    while os.getppid() == owner:
        time.sleep(OWNER_POLL)
    os._exit(1)


def _accept_channels(control: socket.socket) -> None:
    from armpace.cluster.attach import is_attached
    from armpace.cluster.channel import serve_channel

    while True:
        # This timer needs no interpreter lock, which a call that is stuck in Ray may hold.
        faulthandler.dump_traceback_later(LONGEST_SILENCE, exit=True)
        if not is_attached(LONGEST_SILENCE):
            os._exit(1)  # leaving in good order would wait for the head
        if select.select([control], [], [], PULSE)[0]:
            request, descriptors, *_ = socket.recv_fds(control, 1, 1)
            if not request:
                return
            for descriptor in descriptors:
                channel = socket.socket(fileno=descriptor)
                threading.Thread(target=serve_channel, args=(channel,), daemon=True).start()


if __name__ == "__main__":
    _serve(int(sys.argv[1]), sys.argv[2])
