import io
import threading

import numpy as np
import pytest

from armpace import InputError, Limits
from armpace.planner.lookahead.rules import Rules
from armpace.supervisor.sources import open_source

LIMITS = Limits([1.0], [1.0], position_min=[-5.0], position_max=[5.0])


def test_an_iterator_is_advanced_only_when_asked():
    made = []
    source = open_source((made.append(n) or [n] for n in range(5)), Rules(LIMITS))
    assert [source.take(None).position[0] for _ in range(2)] == [0, 1]
    source.close()
    assert (made, source.take(None)) == ([0, 1], None)


def test_a_blocked_iterator_does_not_block_the_caller_or_lose_its_waypoint():
    release = threading.Event()
    source = open_source(([1.0] for _ in range(1) if release.wait()), Rules(LIMITS))
    assert (source.take(0.01), source.take(0.0), source.ended) == (None, None, False)
    release.set()
    assert source.take(None).position == [1.0]
    assert (source.take(None), source.ended) == (None, True)


def test_a_buffer_that_the_iterator_reuses_is_copied():
    buffer = np.zeros(1)
    source = open_source((np.add(buffer, 1, out=buffer) for _ in range(2)), Rules(LIMITS))
    assert [row.position[0] for row in (source.take(None), source.take(None))] == [1, 2]


@pytest.mark.parametrize(
    ("stream", "where"),
    [(iter([[0.0], None]), "row 2"), (iter([[0.0], [9.0]]), "row 2"), (io.StringIO("j1\n0\nx\n"), "line 3")],
)
def test_a_stream_fails_at_its_bad_row(stream, where):
    source = open_source(stream, Rules(LIMITS))
    assert source.take(None).position == [0.0]
    with pytest.raises(InputError, match=where):
        source.take(None)
    assert source.ended


@pytest.mark.parametrize("waypoints", [[[0.0], [9.0]], np.array([[0.0], [np.nan]]), 3, "absent.csv"])
def test_what_can_be_checked_beforehand_is(waypoints):
    with pytest.raises(InputError):
        open_source(waypoints, Rules(LIMITS))
