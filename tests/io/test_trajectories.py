import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.interpolate import CubicHermiteSpline

from armpace import (
    InputError,
    Limits,
    Robot,
    Trajectory,
    load_trajectory,
    load_waypoints,
    plan,
    save_trajectory,
)
from armpace.io.samples import load_samples
from armpace.io.trajectories import load_saved

VERSION_1 = Path(__file__).parent / "data" / "trajectory-v1.json"  # must load for ever: never edit it

MOTION = load_trajectory(VERSION_1)
SUFFIXES = [".csv", ".npz", ".yaml", ".ros.json"]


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


@pytest.mark.parametrize(("suffix", "parse"), [(".yml", yaml.safe_load), (".ros.json", json.loads)])
def test_a_joint_trajectory_has_the_fields_of_the_message(tmp_path, suffix, parse):
    save_trajectory(MOTION, tmp_path / f"a{suffix}", names=["on", "1"], rate=0.8)
    message = parse((tmp_path / f"a{suffix}").read_text())
    points = message.pop("points")
    assert message == {
        "header": {"stamp": {"sec": 0, "nanosec": 0}, "frame_id": ""},
        "joint_names": ["on", "1"],
    }
    assert [tuple(point["time_from_start"].values()) for point in points] == [
        (0, 0),
        (1, 250_000_000),
        (2, 0),
    ]
    assert points[1] == {
        "positions": [1.4375, 0.5],
        "velocities": [1.5, 0],
        "accelerations": [-2, 0],
        "effort": [],
        "time_from_start": {"sec": 1, "nanosec": 250_000_000},
    }


@pytest.mark.parametrize("suffix", [".yaml", ".ros.json"])
def test_yaml_finds_tiny_numbers_to_be_floats_and_times_to_rise(tmp_path, suffix):
    save_trajectory(
        Trajectory([1 + 1e-10], [[[1e-5], [0], [0], [0]]], [0, 1]), tmp_path / f"a{suffix}", rate=1
    )
    points = yaml.safe_load((tmp_path / f"a{suffix}").read_text())["points"]
    assert [(point["positions"], point["time_from_start"]["sec"]) for point in points] == [
        ([1e-5], 0),
        ([1e-5], 1),
    ]


def test_npz_loads_without_pickles(tmp_path):
    save_trajectory(MOTION, tmp_path / "a.npz", rate=0.8, payloads=[None, 2.0, None])
    with np.load(tmp_path / "a.npz", allow_pickle=False) as arrays:
        assert (arrays["format"], arrays["version"]) == ("armpace-samples", 1)
        assert arrays["joint_names"].tolist() == ["j1", "j2"]
        assert arrays["time"].tolist() == [0, 1.25, 2]
        assert arrays["position"].tolist() == [[0, 0.5], [1.4375, 0.5], [2, 0.5]]
        assert arrays["waypoint_times"].tolist() == [0, 1, 2]
        np.testing.assert_array_equal(arrays["payload"], [np.nan, 2, 2])


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("names", [["=1+1", "@a"], ["-a", 'é, "b";=c'], ["#a", "2"], ["'a", "a b"]])
def test_every_export_reads_back_whatever_the_names(tmp_path, suffix, names):
    save_trajectory(MOTION, path := tmp_path / f"a{suffix}", names=names, rate=7)
    expected, arm = MOTION.sample_at_rate(7), Limits([9, 9], 9, names=names[::-1])
    assert [row.position.tolist() for row in load_waypoints(path, arm)] == expected.position[:, ::-1].tolist()
    samples = load_samples(path, Robot("arm", arm))
    np.testing.assert_allclose(samples.time.values, expected.time, rtol=0, atol=1e-9)
    assert samples.given[2].values.tolist() == expected.acceleration[:, ::-1].tolist()


def test_an_npz_is_known_to_be_in_radians(tmp_path):
    save_trajectory(MOTION, tmp_path / "a.npz", rate=1)
    with pytest.raises(InputError, match="says that it is in rad, but the units given are deg"):
        load_waypoints(tmp_path / "a.npz", Limits([9, 9], 9), units="deg")


def test_samples_are_read_with_the_same_care_as_waypoints(tmp_path):
    robot, rows = Robot("arm", Limits(9, 9)), "".join(f"{time},1,2\n" for time in range(5))
    (path := tmp_path / "a.csv").write_text("Time From Start,J1 pos,J1 Velocity\n" + rows)
    assert load_samples(path, robot).given[1].values.tolist() == [[2]] * 5
    path.write_text("# degrees\nt,j1,j1_vel\n" + rows)
    with pytest.raises(InputError, match="mentions degrees"):
        load_samples(path, robot)


def test_no_name_becomes_a_formula(tmp_path):
    for names in (["=1+1", "@a"], ["+a", "-a"], ["\t=a", "a;=b"], ["a,=b", "a\n=b"]):
        save_trajectory(MOTION, tmp_path / "a.csv", names=names, rate=1)
        for separator in ",;":
            with (tmp_path / "a.csv").open(newline="") as file:
                headings = next(csv.reader(file, delimiter=separator))
            assert not any(re.match(r"\s*[-+=@]", heading) for heading in headings), headings


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failed_export_leaves_the_old_file(tmp_path, suffix):
    (path := tmp_path / f"a{suffix}").write_text("old")
    with pytest.raises(InputError, match="samples; the most is"):
        save_trajectory(MOTION, path, rate=1e9)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("jerk", [20, np.inf])
@pytest.mark.slow
def test_a_goal_is_small_and_a_controllers_cubics_through_it_are_the_motion(tmp_path, jerk):
    limits = Limits(np.ones(6), 4, jerk)
    motion = plan(np.random.default_rng(0).uniform(-1, 1, (4, 6)), limits)
    save_trajectory(motion, path := tmp_path / "move.goal")
    ((wrapper, message),) = yaml.safe_load(path.read_text()).items()
    assert (wrapper, message["joint_names"]) == ("trajectory", list(limits.names))
    assert path.stat().st_size < 2**17  # the longest argument that Linux passes to a command
    columns = {key: [point[key] for point in message["points"]] for key in message["points"][0]}
    times = [time["sec"] + time["nanosec"] / 1e9 for time in columns.pop("time_from_start")]
    spline = CubicHermiteSpline(times, columns.pop("positions"), columns.pop("velocities"))
    assert not columns  # with accelerations, the controller would use quintics
    exact = motion.sample(np.random.default_rng(1).uniform(0, motion.duration, 2000))
    for order, values in enumerate((exact.position, exact.velocity, exact.acceleration)):
        np.testing.assert_allclose(spline(exact.time, order), values, atol=(1e-9, 1e-7, 1e-4)[order])
    assert len(load_waypoints(path, limits)) == len(times)
