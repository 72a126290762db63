import numpy as np

import armpace
from armpace.io.logs.motion import Boundary, Plan, spliced, spliced_between


def test_plans_are_cut_where_the_next_begins_and_joined_by_waits():
    def steady(position, speed, durations):
        starts = position + speed * (np.cumsum(durations) - durations)
        return armpace.Trajectory(
            durations, [[[q], [speed], [0], [0]] for q in starts], range(len(starts) + 1)
        )

    plans = [
        Plan(10.0, steady(0, 1, [1, 1]), 0, True),
        Plan(11.75, steady(1.75, 5, [1]), 1, True),  # replaced before it began
        Plan(11.25, steady(9, 9, [1]), 1, False),
        Plan(11.5, steady(1.5, 2, [1]), 1, True),
        Plan(14.0, steady(3.5, -1, [1]), 2, True),
    ]
    start, motion = spliced(plans)
    assert (start, motion.waypoint_times.tolist()) == (10, [0, 1, 2.5, 5])
    assert motion.sample([0.5, 1.5, 2, 3, 4.5]).position[:, 0].tolist() == [0.5, 1.5, 2.5, 3.5, 3]


def test_a_plan_to_stay_at_rest_neither_begins_nor_ends_the_motion():
    move = armpace.Trajectory([1.0], [[[0], [1], [0], [0]]], [0, 1])
    before, after = (armpace.Trajectory([0.0], [[[q], [0], [0], [0]]], [0]) for q in (0, 1))
    start, motion = spliced([Plan(5.0, before, 0, True), Plan(7.0, move, 0, True), Plan(9.0, after, 1, True)])
    assert (start, motion.duration, motion.waypoint_times.tolist()) == (7, 1, [0, 1])
    assert spliced([Plan(5.0, before, 0, True)]) is None


def test_a_plan_that_begins_a_rounding_error_before_a_waypoint_does_not_move_it():
    first = armpace.Trajectory([1.0, 1.0], [[[0], [1], [0], [0]], [[1], [1], [0], [0]]], [0, 1, 2])
    second = armpace.Trajectory([1.0], [[[1], [1], [0], [0]]], [0, 1])
    _, motion = spliced([Plan(0.0, first, 0, True), Plan(1 - 2e-15, second, 1, True)])
    np.testing.assert_allclose(motion.waypoint_times, [0, 1, 2])


def test_a_short_piece_late_on_the_arms_clock_keeps_its_exact_duration():
    motion = armpace.Trajectory([0.5, 1e-7, 0.5], np.zeros((3, 4, 1)), [0, 3])
    _, whole = spliced([Plan(1e6, motion, 0, True), Plan(1e6 + 2, motion, 1, True)])
    assert whole.durations[[0, 1, 2, 4, 5, 6]].tolist() == [0.5, 1e-7, 0.5] * 2


def test_a_part_has_the_motion_and_the_waypoints_between_its_boundaries():
    states = [[[t**3], [3 * t**2], [6 * t], [6]] for t in range(4)]
    plans = [Plan(10.0, armpace.Trajectory([1.0] * 4, states, range(5)), 0, True)]
    start, part = spliced_between(plans, Boundary(11.5, 1), Boundary(13.25, 3))
    assert (start, part.duration, part.waypoint_times.tolist()) == (11.5, 1.75, [0, 0.5, 1.5])
    times = np.linspace(0, 1.75, 8)
    np.testing.assert_allclose(part.sample(times).position[:, 0], (1.5 + times) ** 3)
