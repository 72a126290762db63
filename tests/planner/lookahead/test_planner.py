"""Planning one waypoint at a time, and how far to look ahead."""

import tracemalloc

import numpy as np
import pytest

from armpace import InputError, Limits, Planner, Trajectory, Waypoint, plan
from armpace.planner.lookahead.planner import MAX_LOOKAHEAD, MIN_LOOKAHEAD, lookahead_needed
from tests.cases import ARMS, dense, scattered, winding
from tests.planner.oracle import assert_valid

MEDIUM = ARMS["medium"]


def pushed(points, lookahead):
    planner = Planner(MEDIUM, points[0], lookahead)
    return [*(planner.push(point) for point in points[1:]), planner.finish()]


@pytest.mark.parametrize("lookahead", [1, 2, 4, 20])
def test_a_segment_becomes_final_when_the_look_ahead_is_full_and_is_what_plan_gives(lookahead):
    points = winding(9, 6)
    batches = pushed(points, lookahead)
    assert [len(batch) for batch in batches[:-1]] == [int(row >= lookahead) for row in range(1, 9)]
    joined = Trajectory.join([segment for batch in batches for segment in batch])
    assert_valid(joined, MEDIUM, points)
    np.testing.assert_array_equal(joined.states, plan(points, MEDIUM, lookahead).states)


def test_waypoints_beyond_the_look_ahead_change_nothing():
    points = winding(9, 6)
    other = np.vstack((points[:6], -points[6:]))
    one, two = plan(points, MEDIUM, 3), plan(other, MEDIUM, 3)
    final = one.waypoint_indices[3]
    np.testing.assert_array_equal(one.states[:final], two.states[:final])
    assert one.waypoint_times[4] != pytest.approx(two.waypoint_times[4])


def test_a_stop_makes_everything_before_it_final():
    points = winding(4, 6)
    planner = Planner(MEDIUM, points[0], 8)
    assert planner.push(points[1]) == []
    assert len(planner.push(Waypoint(points[2], stop=True))) == 2
    assert planner.finish() == []


def test_after_finishing_it_moves_on_from_rest():
    points = winding(6, 6)
    planner, segments = Planner(MEDIUM, points[0]), []
    for row, point in enumerate(points[1:]):
        segments += planner.push(point) + (planner.finish() if row in (2, 4) else [])
    assert_valid(Trajectory.join(segments), MEDIUM, points)


def test_a_refused_waypoint_leaves_no_trace():
    limits, points = Limits(*MEDIUM.table[1:4], -9, 9), winding(7, 6)
    planner, segments = Planner(limits, points[0]), []
    for point in points[1:]:
        for bad in (point + 20, point[:5], point * np.nan):
            with pytest.raises(InputError):
                planner.push(bad)
        segments += planner.push(point)
    np.testing.assert_array_equal(
        Trajectory.join(segments + planner.finish()).states, plan(points, limits, 4).states
    )


def test_a_caller_may_reuse_its_array():
    points, buffer = winding(7, 6), np.zeros(6)
    planner, segments = Planner(MEDIUM, buffer), []
    for buffer[:] in points[1:]:
        segments += planner.push(buffer)
    assert_valid(Trajectory.join(segments + planner.finish()), MEDIUM, points)


def test_memory_does_not_grow_with_pushes():
    points, held = dense(700, 6), []
    planner = Planner(MEDIUM, points[0])
    planner.push(points[1])
    tracemalloc.start()
    for batch in np.array_split(points[2:], 3):
        for point in batch:
            planner.push(point)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[2] - held[1] < 20_000  # bytes; one segment kept for each push would be 200,000


def test_the_look_ahead_needed_covers_one_and_a_half_braking_distances_beyond_the_first_segment():
    points = np.arange(100.0)[:, None] * 0.07  # braking from 2 rad/s at 4 rad/s² takes 0.5 rad
    assert lookahead_needed(points, Limits(2, 4)) == 1 + np.ceil(0.75 / 0.07)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_look_ahead_needed_goes_by_the_speed_and_the_braking_in_the_direction_of_travel(sign):
    limits = Limits(2, 0.5, velocity_min=-1, acceleration_min=-4)
    braking = 2**2 / (2 * 4) if sign > 0 else 1**2 / (2 * 0.5)  # rad
    points = sign * np.arange(100.0)[:, None] * 0.07
    assert lookahead_needed(points, limits) == 1 + np.ceil(1.5 * braking / 0.07)


def test_the_look_ahead_needed_stays_within_its_bounds():
    assert lookahead_needed(scattered(9, 6), ARMS["medium"]) == MIN_LOOKAHEAD
    assert lookahead_needed(np.zeros((200, 6)), ARMS["medium"]) == MAX_LOOKAHEAD


@pytest.mark.parametrize("arm", ARMS)
def test_close_waypoints_do_not_crawl_with_the_look_ahead_needed(arm):
    limits, points = ARMS[arm], dense(60, ARMS[arm].joints)
    chosen = plan(points, limits, lookahead_needed(points, limits))
    assert chosen.duration <= 1.01 * plan(points, limits).duration
