"""What the files say about an arm, gathered before anything is known to be complete."""

import difflib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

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


def require_known(name: object, known: Collection[str], what: str) -> None:
    """Refuse a name that is not among the known ones, and suggest the one that was probably meant."""
    if not isinstance(name, str) or name not in known:
        close = difflib.get_close_matches(str(name), known, n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
        raise InputError(f"unknown {what} {name!r}; {hint}")


def read_text(path: Path) -> str:
    """The contents of a file, for use within `blaming`."""
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError("it is not UTF-8 text") from None


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Put the file, table or joint being read in front of any complaint about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
