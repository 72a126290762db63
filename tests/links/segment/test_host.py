"""The host's link against each implementation of the arm, on simulated time."""

import random

import numpy as np
import pytest

from armpace.core.clock import VirtualClock
from armpace.errors import InputError, LinkError
from armpace.limits import Limits
from armpace.links.segment import host
from armpace.links.segment.messages import Ack, DataChunk, Fault, Identity, MessageReader, pack
from armpace.links.segment.messages import frame as framed
from armpace.sim.record_check import check_record
from armpace.sim.virtual import VirtualArm
from tests.links.motions import (
    STIFF,
    braked,
    cut,
    distance,
    end_of,
    s_curve,
    spline,
    wait_for_rest,
    window,
)

pytestmark = pytest.mark.usefixtures("new_device")  # the simulator and the C firmware

HOME = np.array([0.1, -2.0, np.pi, 0.0, 1e-3, 0.7])
MOVE = s_curve(HOME, np.ones(6), cruise=1.0)
LONG_MOVE = cut(MOVE, np.linspace(0.01, 1.19, 600))  # many windows of chunks


class Tampered(VirtualArm):
    """An arm whose frames pass through `tamper(message, frame)`, which gives the bytes to deliver."""

    def __init__(self, *args, **options):
        super().__init__(*args, **options)
        self.tamper = lambda message, frame: frame

    def write(self, data):
        super().write(self._tampered(data))

    def read(self, timeout):
        return self._tampered(super().read(timeout))

    def _tampered(self, data):
        return b"".join(self.tamper(message, pack(message)) for message in MessageReader().feed(data))


def connect(limits=STIFF, position=HOME, **options):
    clock = VirtualClock()
    arm = Tampered(position, clock, **options)
    return arm.connect(limits), arm, clock


def idle(link, clock, seconds):
    for _ in range(round(seconds / 0.05)):
        clock.sleep(0.05)
        link.status()


def stream(link, clock, motion, times, pieces, margin):
    """Replace the tail from each time on with a short window, just in time. Gives the start and misses."""
    start, misses = link.now() + 0.5, 0
    for time in times:
        tail, reached = window(motion, time, pieces)
        while (early := start + time - link.now() - link.wire_time(pieces + 2) - margin) > 1e-6:
            clock.sleep(min(early, 0.05))
        misses += not link.replace(start + time, braked(tail), reached)
    return start, misses


def test_the_arm_reports_its_position_exactly():
    link, _, _ = connect()
    status = link.status()
    assert status.position.tolist() == HOME.tolist()


def test_a_replacement_that_becomes_late_on_the_line_leaves_the_old_plan():
    link, arm, clock = connect()
    start = link.now() + 0.1
    assert link.replace(start, MOVE, 0)
    idle(link, clock, 0.5)
    time = link.now() + 0.002 - start  # still ahead, but not by the time that it has crossed the line
    assert not link.replace(start + time, braked(window(MOVE, time, 1)[0]), 0)
    assert wait_for_rest(link, clock).deadline_misses == 1
    record = arm.finish()
    assert (record.deadline_misses, distance(record, MOVE, start)[0] < 1e-6) == (1, True)


def test_the_arms_record_has_each_refusal_and_waypoint():
    link, arm, _ = connect()
    start, back = link.now() + 0.1, s_curve(end_of(MOVE), -np.ones(6), cruise=1.0)
    assert link.replace(start, MOVE, 0) and link.replace(start + 2, back, 1)
    for motion in back, window(MOVE, 0.0, 4)[0]:
        with pytest.raises(LinkError):
            link.replace(start + 4, motion, 2)
    record = arm.finish()
    assert [refusal.reason for refusal in record.refusals] == ["does_not_join", "does_not_stop"]
    np.testing.assert_allclose(record.waypoint_times - start - MOVE.duration, [0, 2], atol=1e-8)
    np.testing.assert_allclose(record.waypoint_positions, [end_of(MOVE), HOME], atol=1e-6)


def test_the_arm_refuses_a_motion_beyond_the_jerk_limit():
    link, _, _ = connect(Limits([2.0] * 6, 20.0, 9_990.0))
    with pytest.raises(LinkError, match="joint 1 would jump"):
        link.replace(link.now() + 0.1, MOVE, 0)


def test_the_queue_holds_its_capacity_and_no_more():
    link, _, clock = connect(capacity=10)
    start = link.now() + 0.1
    assert link.capacity == 10
    assert link.replace(start, MOVE, 0)
    tail = window(MOVE, 0.5)[0]  # four pieces, after four that stay
    assert link.replace(start + 0.5, cut(tail, [0.1, 0.2]), 0)
    with pytest.raises(LinkError, match="queue is full"):
        link.replace(start + 0.5, cut(tail, [0.1, 0.2, 0.3]), 0)
    with pytest.raises(LinkError, match="607 pieces takes"):
        link.replace(start, LONG_MOVE, 0)
    idle(link, clock, 0.2)
    assert link.replace(start + 0.5, cut(tail, [0.1, 0.2, 0.3]), 0)


@pytest.mark.parametrize(("start", "reached"), [(np.nan, 0), (np.inf, 0), (-1.0, 0), (1.0, -1)])
def test_what_the_wire_cannot_carry_is_refused(start, reached):
    with pytest.raises(InputError, match="cannot be sent"):
        connect()[0].replace(start, MOVE, reached)


@pytest.mark.parametrize(("baud", "rate", "count"), [(115_200, 20, 60), (1_000_000, 100, 300)])
@pytest.mark.slow
def test_windows_of_four_segments_keep_up_with_the_waypoints_and_wire_time_suffices(baud, rate, count):
    # At 300 replacements the sequence number has wrapped.
    motion = spline(np.random.default_rng(0), [1 / (3 * rate)] * (3 * count + 20), size=3 / rate)
    limits = Limits([2.0] * 6, 100.0, 1e5)
    link, arm, clock = connect(limits, motion.states[0, 0], baud=baud)
    start, misses = stream(link, clock, motion, [0, *(np.arange(1, count) + 0.1) / rate], 13, margin=0.0)
    record = arm.finish()
    assert (misses, record.underruns, record.waypoints_reached) == (0, 0, count + 3)
    assert check_record(record, limits) is None
    assert distance(record, window(motion, 0.0, 3 * count)[0], start)[0] < 1e-6


@pytest.mark.parametrize("baud", [9600, 115_200, 1_000_000])
def test_wire_time_covers_a_long_window_without_much_to_spare(baud):
    motion = spline(np.random.default_rng(0), [0.05] * 640, size=0.5)
    link, _, clock = connect(Limits([2.0] * 6, 100.0, 1e5), motion.states[0, 0], baud=baud)
    began, estimate = clock.now(), link.wire_time(640)
    assert link.replace(link.now() + estimate, motion, 0)
    assert clock.now() - began > 0.7 * estimate


def test_wire_time_allows_for_slow_encoding_but_not_for_one_stall_in_it(monkeypatch):
    link, _, clock = connect()
    usual, encode = link.wire_time(100), host.encode

    def send(delay):
        monkeypatch.setattr(host, "encode", lambda *args: clock.sleep(delay) or encode(*args))
        assert link.replace(5.0, MOVE, 0)
        return link.wire_time(100)

    assert send(0.2) == usual  # or the next stop would be put off by seconds
    assert [send(0.007) for _ in range(3)][-1] == pytest.approx(usual + 0.1)


def test_lost_acknowledgements_do_not_change_the_verdict():
    link, arm, clock = connect()
    start = link.now() + 0.1
    arm.tamper = lambda message, frame: (
        b"" if isinstance(message, Ack) and clock.now() < start + 0.5 else frame
    )
    assert link.replace(start, MOVE, 0)  # heard long after the motion began
    record = arm.finish()
    assert (record.refusals, record.waypoints_reached) == ((), 1)


def test_a_cable_cut_in_mid_replacement_leaves_the_old_plan_and_ends_the_link():
    link, arm, _ = connect()
    start = link.now() + 5
    assert link.replace(start, MOVE, 0)
    arm.tamper = lambda message, frame: (
        b"" if isinstance(message, DataChunk) and message.number > 2 else frame
    )
    with pytest.raises(LinkError, match="did not confirm"):
        link.replace(start + 1, LONG_MOVE, 0)
    with pytest.raises(LinkError, match="did not confirm"):
        link.status()
    assert distance(arm.finish(), MOVE, start)[0] < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_host_and_arm_agree_on_a_line_that_damages_one_frame_in_five(seed):
    rng = random.Random(seed)

    def damage(message, frame):
        at = rng.randrange(len(frame))
        faults = [b"", frame * 2, frame[:at] + frame[at + 1 :], frame[:at] + rng.randbytes(2) + frame[at:]]
        return rng.choice(faults) if rng.random() < 0.2 else frame

    motion = spline(np.random.default_rng(seed), [0.05] * 120, size=0.3)
    limits = Limits([2.0] * 6, 100.0, 1e5)
    link, arm, clock = connect(limits, motion.states[0, 0], baud=1_000_000)
    arm.tamper = damage
    start, verdicts = link.now() + 1.0, []
    assert link.replace(start, motion, 0)
    while (time := max(link.now() + 0.06 - start, 0.0)) < 5:
        verdicts.append(link.replace(start + time, *window(motion, time)))
        clock.sleep(0.05)
    status, record = wait_for_rest(link, clock), arm.finish()
    assert 0 < verdicts.count(False) == status.deadline_misses == len(record.refusals) < len(verdicts)
    assert (check_record(record, limits), record.waypoints_reached) == (None, 40)
    assert distance(record, motion, start)[0] < 1e-6


@pytest.mark.parametrize("drift", [-200e-6, 200e-6])
def test_the_host_stays_just_ahead_of_a_drifting_clock(drift):
    link, _, clock = connect(drift=drift)
    for _ in range(1000):  # 10 ms of drift
        clock.sleep(0.05)
        assert 0 < link.now() - clock.now() * (1 + drift) < 0.002


def test_a_silent_arm_is_lost_but_a_host_that_paused_is_not():
    link, arm, clock = connect()
    link.status()
    clock.sleep(60)
    idle(link, clock, 0.5)
    arm.tamper = lambda message, frame: b""
    idle(link, clock, 1.5)
    with pytest.raises(LinkError, match="has stopped answering"):
        idle(link, clock, 1.0)


def test_a_second_host_waits_for_rest_and_then_takes_over_with_fresh_counts():
    link, arm, clock = connect()
    assert link.replace(link.now() + 0.1, MOVE, 0)
    with pytest.raises(LinkError, match="still finishing an earlier motion"):
        arm.connect(STIFF)
    wait_for_rest(link, clock)
    second = arm.connect(STIFF)
    with pytest.raises(LinkError, match="reset, or taken over"):
        link.replace(link.now() + 0.1, MOVE, 0)
    assert second.replace(second.now() + 0.1, s_curve(second.status().position, np.ones(6), cruise=0.0), 0)
    status = wait_for_rest(second, clock)
    assert (status.waypoints_reached, status.motion_time) == (1, pytest.approx(0.204))
    assert arm.finish().waypoints_reached == 2


def test_the_handshake_waits_for_a_board_to_boot_but_not_for_ever():
    clock = VirtualClock()
    arm = Tampered(HOME, clock)
    arm.tamper = lambda message, frame: frame if clock.now() > 8 else b"booting\r\n"
    with pytest.raises(LinkError, match=r"does not answer.*baud rate"):
        arm.connect(STIFF)
    assert arm.connect(STIFF).status().at_rest


def test_another_version_or_number_of_joints_is_named():
    _, arm, _ = connect()
    with pytest.raises(LinkError, match="has 6 joints, and the robot has 2"):
        arm.connect(Limits([1, 1], 1))
    with pytest.raises(InputError, match="up to 64 joints"):
        arm.connect(Limits([1] * 65, 1))
    arm.tamper = lambda m, frame: (
        pack(m._replace(version=2, tail=b"new")) if isinstance(m, Identity) else frame
    )
    with pytest.raises(LinkError, match="speaks version 2"):
        arm.connect(STIFF)


def test_what_a_later_arm_may_add_does_no_harm():
    def later(message, sent):
        sent = pack(message._replace(tail=b"new")) if isinstance(message, Identity) else sent
        return framed(b"\x85new") + framed(b"\x05new") + sent

    clock = VirtualClock()
    arm = Tampered(HOME, clock)
    arm.tamper = later
    link = arm.connect(STIFF)
    assert link.replace(link.now() + 0.1, MOVE, 0)
    status = wait_for_rest(link, clock)
    assert (status.waypoints_reached, status.line_faults) == (1, 0)
    arm.tamper = lambda m, sent: pack(m._replace(verdict=8)) if isinstance(m, Ack) else sent
    with pytest.raises(LinkError, match=r"refused a motion.*verdict 8"):
        link.replace(link.now() + 0.1, MOVE, 0)
    arm.tamper = lambda m, sent: pack(Fault(m.session, 5)) if isinstance(m, Ack) else sent
    with pytest.raises(LinkError, match="reports fault 5"):
        link.replace(link.now() + 0.1, MOVE, 0)
