"""The `Link` to an arm that takes setpoints."""

from typing import Self

import numpy as np

from armpace.core.bounds import wider_limits
from armpace.core.piecewise import evaluate, rest_state
from armpace.errors import InputError, LinkError
from armpace.limits import Limits
from armpace.links.link import ArmStatus, allowed_steps
from armpace.links.setpoint.following import DEFAULT_FOLLOWING_ERROR
from armpace.links.setpoint.interface import HUNG, Driver
from armpace.links.setpoint.player import ROUNDING, SetpointPlayer, swept_range
from armpace.links.setpoint.timer import PeriodicTimer
from armpace.numerics.arrays import Floats
from armpace.trajectory import Trajectory

HANDOVER = 0.001  # s to check a motion and swap it in
LONGEST_GAP = 0.1  # s of a hang that one check can count; the whole host may have been held up since the last


class SetpointLink:
    """Starts sending setpoints at construction. `Link` describes the methods.

    The arm's clock and queue are here in the host, and the position in its status is the setpoint. After a
    fault, each method waits for the arm to brake, and then raises.
    """

    capacity = 65_536  # pieces; only memory bounds it, and no window comes near this

    def __init__(
        self,
        driver: Driver,
        limits: Limits,
        timer: PeriodicTimer,
        following_error: float = DEFAULT_FOLLOWING_ERROR,
        profile_lag: float = 0.0,
    ) -> None:
        self._driver, self._limits, self._clock = driver, limits, timer
        self._allowed_steps = allowed_steps(wider_limits(limits.table))
        self._player = SetpointPlayer(driver, limits, timer, following_error, profile_lag)
        self._failure: str | None = None
        self._closed = False
        self._awaited: float | None = None  # the setpoint that the driver was taking at the last check
        self._checked = self._waited = 0.0  # when that was, and for how long it had been seen to
        timer.start(self._player.tick)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, KeyboardInterrupt):  # the user will not wait for the rest of the motion
            self.stop()
        self.close()

    def now(self) -> float:
        self._require_healthy()
        return self._player.now()

    def wire_time(self, pieces: int) -> float:
        return HANDOVER

    def replace(self, start: float, motion: Trajectory, reached: int) -> bool:
        self._require_healthy()
        if motion.joints != self._limits.joints:
            raise InputError(f"the motion has {motion.joints} joints and the arm has {self._limits.joints}")
        self._require_in_range(motion)
        first = motion.states[0, :3]
        steps = _steps_after_pieces(motion)
        self._require_small(steps[:-1], "would jump")
        self._require_small(steps[-1:], "would not end at rest")

        def require_join(state: Floats) -> None:
            self._require_small((first - state)[None], "would jump")

        accepted = self._player.replace(start, motion, reached, require_join)
        self._require_healthy()
        return accepted

    def status(self) -> ArmStatus:
        status = self._player.status()  # first, so that a stop after a fault is never taken for arrival
        self._require_healthy()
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
                self._require_healthy()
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
            self._check_for_hang()

    def _check_for_hang(self) -> None:
        """The player's thread cannot say that it is stuck in the driver, so whoever uses the link checks."""
        awaited, now = self._player.awaited, self._clock.now()
        stuck = awaited is not None and awaited == self._awaited
        self._waited = self._waited + min(now - self._checked, LONGEST_GAP) if stuck else 0.0
        self._awaited, self._checked = awaited, now
        if self._waited >= HUNG and not self._player.ended:
            hung = LinkError(f"the arm has taken no setpoint for {HUNG:g} s, and is sent no more")
            self._player.abandon(hung)

    def _require_healthy(self) -> None:
        if self._closed:
            raise LinkError("the link to the arm is closed")
        self._check_for_hang()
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
                f"{bounds[1, joint]:.4f}; give that range as `position_min=` and `position_max=`",
            )

    def _require_small(self, steps: Floats, otherwise: str) -> None:
        """`steps` has shape (joins, 3, joints)."""
        too_far = ~(np.abs(steps) <= self._allowed_steps).all(axis=(0, 1))
        if too_far.any():
            raise self._refusal(int(np.argmax(too_far)), otherwise)

    def _refusal(self, joint: int, why: str) -> LinkError:
        label = self._driver.label(joint)
        return LinkError(f"a motion was refused, and the arm keeps its last: {label} {why}")


def _steps_after_pieces(motion: Trajectory) -> Floats:
    """The step from each piece into the next, and from the last into rest; shape (pieces, 3, joints)."""
    q, v, a, _ = evaluate(motion.states, np.arange(len(motion.durations)), motion.durations)
    following = np.concatenate((motion.states[1:], rest_state(q[-1])))
    steps: Floats = following[:, :3] - np.stack((q, v, a), axis=1)
    return steps
