"""The `Link` to an arm that takes setpoints."""

from typing import Self

import numpy as np

from armpace.errors import InputError, LinkError
from armpace.limits import Limits
from armpace.links.link import ArmStatus
from armpace.links.segment.pieces import allowed_steps, rate_limits, steps_between
from armpace.links.setpoint.driver import HUNG, Driver
from armpace.links.setpoint.following import DEFAULT_FOLLOWING_ERROR
from armpace.links.setpoint.metronome import Metronome
from armpace.links.setpoint.player import ROUNDING, Brake, Player
from armpace.links.setpoint.timeline import swept_range
from armpace.numerics.arrays import Floats
from armpace.trajectory import Trajectory

CAPACITY = 65_536  # pieces; only memory bounds it, and no window comes near this
HANDOVER = 0.001  # s to check a motion and swap it in
LONGEST_LOOK = 0.1  # s of a hang that one look can count; the whole host may have been held up since the last


class SetpointLink:
    """Starts sending setpoints at construction. `Link` describes the methods.

    The arm's clock and queue are here in the host, and the position in its status is the setpoint. After a
    fault, each method waits for the arm to brake, and then raises.
    """

    capacity = CAPACITY

    def __init__(
        self,
        driver: Driver,
        limits: Limits,
        metronome: Metronome,
        brake: Brake,
        following_error: float = DEFAULT_FOLLOWING_ERROR,
        profile_lag: float = 0.0,
    ) -> None:
        self._driver, self._limits, self._clock = driver, limits, metronome
        self._allowed_steps = allowed_steps(rate_limits(limits))
        self._player = Player(driver, limits, metronome, brake, following_error, profile_lag)
        self._failure: str | None = None
        self._closed = False
        self._awaited: float | None = None  # the setpoint that the driver was taking at the last look
        self._looked = self._waited = 0.0  # when that was, and for how long it had been seen to
        metronome.start(self._player.tick)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, KeyboardInterrupt):  # the user will not wait for the rest of the motion
            self.stop()
        self.close()

    @property
    def joints(self) -> int:
        return self._limits.joints

    def now(self) -> float:
        self._require_sound()
        return self._player.now()

    def wire_time(self, pieces: int) -> float:
        return HANDOVER

    def replace(self, start: float, motion: Trajectory, reached: int) -> bool:
        self._require_sound()
        if motion.joints != self.joints:
            raise InputError(f"the motion has {motion.joints} joints and the arm has {self.joints}")
        self._require_in_range(motion)
        first = motion.states[0, :3]
        steps = steps_between(first, motion.durations, motion.states)
        self._require_small(steps[:-1], "would jump")
        self._require_small(steps[-1:], "would not end at rest")

        def require_join(state: Floats) -> None:
            self._require_small((first - state)[None], "would jump")

        accepted = self._player.replace(start, motion, reached, require_join)
        self._require_sound()
        return accepted

    def status(self) -> ArmStatus:
        status = self._player.status()  # first, so that a stop after a fault is never taken for arrival
        self._require_sound()
        return status

    def stop(self) -> None:
        """Give up the motion that is held, and brake. Nothing but `close` may follow."""
        self._player.stop()

    def close(self) -> None:
        """Wait for the motion that is held, since nothing else would play it. Ctrl-C brakes instead."""
        if self._closed:
            return
        try:
            self._player.finish()
            self._wait_for_end()
            if self._failure is None:  # a fault on the way has not been reported yet
                self._require_sound()
        except KeyboardInterrupt:
            self.stop()
            self._wait_for_end()
            raise
        finally:
            self._closed = True
            self._driver.close()

    def _wait_for_end(self) -> None:
        while not self._player.ended:
            self._clock.sleep(self._driver.period)
            self._look_for_hang()

    def _look_for_hang(self) -> None:
        """The player's thread cannot say that it is stuck in the driver, so whoever uses the link looks."""
        awaited, now = self._player.awaited, self._clock.now()
        stuck = awaited is not None and awaited == self._awaited
        self._waited = self._waited + min(now - self._looked, LONGEST_LOOK) if stuck else 0.0
        self._awaited, self._looked = awaited, now
        if self._waited >= HUNG and not self._player.ended:
            self._player.abandon(
                LinkError(f"the arm has taken no setpoint for {HUNG:g} s, and is sent no more")
            )

    def _require_sound(self) -> None:
        if self._closed:
            raise LinkError("the link to the arm is closed")
        self._look_for_hang()
        if (fault := self._player.fault) is None:
            return
        self._wait_for_end()
        if not isinstance(fault, LinkError):
            self._failure = repr(fault)
            raise fault
        self._failure = self._failure or "; ".join(filter(None, [str(fault), self._driver.diagnose()]))
        raise LinkError(self._failure) from fault.__cause__

    def _require_in_range(self, motion: Trajectory) -> None:
        swept, bounds = swept_range(motion), self._driver.bounds
        outside = np.argwhere((swept < bounds[0] - ROUNDING) | (swept > bounds[1] + ROUNDING))
        if len(outside):
            side, joint = outside[0].tolist()
            raise self._refusal(
                joint,
                f"would reach {swept[side, joint]:.4f} rad, outside its range {bounds[0, joint]:.4f} to "
                f"{bounds[1, joint]:.4f}; give that range as --position-min and --position-max",
            )

    def _require_small(self, steps: Floats, otherwise: str) -> None:
        """`steps` has shape (joins, 3, joints)."""
        too_far = ~(np.abs(steps) <= self._allowed_steps).all(axis=(0, 1))
        if too_far.any():
            raise self._refusal(int(np.argmax(too_far)), otherwise)

    def _refusal(self, joint: int, why: str) -> LinkError:
        return LinkError(
            f"a motion was refused, and the arm keeps its last: {self._driver.label(joint)} {why}"
        )
