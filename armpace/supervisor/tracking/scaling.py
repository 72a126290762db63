"""Dahl's on-line time scaling (Dahl 1989, chapters 3 and 4): the choice of s̈ in each period."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field

from numpy.typing import ArrayLike

from armpace.errors import InputError
from armpace.kinematics.robot import Robot
from armpace.supervisor.tracking.constant import safe_speed
from armpace.supervisor.tracking.controller import require_matching
from armpace.supervisor.tracking.mismatch import mismatched
from armpace.supervisor.tracking.profile import Profile
from armpace.supervisor.tracking.scalars import as_number
from armpace.trajectory import Trajectory

ALGORITHMS = ("none", "clip", "coast", "adapt")
LEAST_SCALE = 0.2  # it leaves 4 % of the inertial torque; to aim lower would only make recovery endless
CRAWL = 0.01  # a rate below which the lag says nothing about the load


@dataclass(frozen=True, eq=False)
class TimeScaling:
    """How a `Tracker` changes its pace to keep torque within the limits, and so the arm on its path.

    The three gains are per second of the trajectory's own time.

    Attributes:
        algorithm: "none" keeps to `speed` whatever the torque. "clip" is Dahl's Algorithm 1: it changes pace
            no faster than torque allows. "coast" is its modified form, which keeps the speed along the path
            whenever that alone takes too much torque. "adapt" is Algorithm 2: it clips, and learns from
            falling behind to slow all that follows.
        speed: The pace to aim for, where 1 is as planned: a number, or rows of (time in the trajectory, pace).
        alpha: How quickly the pace returns to that aim.
        beta: 1 follows the slopes of a `speed` table exactly; 0 smooths the table, which suits steps.
        adaptation: How quickly "adapt" learns, Dahl's k.
        recovery: How quickly it forgets, Dahl's a.
    """

    algorithm: str = "adapt"
    _: KW_ONLY
    speed: ArrayLike = 1.0
    alpha: float = 20.0
    beta: float = 1.0
    adaptation: float = 10.0
    recovery: float = 0.1
    _profile: Profile = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.algorithm, str) or self.algorithm not in ALGORITHMS:
            raise InputError(f"there is no scaling {self.algorithm!r}; choose from {', '.join(ALGORITHMS)}")
        as_number(self.alpha, "alpha")
        as_number(self.beta, "beta", zero=True, most=1)
        as_number(self.adaptation, "adaptation", zero=True)
        as_number(self.recovery, "recovery", zero=True)
        object.__setattr__(self, "_profile", Profile(self.speed))

    @classmethod
    def constant(cls, trajectory: Trajectory, robot: Robot, *, mass_factor: float = 1.0) -> TimeScaling:
        """The greatest constant `speed`, up to 1, at which an arm's torques stay within their limits.

        Args:
            trajectory: The motion.
            robot: The arm as it really is, or at its worst.
            mass_factor: Multiplies its masses.

        Raises:
            InputError: The arm cannot bear its own weight somewhere on the path, so no speed is safe.
        """
        require_matching(trajectory, robot)
        return cls("none", speed=safe_speed(trajectory, mismatched(robot, mass_factor)))


class OuterLoop:
    """The laws that a `TimeScaling` chooses. In Dahl's symbols, rate is ṡ, push is s̈ and scale is gamma."""

    def __init__(self, scaling: TimeScaling, period: float) -> None:
        self.profile = scaling._profile
        self._scaling, self._period = scaling, period
        for name in ("alpha", "adaptation", "recovery"):
            if (gain := getattr(scaling, name)) * self.profile.fastest * period > 2:
                most = 2 / (self.profile.fastest * period)
                raise InputError(
                    f"{name} is {gain:g}; at this period and speed it is unstable above {most:g}"
                )

    def wish(self, progress: float, rate: float, scale: float) -> float:
        """The push that brings the rate to the scaled profile (3.19 and 3.21)."""
        speed, push = self.profile.at(progress)
        aim = scale * speed
        # An arm that is already too slow brakes in proportion. Braking in full, it would stop short for good.
        share = (rate / speed) ** 2 if push < 0 and rate < aim else scale**2
        return self._scaling.beta * share * push + self._scaling.alpha / 2 * (aim * aim - rate * rate)

    def push(self, wish: float, least: float, greatest: float, coasting: float, rate: float) -> float:
        """The push to take, given the bounds from torque and the push that keeps the speed along the path."""
        algorithm = self._scaling.algorithm
        if algorithm == "coast" and not least <= coasting <= greatest:
            wish = coasting
        elif algorithm != "none" and least <= greatest:
            wish = min(max(wish, least), greatest)
        # Never backwards, and never faster than asked: the plan's velocity limits depend on it.
        return min(max(wish, -rate / self._period), (self.profile.fastest - rate) / self._period)

    def next_scale(self, progress: float, rate: float, scale: float) -> float:
        """The scale a period later (3.22)."""
        if self._scaling.algorithm != "adapt":
            return scale
        lag = max(scale * self.profile.at(progress)[0] - rate, 0.0) if rate > CRAWL else 0.0
        change = self._scaling.recovery * rate * (1 - scale) - self._scaling.adaptation * lag
        return min(max(scale + self._period * change, LEAST_SCALE), 1.0)
