"""The nominal cost of each step of optimisation, in seconds. It depends on sizes alone, and on no clock.

The figures are fitted to least times on the machine of docs/benchmarks.md, and are mostly within a factor of
two there. The constant terms are largely Python's calls into kernels.
"""

import math
from typing import NamedTuple

from armpace.numerics.simd import WIDTH
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

MICROSECOND = 1e-6
SLOWING_CHECKS = 4  # that scaling time uniformly costs as much as


class Size(NamedTuple):
    """What the cost of solving a problem depends on."""

    pieces: int
    shared: int  # variables
    joints: int

    @property
    def groups(self) -> int:
        """Of joints, which run as the lanes of one vector instruction."""
        return math.ceil(self.joints / WIDTH)


def transcription(pieces: int, joints: int) -> float:
    """From a window to a problem with about so many pieces."""
    return (20 + 0.015 * pieces * joints) * MICROSECOND


def set_up(size: Size) -> float:
    """Making the first iterate."""
    return size.groups * (30 + 0.1 * size.pieces) * MICROSECOND


def collocation(size: Size) -> float:
    """Making the rows for torque and tool speed, and the coupled system."""
    return (75 + 0.04 * size.pieces * size.joints) * MICROSECOND


def separable_iteration(size: Size) -> float:
    """Each group factors its band, and solves it for each shared variable."""
    each = 18 + size.pieces * (0.17 + 0.005 * size.shared)
    return (size.groups * each + _shared_step(size)) * MICROSECOND


def coupled_iteration(size: Size, differentiates: bool) -> float:
    """The same with one wide band. The rows' derivatives are taken only in some iterations."""
    unknowns = size.pieces * size.joints
    rows = 0.04 * size.joints + (0.4 if differentiates else 0.0)
    condensing = 0.005 * size.shared + 0.00006 * size.shared**2
    return (60 + unknowns * (rows + condensing) + _shared_step(size)) * MICROSECOND


def _shared_step(size: Size) -> float:
    """Microseconds to factor the Schur complement."""
    return 5 + 0.00005 * size.shared**3


def conclusion(size: Size) -> float:
    """From the best iterate back to pieces."""
    return (40 + 0.03 * size.pieces * size.joints) * MICROSECOND


def check(window: Window, spec: MotionSpec) -> float:
    """The feasibility check, in which torque and tool speed cost far more than the rest."""
    dynamic = spec.torque_limited or window.constraints["tool_speed"].min() < math.inf
    return (10 + (0.22 if dynamic else 0.02) * len(window.durations) * spec.limits.joints) * MICROSECOND


def slowing(window: Window, spec: MotionSpec) -> float:
    """Scaling time uniformly until torque and tool speed hold."""
    return SLOWING_CHECKS * check(window, spec)


def tube_utilisation(window: Window) -> float:
    """Finding how much of its tube each segment takes."""
    return (20 + 4 * window.segments) * MICROSECOND


def projection() -> float:
    """From a straight line to one imaginary joint."""
    return 100 * MICROSECOND


def lifting(window: Window) -> float:
    """And back again."""
    return (20 + 7 * window.segments) * MICROSECOND


def unknown() -> float:
    """A step that has no model, and so has a slice to itself."""
    return math.inf
