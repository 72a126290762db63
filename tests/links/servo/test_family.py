"""Frames against the makers' manuals and SDKs, and parsers against noise."""

import random

import dynamixel_sdk
import pytest
import scservo_sdk

from armpace.links.servo.dynamixel import DYNAMIXEL
from armpace.links.servo.family import PING, WRITE, Packet, PacketReader, Register, Reply
from armpace.links.servo.feetech import FEETECH

families = pytest.mark.parametrize("family", [FEETECH, DYNAMIXEL], ids=lambda family: family.name)

MANUALS = [
    (FEETECH, Packet(1, PING), "FF FF 01 02 01 FB"),
    (FEETECH, FEETECH.as_packet(Reply(1, 0)), "FF FF 01 02 00 FC"),
    (FEETECH, FEETECH.sync_read(Register("", 56, 8), [1, 2]), "FF FF FE 06 82 38 08 01 02 36"),
    (DYNAMIXEL, Packet(1, PING), "FF FF FD 00 01 03 00 01 19 4E"),
    (
        DYNAMIXEL,
        DYNAMIXEL.sync_write(DYNAMIXEL.goal, {1: 150, 2: 170}),
        "FF FF FD 00 FE 11 00 83 74 00 04 00 01 96 00 00 00 02 AA 00 00 00 82 87",
    ),
    (
        DYNAMIXEL,
        DYNAMIXEL.sync_read(DYNAMIXEL.position, [1, 2]),
        "FF FF FD 00 FE 09 00 82 84 00 04 00 01 02 CE FA",
    ),
    (
        DYNAMIXEL,
        DYNAMIXEL.as_packet(Reply(2, 0, DYNAMIXEL.position.encode(2079))),
        "FF FF FD 00 02 08 00 55 00 1F 08 00 00 BA BE",
    ),
]


class Tape:
    """Stands in for an SDK's port, and keeps the last frame written."""

    is_using = False

    def writePort(self, frame):
        self.frame, self.is_using = bytes(frame), False
        return len(frame)

    def clearPort(self):
        pass

    def setPacketTimeout(self, size):
        pass


def awkward(rng, size):
    """Bytes that are rich in what headers are made of."""
    return bytes(rng.choice([0xFF, 0xFF, 0xFD, 0, rng.randrange(256)]) for _ in range(size))


@pytest.mark.parametrize(("family", "packet", "frame"), MANUALS)
def test_frames_are_those_in_the_manuals(family, packet, frame):
    assert family.pack(packet) == bytes.fromhex(frame)
    assert PacketReader(family, 64).feed(bytes.fromhex(frame)) == [packet]


def test_feetech_frames_are_those_of_the_sdk():
    rng, tape = random.Random(1), Tape()
    sdk = scservo_sdk.sms_sts(tape)
    for _ in range(100):
        goals = {servo: rng.randrange(-4095, 4096) for servo in rng.sample(range(253), 6)}
        writer, reader = scservo_sdk.GroupSyncWrite(sdk, 42, 2), scservo_sdk.GroupSyncRead(sdk, 56, 2)
        for servo, goal in goals.items():
            word = sdk.scs_toscs(goal, 15)
            writer.addParam(servo, [sdk.scs_lobyte(word), sdk.scs_hibyte(word)])
            reader.addParam(servo)
        writer.txPacket()
        assert tape.frame == FEETECH.pack(FEETECH.sync_write(FEETECH.goal, goals))
        reader.txPacket()
        assert tape.frame == FEETECH.pack(FEETECH.sync_read(FEETECH.position, list(goals)))
        sdk.readTx(servo, 3, 2)
        assert tape.frame == FEETECH.pack(FEETECH.read(servo, FEETECH.model))


def test_dynamixel_frames_are_those_of_the_sdk():
    rng, tape, sdk = random.Random(2), Tape(), dynamixel_sdk.PacketHandler(2.0)
    for _ in range(100):
        goals = {servo: rng.randrange(-4095, 4096) for servo in rng.sample(range(253), 6)}
        writer = dynamixel_sdk.GroupSyncWrite(tape, sdk, 116, 4)
        reader = dynamixel_sdk.GroupSyncRead(tape, sdk, 132, 4)
        for servo, goal in goals.items():
            writer.addParam(servo, [goal >> shift & 0xFF for shift in (0, 8, 16, 24)])
            reader.addParam(servo)
        writer.txPacket()
        assert tape.frame == DYNAMIXEL.pack(DYNAMIXEL.sync_write(DYNAMIXEL.goal, goals))
        reader.txPacket()
        assert tape.frame == DYNAMIXEL.pack(DYNAMIXEL.sync_read(DYNAMIXEL.position, list(goals)))
        sdk.readTx(tape, servo, 0, 2)
        assert tape.frame == DYNAMIXEL.pack(DYNAMIXEL.read(servo, DYNAMIXEL.model))


def test_dynamixel_stuffing_is_that_of_the_sdk():
    # The SDK's own txPacket drops the stuffed frame, so its two steps are called here.
    rng, sdk, stuffed = random.Random(3), dynamixel_sdk.PacketHandler(2.0), 0
    for _ in range(300):
        data = awkward(rng, 20)
        frame = sdk.addStuffing([0xFF, 0xFF, 0xFD, 0, 7, len(data) + 3, 0, WRITE, *data, 0, 0])
        body = frame[: 5 + frame[5]]
        expected = bytes(body) + sdk.updateCRC(0, body, len(body)).to_bytes(2, "little")
        assert DYNAMIXEL.pack(Packet(7, WRITE, data)) == expected
        stuffed += len(expected) > len(data) + 10
    assert stuffed > 50


def test_dynamixel_models_and_registers_are_those_in_the_sdks_tables():
    from importlib.resources import files

    folder = files("dynamixel_easy_sdk") / "control_table"
    index = dict(line.split() for line in (folder / "dynamixel.model").read_text().splitlines() if line)
    index["1280"] = "xw430_t200.model"  # the SDK has its table, and leaves it out of the index
    registers = {
        "Goal Position": DYNAMIXEL.goal,
        "Present Position": DYNAMIXEL.position,
        "Min Position Limit": DYNAMIXEL.least,
        "Bus Watchdog": DYNAMIXEL.watchdog,
        "Goal PWM": DYNAMIXEL.goal_pwm,
        "Firmware Version": DYNAMIXEL.firmware,
        "Profile Acceleration": DYNAMIXEL.profile_acceleration,
        "Profile Velocity": DYNAMIXEL.profile_velocity,
    }
    for number, model in DYNAMIXEL.models.items():
        assert index[str(number)] == f"{model.lower().replace('-', '_')}.model"
        table = (folder / index[str(number)]).read_text()
        for name, register in registers.items():
            assert f"{register.address}\t{register.size}\t{name.lower()}" in table.lower()


def test_a_feetech_offset_has_its_sign_in_bit_eleven():
    assert FEETECH.offset.encode(-1470) == (2048 + 1470).to_bytes(2, "little")
    assert FEETECH.offset.decode((2048 + 1470).to_bytes(2, "little")) == -1470


@families
def test_frames_are_found_however_the_stream_is_cut(family):
    rng = random.Random(4)
    packets = [Packet(rng.randrange(253), WRITE, awkward(rng, rng.randrange(12))) for _ in range(500)]
    stream, reader, found = b"".join(map(family.pack, packets)), PacketReader(family, 64), []
    while stream:
        size = rng.randrange(1, 9)
        found, stream = found + reader.feed(stream[:size]), stream[size:]
    assert found == packets


@families
def test_a_frame_with_any_bit_flipped_is_dropped_and_the_next_is_found(family):
    first, second = Packet(3, 0, b"\x10\x08"), Packet(4, 0, b"\x22\x07")
    frame = family.pack(first)
    for bit in range(8 * len(frame)):
        damaged = (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))
        found = PacketReader(family, 16).feed(damaged + 3 * family.pack(second))
        # Feetech's checksum misses a length that is one too great, since FF follows. The size gives it away.
        assert [packet for packet in found if len(packet.data) == 2] in (2 * [second], 3 * [second])


@families
def test_the_reader_recovers_from_any_noise(family):
    rng, reader, probe = random.Random(5), PacketReader(family, 16), Packet(9, 0, b"ok")
    for _ in range(2000):
        for packet in reader.feed(awkward(rng, rng.randrange(40))):
            if (reply := family.as_reply(packet)) and reply.error:
                assert family.describe_error(reply.error)
        assert reader.feed(4 * family.pack(probe))[-1] == probe
