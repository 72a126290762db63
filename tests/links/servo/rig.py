"""The real link and driver, joined to simulated servos on a virtual clock."""

import json
from dataclasses import replace

import numpy as np

from armpace import Limits, LinkError, load_robot, plan
from armpace.connect import parse_link_config
from armpace.links.servo import servo_driver as driver
from armpace.links.servo.connect import SERVOS, checked_driver, hold_servos, survey
from armpace.links.servo.family import SYNC_WRITE, PacketReader
from armpace.links.setpoint.host import SetpointLink
from armpace.links.setpoint.timer import VirtualTimer
from armpace.sim.servo_bus import servos_at

LIMITS = Limits([2.0] * 3, 5.0, 50.0, -3.0, 3.0, names=["pan", "lift", "roll"])
START, END = np.array([0.1, -0.5, 1.0]), np.array([2.1, 1.0, -1.0])
ARM = load_robot("so101").limits
KINDS = ["feetech", "dynamixel"]
STALL = 0.25  # s for which a busy machine may hold up a simulator, with the time to catch up

# As lerobot-calibrate writes it for an SO-101.
SO101 = {
    name: dict(zip(["id", "drive_mode", "homing_offset", "range_min", "range_max"], values, strict=True))
    for name, values in {
        "shoulder_pan": (1, 0, -1470, 760, 3420),
        "shoulder_lift": (2, 0, 160, 820, 3210),
        "elbow_flex": (3, 0, 1210, 900, 3080),
        "wrist_flex": (4, 0, -930, 870, 3200),
        "wrist_roll": (5, 0, 1990, 0, 4095),
        "gripper": (6, 0, -510, 2030, 3480),
    }.items()
}


def saved(folder, motors=SO101):
    path = folder / "follower.json"
    path.write_text(json.dumps(motors))
    return path


def allow_for_stalls(monkeypatch):
    """For servos that a thread simulates in real time: unlike real ones, they can be kept from answering."""
    monkeypatch.setattr(driver, "SILENCE", driver.SILENCE + STALL)


class Rig:
    """Also the `Port` between the two. `damage` sees the bytes of both directions."""

    name = "a virtual bus"

    def __init__(self, kind, position=START, limits=LIMITS, factory=False, **settings):
        self.kind, self.limits, self.clock = kind, limits, VirtualTimer()
        self.config = parse_link_config("sim", limits, kind, **settings)
        self.bus = servos_at(self.config, np.array(position), factory)
        self.servos, self.family = dict(self.bus.servos), SERVOS[kind].family
        self.byte_time = self.bus.byte_time
        self.damage, self.echo, self.unplugged = lambda data: data, False, False
        self.sent, self.shafts, self._echoed = [], [], b""

    def survey(self, **changes):
        return survey(self, replace(self.config, **changes), self.limits, self.clock)

    def holding(self, begun=False):
        """The link for a `with` block, as a run opens it."""
        return hold_servos(self, replace(self.config, begun=lambda: begun), self.survey().limits, self.clock)

    def connect(self, limits=None, **changes):
        limits, config = limits or self.limits, replace(self.config, **changes)
        config = replace(config, roles=config.roles[: limits.joints])
        self.driver = checked_driver(self, config, limits, self.clock)
        self.driver.enable_torque()
        return SetpointLink(self.driver, limits, self.clock, config.following_error, self.driver.lag)

    def powered(self):
        return [servo.id for servo in self.servos.values() if servo[self.family.torque]]

    def moving(self, seconds=0.7):
        """A link whose arm is in the middle of a long move, at full speed."""
        link = self.connect()
        assert link.replace(link.now() + 0.01, plan([link.status().position, END], self.limits), 0)
        self.clock.sleep(seconds)
        return link

    def writes(self, register=None):
        """The values of each sync write, to one register or to any."""
        width = self.family.address_size
        for packet in PacketReader(self.family, 1024).feed(b"".join(self.sent)):
            address, size = (int.from_bytes(packet.data[at : at + width], "little") for at in (0, width))
            if packet.instruction == SYNC_WRITE and (register is None or address == register.address):
                data = packet.data[2 * width :]
                entries = [data[at : at + size + 1] for at in range(0, len(data), size + 1)]
                yield {entry[0]: int.from_bytes(entry[1:], "little", signed=True) for entry in entries}

    def goals(self):
        return np.array([list(goals.values()) for goals in self.writes(self.family.goal)])

    def write(self, data):
        if self.unplugged:
            raise LinkError(f"the connection to {self.name} is lost")
        self.sent.append(data)
        self._echoed += data * self.echo
        self.bus.write(self.damage(data), self.clock.now())
        self.shafts.append([servo.shaft for servo in self.servos.values()])

    def read(self, timeout):
        self.clock.stall(min(timeout, max(self.bus.next_arrival - self.clock.now(), 1e-6)))
        echoed, self._echoed = self._echoed, b""
        return echoed + self.damage(self.bus.read(self.clock.now()))

    def close(self):
        pass
