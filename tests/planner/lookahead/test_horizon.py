import numpy as np
import pytest

from armpace import Limits, plan
from armpace.planner.lookahead.interior_point.mesh import MOST
from armpace.planner.lookahead.planner import MIN_LOOKAHEAD, lookahead_needed
from tests.cases import ARMS, dense, scattered


def test_it_covers_one_and_a_half_braking_distances_beyond_the_first_segment():
    points = np.arange(100.0)[:, None] * 0.07  # braking from 2 rad/s at 4 rad/s² takes 0.5 rad
    assert lookahead_needed(points, Limits(2, 4)) == 1 + np.ceil(0.75 / 0.07)


def test_it_stays_within_its_bounds():
    assert lookahead_needed(scattered(9, 6), ARMS["medium"]) == MIN_LOOKAHEAD
    assert lookahead_needed(np.zeros((200, 6)), ARMS["medium"]) == MOST


@pytest.mark.parametrize("arm", ARMS)
def test_close_waypoints_do_not_crawl_with_it(arm):
    limits, points = ARMS[arm], dense(60, ARMS[arm].joints)
    chosen = plan(points, limits, lookahead_needed(points, limits))
    assert chosen.duration <= 1.01 * plan(points, limits).duration
