import inspect
from contextlib import nullcontext

import numpy as np
import pytest
from typer.testing import CliRunner

import armpace
from armpace import InputError, LimitError, Limits, Pose, Trajectory, Waypoint
from armpace.cli.main import app
from armpace.cluster.receipt import Receipt
from armpace.planner.lookahead.rules import Rules
from tests.cases import HARD_INPUTS, MOVING_ENDS, end_states

LIMITS = Limits([1.0, 2.0], 4.0, 30.0, -2.0, 2.0)
PUMA = armpace.load_robot("puma560")
ROWS = [[0.0, 0.0], [1.0, 0.5], [0.5, 1.5]]
HOME = [-0.1, -0.9, 3.0, 0.0, 1.04, -0.1]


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


def test_in_this_process():
    assert_like_plan(None, [ROWS, ROWS[::-1]], LIMITS, lookahead=1)
    assert_an_error_for_each_bad_list(None)


def test_on_a_cluster_each_motion_is_checked_here_and_is_plans_to_the_last_bit(cluster, monkeypatch):
    verdicts, accepts = [], Receipt.accepts

    def checked(*arguments):
        verdicts.append(accepts(*arguments))
        return verdicts[-1]

    monkeypatch.setattr(Receipt, "accepts", checked)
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
    monkeypatch.setattr("armpace.cluster.many.plan", lambda _, **options: options)
    np.testing.assert_equal(armpace.plan_many([[HOME]], PUMA, **given), [given | {"robot_or_limits": PUMA}])


def passes(rows, arm, motion, max_deviation=None, **ends):
    return Receipt(Rules.of(arm, max_deviation), **ends).accepts(rows, motion)


def sound_orders():
    for case in (*HARD_INPUTS.values(), MOVING_ENDS):
        if "refused_for" not in case:
            yield case["waypoints"], Limits(**case["limits"]), end_states(case)
    requests = [{"dwell": 0.2}, {"tolerance": 0.1, "speed": 0.5}, {"dwell": 0.3}]
    yield [Waypoint(row, **asked) for row, asked in zip(ROWS, requests, strict=True)], LIMITS, {}
    yield ROWS, LIMITS, {"max_deviation": 0.05}
    yield ROWS[:1], LIMITS, {}
    there = PUMA.pose(HOME)
    aside = Pose(there.position + np.array([0.0, 0.1, 0.0]), quaternion=there.quaternion)
    yield [HOME, Waypoint(aside, line=0.001, dwell=0.1), Waypoint(there, line=0.001)], PUMA, {}


def test_the_check_passes_what_plan_makes():
    for rows, arm, options in sound_orders():
        assert passes(rows, arm, armpace.plan(rows, arm, **options), **options), rows


@pytest.mark.parametrize(
    ("rows", "arm", "options"),
    [
        (ROWS[:2], LIMITS, {}),
        ([*ROWS[:2], [0.5, 1.4]], LIMITS, {}),
        (ROWS, Limits([0.9, 2.0], 4.0, 30.0), {}),
        (ROWS, LIMITS, {"max_deviation": 1e-3}),
        (ROWS, LIMITS, {"start_velocity": [0.1, 0.0]}),
        (ROWS, LIMITS, {"end_acceleration": [0.1, 0.0]}),
        ([ROWS[0], Waypoint(ROWS[1], stop=True), ROWS[2]], LIMITS, {}),
        ([*ROWS[:2], Waypoint(ROWS[2], dwell=0.1)], LIMITS, {}),
        ([Waypoint(ROWS[0], dwell=0.1), *ROWS[1:]], LIMITS, {}),
        ([*ROWS[:2], Waypoint(ROWS[2], speed=0.2)], LIMITS, {}),
    ],
)
def test_the_check_refuses_a_motion_for_another_order(rows, arm, options):
    assert not passes(rows, arm, armpace.plan(ROWS, LIMITS), **options)


def test_the_check_refuses_a_motion_that_only_claims_its_waypoints():
    other = armpace.plan([ROWS[0], [1.0, 0.4], ROWS[2]], LIMITS)
    assert not passes(ROWS, LIMITS, Trajectory(other.durations, other.states, other.waypoint_indices, ROWS))


@pytest.mark.parametrize(
    ("part", "spoil"),
    [
        (0, lambda durations: durations * np.nan),
        (0, lambda durations: durations[:-1]),
        (1, lambda states: states.astype(np.float32)),
        (1, lambda states: states[:, :3]),
        (2, lambda indices: indices[::-1]),
        (2, lambda indices: indices * [1, -1, 1]),
        (3, lambda waypoints: waypoints + 1),
    ],
)
def test_the_check_refuses_a_malformed_motion(part, spoil):
    motion = armpace.plan(ROWS, LIMITS)
    parts = [motion.durations, motion.states, motion.waypoint_indices, motion.waypoints]
    parts[part] = spoil(parts[part])
    assert not passes(ROWS, LIMITS, Trajectory._trusted(*parts))


@pytest.fixture
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, last in {"far": "1,0,0,0,0,0", "bad": "1,0", "near": "0.1,0,0,0,0,0"}.items():
        (tmp_path / f"{name}.csv").write_text(f"0,0,0,0,0,0\n{last}\n")
    return tmp_path


def command(*arguments):
    return CliRunner().invoke(app, ["plan", *arguments, "--robot", "puma560"])


def assert_plans_tables(tables, *flags):
    result = command("far.csv", "bad.csv", "absent.csv", "near.csv", "-o", "{name}.json", *flags)
    assert result.exit_code == 1
    assert sorted(path.name for path in tables.glob("*.json")) == ["far.json", "near.json"]
    for name, line in zip(("far", "near"), result.stdout.splitlines(), strict=True):
        assert line.startswith(f"{name}.csv: ")
        assert f"{armpace.load_trajectory(f'{name}.json').duration:.3f} s" in line
    *_, progress, bad, absent, verdict = result.stderr.splitlines()
    assert (progress, verdict) == ("Planned 2 of 2.", "armpace: 2 of 4 tables failed")
    assert bad.startswith("armpace: bad.csv, line 2")
    assert "absent.csv" in absent


def test_the_command_plans_several_tables_and_names_each_that_fails(tables):
    assert_plans_tables(tables)


def test_the_command_does_so_on_a_cluster(tables, site, cluster, monkeypatch):
    addresses = []
    monkeypatch.setattr(
        "armpace.cluster.batch.joined", lambda address: addresses.append(address) or nullcontext(cluster)
    )
    assert_plans_tables(tables, "--cluster", site.address)
    assert addresses == [site.address]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["far.csv", "near.csv", "-o", "out.json"], "needs {name}"),
        (["far.csv", "near.csv", "-o", "{name}.csv"], "named twice"),
        (["far.csv", "./far.csv", "-o", "{name}.json"], "named twice"),
        (["far.csv", "near.csv", "-o", "absent/{name}.json"], "no folder"),
        (["-", "-"], "only one"),
        (["far.csv", "--cluster", "nowhere"], "HOST:PORT"),
    ],
)
def test_the_command_refuses_before_it_writes(tables, arguments, message):
    result = command(*arguments)
    assert (result.exit_code, len(list(tables.iterdir()))) == (1, 3)
    assert message in result.stderr
