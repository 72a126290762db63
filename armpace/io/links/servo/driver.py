"""The `Driver` for a bus of servos: checking them, taking hold without a jump, and streaming goals."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from armpace.arrays import Floats
from armpace.errors import LinkError
from armpace.io.clock import Clock
from armpace.io.links.port import Port
from armpace.io.links.servo.bus import Bus
from armpace.io.links.servo.calibration import Calibration, listed
from armpace.io.links.servo.family import COUNT, DELAY_UNIT, Family, Packet, Register, Reply
from armpace.io.links.servo.roll_call import call_roll
from armpace.io.links.setpoint.driver import DEFAULT_RATE, Reading, Setpoint
from armpace.limits import Limits

SAG = 64  # counts (0.1 rad) by which a load may keep a servo from a goal that it is said to be holding
OVERTRAVEL = 8  # counts (0.012 rad) beyond its range at which a joint may rest on the stop that defined it
SILENCE = 0.25  # s of asking in vain, after which a servo is lost; far beyond any adapter's latency
FEWEST_ASKS = 5  # however low the rate, one or two lost packets are not a lost servo
HEALTH_EVERY = 10  # setpoints; one in so many is followed by a question on health instead of position
BUS_SHARE = 0.8  # the most of a period that an exchange takes by default, so that a late one can catch up


class ServoDriver(ABC):
    """Connects at construction, and writes nothing until every check has passed.

    Servos that drive no joint, such as a gripper's, are left as they are.

    Args:
        port: The bus.
        limits: The robot's.
        clock: For waiting on answers.
        ids: The servo of each joint. The default is that of `motors`, or else 1, 2, ...
        motors: The calibration of each joint's servo.
        rate: Setpoints a second. The default is `DEFAULT_RATE`, or what the bus can carry.
    """

    family: ClassVar[Family]
    health: ClassVar[Register]  # one byte, so that its answer is never taken for a position

    def __init__(
        self,
        port: Port,
        limits: Limits,
        clock: Clock,
        ids: Sequence[int] | None = None,
        motors: Sequence[Calibration] | None = None,
        rate: float | None = None,
    ) -> None:
        self._bus, self._limits = Bus(port, self.family, clock), limits
        named = [motor.id for motor in motors] if motors else ids
        self._ids = [int(servo) for servo in named or range(1, limits.joints + 1)]
        call_roll(self._bus, self._ids, assumed=not named)
        self._require_fit()
        self._least, self._greatest, self._zero = self._ranges(motors)
        self.bounds = self._angles([self._least, self._greatest])
        self.turnaround = self._exchange_time()
        self.period = self._period(rate)
        self._found = {register: self._read(register) for register in self.family.streaming}
        self.start = self._angles(list(self._take_hold(self._holding_goals()).values()))
        for register, value in self.family.streaming.items():
            self._write_all(register, value)
        self._exchanges = 0
        self._unanswered = dict.fromkeys(self._ids, 0)

    def label(self, joint: int) -> str:
        return f"servo {self._ids[joint]} of {self._limits.label(joint)}"

    def exchange(self, setpoint: Setpoint) -> Reading:
        """Send the goals and a question. Its answers are taken in at the next call, so nothing waits."""
        self._exchanges += 1
        question = self.family.position if self._exchanges % HEALTH_EVERY else self.health
        self._bus.send(*self._packets(self._goals(setpoint.position), question))
        counts, troubles = np.full(len(self._ids), np.nan), []
        for reply in self._bus.receive():
            if reply.servo in self._unanswered:
                if len(reply.data) == self.family.position.size:
                    counts[self._ids.index(reply.servo)] = self.family.position.decode(reply.data)
                    self._unanswered[reply.servo] = 0
                troubles.append(self._trouble(reply))
        trouble = next(filter(None, [*troubles, self._silence()]), None)
        return Reading(self._angles(counts), LinkError(trouble) if trouble else None)

    def diagnose(self) -> str:
        return ""

    def close(self) -> None:
        with suppress(LinkError):  # what is lost cannot be put back as it was, and has been reported
            self._bus.wait_for_quiet()
            self._bus.send(*(self.family.sync_write(*setting) for setting in self._found.items()))
            self._bus.wait_for_quiet()
        self._bus.port.close()

    @abstractmethod
    def _take_hold(self, goals: dict[int, int]) -> dict[int, int]:
        """Turn torque on with no jump, and give the goal that each servo then holds."""

    @abstractmethod
    def _uncalibrated_zero(self, least: int, greatest: int) -> float:
        """The count at angle zero, where there is no file."""

    @abstractmethod
    def _require_direction(self, motors: Sequence[Calibration]) -> None:
        """Raise unless each servo counts the way that its calibration means."""

    @abstractmethod
    def _ailment(self, health: int) -> str | None:
        """What is wrong with a servo whose `health` register has this value."""

    def _positions(self) -> dict[int, int]:
        """Where each servo will say that it is once torque is on."""
        return self._read(self.family.position)

    def _require_fit(self) -> None:
        family = self.family
        for servo, bits in self._read(family.faults).items():
            if bits:
                what = family.describe_faults(bits)
                raise self._error(servo, f"reports {what}; remove the cause, and switch it off and on")
        for servo, mode in self._read(family.mode).items():
            if mode not in family.position_modes:
                raise self._error(
                    servo,
                    f"is in operating mode {mode}, in which it does not go to a position; set mode "
                    f"{family.position_modes[0]} with the maker's tool or LeRobot",
                )

    def _ranges(self, motors: Sequence[Calibration] | None) -> tuple[list[int], list[int], Floats]:
        """Each servo's least and greatest goal, and its count at angle zero."""
        least, greatest = (
            list(self._read(end).values()) for end in (self.family.least, self.family.greatest)
        )
        zero = list(map(self._uncalibrated_zero, least, greatest))
        if motors:
            self._require_calibrated(motors)
            least = list(map(max, least, (motor.range_min for motor in motors)))
            greatest = list(map(min, greatest, (motor.range_max for motor in motors)))
            zero = [motor.zero for motor in motors]
        for servo, low, high in zip(self._ids, least, greatest, strict=True):
            if low >= high:
                raise self._error(servo, f"has no range: its limits are {low} to {high} counts; calibrate it")
        return least, greatest, np.array(zero)

    def _require_calibrated(self, motors: Sequence[Calibration]) -> None:
        self._require_direction(motors)
        for motor, offset in zip(motors, self._read(self.family.offset).values(), strict=True):
            if offset != motor.homing_offset:
                raise self._error(
                    motor.id,
                    f"has the homing offset {offset}, and the calibration {motor.homing_offset}; give this "
                    "arm's own file, or run lerobot-calibrate",
                )

    def _exchange_time(self) -> float:
        delays = [steps * DELAY_UNIT for steps in self._read(self.family.reply_delay).values()]
        packets = self._packets(dict.fromkeys(self._ids, 0), self.family.position)
        return self._bus.busy_time(packets, self.family.position, delays)

    def _period(self, rate: float | None) -> float:
        if rate is None:
            return max(1 / DEFAULT_RATE, self.turnaround / BUS_SHARE)
        if rate * self.turnaround > 1:
            raise LinkError(
                f"the bus on {self._bus.port.name} carries at most {math.floor(1 / self.turnaround)} "
                f"setpoints a second, not {rate:g}; lower --rate, raise the baud rate, or shorten the "
                "servos' reply delay"
            )
        return 1 / rate

    def _holding_goals(self) -> dict[int, int]:
        """The goals that move nothing. One that is being held stays, or the arm would sag anew each time."""
        powered, goals = self._read(self.family.torque), self._read(self.family.goal)
        held = {}
        for servo, position in self._positions().items():
            holding = powered[servo] and abs(goals[servo] - position) <= SAG
            held[servo] = self._within_range(servo, goals[servo] if holding else position)
        return held

    def _within_range(self, servo: int, count: int) -> int:
        joint = self._ids.index(servo)
        nearest = min(max(count, self._least[joint]), self._greatest[joint])
        if abs(count - nearest) > OVERTRAVEL:
            raise self._error(
                servo,
                f"is at {count} counts, outside its range {self._least[joint]} to {self._greatest[joint]}, "
                "and would jump; move it into range by hand, or calibrate it again",
            )
        return nearest

    def _goals(self, position: Floats) -> dict[int, int]:
        counts = map(round, (position / COUNT + self._zero).tolist())
        goals = dict(zip(self._ids, counts, strict=True))
        for (servo, goal), low, high in zip(goals.items(), self._least, self._greatest, strict=True):
            if not low <= goal <= high:  # the link has checked the motion, so this is the last line
                raise self._error(servo, f"was not sent {goal} counts, outside its range {low} to {high}")
        return goals

    def _packets(self, goals: Mapping[int, int], question: Register) -> tuple[Packet, Packet]:
        return self.family.sync_write(self.family.goal, goals), self.family.sync_read(question, self._ids)

    def _trouble(self, reply: Reply) -> str | None:
        if reply.error:
            return f"{self._name(reply.servo)} reports {self.family.describe_error(reply.error)}"
        if len(reply.data) == self.health.size and (ailment := self._ailment(self.health.decode(reply.data))):
            return f"{self._name(reply.servo)} {ailment}"
        return None

    def _silence(self) -> str | None:
        """Count one more question, and say who has left too many unanswered."""
        self._unanswered = {servo: asks + 1 for servo, asks in self._unanswered.items()}
        most = max(SILENCE / self.period, FEWEST_ASKS)
        if max(self._unanswered.values()) <= most:
            return None
        # Each servo waits for the answer before its own, so it is the first silent one that is to blame.
        first, *others = (servo for servo, asks in self._unanswered.items() if asks > most / 2)
        if len(others) + 1 == len(self._ids) > 1:
            return (
                f"every servo on {self._bus.port.name} has stopped answering; check the power and the cable"
            )
        after = f", as have {listed(others)} after it" if others else ""
        return f"{self._name(first)} has stopped answering{after}; check its cable"

    def _angles(self, counts: ArrayLike) -> Floats:
        return (np.asarray(counts, np.float64) - self._zero) * COUNT

    def _read(self, register: Register) -> dict[int, int]:
        return self._bus.read(register, self._ids)

    def _write_all(self, register: Register, value: int) -> None:
        self._bus.write(register, dict.fromkeys(self._ids, value))

    def _name(self, servo: int) -> str:
        return self.label(self._ids.index(servo))

    def _error(self, servo: int, what: str) -> LinkError:
        return LinkError(f"{self._name(servo)} {what}")
