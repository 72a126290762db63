"""The settings of Dahl's on-line time scaling."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from armpace.control.constant import safe_speed
from armpace.control.controller import require_matching
from armpace.control.mismatch import mismatched
from armpace.control.outer_loop import ALGORITHMS
from armpace.control.profile import Profile
from armpace.core.arguments import as_number, require_known
from armpace.errors import InputError
from armpace.numerics.arrays import Floats
from armpace.robot import Robot
from armpace.trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class TimeScaling:
    """How a `Tracker` changes its pace to keep torque within the limits, and so the arm on its path.

    `alpha`, `adaptation` and `recovery` are per second of the trajectory's own time.

    Attributes:
        algorithm: "none" keeps to `speed` whatever the torque. "clip" is Dahl's Algorithm 1: it changes pace
            no faster than torque allows. "coast" is its modified form, which keeps the speed along the path
            whenever that alone takes too much torque. "adapt" is Algorithm 2: it clips, and learns from
            falling behind to slow all that follows. "weigh" adds foresight: it estimates an unmodelled
            payload, and keeps below the `constant` speed of the next second with it.
        speed: The pace to aim for, where 1 is as planned: a number, or rows of (trajectory time, pace).
        alpha: How quickly the pace returns to that aim.
        beta: 1 follows the slopes of a `speed` table exactly; 0 smooths the table, which suits steps.
        adaptation: How quickly "adapt" and "weigh" learn from falling behind, Dahl's k.
        recovery: How quickly they forget, Dahl's a.
    """

    algorithm: str = "weigh"
    _: KW_ONLY
    speed: ArrayLike = 1.0
    alpha: float = 40.0
    beta: float = 1.0
    adaptation: float = 10.0
    recovery: float = 0.1
    _profile: Profile = field(init=False, repr=False)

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

    def _settings(self, period: float) -> Floats:
        """What `choose_push` needs to know."""
        fastest = self._profile.fastest
        most = 2 / (fastest * period)
        for name in ("alpha", "adaptation", "recovery"):
            if (gain := getattr(self, name)) > most:
                raise InputError(
                    f"{name} is {gain:g}; at this period and speed it is unstable above {most:g}"
                )
        gains = self.alpha, self.beta, self.adaptation, self.recovery
        return np.array([ALGORITHMS.index(self.algorithm), *gains, period, fastest], dtype=np.float64)
