"""The simulated buses, with the makers' own SDKs as hosts behind a real pseudo-terminal, and under noise."""

import random
import time

import dynamixel_sdk
import pytest
import scservo_sdk

from armpace.io.links.servo.calibration import Calibration
from armpace.io.links.servo.family import PING, Packet, PacketReader
from armpace.io.sim.servo import DynamixelServo, FeetechServo
from armpace.io.sim.servo_bus import ServoBus
from armpace.io.sim.setpoints import behind_terminal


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


def test_feetechs_sdk_pings_moves_and_reads(feetech):
    assert feetech.ping(2) == (777, 0, 0)
    assert feetech.ReadPos(1) == (1000, 0, 0)
    assert feetech.WritePosEx(1, 1200, 0, 50) == (0, 0)
    feetech.SyncWritePosEx(2, 4090, 0, 50)
    assert feetech.groupSyncWrite.txPacket() == 0
    assert feetech.ping(1)[1] == 0  # the goals have arrived
    time.sleep(0.4)
    reader = scservo_sdk.GroupSyncRead(feetech, 56, 4)
    assert reader.addParam(1) and reader.addParam(2) and reader.txRxPacket() == 0
    assert [reader.getData(servo, 56, 2) for servo in (1, 2)] == [1200, 4000]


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
    time.sleep(0.4)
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
def test_a_simulated_bus_answers_after_any_sound_but_senseless_packets(model):
    rng, family = random.Random(6), model.family
    bus = ServoBus([model(Calibration(servo, 0, 0, 0, 4095), 2000) for servo in (1, 2)], 1_000_000)
    for now in range(2000):
        data = bytes(rng.choice([0, 1, 2, rng.randrange(256)]) for _ in range(rng.randrange(12)))
        packet = Packet(rng.choice([1, 2, 0xFE]), rng.choice([1, 2, 3, 0x82, 0x83, 0x55]), data)
        bus.write(family.pack(packet), now)
        bus.read(now + 0.9)
    bus.write(family.pack(Packet(2, PING)), 2000)
    assert [packet.servo for packet in PacketReader(family, 16).feed(bus.read(2001))] == [2]
