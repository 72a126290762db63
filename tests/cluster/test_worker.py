"""A worker against a relay that is played by the test. Nothing here starts Ray."""

import socket

import pytest

from armpace import Cluster, ClusterError
from armpace.cluster import worker as module
from armpace.cluster.batch import map_items
from armpace.cluster.executor import open_pool
from armpace.cluster.messages import FrameKind, frame, pack
from armpace.cluster.pool import ActorPool
from armpace.cluster.worker import State, Worker


@pytest.fixture
def channels():
    """The far end of each channel that has been dialled."""
    ends = []
    yield ends
    for end in ends:
        end.close()


@pytest.fixture
def worker(channels):
    def dial():
        ours, theirs = socket.socketpair()
        channels.append(theirs)
        return ours

    started = Worker(dial, dict)
    assert started.poll() is State.STARTING
    channels[0].sendall(frame(FrameKind.MESSAGE, b""))
    assert started.poll() is State.IDLE
    yield started
    started.close()


def test_a_relay_that_reads_nothing_cannot_block_a_call(worker, monkeypatch):
    pool = ActorPool([worker])
    pool.assign(int, 1, bytes(10**7))
    monkeypatch.setattr("armpace.cluster.pool.ROUND_TIMEOUT", 0.05)
    with pytest.raises(ClusterError, match="did not answer"):
        pool.call("anything")
    assert worker.poll() is State.ABANDONED


def test_an_answer_may_come_a_byte_at_a_time(worker, channels):
    worker.call(b"question")
    for byte in frame(FrameKind.MESSAGE, b"answer"):
        assert worker.answer() is None
        channels[0].send(bytes([byte]))
    assert (worker.answer(), worker.answer(), worker.poll()) == (b"answer", None, State.IDLE)


def test_an_overdue_actor_is_replaced(worker, channels, monkeypatch):
    monkeypatch.setattr(module, "OVERDUE", 0.0)
    worker.call(b"question")
    worker.abandon()
    assert (worker.poll(), worker.trouble, len(channels)) == (State.STARTING, "an actor has hung", 2)


def test_an_actor_that_cannot_start_says_why_and_is_not_tried_again_at_once(worker, channels, monkeypatch):
    monkeypatch.setattr(module, "RETRY_PAUSE", 100.0)
    channels[0].close()
    assert worker.poll() is State.STARTING
    channels[1].sendall(frame(FrameKind.FAILED, b"no module named armpace"))
    assert (worker.poll(), worker.poll(), len(channels)) == (State.ABSENT, State.ABSENT, 2)
    assert worker.trouble == "no module named armpace"


@pytest.fixture
def barren(channels, monkeypatch):
    """A cluster on which every actor fails as it starts."""

    def dial(_):
        ours, theirs = socket.socketpair()
        theirs.sendall(frame(FrameKind.FAILED, b"no module named numba"))
        channels.append(theirs)
        return ours

    monkeypatch.setattr(Cluster, "_join", lambda self: setattr(self, "_connected", True))
    monkeypatch.setattr(Cluster, "_dial", dial)
    with Cluster(actors=2) as cluster:
        yield cluster
    assert not cluster.connected


def test_an_arm_whose_actors_can_never_start_tries_again_and_says_why(barren, channels, monkeypatch):
    monkeypatch.setattr(module, "RETRY_PAUSE", 0.05)
    monkeypatch.setattr("armpace.cluster.executor.LOSS_NOTICED", 0.1)
    with pytest.raises(ClusterError, match=r"cannot start .* no module named numba"), open_pool(barren, 6):
        pass
    assert len(channels) >= 4


def test_a_batch_whose_actors_can_never_start_is_done_in_this_process(barren, channels, monkeypatch):
    monkeypatch.setattr("armpace.cluster.batch.LONGEST_OUTAGE", 0.01)
    assert map_items(abs, [-1, -2, -3], barren) == [1, 2, 3]
    assert len(channels) >= 2


@pytest.mark.parametrize("body", [b"", b"rubbish", pack(7), pack([]), pack([1, 2])], ids=repr)
def test_a_malformed_answer_ends_an_optimisation_and_is_no_result(worker, channels, body):
    pool = ActorPool([worker])
    pool.meanwhile = lambda: channels[0].sendall(frame(FrameKind.MESSAGE, body))
    pool.assign(int, 1)
    with pytest.raises(ClusterError, match="an actor's answer"):
        pool.call("anything")
    assert pool.scatter(abs, [1]) == []
