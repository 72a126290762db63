import math
import os
from functools import partial

import pytest

from armpace import ClusterError, InputError
from armpace.cluster.batch import map_items
from tests.cluster.jobs import die_once, halve, pid


def assert_halves(cluster):
    counts = []
    results = map_items(halve, range(100), cluster, progress=lambda *count: counts.append(count))
    assert results[::2] == list(range(50))
    assert [(type(error), str(error)) for error in results[1::2]] == [
        (InputError, f"{number} is odd") for number in range(1, 100, 2)
    ]
    assert counts == [(done, 100) for done in range(1, 101)]


def test_results_and_errors_come_in_order_in_this_process():
    assert_halves(None)


def test_results_and_errors_come_in_order_from_actors_that_stay_for_the_next_batch(cluster):
    assert_halves(cluster)
    pids = {*map_items(pid, range(50), cluster), *map_items(pid, range(50), cluster)}
    assert len(pids) <= 2
    assert os.getpid() not in pids


def test_no_items_start_no_cluster():
    assert map_items(halve, [], "127.0.0.1:1") == []
    with pytest.raises(InputError, match="HOST:PORT"):
        map_items(halve, [], "nowhere")


def test_a_killed_actors_items_are_done_again(cluster, tmp_path):
    assert map_items(partial(die_once, tmp_path / "died"), range(100), cluster) == list(range(100))
    assert (tmp_path / "died").exists()


def test_an_item_that_always_fails_takes_no_other_with_it(cluster):
    *good, bad, last = map_items(math.sqrt, [4] * 50 + [-1, 9], cluster)
    assert (good, last) == ([2] * 50, 3)
    assert isinstance(bad, ClusterError)
    assert "math domain error" in str(bad) or "nonnegative" in str(bad)


def test_a_refused_result_is_made_here(cluster):
    results = map_items(pid, [0, 1, 2], cluster, accept=lambda item, _: 1 / (2 - item) < 1)
    assert [result == os.getpid() for result in results] == [False, True, True]


def test_what_cannot_be_pickled_is_named_or_done_here(cluster):
    with pytest.raises(InputError, match="cannot be sent"):
        map_items(lambda item: item, [1], cluster)
    assert map_items(sum, [[1], (number for number in (2, 3))], cluster) == [1, 5]


def test_the_answers_of_an_abandoned_batch_do_not_reach_the_next(cluster):
    with pytest.raises(ZeroDivisionError):
        map_items(abs, range(1000, 2000), cluster, progress=lambda done, _: 1 / (done - 5))
    assert map_items(abs, range(20), cluster) == list(range(20))
