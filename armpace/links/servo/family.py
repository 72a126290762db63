"""What the two families of bus servo have in common: packets, registers, and what a host must know."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

PING, READ, WRITE, SYNC_READ, SYNC_WRITE = 0x01, 0x02, 0x03, 0x82, 0x83
BROADCAST = 0xFE
IDS = range(253)
SERVO_BAUD = 1_000_000  # as LeRobot and ROBOTIS set up their arms
COUNTS_PER_TURN = 4096
COUNT = 2 * math.pi / COUNTS_PER_TURN  # rad
DELAY_UNIT = 2e-6  # s for each step of the reply delay


class Packet(NamedTuple):
    """One frame's contents."""

    servo: int
    instruction: int
    data: bytes = b""


class Reply(NamedTuple):
    """A servo's answer."""

    servo: int
    error: int
    data: bytes = b""


class Register(NamedTuple):
    """A little-endian whole number in a servo's table."""

    name: str
    address: int
    size: int
    signed: bool = False  # in two's complement
    sign_bit: int | None = None  # or as a sign and a magnitude

    def encode(self, value: int) -> bytes:
        if self.sign_bit is not None and value < 0:
            value = -value | 1 << self.sign_bit
        return value.to_bytes(self.size, "little", signed=self.signed)

    def decode(self, data: bytes) -> int:
        value = int.from_bytes(data, "little", signed=self.signed)
        if self.sign_bit is not None and value >> self.sign_bit & 1:
            return -(value ^ 1 << self.sign_bit)
        return value


class Family(ABC):
    """A protocol and a table of registers."""

    name: str  # as messages give it
    header: bytes
    prefix: int  # bytes of a frame up to the end of its length
    address_size: int  # bytes of an address, of a count of bytes, and of a frame's length
    models: ClassVar[Mapping[int, str]]  # those with this table and 4096 counts a turn
    position_modes: tuple[int, ...]  # values of `mode` in which it goes to its goal; the usual one first
    fault_bits: ClassVar[Mapping[int, str]]

    model: Register
    firmware: Register
    reply_delay: Register
    mode: Register
    offset: Register
    least: Register
    greatest: Register
    torque: Register
    goal: Register
    position: Register
    faults: Register

    @abstractmethod
    def pack(self, packet: Packet) -> bytes:
        """The frame for a packet."""

    @abstractmethod
    def unpack(self, frame: bytes) -> Packet | None:
        """The inverse of `pack`, or None if the frame is damaged."""

    @abstractmethod
    def as_packet(self, reply: Reply) -> Packet:
        """The packet that carries a reply."""

    @abstractmethod
    def as_reply(self, packet: Packet) -> Reply | None:
        """The inverse of `as_packet`, or None if the packet cannot be a reply."""

    @abstractmethod
    def describe_error(self, error: int) -> str:
        """A reply's error byte in words."""

    def frame_size(self, prefix: bytes) -> int:
        """Bytes in the frame that begins so."""
        return self.prefix + int.from_bytes(prefix[-self.address_size :], "little")

    def describe_firmware(self, version: int) -> str:
        """The `firmware` register as the maker writes it."""
        return str(version)

    def describe_faults(self, bits: int) -> str:
        """The `faults` register in words."""
        known = [text for bit, text in self.fault_bits.items() if bits & bit]
        return " and ".join(known) or f"fault {bits:#04x}"

    def read(self, servo: int, register: Register) -> Packet:
        return Packet(servo, READ, self._span(register))

    def sync_read(self, register: Register, servos: Sequence[int]) -> Packet:
        return Packet(BROADCAST, SYNC_READ, self._span(register) + bytes(servos))

    def sync_write(self, register: Register, values: Mapping[int, int]) -> Packet:
        entries = b"".join(bytes([servo]) + register.encode(value) for servo, value in values.items())
        return Packet(BROADCAST, SYNC_WRITE, self._span(register) + entries)

    def reply_size(self, register: Register) -> int:
        """Bytes in the answer to a read, stuffing aside."""
        return len(self.pack(self.as_packet(Reply(0, 0, bytes(register.size)))))

    def _span(self, register: Register) -> bytes:
        width = self.address_size
        return register.address.to_bytes(width, "little") + register.size.to_bytes(width, "little")


class PacketReader:
    """Finds the intact frames in a stream that may hold anything.

    Args:
        family: Whose frames to find.
        longest: Bytes in the longest frame expected. A damaged length holds back no more than this.
    """

    def __init__(self, family: Family, longest: int) -> None:
        self._family, self._longest = family, longest
        self._buffer = b""

    def feed(self, data: bytes) -> list[Packet]:
        family, buffer, searched = self._family, self._buffer + data, 0
        packets: list[Packet] = []
        while (start := buffer.find(family.header, searched)) >= 0:
            prefix = buffer[start : start + family.prefix]
            size = family.frame_size(prefix) if len(prefix) == family.prefix else family.prefix
            if size <= self._longest and start + size > len(buffer):
                self._buffer = buffer[start:]
                return packets
            packet = family.unpack(buffer[start : start + size]) if size <= self._longest else None
            searched = start + (1 if packet is None else size)
            if packet is not None:
                packets.append(packet)
        self._buffer = buffer[max(searched, len(buffer) - len(family.header) + 1) :]
        return packets
