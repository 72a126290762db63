"""The threads that fill an inbox from iterators and streams."""

import io
import os
import threading

import numpy as np
import pytest

from armpace.supervisor.commands import Failure, Pause, Stop
from armpace.supervisor.inputs.inbox import BACKLOG
from tests.machine import PATIENCE
from tests.supervisor.inputs.feeding import START, streaming


def test_an_iterator_is_advanced_only_when_there_is_room():
    made = []
    inbox, start = streaming(made.append(n) or [n] for n in range(5))
    assert (start.given, inbox.take(0.05, room=False), made) == ([0], None, [0])
    assert inbox.take(PATIENCE, room=True).number == 1
    inbox.close()
    assert made == [0, 1]


def test_a_blocked_iterator_does_not_block_commands_or_lose_its_waypoint():
    release = threading.Event()
    inbox, _ = streaming([n] for n in range(2) if n == 0 or release.wait())
    assert (inbox.take(0.01, True), inbox.ended) == (None, False)
    inbox.post(Pause())
    assert inbox.take(0.0, True) == Pause()
    release.set()
    assert inbox.take(PATIENCE, True).given == [1]


def test_a_buffer_that_the_iterator_reuses_is_copied():
    buffer = np.zeros(1)
    inbox, start = streaming(np.add(buffer, 1, out=buffer) for _ in range(2))
    assert (inbox.take(PATIENCE, True).given, start.given) == ([2], [1])


@pytest.mark.parametrize(
    ("stream", "where"), [(iter([[0.0], None]), "row 2"), (io.StringIO("\nj1\n0\nx\n"), "line 4")]
)
def test_a_stream_fails_at_its_bad_row(stream, where):
    inbox, _ = streaming(stream)
    failure = inbox.take(PATIENCE, True)
    assert (type(failure), where in str(failure.error)) == (Failure, True)


def test_a_stop_is_read_at_once_behind_as_many_waypoints_as_may_wait():
    inbox, _ = streaming(io.StringIO(START * (1 + BACKLOG) + '{"command": "stop"}\n'))
    assert inbox.take(PATIENCE, room=False) == Stop()


def test_a_stop_behind_a_longer_backlog_waits_but_a_second_channel_does_not():
    reading, writing = os.pipe()
    with os.fdopen(reading) as commands, os.fdopen(writing, "w", buffering=1) as pipe:
        inbox, _ = streaming(io.StringIO(START * 1000 + '{"command": "stop"}\n'), commands)
        assert inbox.take(0.1, room=False) is None
        pipe.write('{"command": "pause"}\n')
        assert inbox.take(PATIENCE, room=False) == Pause()
        inbox.close()


@pytest.mark.parametrize(("waypoints", "message"), [(1, "None"), (2 * BACKLOG, "could never be read")])
def test_a_pause_that_nothing_could_end_stops_the_run(waypoints, message):
    inbox, _ = streaming(io.StringIO(START + '{"command": "pause"}\n' + START * waypoints))
    while not isinstance(taken := inbox.take(0.01, room=False), Stop):
        inbox.settled()
    assert message in str(taken.error)
