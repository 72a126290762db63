import json

import numpy as np
import pytest

from armpace.core.clock import VirtualClock
from armpace.errors import InputError
from armpace.limits import Limits
from armpace.sim.record import load_record
from armpace.sim.record_check import check_record
from armpace.sim.virtual import VirtualArm
from tests.links.motions import s_curve
from tests.paths import RELEASED

LIMITS = Limits([2.0, 2.0], 20.0, 10_000.0)
MOVE = s_curve([0.0, 0.0], [0.5, -1.0])


@pytest.fixture
def record():
    arm = VirtualArm([0.0, 0.0], VirtualClock())
    link = arm.connect(LIMITS)
    assert not link.replace(0.0, MOVE, 0)
    assert link.replace(1.0, MOVE, 0)
    return arm.finish()


def test_a_record_loads_back_exactly(record, tmp_path):
    record.save(tmp_path / "arm.json")
    loaded = load_record(tmp_path / "arm.json")
    assert np.array_equal(loaded.trajectory.states, record.trajectory.states)
    assert np.array_equal(loaded.trajectory.durations, record.trajectory.durations)
    assert (loaded.start_time, loaded.waypoint_times.tolist()) == (1.0, [1.304])
    assert (loaded.refusals, loaded.deadline_misses) == (record.refusals, 1)


def test_a_record_of_the_first_release_opens():
    loaded = load_record(RELEASED / "record.json")
    assert (loaded.start_time, loaded.waypoint_times.tolist(), loaded.deadline_misses) == (1.0, [1.304], 1)
    assert loaded.waypoint_positions[0] == pytest.approx([0.202, -0.404], abs=1e-6)


def test_an_arm_that_never_moved_has_a_record_too(tmp_path):
    VirtualArm([0.5, 0.25], VirtualClock()).finish().save(tmp_path / "arm.json")
    loaded = load_record(tmp_path / "arm.json")
    assert (loaded.motion_time, loaded.waypoints_reached, check_record(loaded, LIMITS)) == (0, 0, None)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"format": "other"}, '"format" is not'),
        ({"version": 2}, "is version 2"),
        ({"durations": [1.0]}, "must have shapes"),
        ({"waypoint_times": []}, "one time for each"),
        ({"refusals": [3]}, "not a simulator's record"),
    ],
)
def test_a_damaged_record_is_refused(record, tmp_path, change, complaint):
    (tmp_path / "arm.json").write_text(json.dumps(json.loads(record.to_json()) | change))
    with pytest.raises(InputError, match=complaint):
        load_record(tmp_path / "arm.json")


def test_a_missing_record_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*none\.json"):
        load_record(tmp_path / "none.json")
