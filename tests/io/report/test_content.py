"""Reports of logs that are put together here, so that every figure is known."""

import numpy as np
import pytest

import armpace
from armpace.io.report import content
from tests.io.report.logs import phase, round_of, write_log
from tests.io.report.pages import reported

ROUNDS = [
    round_of(1, 9.5, phase("coarse", 0.002), phase("fine", 0.003)),
    round_of(2, 11.0, phase("coarse", 0.004, "trimmed"), phase("fine", 0, "dropped")),
    round_of(2, 12.0, phase("coarse", 0.030, actors=2), outcome="late"),
    round_of(None, 13.0),
]


def test_each_round_has_its_budget_its_time_and_its_worst_outcome(tmp_path):
    page = reported(tmp_path, write_log(tmp_path, ROUNDS), None)
    shown = page["run"]["rounds"]
    assert (page["title"], page["robot"], page["time"][-1], page["run"]["warning"]) == (
        "run.jsonl",
        "puma560",
        4,
        "",
    )
    assert shown["time"].tolist() == [-0.5, 1, 2, 3]
    expected = [[0.02, 0.005, 0.05], [0.02, 0.004, 0.05], [0.02, 0.03, np.nan], [0.02, 0, 0.05]]
    assert shown["seconds"] == pytest.approx(np.array(expected), nan_ok=True)
    assert [
        (point, shown["grades"][grade], shown["descriptions"][words])
        for point, grade, words in shown["labels"]
    ] == [
        (1, "complete", "coarse, fine"),
        (2, "dropped", "coarse trimmed, fine dropped"),
        (2, "late", "coarse on actors; late"),
        (-1, "complete", "no optimisation"),
    ]


def test_of_too_many_rounds_the_worst_are_kept_and_all_are_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(content, "MOST_ROUNDS", 2)
    shown = reported(tmp_path, write_log(tmp_path, ROUNDS), None)["run"]["rounds"]
    assert (shown["time"].tolist(), shown["thinned"], shown["trimmed"], shown["dropped"]) == (
        [1, 2],
        True,
        1,
        1,
    )


def test_a_log_that_was_cut_short_says_so(tmp_path):
    path = write_log(tmp_path, ROUNDS)
    path.write_text(path.read_text()[:-20])
    assert "ends before its run did" in reported(tmp_path, path, None)["run"]["warning"]


def test_a_run_that_failed_says_why(tmp_path):
    path = write_log(tmp_path, [], outcome="failed", error="the cable was cut")
    assert "The run failed: the cable was cut" in reported(tmp_path, path, None)["run"]["warning"]


def test_a_log_with_no_word_from_the_arm_is_refused(tmp_path):
    path = write_log(tmp_path, [])
    path.write_text(path.read_text().splitlines(keepends=True)[0])
    with pytest.raises(armpace.InputError, match="holds no motion"):
        reported(tmp_path, path, None)


def test_a_log_may_be_held_against_another_robot_with_its_joints(tmp_path):
    path = write_log(tmp_path, [])
    assert reported(tmp_path, path, armpace.load_robot("puma560", velocity=0.05))["traces"]["use"].max() == 2
    with pytest.raises(armpace.InputError, match="is for the joints j1"):
        reported(tmp_path, path, armpace.load_robot("panda"))


@pytest.mark.parametrize(
    "arrival",
    [
        {"command": "append", "number": 5, "requests": {"payload": 3}},
        {"command": "replace", "waypoints": [{"number": 4}, {"number": 5, "requests": {"payload": 3}}]},
        {
            "command": "play",
            "number": 4,
            "payloads": [None, {"mass": 3, "centre": [0] * 3, "inertia": [0] * 3}],
        },
    ],
    ids=lambda arrival: arrival["command"],
)
def test_a_payload_counts_from_when_its_waypoint_is_reached(tmp_path, arrival):
    never = {"kind": "arrival", "id": 1, "command": "append", "number": 1, "requests": {"payload": 9}}
    event = {"kind": "event", "event": "reached", "arm_time": 11.2, "waypoint": 5, "position": [0] * 6}
    page = reported(
        tmp_path, write_log(tmp_path, [never, {"kind": "arrival", "id": 2, **arrival}, event]), None
    )
    shown, puma = page["traces"], armpace.load_robot("puma560")
    for time, robot in ((0.99, puma), (1.01, puma.with_payload(3))):
        row = page["time"].searchsorted(time)
        state = (shown[name][row].astype(float) for name in ("position", "velocity", "acceleration"))
        assert shown["torque"][row] == pytest.approx(robot.torque(*state), abs=1e-4)
    assert page["payloads"] == [0, 3]


def test_a_played_trajectory_begins_with_its_own_payload(tmp_path):
    body = {"mass": 2, "centre": [0] * 3, "inertia": [0] * 3}
    play = {"kind": "arrival", "id": 1, "command": "play", "number": 0, "payloads": [body] * 3}
    connected = {"kind": "connected", "arm_time": 9, "capacity": 64, "start": {"joints": [0] * 6}}
    assert reported(tmp_path, write_log(tmp_path, [play, connected]), None)["payloads"] == [2]


def test_a_damaged_payload_names_its_line(tmp_path):
    arrival = {"kind": "arrival", "id": 1, "command": "append", "number": 1, "requests": {"payload": "heavy"}}
    with pytest.raises(armpace.InputError, match="line 3: a mass in kg must be"):
        reported(tmp_path, write_log(tmp_path, [arrival]), None)


def test_arrivals_of_moves_and_jogs_leave_a_runs_page_as_it_is(tmp_path):
    move = {"velocity": None, "acceleration": None, "min_duration": 1.5, "number": 1, "what": "the target"}
    commands = [
        {"command": "move_to", "joints": [0.1] * 6, **move},
        {"command": "move_to", "pose": np.eye(4), **move},
        {"command": "jog", "velocity": [0.1] * 6, "timeout": None, "what": "the jog", "seen": 3.0},
    ]
    arrivals = [{"kind": "arrival", "id": number, **fields} for number, fields in enumerate(commands, 1)]
    plain, page = (reported(tmp_path, write_log(tmp_path, lines), None) for lines in ([], arrivals))
    assert len(armpace.load_log(tmp_path / "run.jsonl").of("arrival")) == 3
    assert np.array_equal(page["traces"]["torque"], plain["traces"]["torque"])
