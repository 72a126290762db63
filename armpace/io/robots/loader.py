"""From a name or a file to a robot."""

import tomllib
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from armpace.errors import InputError
from armpace.kinematics.robot import Robot
from armpace.limits import Limits

BUILT_IN = Path(__file__).parent / "builtin"


def load_robot(
    name_or_path: str | Path,
    *,
    velocity: ArrayLike | None = None,
    acceleration: ArrayLike | None = None,
    jerk: ArrayLike | None = None,
    torque: ArrayLike | None = None,
) -> Robot:
    """A built-in robot. Limits that are given replace its own."""
    files = {path.stem: path for path in BUILT_IN.glob("*.toml")}
    if name_or_path not in files:
        raise InputError(f"no robot is called {name_or_path}; the built-in ones are {', '.join(files)}")
    document = tomllib.loads(files[str(name_or_path)].read_text(encoding="utf-8"))
    limits = {key: row if key == "torque" else np.radians(row) for key, row in document["limits"].items()}
    given = {"velocity": velocity, "acceleration": acceleration, "jerk": jerk, "torque": torque}
    limits |= {key: row for key, row in given.items() if row is not None}
    return Robot(document["name"], Limits(**limits))
