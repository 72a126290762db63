"""Getting an arm to its start, and suiting a trajectory to it, with limits that differ by direction."""

import numpy as np
import pytest

from armpace import LimitError, Limits
from armpace.core.clock import VirtualClock
from armpace.core.constraints import Target
from armpace.planner.spec import MotionSpec
from armpace.sim.record_check import check_record
from armpace.sim.virtual import VirtualArm
from armpace.supervisor.arm import find_start, slowed_to_suit
from armpace.supervisor.playing import validate_trajectory
from tests.io.report.pages import from_jerks

SIDES = {"velocity_min": [-0.2, 0], "acceleration_min": [-1, -30]}
LIMITS = Limits([4, 4], 10, 400, -1, 1, **SIDES)
GENTLE_START = from_jerks([2, 2, 1, 1], [[0, 0.25], [0, -0.25], [0, -1], [0, 1]])  # acceleration -1 to 0.5


def started(position, first):
    """Where the run begins, the approach, and what the arm has done by then."""
    arm = VirtualArm(position, clock := VirtualClock())
    return *find_start(arm.connect(LIMITS), Target(np.array(first, float)), LIMITS, True, clock), arm.finish()


def test_the_way_back_into_range_keeps_a_quarter_of_each_side():
    position, _, record = started([1.1, -1.1], [0, 0])
    assert position.tolist() == [1, -1]
    assert check_record(record, Limits([1, 1], 10, 400, **SIDES | {"velocity_min": [-0.05, 0]})) is None


@pytest.mark.parametrize(
    ("position", "first", "message"),
    [(0.3, 0.2, "past the first waypoint at 0.2"), (1.005, 1, "past the end of its range at 1")],
)
def test_a_joint_that_may_only_go_forward_is_not_taken_back(position, first, message):
    with pytest.raises(LimitError, match=f"joint 2 is at {position}, {message}, and may only go forward"):
        started([0, position], [0, first])


def test_such_a_joint_sits_out_the_approach_if_it_is_barely_past_the_start():
    assert started([0.5, 0.205], [0, 0.2])[1].position.tolist() == [0, 0.205]


@pytest.mark.parametrize(("least", "greatest", "factor"), [(-1, 0.5, 1), (-0.25, 9, 2), (-9, 0.125, 2)])
def test_a_trajectory_is_slowed_by_the_side_that_it_passes(least, greatest, factor):
    play = validate_trajectory(GENTLE_START, MotionSpec.of(Limits([4, 4], 9, velocity_min=0)))
    narrowed = MotionSpec.of(Limits([4, 4], greatest, velocity_min=0, acceleration_min=least))
    assert slowed_to_suit(play, narrowed).trajectory.duration == pytest.approx(6 * factor)


def test_a_trajectory_that_passes_a_minimum_is_not_played():
    with pytest.raises(LimitError, match=r"acceleration of joint 2 reaches -1, beyond its limit of -0\.9"):
        validate_trajectory(GENTLE_START, MotionSpec.of(Limits([4, 4], 9, acceleration_min=-0.9)))
