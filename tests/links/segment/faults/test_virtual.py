"""A thousand schedules of faults on a virtual clock, and some with the C firmware as the arm."""

from collections import Counter

import pytest

from armpace.core.clock import VirtualClock
from armpace.sim.virtual import VirtualArm
from tests.links.motions import STIFF, s_curve
from tests.links.segment.faults.checks import Offer, assert_planned
from tests.links.segment.faults.schedules import run_schedule, schedule

KINDS = {"flipped", "dropped", "repeated", "noise", "stall to_arm", "stall to_host", "stall host"}
ENDINGS = {"finished", "cut", "kill", "reset", "reboot", "queue too small"}


def run_all(seeds, *device):
    happened = Counter()
    for seed in seeds:
        try:
            happened += run_schedule(seed, *device)
        except Exception as error:
            error.add_note(str(schedule(seed)))
            raise
    return happened


@pytest.mark.parametrize("first", range(0, 1000, 250))
@pytest.mark.slow
def test_the_arm_finishes_or_rests_on_a_planned_curve_and_the_host_says_why(first):
    assert set(run_all(range(first, first + 250))) >= KINDS | ENDINGS | {"late"}


@pytest.mark.slow
def test_the_firmware_finishes_or_rests_on_a_planned_curve_too(new_board):
    seeds = [seed for seed in range(1000, 1030) if schedule(seed).ending != "reboot"]
    assert set(run_all(seeds, new_board)) >= KINDS | {"finished", "cut", "kill", "reset"}


def test_twenty_schedules_meet_every_fault_of_the_line_and_end_as_planned():
    assert set(run_all(range(20))) >= KINDS | {"finished"}


def test_the_check_tells_a_feasible_curve_from_the_one_that_was_planned():
    motion = s_curve([0.0] * 6, [1.0] * 6)
    arm = VirtualArm(motion.waypoints[0], VirtualClock())
    assert arm.connect(STIFF).replace(1.0, motion, 0)
    record = arm.finish()
    assert_planned(record, [Offer(1.0, motion, True)], motion.waypoints, STIFF)
    for other in Offer(1.0, motion, False), Offer(1.000002, motion, True):
        with pytest.raises(AssertionError):
            assert_planned(record, [other], motion.waypoints, STIFF)
