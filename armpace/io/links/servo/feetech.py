"""Feetech's STS servos, as in the SO-100 and SO-101."""

from types import MappingProxyType

from armpace.io.links.servo.family import BROADCAST, Family, Packet, Register, Reply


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
    streaming = MappingProxyType(
        {
            Register("acceleration", 41, 1): 254,  # the most
            Register("goal time", 44, 2): 0,
            Register("goal speed", 46, 2, sign_bit=15): 0,  # no limit
        }
    )

    model = Register("model", 3, 2)
    reply_delay = Register("reply delay", 7, 1)
    least = Register("least position", 9, 2)
    greatest = Register("greatest position", 11, 2)
    offset = Register("homing offset", 31, 2, sign_bit=11)
    mode = Register("operating mode", 33, 1)
    torque = Register("torque enable", 40, 1)
    goal = Register("goal position", 42, 2, sign_bit=15)
    position = Register("position", 56, 2, sign_bit=15)
    faults = Register("status", 65, 1)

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


FEETECH = Feetech()
