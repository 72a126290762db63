"""The relay's own parts, with this process as Ray's driver."""

import os
import signal
import socket
import threading
import time

import pytest

from armpace import ClusterError
from armpace.cluster.batch import Mapper
from armpace.cluster.messages import pack, unpack_list
from armpace.cluster.start import connect
from armpace.cluster.worker import State, Worker
from tests.cluster.jobs import pid
from tests.machine import eventually


@pytest.fixture(scope="module")
def driver(site):
    with pytest.MonkeyPatch.context() as patch:
        site.authorise(patch)
        with connect(site.address) as address:
            yield address


def test_a_second_connection_is_refused_and_the_first_lives_on(driver):
    import ray

    for address in ("local", driver):
        with pytest.raises(ClusterError, match="already connected"), connect(address):
            pass
    assert ray.get(ray.put(7)) == 7


def test_a_long_call_is_waited_for_and_a_frozen_actor_is_not(driver, monkeypatch):
    from armpace.cluster import channel

    ours, theirs = socket.socketpair()
    server = threading.Thread(target=channel.serve_channel, args=(theirs,))
    server.start()
    channels = [ours]
    worker = Worker(lambda: channels.pop() if channels else socket.socketpair()[0], Mapper)

    def answer(function, item):
        worker.call(pack((function, [item])))
        assert eventually(lambda: worker.poll() is not State.CALLED)
        return worker.answer()

    try:
        assert eventually(lambda: worker.poll() is State.IDLE)
        (frozen,) = unpack_list(answer(pid, 0), 1)
        monkeypatch.setattr(channel, "PULSE", 0.05)
        monkeypatch.setattr(channel, "PING_TIMEOUT", 1.5)
        assert answer(time.sleep, 1.8) == pack([None])
        os.kill(frozen, signal.SIGSTOP)
        try:
            assert str(answer(pid, 0)) == "an actor has stopped answering"
        finally:
            os.kill(frozen, signal.SIGKILL)
    finally:
        worker.close()
        server.join()
