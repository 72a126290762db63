"""short.jsonl is the log of a real run: two waypoints whose plan came late, and a replacement."""

import json

import numpy as np
import pytest

import armpace
from armpace import InputError, load_log
from armpace.io.logs.reader import part_number
from tests.paths import SHORT_LOG

LINES = SHORT_LOG.read_bytes().splitlines(keepends=True)


@pytest.fixture
def loaded(tmp_path):
    def load(lines):
        (tmp_path / "run.jsonl").write_bytes(b"".join(lines))
        return load_log(tmp_path / "run.jsonl")

    return load


def edited(number, **changes):
    line = json.dumps(json.loads(LINES[number - 1]) | changes).encode() + b"\n"
    return [*LINES[: number - 1], line, *LINES[number:]]


def test_a_log_gives_its_settings_its_motion_and_its_rounds():
    log = load_log(SHORT_LOG)
    assert (log.torn, log.lines_lost, log.settings["baud"], log.summary["deadline_misses"]) == (
        False,
        0,
        115200,
        1,
    )
    assert (log.robot.limits.velocity.tolist(), log.robot.limits.jerk.tolist()) == ([4, 4], [np.inf] * 2)
    assert log.trajectory.duration == pytest.approx(
        2 * np.sqrt(0.1 / 40)
    )  # the refused plan is no part of it
    assert log.trajectory.waypoints == pytest.approx(np.array([[0, 0], [0.1, -0.05]]))
    late, accepted = log.rounds
    assert (late.outcome, late.phases[0].candidates, accepted.phases[0].outcome) == ("late", 6, "dropped")
    assert (late.budget, late.used) == pytest.approx((0.028959, 0.000257), abs=1e-6)
    assert accepted.time == pytest.approx(-accepted.slack, abs=1e-3)


def test_a_log_that_is_cut_anywhere_after_its_header_opens(loaded):
    whole = b"".join(LINES)
    for size in range(len(LINES[0]), len(whole) - 1, 97):
        log = loaded([whole[:size]])
        torn = b"\n" not in whole[size - 1 : size + 1]
        assert (log.torn, len(log.lines), log.summary) == (torn, whole[: size + 1].count(b"\n"), None)
    assert loaded([*LINES[:20], bytes(500)]).trajectory.duration == pytest.approx(
        0.1
    )  # as a power cut leaves


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([*LINES[:13], LINES[13][:50] + b"\n", *LINES[14:]], "line 14: this is not JSON"),
        ([*LINES, b"\xff\n"], "line 34: this is not text"),
        ([*LINES, b"[1]\n"], "line 34: expected an object"),
        ([*LINES, b"[" * 100_000 + b"\n"], "line 34: it is damaged"),
        (LINES[:19] + LINES[20:], "line 20: it was written as line 21"),
        (edited(20, start="soon"), "line 20: \"start\" cannot be 'soon'"),
        (edited(20, start=np.nan), 'line 20: "start" cannot be nan'),
        (edited(20, durations=[0.05]), r"line 20: .* 16 numbers, which do not fill the shape \(1, 4, 2\)"),
        (edited(20, states="AAA"), "line 20: it is damaged"),
        (edited(20, reached=4_000_000_000), 'line 20: "reached" cannot be'),
        (edited(17, phases=[{}]), "line 17: it lacks 'name'"),
        (edited(5, position=[0.0]), "line 5: the position"),
        (edited(1, robot={"limits": 3}), "line 1: it is damaged"),
        (edited(1, version=4), "version 4 and this armpace reads up to 3"),
        (edited(1, version=3), "line 1: it lacks 'velocity_min'"),
        (edited(1, version=2), "line 1: it lacks 'run'"),
        ([b"j1,j2\n"], "not a run's log"),
        ([], "not a run's log"),
    ],
)
def test_damage_is_named_by_its_line(loaded, lines, message):
    with pytest.raises(InputError, match=message):
        loaded(lines)


def test_anything_but_a_path_is_refused():
    with pytest.raises(InputError, match="log must be given by its path; got None"):
        armpace.replay(None)


def test_kinds_and_keys_that_are_added_later_are_passed_over(loaded):
    log = loaded([*edited(20, colour="red"), b'{"line": 34, "time": 9.4, "kind": "weather"}\n'])
    assert log.trajectory.duration == pytest.approx(0.1)


def test_the_motion_ends_where_lines_were_lost(loaded):
    log = loaded(edited(19, kind="lost", lines=7))
    assert (log.lines_lost, log.trajectory) == (7, None)


@pytest.mark.parametrize(("header", "part"), [({}, None), ({"version": 2, "run": "ab", "part": 1}, 1)])
def test_the_limits_of_versions_1_and_2_hold_both_ways(loaded, header, part):
    log = loaded(edited(1, **header))
    assert (log.robot.limits.velocity_min.tolist(), part_number(log)) == ([-4, -4], part)
