import json
from pathlib import Path

import numpy as np
import pytest

from armpace import InputError, Trajectory, load_trajectory, save_trajectory
from armpace.io.trajectories import load_saved

VERSION_1 = Path(__file__).parent / "data" / "trajectory-v1.json"  # must load for ever: never edit it


def test_json_loads_back_bit_for_bit(tmp_path):
    random = np.random.default_rng(1)
    states = random.normal(size=(50, 4, 3)) * 10.0 ** random.integers(-200, 200, (50, 4, 3))
    saved = Trajectory(random.random(50), states, [0, 7, 7, 50], random.normal(size=(4, 3)))
    save_trajectory(saved, tmp_path / "out.JSON", names=["épaule", 'a "b"', "c"])
    loaded, names, _ = load_saved(tmp_path / "out.JSON")
    assert names == ("épaule", 'a "b"', "c")
    for field in ("durations", "states", "waypoint_indices", "waypoints", "waypoint_times"):
        assert getattr(loaded, field).tobytes() == getattr(saved, field).tobytes()


def test_version_1_loads():
    trajectory = load_trajectory(VERSION_1, names=["base", "elbow"])
    assert trajectory.waypoint_times.tolist() == [0, 1, 2]
    assert trajectory.sample(1.5).position.tolist() == [1.75, 0.5]
    assert trajectory.waypoints[1].tolist() == [1, 0.625]


def test_a_file_for_other_joints_is_refused():
    with pytest.raises(InputError, match="for the joints base, elbow, not elbow, base"):
        load_trajectory(VERSION_1, names=["elbow", "base"])


def test_csv_holds_samples_up_to_the_end(tmp_path):
    save_trajectory(load_trajectory(VERSION_1), tmp_path / "out.csv", rate=0.8)
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "time,j1,j2,j1_velocity,j2_velocity,j1_acceleration,j2_acceleration",
        "0.0,0.0,0.5,0.0,0.0,2.0,0.0",
        "1.25,1.4375,0.5,1.5,0.0,-2.0,0.0",
        "2.0,2.0,0.5,0.0,0.0,-2.0,0.0",
    ]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("out.xlsx", {}, r"ends in \.json, \.csv"),
        ("out.csv", {"rate": 0}, "rate"),
        ("out.csv", {"rate": "5"}, "rate"),
        ("out.csv", {"names": ["time", "a"]}, "two columns would be headed 'time'"),
        ("out.json", {"names": ["a"]}, "2 different names"),
        ("out.json", {"names": "ab"}, "2 different names"),
    ],
)
def test_a_refused_save_writes_nothing(tmp_path, name, options, message):
    with pytest.raises(InputError, match=message):
        save_trajectory(load_trajectory(VERSION_1), tmp_path / name, **options)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: save_trajectory("out.json", load_trajectory(VERSION_1)), "must be a Trajectory"),
        (lambda: save_trajectory(load_trajectory(VERSION_1), None), "must be given by its path"),
        (lambda: load_trajectory(None), "must be given by its path"),
        (lambda: load_trajectory(VERSION_1, names=2), "2 different names"),
        (lambda: load_trajectory("out.npz"), "only a .json file"),
    ],
)
def test_a_wrong_argument_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2, "states": None}, "version 2 and this armpace reads up to 1; upgrade"),
        ({"version": "1"}, "whole number"),
        ({"format": "other"}, "not a trajectory"),
        ({"payloads": [1, 2, 3]}, "have a mass"),
        ({"payloads": [None]}, "one entry for each of 3"),
        ({"waypoints": None}, "lacks waypoints"),
        ({"joints": ["a", "a"]}, "different names"),
        ({"durations": [1.0]}, "shapes"),
        ({"durations": [1.0, float("nan")]}, "piece 2"),
        ({"durations": ["1", "1"]}, "only numbers"),
        ({"waypoint_indices": [0, 1, 3]}, "at most 2"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, message):
    path = tmp_path / "bad.json"
    path.write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    with pytest.raises(InputError, match=rf"bad\.json: .*{message}"):
        load_trajectory(path)


@pytest.mark.parametrize(
    "content", [b"", b"time,j1\n", b"\xff\x00\xfe", b"[" * 100_000], ids=lambda c: str(c[:8])
)
def test_what_is_not_json_is_refused(tmp_path, content):
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(InputError, match=r"is not JSON|is not UTF|nested too deeply"):
        load_trajectory(tmp_path / "bad")
