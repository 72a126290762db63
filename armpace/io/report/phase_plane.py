"""The phase plane's maximum velocity curves: how fast the limits let the arm pass each point of its path.

Distance is Euclidean in joint space. The path's tangent and curvature are read from the motion itself, so any
trajectory has a phase plane, whichever planner made it.
"""

import numpy as np
from numpy.typing import NDArray

from armpace.core.constraints import VELOCITY
from armpace.io.rates import goes_backwards, rate_utilisation
from armpace.io.report.arm import LoadedArm
from armpace.io.report.traces import ROUNDING
from armpace.numerics.arrays import Floats
from armpace.trajectory import Samples

MOST_POINTS = 20_000
SLOWEST = 1e-3  # of the top speed; curvature is divided by speed squared, so below this it is mostly rounding
HEADROOM = 2.0  # times the top speed: how high to look, which is above all that the page draws
STEPS = 12  # up from the motion's own speed, so that an island of inadmissible speed is seldom stepped over
HALVINGS = 8  # of the step that fails, which leaves under a pixel
SLACK = 1e-6  # of a limit, so that a joint that rides one is not found to be past it


def max_velocity_curves(arm: LoadedArm, samples: Samples) -> dict[str, Floats] | None:
    """The times of the samples at which the arm moves, and two path speeds for each; None if it never moves.

    At the first speed, rad/s, a joint or the tool reaches its limit on speed. Above the second, no
    acceleration along the path suits the limits on acceleration and torque.
    """
    speed = np.linalg.norm(samples.velocity, axis=1)
    if not (moving := speed > SLOWEST * speed.max()).any():
        return None
    path, top = _Path(arm, Samples(*(field[moving] for field in samples))), HEADROOM * speed.max()
    speeds = np.column_stack((path.velocity_bound(), path.dynamic_bound(top)))
    return {"time": path.time, "speeds": np.minimum(speeds, top)}


class _Path:
    def __init__(self, arm: LoadedArm, samples: Samples) -> None:
        self._arm = arm
        self.time, self._q, v, a = samples.time, samples.position, samples.velocity, samples.acceleration
        self._speed = np.linalg.norm(v, axis=1)
        self._tangent = v / self._speed[:, None]
        along = (a * self._tangent).sum(axis=1, keepdims=True)
        self._curvature = (a - along * self._tangent) / self._speed[:, None] ** 2
        if arm.robot.torque_limited:
            rest = np.zeros_like(v)
            pushed, held = (arm.torques(self.time, self._q, rest, push) for push in (self._tangent, rest))
            self._inertia = pushed - held

    def velocity_bound(self) -> Floats:
        limits, v = self._arm.robot.limits, self._tangent * self._speed[:, None]
        utilisation: Floats = (
            np.abs(rate_utilisation(limits, VELOCITY, v, ROUNDING)).max(axis=1) / self._speed
        )
        utilisation[goes_backwards(limits, VELOCITY, v, ROUNDING).any(axis=1)] = np.inf  # at any speed
        if self._arm.max_tool_speed < np.inf:
            of_tool = self._arm.tool_speed(self._q, self._tangent) / self._arm.max_tool_speed
            utilisation = np.maximum(utilisation, of_tool)
        return 1 / utilisation

    def dynamic_bound(self, top: float) -> Floats:
        low, step = self._speed, (top - self._speed) / STEPS
        for _ in range(STEPS):
            low = np.where(self._admits(low + step), low + step, low)
        for _ in range(HALVINGS):
            step = step / 2
            low = np.where(self._admits(low + step), low + step, low)
        return np.asarray(low)

    def _admits(self, speed: Floats) -> NDArray[np.bool_]:
        """Whether some acceleration u along the path keeps every row, low ≤ slope · u + rest ≤ high."""
        robot = self._arm.robot
        v, a = self._tangent * speed[:, None], self._curvature * speed[:, None] ** 2
        rows = [(self._tangent, a, robot.limits.acceleration_min, robot.limits.acceleration)]
        if robot.torque_limited:
            bounds = robot.torque_bounds(v)
            torques = self._arm.torques(self.time, self._q, v, a)
            rows += [(slope, rest, *bounds) for slope, rest in zip(self._inertia, torques, strict=True)]
        least, most = np.full(len(speed), -np.inf), np.full(len(speed), np.inf)
        for slope, rest, low, high in rows:
            slack, safe = SLACK * (high - low), np.where(np.abs(slope) < 1e-12, 1e-12, slope)
            first, second = (low - slack - rest) / safe, (high + slack - rest) / safe
            least = np.maximum(least, np.where(safe > 0, first, second).max(axis=1))
            most = np.minimum(most, np.where(safe > 0, second, first).min(axis=1))
        return least <= most
