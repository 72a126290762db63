"""The `Driver` for a bus of servos: checking them, enabling torque without a jump, and streaming goals."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.bounds import wider_limits
from armpace.core.clock import Clock
from armpace.errors import LOG, LinkError
from armpace.limits import Limits
from armpace.links.config import LinkConfig
from armpace.links.port import Port
from armpace.links.servo.bus import TRIES, Bus, require_servos
from armpace.links.servo.calibration import Calibration, listed
from armpace.links.servo.family import COUNT, DELAY_UNIT, Family, Packet, Register, Reply
from armpace.links.setpoint.interface import DEFAULT_RATE, Feedback, Setpoint
from armpace.numerics.arrays import Floats

SAG = 64  # counts (0.1 rad) by which a load may keep a servo from a goal that it is said to be holding
OVERTRAVEL = 34  # counts (3°) past its range at which a joint may be parked; backlash alone is about 1°
CREEP = 0.1  # rad/s at which such a joint is brought back
SETTLE = 0.2  # s more for its shaft to take up the backlash and catch up
DELIVERED = 0.85  # of a profile's nominal acceleration; STS3215s were measured at 0.86 to 0.94 of it
SILENCE = 0.25  # s of asking in vain, after which a servo is lost; far beyond any adapter's latency
FEWEST_ASKS = 5  # however low the rate, one or two lost packets are not a lost servo
HEALTH_EVERY = 10  # setpoints; one in so many is followed by a question on health instead of position
BUS_FRACTION = 0.8  # the most of a period that an exchange takes by default, so that a late one can catch up


def top_speed(limits: Limits) -> Floats:
    """The speed that each joint can reach within a turn, rad/s. A velocity limit may be far above it."""
    velocity, acceleration, _ = wider_limits(limits.table)
    speeds: Floats = np.minimum(velocity, np.sqrt(acceleration * math.tau))
    return speeds


class ServoReport(NamedTuple):
    """What one servo says of itself, for `armpace probe`. Positions are counts."""

    id: int
    model: str
    position: int
    stored: Calibration
    mode: int
    torque: bool
    faults: str
    firmware: str
    acceleration_cap: int | None = None  # this and the next only of a Feetech servo
    multi_turn: bool = False


class ServoDriver(ABC):
    """Checks the servos at construction, which only reads. `enable_torque` then turns torque on.

    Unless the settings name them, the joints' servos are 1, 2, ... Others, such as a gripper's, are left as
    they are.

    Attributes:
        start: Where the joints stand, rad; after `enable_torque`, the goals that they hold.
        stored: The calibration in each joint's own registers.
        notices: What the user should know of these servos.
        lag: Seconds by which the servos' own profiles trail a goal at full speed, after `enable_torque`.
    """

    family: ClassVar[Family]
    health: ClassVar[Register]  # one byte, so that its answer is never taken for a position

    def __init__(self, port: Port, config: LinkConfig, limits: Limits, clock: Clock) -> None:
        self._bus, self._limits = Bus(port, self.family, clock), limits
        self._ids = [int(servo) for servo in config.ids or range(1, limits.joints + 1)]
        require_servos(self._bus, self._ids, assumed=not config.ids)
        self.notices: list[str] = []
        self._check_firmware()
        self._require_fit()
        self.stored = self._read_calibration()
        self._range, self._zero = self._ranges(config.motors)
        self.bounds = self._angles(list(zip(*self._range.values(), strict=True)))
        self.turnaround = self._exchange_time()
        self.period = self._period(config.rate)
        self.start, self.lag = self._angles(list(self._holding_positions().values())), 0.0
        self._found: dict[Register, dict[int, int]] = {}  # the settings to put back
        self._unpowered: list[int] = []  # the servos that had no torque until `enable_torque`
        self._return_time = 0.0  # s for the joints that are parked beyond their ranges to creep back
        self._lock = threading.Lock()
        self._cancelled = self._closed = False
        self._exchanges = 0
        self._unanswered = self._for_all(0)

    @classmethod
    def report(cls, bus: Bus, servo: int, model: str) -> ServoReport:
        """Read one servo's state, whether or not it is fit to drive."""
        family = cls.family

        def read(register: Register) -> int:
            return bus.read(register, [servo])[servo]

        return ServoReport(
            id=servo,
            model=model,
            stored=Calibration(servo, 0, read(family.offset), read(family.least), read(family.greatest)),
            faults=family.describe_faults(bits) if (bits := read(family.faults)) else "",
            firmware=family.describe_firmware(read(family.firmware)),
            position=read(family.position),
            mode=read(family.mode),
            torque=bool(read(family.torque)),
        )

    @staticmethod
    def roles_of(robot: str, *namings: Sequence[str]) -> Sequence[str | None]:
        """As `so101.roles_of`, or nothing for a family of which no such arm is made."""
        return ()

    @staticmethod
    @abstractmethod
    def remarks(servos: Sequence[ServoReport]) -> Iterator[str]:
        """What would stop or hinder a run on these servos."""

    @abstractmethod
    def profile_accelerations(self) -> Floats:
        """The nominal acceleration of each servo's own profile during a run, rad/s²; inf if it has none.

        Finding out moves nothing, and leaves the servos as they were.
        """

    def enable_torque(self) -> None:
        """Turn torque on with no jump. A joint that is parked just beyond its range creeps back into it."""
        nominal = self.profile_accelerations()
        self._require_acceleration(nominal)
        self.lag = float((top_speed(self._limits) / (2 * nominal)).max())
        self._unpowered = [servo for servo, on in self._read(self.family.torque).items() if not on]
        self.start = self._angles(list(self._enable_torque(self._holding_positions()).values()))
        self._bus.clock.sleep(self._return_time)
        self._begin_streaming()

    def cancel(self) -> None:
        """Have `close` turn torque off again in the servos that had none. The others go on holding."""
        self._cancelled = True

    def restore(self) -> None:
        """Put back the settings that have been changed."""
        if self._found:
            with suppress(LinkError):  # what is lost cannot be put back as it was, and has been reported
                self._bus.wait_for_quiet()
                self._bus.send(*(self.family.sync_write(*setting) for setting in self._found.items()))
                self._bus.wait_for_quiet()

    def label(self, joint: int) -> str:
        return f"servo {self._ids[joint]} of {self._limits.label(joint)}"

    def exchange(self, setpoint: Setpoint) -> Feedback:
        """Send the goals and a question. Its answers are taken in at the next call, so nothing waits."""
        self._exchanges += 1
        question = self.family.position if self._exchanges % HEALTH_EVERY else self.health
        with self._lock:
            if self._closed:  # a late goal would turn a Feetech servo's torque on again
                raise LinkError("the link to the arm is closed")
            self._bus.send(*self._packets(self._goals(setpoint.position), question))
            replies = self._bus.receive()
        counts, faults = np.full(len(self._ids), np.nan), []
        for reply in replies:
            if reply.servo in self._unanswered:
                if len(reply.data) == self.family.position.size:
                    counts[self._ids.index(reply.servo)] = self.family.position.decode(reply.data)
                    self._unanswered[reply.servo] = 0
                faults.append(self._reply_fault(reply))
        fault = next(filter(None, [*faults, self._silence()]), None)
        return Feedback(self._angles(counts), LinkError(fault) if fault else None)

    @abstractmethod
    def diagnose(self) -> str: ...

    def close(self) -> None:
        with self._lock:
            if self._closed:
                return
            self._closed = True
        with closing(self._bus.port):
            if self._cancelled and self._unpowered:
                self._turn_torque_off()
            self.restore()

    @abstractmethod
    def _check_firmware(self) -> None:
        """Raise if a servo's firmware will not do."""

    @abstractmethod
    def _slow_profile(self, servo: int, distance: float) -> float:
        """Have a servo take its next goal, `distance` rad away, at about `CREEP`. Gives the seconds."""

    @abstractmethod
    def _enable_torque(self, positions: dict[int, int]) -> dict[int, int]:
        """Turn torque on by way of `_hold_at`, and give the goal that each servo then holds."""

    @abstractmethod
    def _begin_streaming(self) -> None:
        """Have the servos follow each goal as closely as they can."""

    @abstractmethod
    def _uncalibrated_zero(self, own: Calibration) -> float:
        """The count at angle zero, where there is no file."""

    @abstractmethod
    def _require_direction(self, motors: Sequence[Calibration]) -> None:
        """Raise unless each servo counts the way that its calibration means."""

    @abstractmethod
    def _health_fault(self, health: int) -> str | None:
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

    def _read_calibration(self) -> list[Calibration]:
        registers = self.family.offset, self.family.least, self.family.greatest
        offset, least, greatest = map(self._read, registers)
        return [Calibration(servo, 0, offset[servo], least[servo], greatest[servo]) for servo in self._ids]

    def _ranges(self, motors: Sequence[Calibration] | None) -> tuple[dict[int, tuple[int, int]], Floats]:
        """Each servo's least and greatest goal, and each joint's count at angle zero."""
        if motors:
            self._require_calibrated(motors)
        ranges, zero = {}, []
        for own, motor in zip(self.stored, motors or self.stored, strict=True):
            low, high = max(own.range_min, motor.range_min), min(own.range_max, motor.range_max)
            if low >= high:
                what = f"has no range: its limits are {low} to {high} counts"
                raise self._error(own.id, f"{what}; calibrate it")
            ranges[own.id] = low, high
            zero.append(motor.zero if motors else self._uncalibrated_zero(own))
        return ranges, np.array(zero)

    def _require_calibrated(self, motors: Sequence[Calibration]) -> None:
        self._require_direction(motors)
        for motor, own in zip(motors, self.stored, strict=True):
            if own.homing_offset != motor.homing_offset:
                what = f"has the homing offset {own.homing_offset}, and the calibration {motor.homing_offset}"
                raise self._error(motor.id, f"{what}; {self._mismatch_advice(own)}")

    def _mismatch_advice(self, own: Calibration) -> str:
        return "give this arm's own file, or run lerobot-calibrate"

    def _exchange_time(self) -> float:
        delays = [steps * DELAY_UNIT for steps in self._read(self.family.reply_delay).values()]
        packets = self._packets(self._for_all(0), self.family.position)
        return self._bus.busy_time(packets, self.family.position, delays)

    def _period(self, rate: float | None) -> float:
        if rate is None:
            return max(1 / DEFAULT_RATE, self.turnaround / BUS_FRACTION)
        if rate * self.turnaround > 1:
            raise LinkError(
                f"the bus on {self._bus.port.name} carries at most {math.floor(1 / self.turnaround)} "
                f"setpoints a second, not {rate:g}; lower `rate=`, raise the baud rate, or shorten the "
                "servos' reply delay"
            )
        return 1 / rate

    def _require_acceleration(self, nominal: Floats) -> None:
        """The limits come from a survey of the servos, and compiling may have taken minutes since."""
        _, planned, _ = wider_limits(self._limits.table)
        for servo, limit, most in zip(self._ids, planned, DELIVERED * nominal, strict=True):
            if limit > most:
                what = f"now accelerates at only {most:.3g} rad/s², not {limit:.3g}"
                raise self._error(servo, f"{what}; run again")

    def _holding_positions(self) -> dict[int, int]:
        """Where to hold each servo. A goal that is being held stays, or the arm would sag anew each time."""
        powered, goals, held = self._read(self.family.torque), self._read(self.family.goal), {}
        for servo, position in self._positions().items():
            holding = powered[servo] and abs(goals[servo] - position) <= SAG
            held[servo] = goals[servo] if holding else position
            self._require_near_range(servo, held[servo])
        return held

    def _hold_at(self, positions: Mapping[int, int]) -> dict[int, int]:
        """Set the goals that are nearest to these positions, and give them.

        A servo takes no goal beyond its own limits, so only its own profile can make the way back slow.
        """
        goals = {}
        for servo, position in positions.items():
            self._require_near_range(servo, position)
            goals[servo] = self._nearest_in_range(servo, position)
            if distance := abs(goals[servo] - position) * COUNT:
                self._return_time = max(self._return_time, self._slow_profile(servo, distance) + SETTLE)
        self._bus.write(self.family.goal, goals)
        return goals

    def _nearest_in_range(self, servo: int, count: int) -> int:
        low, high = self._range[servo]
        return min(max(count, low), high)

    def _require_near_range(self, servo: int, count: int) -> None:
        low, high = self._range[servo]
        if abs(count - self._nearest_in_range(servo, count)) > OVERTRAVEL:
            what = f"is at {count} counts, outside its range {low} to {high} by more than {OVERTRAVEL}"
            raise self._error(servo, f"{what}; {self._range_advice(servo, count)}")
        if count > high and self._limits.velocity_min[self._ids.index(servo)] == 0:
            what = f"is at {count} counts, past the end of its range at {high}, and may only go forward"
            raise self._error(servo, f"{what}; move it into range by hand")

    def _range_advice(self, servo: int, count: int) -> str:
        return "move it into range by hand, or calibrate it again"

    def _turn_torque_off(self) -> None:
        """This follows a failure, so it counts on no answer, and outlasts more errors and Ctrl-C."""
        off = dict.fromkeys(self._unpowered, 0)
        for _ in range(TRIES):
            with suppress(Exception, KeyboardInterrupt):
                self._bus.send(self.family.sync_write(self.family.torque, off))
                self._bus.wait_for_quiet()
                answers = self._bus.scan(list(off), self.family.torque)  # one that is lost hides no other
                off = {servo: 0 for servo in off if answers.get(servo) != 0}
            if not off:
                return
        LOG.warning(
            f"torque may still be on in servo {listed(list(off))} on {self._bus.port.name}, which did not "
            "confirm turning it off; support the arm and switch off its supply"
        )

    def _goals(self, position: Floats) -> dict[int, int]:
        counts = map(round, (position / COUNT + self._zero).tolist())
        goals = dict(zip(self._ids, counts, strict=True))
        for servo, (low, high) in self._range.items():
            if not low <= goals[servo] <= high:  # a last safeguard: the link has checked the motion
                raise self._error(
                    servo, f"was not sent {goals[servo]} counts, outside its range {low} to {high}"
                )
        return goals

    def _packets(self, goals: Mapping[int, int], question: Register) -> tuple[Packet, Packet]:
        return self.family.sync_write(self.family.goal, goals), self.family.sync_read(question, self._ids)

    def _reply_fault(self, reply: Reply) -> str | None:
        if reply.error:
            return f"{self._name(reply.servo)} reports {self.family.describe_error(reply.error)}"
        is_health = len(reply.data) == self.health.size
        fault = self._health_fault(self.health.decode(reply.data)) if is_health else None
        return f"{self._name(reply.servo)} {fault}" if fault else None

    def _silence(self) -> str | None:
        """Count one more question, and say who has left too many unanswered."""
        self._unanswered = {servo: asks + 1 for servo, asks in self._unanswered.items()}
        most = max(SILENCE / self.period, FEWEST_ASKS)
        if max(self._unanswered.values()) <= most:
            return None
        # Each servo waits for the answer before its own, so it is the first silent one that is to blame.
        first, *others = (servo for servo, asks in self._unanswered.items() if asks > most / 2)
        if len(others) + 1 == len(self._ids) > 1:
            port = self._bus.port.name
            return f"every servo on {port} has stopped answering; check the power and the cable"
        after = f", as have {listed(others)} after it" if others else ""
        return f"{self._name(first)} has stopped answering{after}; check its cable"

    def _angles(self, counts: ArrayLike) -> Floats:
        return (np.asarray(counts, np.float64) - self._zero) * COUNT

    def _read(self, register: Register) -> dict[int, int]:
        return self._bus.read(register, self._ids)

    def _change(self, register: Register, values: Mapping[int, int]) -> None:
        """Make a setting that `restore` puts back."""
        self._remember(register)
        self._bus.write(register, values)

    def _remember(self, register: Register) -> None:
        if register not in self._found:
            self._found[register] = self._read(register)

    def _for_all(self, value: int) -> dict[int, int]:
        return dict.fromkeys(self._ids, value)

    def _name(self, servo: int) -> str:
        return self.label(self._ids.index(servo))

    def _error(self, servo: int, what: str) -> LinkError:
        return LinkError(f"{self._name(servo)} {what}")
