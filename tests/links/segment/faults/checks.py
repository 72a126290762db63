"""Whether the arm's own record is what the host planned, whatever happened to the line."""

import pickle
from typing import NamedTuple

import numpy as np

from armpace.links.segment.host import SegmentLink
from armpace.sim.record_check import check_record
from armpace.trajectory import Trajectory
from tests.links.motions import STATED


class Offer(NamedTuple):
    start: float
    motion: Trajectory
    accepted: bool | None  # None if the host never heard


def noting_offers(note):
    """`SegmentLink.replace`, calling `note` with each offer before it is made and once it is answered."""
    replace = SegmentLink.replace

    def noted(link, start, motion, reached):
        note(Offer(start, motion, None))
        accepted = replace(link, start, motion, reached)
        note(Offer(start, motion, accepted))
        return accepted

    return noted


def load_offers(path):
    offers = []
    with path.open("rb") as file:
        while file.peek():
            offers.append(pickle.load(file))
    return offers


def assert_planned(record, offers, waypoints, limits, rebooted=False):
    """It kept its limits, followed the accepted plans, and rests on a waypoint unless it lost its queue."""
    violation = check_record(record, limits)
    if rebooted and violation:
        assert (violation.jump, violation.time, record.underruns) == (True, record.motion_time, 1)
    else:
        assert violation is None
        assert record.underruns == 0 or rebooted
    assert {refusal.reason for refusal in record.refusals} <= {"late"}
    reached = waypoints[: record.waypoints_reached + 1]
    assert np.abs(record.trajectory.waypoints - reached).max() < 2 * STATED[0]
    if not rebooted:
        assert np.abs(record.trajectory.sample(np.inf).position - reached[-1]).max() < 2 * STATED[0]
    accepted = [offer for offer in offers if offer.accepted]
    in_doubt = [offer for offer in offers[-1:] if offer.accepted is None]
    assert _follows(record, accepted, limits) or _follows(record, accepted + in_doubt, limits)


def _follows(record, offers, limits):
    """Whether the record is these plans, each in force from its start until a later one takes over."""
    executed = record.trajectory
    if executed.duration == 0:
        return True
    times = (executed.breakpoints[:-1, None] + executed.durations[:, None] * [0.05, 0.35, 0.65, 0.95]).ravel()
    planned = np.full((3, len(times), executed.joints), np.nan)
    for start, motion, _ in offers:
        since = times + (record.start_time - start)
        planned[:, since >= 0] = motion.sample(since[since >= 0])[1:4]
    allowed = STATED[:, None] + 1e-8 * np.array([limits.velocity, limits.acceleration, limits.jerk])
    return (np.abs(np.array(executed.sample(times)[1:4]) - planned) < allowed[:, None]).all()


def assert_cause_named(error, cable, record, waypoints):
    """A run that did not finish says why, and one that says nothing has finished."""
    ending = cable.faults.ending if cable.ended_at is not None else None
    if error is None:
        assert record.waypoints_reached == len(waypoints) - 1 or ending in ("kill", "reboot")
    elif ending is None:
        assert f"queue holds {cable.faults.capacity} pieces" in str(error)
    else:
        assert ("check its cable" if ending == "cut" else "has been reset") in str(error)
