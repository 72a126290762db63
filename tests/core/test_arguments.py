"""What every function that takes rows, flags or paths makes of the ways in which people give them."""

import numpy as np
import pytest

import armpace
from armpace import InputError, Waypoint
from tests.paths import SHORT_LOG

LIMITS = armpace.Limits([4.0, 4.0], 40.0, 2000.0)
ROWS = [[0.0, 0.0], [0.1, 0.05], [0.2, 0.15]]
UR5, HOME = armpace.load_robot("ur5"), np.array([0, -1.2, 1.5, -1.87, -1.57, 0])


class Frame:
    """As a pandas frame does, it iterates over its headings."""

    columns = ("j1", "j2")

    def __iter__(self):
        return iter(self.columns)


def through_one_buffer():
    buffer = np.zeros(2)
    for buffer[:] in ROWS:
        yield buffer


def replaced(rows):
    reached = []
    with armpace.Session(LIMITS, "sim", start=[-0.1, 0], progress=reached.append) as arm:
        arm.replace(rows)
    return [news.position for news in reached if getattr(news, "kind", None) == "reached"]


TAKERS = {
    "plan": lambda rows: armpace.plan(rows, LIMITS).waypoints,
    "Waypoint": lambda rows: armpace.plan([Waypoint(row) for row in rows], LIMITS).waypoints,
    "plan_many": lambda rows: armpace.plan_many([rows], LIMITS)[0].waypoints,
    "retime": lambda rows: armpace.retime(rows, LIMITS).waypoints,
    "replace": replaced,
}


@pytest.mark.parametrize("taker", TAKERS)
def test_rows_may_all_come_in_one_buffer(taker):
    np.testing.assert_allclose(TAKERS[taker](through_one_buffer()), ROWS)


@pytest.mark.parametrize("taker", ["plan", "retime"])
@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        (Frame(), "data frame: .*to_numpy"),
        (set(map(tuple, ROWS)), "rows of joint positions"),
        (np.ma.masked_equal(ROWS, 0.05), "row 2 .* masked"),
    ],
)
def test_rows_that_would_be_misread_are_refused(taker, rows, complaint):
    with pytest.raises(InputError, match=complaint):
        TAKERS[taker](rows)


def test_numbers_may_be_held_as_objects():
    assert armpace.plan(np.array(ROWS, object), LIMITS).waypoints.tolist() == ROWS


@pytest.mark.parametrize(
    "call",
    [
        lambda flag: armpace.retime([HOME, HOME + 1], UR5, torque_rate=100, free_ends=flag),
        lambda flag: armpace.route(HOME, HOME + 0.1, UR5, optimise=flag),
        lambda flag: armpace.replay(SHORT_LOG, simulate=flag),
        lambda flag: UR5.solve(UR5.pose(HOME), HOME, any_branch=flag),
    ],
)
def test_a_flag_is_true_or_false(call):
    with pytest.raises(InputError, match="must be True or False; got 'false'"):
        call("false")


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: armpace.Limits([1, 1], 1, names={"a", "b"}), "in order"),
        (lambda: armpace.plan(ROWS, armpace.Limits(1, 1)), "all single values are for one joint"),
        (lambda: armpace.plan(ROWS, LIMITS, max_deviation=10**400), "max_deviation"),
        (
            lambda: armpace.save_trajectory(armpace.plan(ROWS[:1], LIMITS), "a.json", payloads={0: 1}),
            "payloads",
        ),
        (lambda: armpace.load_log("a\0"), "by its path"),
    ],
)
def test_a_slip_is_named(call, complaint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=complaint):
        call()
