"""Feetech's STS servos, as in the SO-100 and SO-101."""

import math
from types import MappingProxyType

from armpace.links.servo.family import BROADCAST, COUNT, Family, Packet, Register, Reply

ACCELERATION_UNIT = 100 * COUNT  # rad/s² for each step of `acceleration`
MOST_ACCELERATION, FACTORY_ACCELERATION = 254, 50  # steps; LeRobot raises the cap from the one to the other
MULTI_TURN = 0x10  # in `phase`: the position counts whole turns, instead of staying within 0 to 4095


class Feetech(Family):
    """A frame is FF FF, id, length, instruction, data and a checksum. Replies put an error third."""

    name = "Feetech"
    header = b"\xff\xff"
    prefix = 4
    address_size = 1
    models = MappingProxyType({777: "STS3215", 2057: "STS3235", 2825: "STS3250", 11272: "SM8512BL"})
    position_modes = (0,)
    fault_bits = MappingProxyType(
        {
            0x01: "a supply voltage out of range",
            0x02: "an encoder fault",
            0x04: "overheating",
            0x08: "too much current",
            0x20: "an overload",
        }
    )

    firmware = Register("firmware version", 0, 2)  # the major number first
    model = Register("model", 3, 2)
    reply_delay = Register("reply delay", 7, 1)
    least = Register("least position", 9, 2)
    greatest = Register("greatest position", 11, 2)
    phase = Register("phase", 18, 1)
    offset = Register("homing offset", 31, 2, sign_bit=11)
    mode = Register("operating mode", 33, 1)
    torque = Register("torque enable", 40, 1)
    acceleration = Register("acceleration", 41, 1)
    goal = Register("goal position", 42, 2, sign_bit=15)
    goal_time = Register("goal time", 44, 2)
    goal_speed = Register("goal speed", 46, 2, sign_bit=15)  # counts/s, or 0 for no limit
    position = Register("position", 56, 2, sign_bit=15)
    faults = Register("status", 65, 1)
    acceleration_cap = Register("maximum acceleration", 85, 1)

    def pack(self, packet: Packet) -> bytes:
        body = bytes([packet.servo, len(packet.data) + 2, packet.instruction]) + packet.data
        return self.header + body + bytes([~sum(body) & 0xFF])

    def frame_size(self, prefix: bytes) -> int:
        return self.prefix + prefix[3]

    def unpack(self, frame: bytes) -> Packet | None:
        if len(frame) < self.prefix + 2 or frame[2] > BROADCAST or sum(frame[2:]) & 0xFF != 0xFF:
            return None
        return Packet(frame[2], frame[4], frame[5:-1])

    def as_packet(self, reply: Reply) -> Packet:
        return Packet(*reply)

    def as_reply(self, packet: Packet) -> Reply | None:
        return None if packet.servo == BROADCAST else Reply(*packet)

    def describe_error(self, error: int) -> str:
        return self.describe_faults(error)

    def describe_firmware(self, version: int) -> str:
        return f"{version & 0xFF}.{version >> 8}"


def profile_acceleration(acceleration: int, cap: int) -> float:
    """The acceleration, rad/s², at which a servo with these registers moves its own target to each goal.

    Measured on firmware 3.10 by VatoLabs/STS3215_profile. Only a cap of 0 turns the profile off.
    """
    return min(acceleration or FACTORY_ACCELERATION, cap) * ACCELERATION_UNIT if cap else math.inf


FEETECH = Feetech()
