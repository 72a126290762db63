"""On-line time scaling: its settings, and the choice of s̈ in each period (Dahl 1989, §3.2 and 4.1).

In Dahl's symbols, rate is ṡ, path acceleration is s̈, speed is v_n, slope is a_n and scale is gamma.
"""

from __future__ import annotations

import bisect
import math
from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from armpace.control.controller import require_matching
from armpace.control.plant import mismatched
from armpace.control.preview import constant_speed_bound
from armpace.core.arguments import as_floats, as_number, require_known
from armpace.errors import InputError
from armpace.numerics.arrays import Floats, Floats1D
from armpace.numerics.jit import leaf, leaf_kernel
from armpace.robot import Robot
from armpace.trajectory import Trajectory

ALGORITHMS = ("none", "clip", "coast", "adapt", "weigh")
_NONE, _CLIP, _COAST, _ADAPT, _WEIGH = range(len(ALGORITHMS))
# Entries of the settings: an array is quicker to pass than a named tuple. The first indexes ALGORITHMS.
_ALGORITHM, _ALPHA, _BETA, _ADAPTATION, _RECOVERY, _PERIOD, _MAX_RATE, _ENTRIES = range(8)

MIN_SCALE = 0.2  # it leaves 4 % of the inertial torque; to aim lower would only make recovery endless
MIN_ADAPTING_RATE = 0.01  # a rate below which the lag says nothing about the load


@dataclass(frozen=True, eq=False)
class TimeScaling:
    """How a `Tracker` changes its rate to keep torque within the limits, and so the arm on its path.

    `alpha`, `adaptation` and `recovery` are per second of the trajectory's own time.

    Attributes:
        algorithm: "none" keeps to `speed` whatever the torque. "clip" is Dahl's Algorithm 1: it changes the
            rate no faster than torque allows. "coast" is its modified form, which keeps the speed along the
            path whenever that alone takes too much torque. "adapt" is Algorithm 2: it clips, and scales all
            that follows down when it falls behind. "weigh" adds a preview: it estimates an unmodelled
            payload, and keeps below the `constant` speed of the next second with it.
        speed: The rate to aim for, where 1 is as planned: a number, or rows of (trajectory time, rate).
        alpha: How quickly the rate returns to that aim.
        beta: 1 follows the slopes of a `speed` table exactly; 0 smooths the table, which suits steps.
        adaptation: How quickly "adapt" and "weigh" scale down on falling behind, Dahl's k.
        recovery: How quickly the scale returns to 1, Dahl's a.
    """

    algorithm: str = "weigh"
    _: KW_ONLY
    speed: ArrayLike = 1.0
    alpha: float = 40.0
    beta: float = 1.0
    adaptation: float = 10.0
    recovery: float = 0.1
    _profile: SpeedProfile = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.algorithm, str) and self.algorithm == "constant":  # as the command has it
            raise InputError(
                "constant scaling needs the real arm: use TimeScaling.constant(trajectory, robot)"
            )
        require_known(self.algorithm, ALGORITHMS, "scaling")
        as_number(self.alpha, "alpha")
        as_number(self.beta, "beta", zero=True, most=1)
        as_number(self.adaptation, "adaptation", zero=True)
        as_number(self.recovery, "recovery", zero=True)
        object.__setattr__(self, "_profile", SpeedProfile(self.speed))

    @classmethod
    def constant(cls, trajectory: Trajectory, robot: Robot, *, mass_factor: float = 1.0) -> TimeScaling:
        """The greatest constant `speed`, up to 1, at which an arm's torques stay within their limits.

        Args:
            trajectory: The motion.
            robot: The arm as it really is, or at its worst.
            mass_factor: Multiplies its masses.

        Raises:
            InputError: The arm cannot hold its own weight somewhere on the path, so no speed is safe.
        """
        require_matching(trajectory, robot)
        return cls("none", speed=constant_speed_bound(trajectory, mismatched(robot, mass_factor)))

    def _settings(self, period: float) -> Floats:
        """What `choose_path_acceleration` needs to know."""
        max_rate = self._profile.max_rate
        max_gain = 2 / (max_rate * period)
        for name in ("alpha", "adaptation", "recovery"):
            if (gain := getattr(self, name)) > max_gain:
                raise InputError(
                    f"{name} is {gain:g}; at this period and speed it is unstable above {max_gain:g}"
                )
        settings = np.empty(_ENTRIES)
        settings[_ALGORITHM] = ALGORITHMS.index(self.algorithm)
        settings[_ALPHA], settings[_BETA] = self.alpha, self.beta
        settings[_ADAPTATION], settings[_RECOVERY] = self.adaptation, self.recovery
        settings[_PERIOD], settings[_MAX_RATE] = period, max_rate
        return settings


class SpeedProfile:
    """The commanded rate at each s, which is Dahl's v_n(s): one number, or rows of (s, rate).

    The square of the rate is linear between rows, so that a rate of zero is left and reached in finite time.
    Before the first row and after the last it is constant. Two rows at one s make a step.
    """

    def __init__(self, speed: ArrayLike) -> None:
        rows = as_floats(speed, "speed")
        if rows.ndim == 0:
            rows = np.array([[0.0, as_number(float(rows), "speed")]])
        if rows.ndim != 2 or rows.shape[1] != 2 or not len(rows) or not np.isfinite(rows).all():
            raise InputError(
                f"speed must be a number, or finite rows of (time, speed); got shape {rows.shape}"
            )
        s, rate = rows.T
        if (backward := np.diff(s) < 0).any():
            raise InputError(f"speed: the time in row {np.argmax(backward) + 2} is before the one above")
        if (rate < 0).any():
            raise InputError(f"speed: row {np.argmin(rate) + 1} is {rate.min():g}; it must not be negative")
        self.max_rate = float(rate.max())
        if self.max_rate == 0:
            raise InputError("speed is zero throughout, so the arm would never move")
        self._s: list[float] = s.tolist()
        self._squares: list[float] = (rate**2).tolist()

    def at(self, s: float) -> tuple[float, float]:
        """The rate at s, and the path acceleration that keeps to it, which is Dahl's a_n(s)."""
        row = bisect.bisect_right(self._s, s)
        if row in (0, len(self._s)):
            return math.sqrt(self._squares[max(row - 1, 0)]), 0.0
        slope = (self._squares[row] - self._squares[row - 1]) / (self._s[row] - self._s[row - 1])
        return math.sqrt(max(self._squares[row - 1] + slope * (s - self._s[row - 1]), 0.0)), slope / 2

    def rates(self, s: Floats) -> Floats:
        """The rate at each of many s."""
        return np.sqrt(np.interp(s, self._s, self._squares))

    def duration(self, end: float) -> float:
        """Seconds from s = 0 to `end`.

        Raises:
            InputError: The rate is zero on the way.
        """
        knots = np.unique(np.clip([0.0, *self._s, end], 0.0, end))
        widths = np.diff(knots)
        leaving, path_acceleration = np.array([self.at(s) for s in knots[:-1]]).reshape(-1, 2).T
        arriving = np.sqrt(np.maximum(leaving**2 + 2 * path_acceleration * widths, 0.0))
        halts = [s for s, square in zip(self._s, self._squares, strict=True) if square == 0 and 0 < s < end]
        if halts := halts + knots[:-1][leaving + arriving == 0].tolist():
            raise InputError(f"speed is zero at {min(halts):g} s of {end:g} s, so the arm would stay there")
        return float((2 * widths / (leaving + arriving)).sum())


@leaf_kernel
def choose_path_acceleration(
    settings: Floats1D,
    rate: float,
    adapted: float,
    allowed_rate: float,
    profile: tuple[float, float],
    kinematic: tuple[float, float, float],
    bounds: tuple[float, float],
) -> tuple[float, float, float]:
    """s̈ for this period, the scale that it aims for, and the adapted scale at its end.

    Args:
        settings: From `TimeScaling`.
        rate: The present ṡ.
        adapted: Algorithm 2's scale so far.
        allowed_rate: The preview's bound on ṡ.
        profile: The commanded ṡ and s̈ here, from `SpeedProfile.at`.
        kinematic: The least and greatest s̈ for the acceleration limits, and that of constant path speed.
        bounds: The least and greatest s̈ for the torque limits.
    """
    (speed, slope), (lowest, highest, coasting), (least, greatest) = profile, kinematic, bounds
    scale = min(adapted, max(allowed_rate / speed, MIN_SCALE)) if speed > allowed_rate else adapted
    chosen = min(max(_wanted_acceleration(settings, rate, scale, speed, slope), lowest), highest)
    if settings[_ALGORITHM] == _COAST and not least <= coasting <= greatest:
        chosen = coasting
    elif settings[_ALGORITHM] != _NONE and least <= greatest:
        chosen = min(max(chosen, least), greatest)
    # Never backwards, and never faster than commanded: the plan's velocity limits depend on it.
    chosen = min(max(chosen, -rate / settings[_PERIOD]), (settings[_MAX_RATE] - rate) / settings[_PERIOD])
    if settings[_ALGORITHM] >= _ADAPT:
        adapted = _adapt_scale(settings, rate, scale * speed, adapted)
    return chosen, scale, adapted


@leaf
def _wanted_acceleration(settings: Floats, rate: float, scale: float, speed: float, slope: float) -> float:
    """The s̈ that brings the rate to the scaled profile (3.19 and 3.21)."""
    target = scale * speed
    # An arm that is already too slow brakes in proportion. Braking in full, it would stop short for good.
    fraction = rate / speed if slope < 0 and rate < target else scale
    feedforward = settings[_BETA] * fraction * fraction * slope
    return float(feedforward + settings[_ALPHA] / 2 * (target * target - rate * rate))


@leaf
def _adapt_scale(settings: Floats, rate: float, target: float, adapted: float) -> float:
    """Algorithm 2's scale a period later (3.22)."""
    lag = max(target - rate, 0.0) if rate > MIN_ADAPTING_RATE else 0.0
    change = settings[_RECOVERY] * rate * (1 - adapted) - settings[_ADAPTATION] * lag
    return float(min(max(adapted + settings[_PERIOD] * change, MIN_SCALE), 1.0))
