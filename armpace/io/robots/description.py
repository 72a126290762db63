"""What the files say about an arm, gathered before anything is known to be complete."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from armpace.arrays import Floats, as_floats
from armpace.errors import InputError
from armpace.kinematics.body import Body
from armpace.kinematics.chain import MASSLESS, Chain

# The value of each limit until a file or an argument gives one. NaN marks those that must be given.
UNSET_LIMITS = {
    "position_min": -np.inf,
    "position_max": np.inf,
    "velocity": np.nan,
    "acceleration": np.nan,
    "jerk": np.inf,
    "torque": np.inf,
}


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
