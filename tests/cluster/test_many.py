import inspect

import numpy as np
import pytest

import armpace
from armpace import InputError, LimitError
from armpace.planner.feasibility import is_feasible_plan
from tests.cluster.problems import HOME, LIMITS, PUMA, ROWS


def assert_like_plan(cluster, lists, arm, **options):
    results = armpace.plan_many(lists, arm, cluster=cluster, **options)
    for rows, result in zip(lists, results, strict=True):
        np.testing.assert_array_equal(result.states, armpace.plan(rows, arm, **options).states)


def assert_an_error_for_each_bad_list(cluster):
    counts = []
    lists = [ROWS, [[0, 0], [0, 3]], iter(ROWS[:2]), [], 7]
    good, far, short, empty, number = armpace.plan_many(
        lists, LIMITS, cluster=cluster, progress=lambda *count: counts.append(count)
    )
    assert (len(good.waypoints), len(short.waypoints)) == (3, 2)
    assert (type(far), far.joint, far.value) == (LimitError, 1, 3)
    assert (type(empty), type(number)) == (InputError, InputError)
    assert counts == [(done, 5) for done in range(1, 6)]


def test_without_a_cluster_each_list_gets_plans_motion_or_its_own_error():
    assert_like_plan(None, [ROWS, ROWS[::-1]], LIMITS, lookahead=1)
    assert_an_error_for_each_bad_list(None)


@pytest.fixture
def verdicts(monkeypatch):
    """Of each check that is made in this process."""
    found = []

    def checked(*arguments):
        found.append(is_feasible_plan(*arguments))
        return found[-1]

    monkeypatch.setattr("armpace.cluster.many.is_feasible_plan", checked)
    return found


def test_on_a_cluster_each_motion_is_checked_here_and_is_plans_to_the_last_bit(cluster, verdicts):
    assert_like_plan(
        cluster, HOME + np.random.default_rng(0).uniform(-0.1, 0.1, (12, 4, 6)), PUMA, lookahead=2
    )
    assert verdicts == [True] * 12
    assert_an_error_for_each_bad_list(cluster)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"waypoint_lists": 7}, "lists of waypoints"),
        ({"robot_or_limits": None}, "expected armpace.Limits"),
        ({"search": "best"}, "unknown search"),
        ({"lookahead": 0}, "lookahead"),
        ({"end_velocity": [1.0]}, "end_velocity needs one value for each"),
        ({"waypoint_lists": {"first": ROWS}}, "lists of waypoints"),
        ({"progress": True}, "progress must be a function"),
    ],
)
def test_a_mistake_that_all_share_is_raised_before_ray_starts(arguments, message):
    with pytest.raises(InputError, match=message):
        armpace.plan_many(
            **{"waypoint_lists": [ROWS], "robot_or_limits": LIMITS, **arguments}, cluster="local"
        )


def test_it_takes_every_option_of_plan_and_hands_it_on(monkeypatch):
    ours, plans = (inspect.signature(function).parameters for function in (armpace.plan_many, armpace.plan))
    defaults = {name: option.default for name, option in list(plans.items())[2:]}
    assert {name: ours[name].default for name in defaults} == defaults
    given = {name: np.full(6, place / 100) for place, name in enumerate(defaults)}
    given |= {"lookahead": 2, "max_deviation": 0.1, "max_tool_speed": 0.2, "search": "none"}
    given["shortest_turn"] = given["recover"] = True
    monkeypatch.setattr("armpace.cluster.many.plan", lambda _, **options: options)
    np.testing.assert_equal(armpace.plan_many([[HOME]], PUMA, **given), [given | {"robot_or_limits": PUMA}])


def recovering_lists():
    aside = np.add(HOME, 0.1)
    outside = HOME + np.eye(6)[0] * (PUMA.limits.position_max[0] + 0.01 - HOME[0])
    return [[outside, HOME, aside], [armpace.Waypoint(outside, dwell=0.2), HOME], [HOME, aside]]


def test_without_recover_each_start_outside_the_range_is_refused_with_the_keyword():
    *refused, taken = armpace.plan_many(recovering_lists(), PUMA)
    assert all("`recover=True`" in str(error) for error in refused) and taken.duration > 0
    assert_like_plan(None, recovering_lists(), PUMA, recover=True)


def test_on_a_cluster_a_recovery_passes_the_check_and_is_not_planned_again(cluster, verdicts):
    assert_like_plan(cluster, recovering_lists(), PUMA, recover=True)
    too_fast = 1.1 * np.eye(6)[0] * PUMA.limits.velocity
    assert_like_plan(cluster, recovering_lists()[2:], PUMA, start_velocity=too_fast, recover=True)
    assert verdicts == [True] * 4
