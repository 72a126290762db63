"""Both families on a virtual clock, checked from the bytes on the bus and from the servos' shafts."""

import math
import random

import numpy as np
import pytest

from armpace import Limits, LinkError, load_robot, plan
from armpace.links.servo.dynamixel import DYNAMIXEL
from armpace.links.servo.feetech import FEETECH
from tests.links.motions import wait_for_rest
from tests.links.servo.rig import END, KINDS, LIMITS, SO101, START, Rig, saved

COUNT = math.tau / 4096


@pytest.fixture(params=KINDS)
def rig(request):
    return Rig(request.param)


def angles(rig):
    return (np.array(rig.shafts[-1]) - 2048) * COUNT


def assert_braked(rig, joints=slice(None)):
    """The goals stopped well short of the end, within the limits as far as whole counts can show."""
    goals, step = rig.goals()[:, joints] * COUNT, 10
    span = step * rig.driver.period
    assert np.abs(np.diff(goals[::step], axis=0)).max() <= 2.0 * span + COUNT
    assert np.abs(np.diff(goals[::step], 2, axis=0)).max() <= 5.0 * span**2 + 2 * COUNT
    assert (goals[-1] == goals[-10]).all()
    assert abs(goals[-1, 0] - math.pi - END[0]) > 0.1


def refused(rig, message, **changes):
    with pytest.raises(LinkError, match=message):
        rig.connect(**changes)
    assert not list(rig.writes())


def test_the_arm_follows_a_motion_and_arrives(rig):
    link = rig.moving()
    status = wait_for_rest(link, rig.clock)
    assert angles(rig) == pytest.approx(END, abs=1.01 * COUNT)
    assert (status.waypoints_reached, status.underruns) == (1, 0)
    link.close()
    assert rig.bus.collisions == 0


def test_connecting_moves_nothing_although_the_goals_are_stale(rig):
    link = rig.connect()
    rig.clock.sleep(1.0)
    link.close()
    assert np.ptp(rig.shafts, axis=0).max() <= 0.5
    assert all(servo[rig.family.torque] for servo in rig.servos.values())


def test_a_goal_that_is_being_held_under_load_is_kept(rig):
    servo = rig.servos[2]
    servo[rig.family.torque], servo[rig.family.goal], servo.blocked = 1, round(servo.shaft) + 30, True
    assert rig.connect().status().position[1] == pytest.approx(START[1] + 30 * COUNT, abs=COUNT)
    assert servo[rig.family.goal] == round(servo.shaft) + 30


def test_a_far_goal_of_a_powered_servo_is_dropped(rig):
    servo = rig.servos[2]
    servo[rig.family.torque], servo[rig.family.goal], servo.blocked = 1, 3900, True
    rig.connect()
    assert servo[rig.family.goal] == round(servo.shaft)


def test_a_dynamixel_turned_past_a_whole_turn_by_hand_does_not_jump():
    rig = Rig("dynamixel")
    rig.servos[3].shaft -= 4096
    assert rig.connect().status().position == pytest.approx(START, abs=COUNT)
    rig.clock.sleep(1.0)
    assert np.ptp(np.array(rig.shafts) % 4096, axis=0).max() <= 0.5


def test_a_dynamixel_that_reads_otherwise_once_torque_is_on_does_not_jump():
    rig = Rig("dynamixel")
    servo, write = rig.servos[1], rig.servos[1].write

    def shifting(address, data):
        servo.shaft += 700 * (address == DYNAMIXEL.torque.address)
        return write(address, data)

    servo.write, before = shifting, servo.shaft
    rig.connect()
    rig.clock.sleep(1.0)
    assert servo.shaft == pytest.approx(before + 700, abs=0.5)
    assert servo[DYNAMIXEL.goal_pwm] == 885


def test_a_host_that_is_held_up_after_each_question_does_not_blame_the_servos(rig):
    read = rig.read

    def held_up(timeout):
        data = read(0.0)
        rig.clock.stall(0.2 if timeout and rig.bus.next_arrival < math.inf else 1e-6 + timeout)
        return data

    rig.read = held_up
    assert rig.connect().status().position == pytest.approx(START, abs=COUNT)


def test_the_gripper_is_left_alone(tmp_path):
    rig = Rig("feetech", np.zeros(5), load_robot("so101").limits, calibration=saved(tmp_path))
    rig.connect().close()
    assert {servo for values in rig.writes() for servo in values} == {1, 2, 3, 4, 5}


def test_settings_are_put_back_on_closing(rig):
    feetech = {FEETECH.acceleration: 254, FEETECH.goal_time: 0, FEETECH.goal_speed: 0}
    dynamixel = {DYNAMIXEL.profile_acceleration: 0, DYNAMIXEL.profile_velocity: 0}
    servo, streaming = rig.servos[1], feetech if rig.kind == "feetech" else dynamixel
    for register in streaming:
        servo[register] = 17
    link = rig.connect()
    assert {register: servo[register] for register in streaming} == streaming
    link.close()
    assert {servo[register] for register in streaming} == {17}


def test_a_wrong_operating_mode_is_refused(rig):
    rig.servos[2][rig.family.mode] = 1
    refused(rig, r"servo 2 of joint 2 \(lift\) is in operating mode 1.*set mode")


def test_a_standing_fault_is_refused(rig):
    rig.servos[3][rig.family.faults] = 0x24
    refused(rig, "servo 3 .* reports overheating and an overload")


def test_an_unknown_model_is_refused(rig):
    rig.servos[1][rig.family.model] = 350
    refused(rig, "servo 1 .* is model 350")


def test_a_servo_outside_its_range_is_refused(rig):
    rig.servos[1][rig.family.greatest] = 2000
    refused(rig, r"servo 1 .* is at 211\d counts, outside its range 0 to 2000.*by hand")


def test_a_wrong_joint_count_is_refused(rig):
    refused(rig, "servo 4 does not answer.* 4 joints.* are 1, 2, 3;", limits=Limits([1] * 4, 1))
    refused(rig, "too many servos.* 1 joints.* are 1, 2, 3;.*`servo_ids=`", limits=Limits(1, 1))
    assert rig.connect(Limits(1, 1), ids=[2]).status().position.size == 1


def test_a_silent_bus_is_explained(rig):
    rig.bus.servos.clear()
    refused(rig, "servo answers on a virtual bus.*power.*baud rate.*armpace probe")


def test_another_arms_calibration_is_refused(tmp_path):
    rig = Rig("feetech", np.zeros(5), load_robot("so101").limits, calibration=saved(tmp_path))
    rig.servos[4][FEETECH.offset] = 930
    refused(rig, r"servo 4 of joint 4 \(wrist_flex\) has the homing offset 930, and the calibration -930")


@pytest.mark.parametrize("kind", KINDS)
def test_a_direction_that_is_in_doubt_is_refused(tmp_path, kind):
    path = saved(tmp_path, {"a": SO101["shoulder_lift"] | {"drive_mode": 1}})
    rig = Rig(kind, [0.0], Limits(1, 1), calibration=path)
    if kind == "dynamixel":
        rig.servos[2][DYNAMIXEL.drive_mode] = 0
    refused(rig, "servo 2 .*drive_mode 1")


def test_a_motion_beyond_a_servos_range_is_never_sent(rig):
    rig.servos[1][rig.family.least], rig.servos[1][rig.family.greatest] = 1048, 3048
    link = rig.connect()
    with pytest.raises(LinkError, match=r"servo 1 .* would reach 2.1000 rad, outside its range -1.5340 to"):
        link.replace(link.now() + 0.1, plan([link.status().position, END], LIMITS), 0)
    link.close()
    assert np.ptp(rig.goals(), axis=0).max() == 0


@pytest.mark.parametrize("kind", KINDS)
def test_a_slow_bus_lowers_the_rate_or_refuses_one_that_was_asked_for(kind):
    rig = Rig(kind, baud=57_600)
    for servo in rig.servos.values():
        servo[rig.family.reply_delay] = 250
    refused(rig, r"carries at most \d\d setpoints a second, not 200; lower `rate=`", rate=200)
    wait_for_rest(rig.moving(), rig.clock)
    assert angles(rig) == pytest.approx(END, abs=1.01 * COUNT)
    assert rig.bus.collisions == 0


def test_a_lost_servo_is_named_and_the_others_brake(rig):
    link = rig.moving(0.3)
    del rig.bus.servos[2]
    with pytest.raises(LinkError, match=r"servo 2 of joint 2 \(lift\) has stopped answering"):
        wait_for_rest(link, rig.clock)
    assert_braked(rig)
    link.close()


def test_a_servo_lost_just_as_the_motion_ends_is_not_said_to_have_arrived(rig):
    link = rig.moving(plan([START, END], LIMITS).duration)
    del rig.bus.servos[3]
    with pytest.raises(LinkError, match=r"servo 3 .* has stopped answering"):
        wait_for_rest(link, rig.clock)


def test_a_dead_bus_is_told_from_a_lost_servo(rig):
    link = rig.moving(0.3)
    rig.bus.servos.clear()
    with pytest.raises(LinkError, match=r"every servo .* has stopped answering; check the power"):
        wait_for_rest(link, rig.clock)


def test_a_servo_fault_is_named_and_the_arm_brakes(rig):
    link = rig.moving()
    rig.servos[3][rig.family.faults] = 0x04
    with pytest.raises(LinkError, match=r"servo 3 of joint 3 \(roll\) reports .*overheating"):
        wait_for_rest(link, rig.clock)
    assert_braked(rig)


def test_a_blocked_joint_stops_pushing_and_the_others_brake(rig):
    link = rig.moving(0.3)
    rig.servos[2].blocked = True
    with pytest.raises(LinkError, match=r"servo 2 of joint 2 \(lift\) does not follow"):
        wait_for_rest(link, rig.clock)
    assert_braked(rig, [0, 2])
    assert rig.goals()[-1, 1] == round(rig.servos[2].shaft)


def test_an_unplugged_adapter_is_reported(rig):
    link = rig.moving()
    rig.unplugged = True
    with pytest.raises(LinkError, match="is lost"):
        wait_for_rest(link, rig.clock)
    link.close()


def test_a_dynamixel_that_restarts_is_named():
    rig = Rig("dynamixel")
    link = rig.connect()
    rig.servos[1][DYNAMIXEL.torque] = rig.servos[1][DYNAMIXEL.watchdog] = 0
    rig.clock.sleep(0.1)
    with pytest.raises(LinkError, match=r"servo 1 .* has restarted"):
        link.status()


def test_the_watchdog_stops_a_dynamixel_whose_host_hangs_and_the_next_host_clears_it():
    rig = Rig("dynamixel")
    link = rig.moving()
    last = rig.goals()[-1]
    rig.clock.stall(2.0)
    with pytest.raises(LinkError, match="was stopped by its watchdog"):
        wait_for_rest(link, rig.clock)
    assert rig.shafts[-1] == pytest.approx(last, abs=1)
    wait_for_rest(rig.moving(), rig.clock)
    assert angles(rig) == pytest.approx(END, abs=1.01 * COUNT)


def test_the_watchdog_is_off_after_closing():
    rig = Rig("dynamixel")
    link = rig.connect()
    assert [servo[DYNAMIXEL.watchdog] for servo in rig.servos.values()] == [25] * 3
    link.close()
    assert [servo[DYNAMIXEL.watchdog] for servo in rig.servos.values()] == [0] * 3


def test_an_adapter_that_echoes_does_no_harm(rig):
    rig.echo = True
    wait_for_rest(rig.moving(), rig.clock)
    assert angles(rig) == pytest.approx(END, abs=1.01 * COUNT)


@pytest.mark.parametrize("seed", range(4))
def test_the_arm_arrives_over_a_line_that_damages_one_transfer_in_twenty(rig, seed):
    rng = random.Random(seed)

    def damage(data):
        if not data or rng.random() > 0.05:
            return data
        at = rng.randrange(len(data))
        spoilt = rng.choice([b"", 2 * data[at : at + 1], bytes([data[at] ^ 1 << rng.randrange(8)])])
        return data[:at] + spoilt + data[at + 1 :]

    rig.damage = damage
    wait_for_rest(rig.moving(), rig.clock)
    assert angles(rig) == pytest.approx(END, abs=1.01 * COUNT)
