"""Enabling torque: torque after a failure, parked joints, their own acceleration, and firmware."""

import math
from contextlib import suppress

import numpy as np
import pytest

from armpace import Limits, LinkError, plan
from armpace.links.servo.dynamixel import DYNAMIXEL
from armpace.links.servo.family import SYNC_READ, PacketReader
from armpace.links.servo.feetech import FEETECH
from tests.links.motions import wait_for_rest
from tests.links.servo.rig import END, KINDS, LIMITS, START, Rig

COUNT = math.tau / 4096
QUICK = Limits([3.0] * 3, 20.0, None, -3.0, 3.0)
SETTINGS = {
    "feetech": [FEETECH.acceleration, FEETECH.goal_time, FEETECH.goal_speed],
    "dynamixel": [DYNAMIXEL.profile_acceleration, DYNAMIXEL.profile_velocity, DYNAMIXEL.goal_pwm],
}

every_kind = pytest.mark.parametrize("kind", KINDS)


def mixed_arm(kind):
    """Servo 1 is limp, 2 is holding the arm up, and 3 is limp and parked beyond its range."""
    rig = Rig(kind)
    holder, parked, family = rig.servos[2], rig.servos[3], rig.family
    holder[family.torque], holder[family.goal] = 1, round(holder.shaft)
    parked[family.greatest] = round(parked.shaft) - 3
    for register in SETTINGS[kind]:
        rig.servos[1][register] = parked[register] = 40
    return rig


def failing_in_turn(kind, method):
    """An arm for each call of a method of its port while it connects, and the number of that call."""
    rig, calls = mixed_arm(kind), []
    original = getattr(rig, method)
    setattr(rig, method, lambda given: (calls.append(len(rig.sent)), original(given))[1])
    with rig.holding():
        firsts = sorted({sent: call for call, sent in reversed(list(enumerate(calls)))}.values())
    assert len(firsts) > 80
    return ((mixed_arm(kind), call) for call in firsts)


def on_call(rig, method, number, action):
    original, calls = getattr(rig, method), iter(range(10**9))

    def call(given):
        if next(calls) == number:
            action()
        return original(given)

    setattr(rig, method, call)


def throw(error):
    raise error


@every_kind
@pytest.mark.parametrize(
    ("method", "error"), [("write", LinkError), ("read", KeyboardInterrupt), ("read", MemoryError)]
)
@pytest.mark.slow
def test_an_error_in_any_transaction_leaves_torque_and_settings_as_found(kind, method, error):
    for rig, call in failing_in_turn(kind, method):
        on_call(rig, method, call, lambda: throw(error))
        with pytest.raises(error), rig.holding() as link:
            link.status()
        assert rig.powered() == [2], call
        assert {rig.servos[servo][register] for register in SETTINGS[kind] for servo in (1, 3)} == {40}
        assert all(values.get(2, 1) for values in rig.writes(rig.family.torque))
        assert np.ptp(rig.shafts or [[0]], axis=0).max() < 4


@every_kind
@pytest.mark.slow
def test_servos_that_fall_silent_in_any_transaction_still_lose_their_torque(kind, caplog):
    for rig, call in failing_in_turn(kind, "write"):
        on_call(rig, "write", call, lambda rig=rig: setattr(rig.bus, "_queue", lambda reply: None))
        with pytest.raises(LinkError), rig.holding() as link:
            rig.clock.sleep(0.5)
            link.status()
        assert rig.powered() == [2], call
    assert "torque may still be on in servo 1, 3 on a virtual bus" in caplog.text


@every_kind
def test_a_lost_servo_does_not_keep_the_others_powered(kind, caplog):
    rig = Rig(kind)
    with pytest.raises(ValueError, match="elsewhere"), rig.holding():
        del rig.bus.servos[1]
        raise ValueError("elsewhere")
    assert rig.powered() == [1] and "torque may still be on in servo 1 on" in caplog.text


@every_kind
@pytest.mark.slow
def test_ctrl_c_twice_still_turns_torque_off_and_no_late_setpoint_turns_it_on(kind):
    for again in range(60):
        rig = mixed_arm(kind)
        with pytest.raises(KeyboardInterrupt), rig.holding():
            rig.clock.sleep = lambda seconds: throw(KeyboardInterrupt)  # while waiting for it to brake
            on_call(rig, "read", again, lambda: throw(KeyboardInterrupt))
            raise KeyboardInterrupt
        del rig.clock.sleep
        with suppress(KeyboardInterrupt):
            rig.clock.sleep(0.1)
        assert rig.powered() == [2]


@every_kind
def test_a_failure_on_the_way_back_into_range_brakes_before_torque_goes_off(kind):
    rig = Rig(kind)
    with pytest.raises(ValueError, match="elsewhere"), rig.holding() as link:
        assert link.replace(link.now() + 0.01, plan([link.status().position, END], LIMITS), 0)
        rig.clock.sleep(0.1)
        raise ValueError("elsewhere")
    assert not rig.powered() and np.ptp(rig.shafts, axis=0).max() * COUNT < 0.1


@every_kind
def test_torque_stays_on_once_the_run_has_begun(kind):
    rig = Rig(kind)
    with pytest.raises(ValueError, match="later"), rig.holding(begun=True):
        raise ValueError("later")
    assert rig.powered() == [1, 2, 3]


@pytest.mark.parametrize("variant", ["feetech", "no profile", "dynamixel", "timed profile"])
@pytest.mark.parametrize("beyond", [9, 12, -23, 34])
def test_a_joint_parked_beyond_its_range_creeps_back(variant, beyond):
    rig = Rig("feetech" if variant in ("feetech", "no profile") else "dynamixel")
    servo, track = rig.servos[2], []
    if variant == "no profile":
        servo[FEETECH.acceleration_cap] = 0
    if variant == "timed profile":
        servo[DYNAMIXEL.drive_mode] = 4
    servo.shaft, end, drive = 1700 + beyond, 1700, servo._drive
    servo[rig.family.greatest if beyond > 0 else rig.family.least] = end
    servo._drive = lambda target, step: (drive(target, step), track.append((servo.shaft, step)))
    with rig.holding() as link:
        rig.clock.sleep(0.3)
        assert servo.shaft == pytest.approx(end, abs=0.5)
        shafts, steps = np.array(track).T
        inwards = -np.sign(beyond) * np.diff([end + beyond, *shafts]) / steps * COUNT
        assert inwards.min() > -1e-3 and inwards.max() < 0.25  # rad/s; it peaks as the backlash closes
        target = link.status().position - [0, np.sign(beyond) * 0.5, 0]
        assert link.replace(link.now() + 0.01, plan([link.status().position, target], LIMITS), 0)
    assert servo.shaft == pytest.approx(end - np.sign(beyond) * 0.5 / COUNT, abs=2)


@every_kind
def test_a_joint_far_beyond_its_range_gets_no_torque(kind):
    rig = Rig(kind)
    rig.servos[2].shaft, rig.servos[2][rig.family.greatest] = 1735, 1700
    with pytest.raises(LinkError, match="is at 1735 counts, outside its range 0 to 1700 by more than 34"):
        rig.connect()
    assert not list(rig.writes())


def clamp_at(servo, most):
    write = servo.write

    def clamped(address, data):
        return write(address, bytes([min(data[0], most)]) if address == 41 else data)

    servo.write = clamped


@pytest.mark.parametrize(
    ("cap", "clamp", "reads_back", "steps"),
    [
        (50, 254, False, 50),
        (50, 254, True, 50),
        (254, 50, False, 50),
        (0, 30, False, 30),
        (0, 254, False, None),
    ],
    ids=["the cap clamps", "the cap is silent", "the firmware clamps", "it clamps with no cap", "no profile"],
)
def test_the_limit_is_what_the_servo_will_do_whatever_causes_the_clamp(cap, clamp, reads_back, steps):
    rig = Rig("feetech", limits=QUICK)
    servo = rig.servos[2]
    servo[FEETECH.acceleration_cap], servo[FEETECH.acceleration] = cap, 7
    clamp_at(servo, clamp)
    if reads_back:
        servo.write = lambda address, data: servo._store(address, data) or 0
    _, limits, notices = rig.survey()
    assert limits.acceleration == pytest.approx([20, 0.85 * 0.1534 * steps if steps else 20, 20], rel=1e-4)
    assert (servo[FEETECH.acceleration], servo[FEETECH.acceleration_cap], rig.powered()) == (7, cap, [])
    if steps:
        assert "joint 2 from 20 to" in notices[0] and f"at {steps} of 254" in notices[1]
    with rig.holding():
        assert rig.powered() == [1, 2, 3]


def test_a_servo_that_does_not_give_its_cap_is_taken_to_have_the_factorys():
    rig = Rig("feetech", limits=QUICK)
    read = rig.servos[3].read
    rig.servos[3].read = lambda address, size: b"" if address == 85 else read(address, size)
    assert rig.survey().limits.acceleration == pytest.approx([20, 20, 6.52], abs=0.01)


def test_limits_beyond_the_servos_are_refused_before_torque():
    rig = Rig("feetech", limits=QUICK, factory=True)
    with pytest.raises(LinkError, match=r"servo 1 .* accelerates at only 6.52 rad/s², not 20"):
        rig.connect()
    assert not rig.powered()


@pytest.mark.parametrize("factory", [True, False])
@pytest.mark.slow
def test_the_lag_of_a_servos_own_profile_is_no_following_error_but_a_block_still_is(factory):
    rig, rng = Rig("feetech", limits=QUICK, factory=factory), np.random.default_rng(3)
    limits = rig.survey().limits
    link = rig.connect(limits)
    tour = plan([link.status().position, *rng.uniform(-2.5, 2.5, (12, 3)), START], limits)
    assert link.replace(link.now() + 0.01, tour, 0)
    assert wait_for_rest(link, rig.clock).waypoints_reached == 13
    rig.servos[1].blocked = True
    assert link.replace(link.now() + 0.01, plan([START, END], limits), 13)
    with pytest.raises(LinkError, match=r"servo 1 .* does not follow"):
        wait_for_rest(link, rig.clock)


def test_a_velocity_limit_that_cannot_be_reached_does_not_blunt_the_following_check():
    rig = Rig("feetech", limits=Limits([1000.0] * 3, 5.0))
    link, rig.servos[1].blocked = rig.connect(), True
    assert link.replace(link.now() + 0.01, plan([link.status().position, END], rig.limits), 0)
    rig.clock.sleep(0.6)  # the setpoint is 0.15 rad away after 0.25 s
    with pytest.raises(LinkError, match="does not follow"):
        link.status()


def test_a_servo_that_counts_whole_turns_is_told_from_one_out_of_range():
    rig = Rig("feetech")
    rig.servos[3][FEETECH.phase] |= 0x10
    rig.servos[3].shaft -= 4096
    with pytest.raises(LinkError, match=r"servo 3 .* is at -1397 counts.*bit 4 of Phase \(register 18\)"):
        rig.connect()
    rig.servos[3].shaft += 4096
    assert rig.connect().status().position == pytest.approx(START, abs=COUNT)


def test_mixed_firmware_is_noticed_and_is_blamed_for_garbled_answers():
    rig = Rig("feetech")
    rig.servos[2][FEETECH.firmware] = 3 | 9 << 8
    versions = r"firmware differs \(1 has 3.10, 2 has 3.9, 3 has 3.10\)"
    assert "2 has 3.9" in rig.survey().notices[0]
    link, reader = rig.connect(), PacketReader(FEETECH, 1024)
    rig.damage = lambda data: (
        b"" if any(each.instruction == SYNC_READ for each in reader.feed(data)) else data
    )
    rig.clock.sleep(1.0)
    for attempt in link.status, rig.survey:
        with pytest.raises(LinkError, match=versions):
            attempt()


def test_a_dynamixel_with_no_watchdog_is_refused_and_an_xw430_t200_is_known():
    rig = Rig("dynamixel")
    rig.servos[1][DYNAMIXEL.model], rig.servos[2][DYNAMIXEL.firmware] = 1280, 37
    with pytest.raises(
        LinkError, match=r"servo 2 .* has firmware 37, and the bus watchdog needs firmware 38"
    ):
        rig.connect()
    assert not list(rig.writes())
    rig.servos[2][DYNAMIXEL.firmware] = 38
    assert rig.connect().status().position.size == 3


def test_the_survey_narrows_each_side_of_acceleration_and_keeps_the_least_velocity():
    sides = {"velocity_min": [0, -1, -3], "acceleration_min": [-2, -50, -5]}
    _, limits, notices = Rig("feetech", limits=Limits([2] * 3, [50, 2, 5], **sides), factory=True).survey()
    most = pytest.approx(6.5, abs=0.05)
    assert (limits.acceleration.tolist(), (-limits.acceleration_min).tolist()) == ([most, 2, 5], [2, most, 5])
    assert limits.velocity_min.tolist() == [0, -1, -3]
    assert any("joint 2 from 50 to 6.5" in notice for notice in notices)


def test_a_servo_that_may_only_go_forward_does_not_creep_back_into_range():
    rig = Rig("feetech", limits=Limits([2] * 3, 5, velocity_min=[0, -2, -2]))
    rig.servos[1][rig.family.greatest] = 2100  # it stands 13 counts further on
    with pytest.raises(LinkError, match=r"past the end of its range at 2100, and may only go forward"):
        rig.survey()
