"""What the files say about an arm, gathered before anything is known to be complete."""

import itertools
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np

from armpace.core.arguments import as_floats
from armpace.errors import LOG, InputError
from armpace.io.units import WIDEST_RANGE
from armpace.kinematics.chain import MASSLESS, Body, Chain
from armpace.numerics.arrays import Floats

# The value of each limit until a file or an argument gives one. NaN marks those that must be given,
# and the minima, which until then follow their maxima.
UNSET_LIMITS = {
    "position_min": -np.inf,
    "position_max": np.inf,
    "velocity": np.nan,
    "acceleration": np.nan,
    "jerk": np.inf,
    "torque": np.inf,
    "velocity_min": np.nan,
    "acceleration_min": np.nan,
}
MINIMUM_OF = {"velocity": "velocity_min", "acceleration": "acceleration_min"}
# Beyond these, a revolute joint's limit is more likely in degrees. The quickest wrists reach about 20 rad/s.
_PLAUSIBLE = {
    "position_min": (WIDEST_RANGE, "rad"),
    "position_max": (WIDEST_RANGE, "rad"),
    "velocity": (25.0, "rad/s"),
    "velocity_min": (25.0, "rad/s"),
}
_MOST_DEGREES = 1e4  # a larger limit stands for none


@dataclass
class Description:
    """A robot in the making. Later sources overwrite the limits of earlier ones.

    Attributes:
        joints: Names of the joints that move.
        locked: Names of the other joints, which a limits file may mention.
        saturation: Torque that the motors cannot pass, whatever limit is asked for, N·m.
    """

    name: str
    joints: tuple[str, ...]
    chain: Chain | None = None
    locked: tuple[str, ...] = ()
    payload: Body = MASSLESS
    saturation: Floats | float = np.inf
    sources: list[str] = field(default_factory=list)
    limits: dict[str, Floats] = field(init=False)

    def __post_init__(self) -> None:
        self.limits = {key: np.full(len(self.joints), unset) for key, unset in UNSET_LIMITS.items()}

    @property
    def revolute(self) -> list[bool]:
        """For each joint. Without geometry, all count as revolute."""
        chain = self.chain
        return [not joint.prismatic for joint in chain.joints] if chain else [True] * len(self.joints)

    def remark(self, file: object, text: str, *, surprising: bool = True) -> None:
        """Say how a file was read: beneath its line in the sources, and as a notice if it may surprise."""
        self.sources.append(f"  {text}")
        if surprising:
            LOG.warning("%s: %s", file, text)

    def like_degrees(self, keys: Iterable[str], joints: Iterable[int] | None = None) -> str:
        """The first of these limits that is too large to be likely in radians, in words. Empty if none is."""
        for key, joint in itertools.product(keys, range(len(self.joints)) if joints is None else joints):
            (most, unit), value = _PLAUSIBLE.get(key, (np.inf, "")), self.limits[key][joint]
            if self.revolute[joint] and most < abs(value) < _MOST_DEGREES:
                return f"the {key} limit of {self.joints[joint]} is {value:g} {unit}"
        return ""


def per_joint(values: object, joints: Collection[str], what: str) -> Floats:
    """One number for each joint, from that many or from a single one."""
    array = as_floats(values, what)
    if array.shape not in ((), (len(joints),)):
        count = f"{array.size} values" if array.ndim == 1 else f"shape {array.shape}"
        raise InputError(
            f"{what} needs one value, or {len(joints)}: one for each of {', '.join(joints)}; got {count}"
        )
    if np.isnan(array).any():
        raise InputError(f"{what} holds NaN")
    return np.full(len(joints), array)
