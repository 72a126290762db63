"""Holding the motion in the host, sampling it on a steady clock, and braking when the arm does not follow."""

import math
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence

import numpy as np

from armpace.core.clock import Clock
from armpace.core.constraints import LOWER, UPPER
from armpace.core.cubic import extrema
from armpace.core.piecewise import advance, rest_state
from armpace.errors import LinkError
from armpace.limits import Limits
from armpace.links.link import ArmStatus
from armpace.links.setpoint.following import FollowingFault, FollowingMonitor
from armpace.links.setpoint.interface import Driver, Setpoint
from armpace.numerics.arrays import Floats
from armpace.planner.otg import motions
from armpace.trajectory import Trajectory

STALL = 0.05  # s that a tick may be late and still catch up; beyond it the arm would leap, so its clock waits
ROUNDING = 1e-9  # rad by which a motion may pass a bound that it was planned to touch


class Timeline:
    """Pieces of constant jerk, with rest between motions. Times are seconds on the arm's clock.

    Sampling uses lists, since NumPy's searches give up the interpreter's lock and then wait to get it back.
    """

    def __init__(self, position: Floats) -> None:
        self._starts = [-math.inf]
        self._states = [*rest_state(position)]
        self._moving = [False]
        self._marks: list[tuple[float, int]] = [(-math.inf, 0)]  # a time, and the waypoints reached by then
        self._first_motion = math.inf

    @property
    def end(self) -> float:
        """When the last motion ends; minus infinity if there has been none."""
        return self._starts[-1]

    def state_at(self, time: float) -> Floats:
        """Position, velocity and acceleration with which the arm arrives at a time, shape (3, joints)."""
        piece = self._piece_at(time)
        return _advanced(self._states[piece], time - self._starts[piece] if self._moving[piece] else 0.0)

    def moving_at(self, time: float) -> bool:
        return self._moving[self._piece_at(time)]

    def reached_by(self, time: float) -> int:
        """Waypoints behind the arm."""
        return self._marks[bisect_right(self._marks, (time, math.inf)) - 1][1]

    def motion_time(self, time: float) -> float:
        """Seconds from the start of the first motion to the end of the latest, or to `time` within one."""
        piece = self._piece_at(time)
        return max((time if self._moving[piece] else self._starts[piece]) - self._first_motion, 0.0)

    def replace(self, start: float, motion: Trajectory, reached: int) -> None:
        """Drop all from `start` on, and put the motion there. `Link.replace` explains `reached`."""
        kept = bisect_left(self._starts, start)
        self._starts[kept:] = (start + motion.breakpoints).tolist()
        end = _advanced(motion.states[-1], float(motion.durations[-1]))[0]
        self._states[kept:] = [*motion.states, *rest_state(end)]
        self._moving[kept:] = [True] * len(motion.durations) + [False]
        times = (start + motion.waypoint_times).tolist()
        marks = [(time, reached + number) for number, time in enumerate(times)]
        self._marks[bisect_left(self._marks, (start, 0)) :] = marks
        if start <= self._first_motion:  # an empty motion only calls off one that has not begun
            self._first_motion = start if motion.duration > 0 or len(times) > 1 else math.inf

    def forget_before(self, time: float) -> None:
        """Free what has been played."""
        played = self._piece_at(time)
        del self._starts[:played], self._states[:played], self._moving[:played]
        del self._marks[: bisect_right(self._marks, (time, math.inf)) - 1]

    def _piece_at(self, time: float) -> int:
        return max(bisect_left(self._starts, time) - 1, 0)


class SetpointPlayer:
    """Plays a timeline into a driver. One thread calls `tick`; any other may call the rest.

    The arm's clock starts at the first tick, and setpoints lie at whole periods on it.

    Attributes:
        fault: Why it stopped, if it did. It takes no more motion then.
        ended: Whether it has sent its last setpoint.
        awaited: The time of the setpoint that the driver is taking, or None between two.
    """

    def __init__(
        self, driver: Driver, limits: Limits, clock: Clock, following_error: float, profile_lag: float
    ) -> None:
        self.fault: BaseException | None = None
        self.ended = False
        self.awaited: float | None = None
        self._driver, self._limits, self._clock = driver, limits, clock
        self._following = FollowingMonitor(driver.start, driver.period, following_error, profile_lag)
        self._lock = threading.RLock()
        self._timeline = Timeline(driver.start)
        self._origin: float | None = None  # the host's time at which the arm's clock read zero
        self._count = -1  # of periods, at the latest setpoint
        self._finishing = self._braking = False
        self._deadline_misses = self._underruns = 0
        self._longest_step = 1 + math.ceil(STALL / driver.period)  # periods

    def now(self) -> float:
        """Seconds on the arm's clock."""
        with self._lock:
            if self._origin is None:
                return 0.0
            return min(self._clock.now() - self._origin, self._time(self._longest_step))

    def status(self) -> ArmStatus:
        with self._lock:
            time, timeline = max(self._time(), 0.0), self._timeline
            return ArmStatus(
                time=time,
                position=timeline.state_at(time)[0],
                at_rest=self._settled(),
                waypoints_reached=timeline.reached_by(time),
                motion_time=timeline.motion_time(time),
                deadline_misses=self._deadline_misses,
                underruns=self._underruns,
                following_error=self._following.lag,
            )

    def replace(
        self, start: float, motion: Trajectory, reached: int, require_join: Callable[[Floats], None]
    ) -> bool:
        """Swap the tail, unless it is too late or `require_join` raises at the state that it must leave."""
        with self._lock:
            if self._braking:
                return False
            if not start >= self.now():
                self._deadline_misses += 1
                return False
            require_join(self._timeline.state_at(start))
            self._timeline.replace(start, motion, reached)
            return True

    def finish(self) -> None:
        """End once all the motion has been played."""
        self._finishing = True

    def stop(self, fault: BaseException | None = None, lagging: Sequence[FollowingFault] = ()) -> None:
        """Brake every joint as hard as its limits allow, and end. Only the first call counts."""
        with self._lock:
            if self._braking:
                return
            self.fault, self._braking, self._finishing = fault, True, True
            time = max(self._time(), 0.0)
            planned = self._timeline.state_at(time)
            # If no way to brake stays in range, the plan stands: it ends at rest too.
            for state in (self._as_measured(planned, lagging), planned):
                if (motion := self._stop_in_range(state)) is not None:
                    return self._timeline.replace(time, motion, self._timeline.reached_by(time))

    def abandon(self, fault: LinkError) -> None:
        """End now, for a driver that hangs. It is sent no more even if it recovers, or the arm would leap."""
        with self._lock:
            self.fault, self._braking, self.ended = self.fault or fault, True, True

    def tick(self) -> float | None:
        """Send the setpoint that is due. Gives the host's time for the next, or None after the last."""
        try:
            due = self._play()
        except BaseException as error:  # nobody else would hear of it in this thread
            self.fault, due = self.fault or error, None
        if due is None:
            self.ended = True
        return None if self.ended else due

    def _play(self) -> float | None:
        with self._lock:
            origin = self._advance()
            time = self._time()
            state = self._timeline.state_at(time)
        q, v, a = state.copy()
        self.awaited = time
        reading = self._driver.exchange(Setpoint(time=time, position=q, velocity=v, acceleration=a))
        self.awaited, sent = None, self._clock.now()
        lagging = self._following.observe(time, state[0], reading.position)
        if reading.fault is not None or lagging:
            self.stop(reading.fault or self._following_error(lagging[0]), lagging)
        with self._lock:
            self._timeline.forget_before(time)
            if self._finishing and self._settled():
                return None
        return max(origin + self._time(1), sent + self._driver.turnaround)

    def _advance(self) -> float:
        """Move on to the latest period that has begun, and give the origin of the arm's clock."""
        now = self._clock.now()
        origin = now if self._origin is None else self._origin
        step = max(math.floor((now - origin) / self._driver.period) - self._count, 1)
        if step > self._longest_step:
            step = self._longest_step
            origin = now - self._time(step)
            self._underruns += self._timeline.moving_at(self._time())
        if self._time() <= self._timeline.end:
            self._following.expect_motion()
        self._origin, self._count = origin, self._count + step
        return origin

    def _time(self, periods_on: int = 0) -> float:
        return (self._count + periods_on) * self._driver.period

    def _settled(self) -> bool:
        """After a fault there may be no readings to wait for."""
        there = self._following.steady if self._braking else self._following.arrived
        return there and self._time() > self._timeline.end

    def _as_measured(self, planned: Floats, lagging: Sequence[FollowingFault]) -> Floats:
        """A joint that has fallen behind brakes from where it is, or it would push on into what holds it."""
        state = planned.copy()
        for fault in lagging:
            joint = fault.joint
            # It is never sent faster than it was asked to go, nor the other way.
            slowest, fastest = sorted((0.0, planned[1, joint]))
            position = np.clip(fault.position, *self._driver.bounds[:, joint])
            state[:, joint] = position, np.clip(fault.velocity, slowest, fastest), 0.0
        return state

    def _stop_in_range(self, state: Floats) -> Trajectory | None:
        table, (least, greatest) = self._limits.table.copy(), self._driver.bounds
        # A joint that is already outside its range is to stop, not to hurry back.
        table[LOWER] = np.minimum(np.maximum(table[LOWER], least), state[0])
        table[UPPER] = np.maximum(np.minimum(table[UPPER], greatest), state[0])
        if (motion := _braking(state, table)) is None:
            return None
        low, high = swept_range(motion)
        in_range = (low >= table[LOWER] - ROUNDING) & (high <= table[UPPER] + ROUNDING)
        return motion if in_range.all() else None

    def _following_error(self, fault: FollowingFault) -> LinkError:
        return LinkError(
            f"{self._driver.label(fault.joint)} does not follow: it is at {fault.position:.3f} rad, "
            f"{fault.error:.3f} from its setpoints, and `following_error=` allows "
            f"{self._following.tolerance:g}; it is blocked or overloaded, or its limits are too high"
        )


def warm_up(limits: Limits) -> None:
    """Load or compile the kernels that a fault needs, since it cannot wait for that."""
    if (motion := _braking(np.zeros((3, limits.joints)), limits.table)) is not None:
        swept_range(motion)


def swept_range(motion: Trajectory) -> Floats:
    """The least and greatest position of each joint at any instant, shape (2, joints)."""
    found = extrema(motion.durations, motion.states)
    return np.array([found.lowest[0].min(axis=0), found.highest[0].max(axis=0)])


def _braking(state: Floats, table: Floats) -> Trajectory | None:
    """The quickest stop from a state of shape (3, joints), within a `Limits.table` if that can be done."""
    stopping = motions.stop(state, table)
    return stopping and Trajectory([*stopping.durations, 0.0], stopping.states, [0])


def _advanced(state: Floats, seconds: float) -> Floats:
    """Position, velocity and acceleration, so far into a piece. For a few joints, floats beat arrays."""
    joints = [advance(q, v, a, j, seconds) for q, v, a, j in state.T.tolist()]
    return np.array(list(zip(*joints, strict=True)))
