"""Bytes for each waypoint, and the waypoint rates that the supervisor sustains over the segment protocol.

Run with `python -m benchmarks.serial_link`, on an idle machine. It takes about two minutes.
"""

from collections import deque
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

import armpace
from armpace.core.clock import Clock, SystemClock, VirtualClock
from armpace.core.constraints import Target
from armpace.links.port import Port, SerialPort
from armpace.links.segment.host import SegmentLink
from armpace.numerics.arrays import Floats
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.optimise import method_named
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import parse_waypoints
from armpace.sim.device import CAPACITY
from armpace.sim.process import start_simulator
from armpace.sim.record import Record
from armpace.sim.record_check import check_record
from armpace.sim.virtual import VirtualArm
from armpace.supervisor.loop import Supervisor
from armpace.supervisor.motion.manager import Settings
from armpace.supervisor.warmup import measure_phases, prepare_kernels
from benchmarks.table import print_table

LIMITS = armpace.Limits([2.0] * 6, 10.0, 100.0)
SECONDS = 8.0  # of motion at the rate asked for
PACE = 0.7  # fraction of the velocity limits at which the waypoints advance, so that the arm can catch up
SMALL_QUEUE = 128  # pieces, as in the example sketch
SETTLING = 0.15  # fraction of the waypoints at each end that is left out: the arm starts and ends at rest
STOPPED = 0.02  # rad/s, a hundredth of the limit
RATES = {115_200: (20, 50, 100), 1_000_000: (100, 200, 400)}


class Result(NamedTuple):
    rate: float  # waypoints a second
    stops: int
    lag: float  # s, the longest from a waypoint's arrival until the arm passed it
    late: int
    bytes_each: float


class Metered:
    """A port that counts the bytes sent."""

    def __init__(self, port: Port) -> None:
        self.name, self.byte_time, self.read, self.close = port.name, port.byte_time, port.read, port.close
        self.sent = 0
        self._port = port

    def write(self, data: bytes) -> None:
        self.sent += len(data)
        self._port.write(data)


class Sensor:
    """A source that has each waypoint `period` seconds after the last."""

    def __init__(self, targets: list[Target], period: float, clock: Clock) -> None:
        self._clock = clock
        self._waiting = deque((clock.now() + n * period, target) for n, target in enumerate(targets))

    @property
    def ended(self) -> bool:
        return not self._waiting

    def take(self, timeout: float, room: bool) -> Target | None:
        if self.ended or not room or self._waiting[0][0] - self._clock.now() > timeout:
            self._clock.sleep(timeout)
            return None
        self._clock.sleep(self._waiting[0][0] - self._clock.now())
        return self._waiting.popleft()[1]

    def settled(self) -> None:
        pass

    def close(self) -> None:
        self._waiting.clear()


def waypoints_for(rate: float) -> Floats:
    """Points on a smooth curve of all six joints, which take 1/rate s each at `PACE`."""
    along = np.linspace(0, 3 * SECONDS, 200_000)[:, None]
    curve = 1.5 * np.sin(along * np.linspace(0.5, 1.1, 6) + np.arange(6))
    steps = (np.abs(np.diff(curve, axis=0)) / LIMITS.velocity).max(axis=1)
    return curve[np.searchsorted(np.cumsum(steps), PACE * np.arange(round(SECONDS * rate) + 1) / rate)]


def follow(points: Floats, period: float, port: Port, clock: Clock) -> tuple[int, Floats]:
    """Drive an arm as `armpace.run` does. Returns the bytes sent, and when each waypoint arrived."""
    settings, budget = Settings(MotionSpec.of(LIMITS, None), method_named("newton")), Budget(clock.now)
    prepare_kernels(settings.spec, "newton")
    measure_phases(budget, settings.spec, settings.method)
    targets = list(parse_waypoints(points[1:], settings.spec))
    metered = Metered(port)
    link = SegmentLink(metered, LIMITS, clock)
    supervisor = Supervisor(link, points[0], settings, budget, clock, lambda event: None)
    arrivals = link.now() + period * np.arange(len(points) - 1)
    supervisor.follow(Sensor(targets, period, clock))
    return metered.sent, arrivals


def on_virtual_clock(points: Floats, period: float, baud: int, capacity: int = CAPACITY) -> Result:
    """Computing takes no time here, so only the line limits the rate."""
    clock = VirtualClock()
    arm = VirtualArm(points[0], clock, baud=baud, capacity=capacity)
    run = follow(points, period, arm, clock)
    return measured(arm.finish(), *run)


def in_real_time(points: Floats, period: float, baud: int) -> Result:
    with start_simulator(points[0], baud) as simulator, closing(SerialPort(simulator.port, baud)) as port:
        run = follow(points, period, port, SystemClock())
    return measured(simulator.record, *run)


def measured(record: Record, sent: int, arrivals: Floats) -> Result:
    if violation := check_record(record, LIMITS):
        raise RuntimeError(f"the arm passed a limit: {violation}")
    skipped = round(SETTLING * record.waypoints_reached)
    times = record.trajectory.waypoint_times[skipped:-skipped]
    speeds = np.abs(record.trajectory.sample(times).velocity).max(axis=1)
    rate, stops = (len(times) - 1) / (times[-1] - times[0]), int((speeds < STOPPED).sum())
    lag = float((record.waypoint_times - arrivals).max())
    return Result(rate, stops, lag, record.deadline_misses, sent / record.waypoints_reached)


def rows() -> Iterator[list[object]]:
    ways = {
        "real": in_real_time,
        "virtual": on_virtual_clock,
        f"virtual, queue of {SMALL_QUEUE}": partial(on_virtual_clock, capacity=SMALL_QUEUE),
    }
    for baud, rates in RATES.items():
        for offered, (name, measure) in product(rates, ways.items()):
            rate, stops, lag, late, size = measure(waypoints_for(offered), 1 / offered, baud)
            yield [baud, offered, name, f"{rate:.0f}", f"{lag:.2f}", stops, late, f"{size:.0f}"]


def main() -> None:
    figures = ["Passed", "Greatest lag, s", "Stops", "Late plans", "Bytes a waypoint"]
    print_table(["Baud", "Offered", "Clock", *figures], rows())


if __name__ == "__main__":
    main()
