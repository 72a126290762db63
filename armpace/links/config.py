"""A user's settings for the link to an arm, and what surveying the arm adds to them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from armpace.limits import Limits, changed
from armpace.links.link import Link
from armpace.links.port import Port
from armpace.links.servo.calibration import Calibration, calibrated_range
from armpace.links.setpoint.following import DEFAULT_FOLLOWING_ERROR
from armpace.numerics.arrays import Floats

if TYPE_CHECKING:
    from armpace.links.setpoint.callback import Callback

# The kinds of serial link, as `link=` and logs name them. The table of all kinds is in armpace/connect.py.
SEGMENT, FEETECH, DYNAMIXEL = "segment", "feetech", "dynamixel"
SIMULATOR = "sim"  # the port that stands for a simulated arm

LinkFactory: TypeAlias = Callable[[str, Limits], Link]  # a user's function or class: from the port, a link


@dataclass(frozen=True, slots=True, kw_only=True)
class LinkConfig:
    """Settings that have been checked against each other and the robot. `parse_link_config` makes these."""

    kind: str
    port: str | Callback
    baud: int
    robot: str = ""  # its name, by which an SO-100 or SO-101 may be known
    needs_readings: str | None = None  # an option that was given, and does nothing unless the arm is measured
    begun: Callable[[], bool] = lambda: False  # whether the run has; a link may undo a failure before that
    factory: LinkFactory | None = None  # of a custom link

    # Setpoint links
    rate: float | None = None  # Hz
    following_error: float = DEFAULT_FOLLOWING_ERROR  # rad

    # Servos
    calibration: str | Path | None = None
    trust_calibration: bool = False
    ids: Sequence[int] | None = None  # the servo of each joint, if a user or a file has named them
    motors: Sequence[Calibration] | None = None  # of each joint, from the file
    others: Sequence[Calibration] = ()  # in the file, and on no joint
    roles: Sequence[str | None] = ()  # of each joint on a Feetech link, as `so101.roles_of` gives them
    opened: Port | None = None  # the port, if it has been kept open since the servos were surveyed

    @property
    def address(self) -> str:
        """The port of any link but a `Callback`."""
        assert isinstance(self.port, str)
        return self.port

    def narrowed(self, limits: Limits) -> Limits:
        """The limits within the calibrated ranges, so that no plan swings beyond those."""
        return limits if self.motors is None else limits_within(limits, calibrated_range(self.motors))


class Survey(NamedTuple):
    """What was learnt of an arm before planning for it."""

    config: LinkConfig  # to connect by
    limits: Limits  # to plan within
    notices: Sequence[str]  # for the user


def limits_within(limits: Limits, bounds: Floats, acceleration: Floats | float = math.inf) -> Limits:
    """The limits within a range, rad, shape (2, joints), and an acceleration either way, rad/s²."""
    return changed(
        limits,
        position_min=np.maximum(limits.position_min, bounds[0]),
        position_max=np.minimum(limits.position_max, bounds[1]),
        acceleration=np.minimum(limits.acceleration, acceleration),
        acceleration_min=np.maximum(limits.acceleration_min, -acceleration),
    )
