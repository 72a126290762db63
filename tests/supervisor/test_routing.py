"""Tries, the timeout and the cluster."""

import pickle

import numpy as np
import pytest

from armpace import RouteError, route
from tests.planner.routing.gantry import LEFT, NO_TIMEOUT, POST, RIGHT, gantry, scene


def test_the_best_of_several_tries_is_kept(tmp_path):
    slides = gantry(tmp_path)
    costs = [route(LEFT, RIGHT, slides, scene(**POST), seed=seed, **NO_TIMEOUT).cost for seed in (5, 6, 7)]
    best = route(LEFT, RIGHT, slides, scene(**POST), seed=5, tries=3, **NO_TIMEOUT)
    assert (best.cost, best.seed) == (min(costs), 5 + np.argmin(costs))
    assert pickle.loads(pickle.dumps(best)).cost == best.trajectory.duration


def test_tries_on_a_cluster_give_the_same_route(tmp_path, cluster):
    slides = gantry(tmp_path)
    here, there = (
        route(LEFT, RIGHT, slides, scene(**POST), tries=2, cluster=where, **NO_TIMEOUT)
        for where in (None, cluster)
    )
    np.testing.assert_array_equal(here.trajectory.states, there.trajectory.states)


def test_a_sheet_too_thin_for_samples_blocks_the_way(tmp_path):
    slides = gantry(tmp_path)
    with pytest.raises(RouteError, match=r"no route was found in 0\.2 s"):
        route(LEFT, RIGHT, slides, scene(box=[{"size": [1e-6, 3, 1]}]), timeout=0.2)
