"""The simulated buses, with the makers' own SDKs as hosts behind a real pseudo-terminal, and under noise."""

import math
import random
import time

import dynamixel_sdk
import pytest
import scservo_sdk

from armpace.links.servo.calibration import Calibration
from armpace.links.servo.family import COUNT, PING, Packet, PacketReader
from armpace.links.servo.feetech import FEETECH
from armpace.sim.arms import behind_terminal
from armpace.sim.servo import DynamixelServo, FeetechServo
from armpace.sim.servo_bus import ServoBus


def open_port(sdk, model, monkeypatch):
    monkeypatch.setattr(sdk.port_handler, "LATENCY_TIMER", 5000)  # ms; the machine may be busy
    bus = ServoBus([model(Calibration(servo, 0, 0, 100, 4000), 1000 * servo) for servo in (1, 2)], 1_000_000)
    with behind_terminal(bus) as name:
        port = sdk.PortHandler(name)
        assert port.openPort()
        yield port
        port.closePort()


@pytest.fixture
def feetech(monkeypatch):
    for port in open_port(scservo_sdk, FeetechServo, monkeypatch):
        yield scservo_sdk.sms_sts(port)


@pytest.fixture
def port(monkeypatch):
    yield from open_port(dynamixel_sdk, DynamixelServo, monkeypatch)


@pytest.mark.slow
def test_feetechs_sdk_pings_moves_and_reads(feetech):
    assert feetech.ping(2) == (777, 0, 0)
    assert feetech.ReadPos(1) == (1000, 0, 0)
    assert feetech.WritePosEx(1, 1200, 0, 50) == (0, 0)
    feetech.SyncWritePosEx(2, 4090, 0, 50)
    assert feetech.groupSyncWrite.txPacket() == 0
    assert feetech.ping(1)[1] == 0  # the goals have arrived
    time.sleep(2.0)  # at the factory's acceleration
    reader = scservo_sdk.GroupSyncRead(feetech, 56, 4)
    assert reader.addParam(1) and reader.addParam(2) and reader.txRxPacket() == 0
    assert [reader.getData(servo, 56, 2) for servo in (1, 2)] == [1200, 4000]


def test_feetechs_sdk_finds_the_factorys_registers_and_the_clamp(feetech):
    assert [feetech.read1ByteTxRx(1, address)[0] for address in (0, 1, 7, 18, 85)] == [3, 10, 250, 12, 50]
    feetech.write1ByteTxRx(1, 41, 254)
    assert feetech.read1ByteTxRx(1, 41)[0] == 50
    feetech.write1ByteTxRx(1, 85, 254)
    feetech.write1ByteTxRx(1, 41, 254)
    assert feetech.read1ByteTxRx(1, 41)[0] == 254


def shaft_under(goal_at, seconds, cap, load=0.0):
    """A Feetech servo's shaft at each millisecond. It and the goal are in rad from where it starts."""
    servo, angles = FeetechServo(Calibration(1, 0, 0, 0, 4095), 100), []
    servo[FEETECH.acceleration_cap], servo.load = cap, load
    servo.write(41, bytes([254]))
    for tick in range(round(1000 * seconds)):
        servo.write(42, FEETECH.goal.encode(100 + round(goal_at(tick / 1000) / COUNT)))
        servo.hear((tick + 1) / 1000)
        angles.append((servo.shaft - 100) * COUNT)
    return angles


@pytest.mark.parametrize(("cap", "acceleration"), [(50, 7.67), (254, 38.96), (0, math.inf)])
def test_a_servo_trails_a_moving_goal_by_its_braking_distance_and_its_response(cap, acceleration):
    behind = 2.0 * 2.0 - shaft_under(lambda time: 2.0 * time, 2.0, cap)[-1]
    assert behind == pytest.approx(2.0**2 / (2 * acceleration) + 2.0 * 0.03, abs=0.005)


@pytest.mark.parametrize("load", [0.0, 0.6, -0.3])
def test_a_servos_top_speed_falls_in_proportion_to_its_load(load):
    angles = shaft_under(lambda time: 6.0, 1.0, 0, load)
    assert (angles[-1] - angles[-201]) / 0.2 == pytest.approx(5 / 1.3636 * (1 - load / 1.348), rel=0.002)


def test_a_small_reversal_is_lost_in_the_backlash_for_a_while():
    angles = shaft_under(lambda time: 0.1 if time < 1 else 0.095, 2.0, 0)
    # Three counts of error turn the motor at 100 counts a second, and it has a degree to go.
    assert angles[1100] == pytest.approx(angles[999], abs=1e-5)
    assert angles[1130] < angles[999] - 0.001 and angles[-1] == pytest.approx(0.095, abs=COUNT)


@pytest.mark.slow
def test_robotiss_sdk_pings_moves_and_reads(port):
    sdk = dynamixel_sdk.PacketHandler(2.0)
    assert sdk.ping(port, 2) == (1060, 0, 0)
    writer, reader = (
        dynamixel_sdk.GroupSyncWrite(port, sdk, 116, 4),
        dynamixel_sdk.GroupSyncRead(port, sdk, 132, 4),
    )
    for servo in (1, 2):
        assert sdk.write1ByteTxRx(port, servo, 64, 1) == (0, 0)
        assert writer.addParam(servo, list((1500 + servo).to_bytes(4, "little"))) and reader.addParam(servo)
    assert writer.txPacket() == 0
    assert sdk.ping(port, 1)[1] == 0  # the goals have arrived
    time.sleep(0.6)
    assert reader.txRxPacket() == 0
    assert [reader.getData(servo, 132, 4) for servo in (1, 2)] == [1501, 1502]


def test_robotiss_sdk_meets_the_errors_in_the_manual(port):
    sdk = dynamixel_sdk.PacketHandler(2.0)
    assert sdk.write4ByteTxRx(port, 1, 116, 4001) == (0, dynamixel_sdk.ERRNUM_DATA_LIMIT)
    assert sdk.write1ByteTxRx(port, 1, 64, 1) == (0, 0)
    assert sdk.write1ByteTxRx(port, 1, 11, 1) == (0, dynamixel_sdk.ERRNUM_ACCESS)
    assert sdk.write1ByteTxRx(port, 1, 98, 1) == (0, 0)
    time.sleep(0.05)
    assert sdk.read1ByteTxRx(port, 1, 98) == (255, 0, 0)
    assert sdk.write4ByteTxRx(port, 1, 116, 2000) == (0, dynamixel_sdk.ERRNUM_DATA_RANGE)


@pytest.mark.parametrize("model", [FeetechServo, DynamixelServo])
def test_a_simulated_bus_answers_after_any_intact_but_senseless_packets(model):
    rng, family = random.Random(6), model.family
    bus = ServoBus([model(Calibration(servo, 0, 0, 0, 4095), 2000) for servo in (1, 2)], 1_000_000)
    for now in range(2000):
        data = bytes(rng.choice([0, 1, 2, rng.randrange(256)]) for _ in range(rng.randrange(12)))
        packet = Packet(rng.choice([1, 2, 0xFE]), rng.choice([1, 2, 3, 0x82, 0x83, 0x55]), data)
        bus.write(family.pack(packet), now)
        bus.read(now + 0.9)
    bus.write(family.pack(Packet(2, PING)), 2000)
    assert [packet.servo for packet in PacketReader(family, 16).feed(bus.read(2001))] == [2]
