"""The limits of an arm's joints."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_floats
from armpace.core.constraints import (
    ACCELERATION,
    ACCELERATION_MIN,
    JERK,
    LOWER,
    QUANTITIES,
    UPPER,
    VELOCITY,
    VELOCITY_MIN,
)
from armpace.errors import InputError, LimitError
from armpace.numerics.arrays import Floats

_MINIMA = ("velocity_min", "acceleration_min")
_VALUES = ("velocity", "acceleration", "jerk", "position_min", "position_max", *_MINIMA, "torque")


class Limits:
    """What each joint may do, in radians (metres for a prismatic joint) and seconds.

    Each argument has one value a joint, or a single value for all of them. With no list at all,
    there is one joint.

    Args:
        velocity: Greatest velocity. Without `velocity_min`, it is the greatest speed in either direction.
        acceleration: Greatest acceleration, likewise.
        jerk: Greatest jerk. Where it is None or infinite, acceleration may jump.
        position_min: Least position, or None for no bound.
        position_max: Greatest position, or None for no bound.
        velocity_min: Least velocity: negative, or zero for a joint that may only go forward.
        acceleration_min: Least acceleration: negative.
        torque: Greatest torque in either direction, N·m (N for a prismatic joint), or None for no limit.
            It takes effect only on a robot whose masses are known.
        names: The joints' names, for files and messages. The default is j1, j2, ...

    Raises:
        InputError: The lengths differ, a limit has the wrong sign, or a range is empty.
    """

    __slots__ = ("_names", "_table", "_torque")

    def __init__(
        self,
        velocity: ArrayLike,
        acceleration: ArrayLike,
        jerk: ArrayLike | None = None,
        position_min: ArrayLike | None = None,
        position_max: ArrayLike | None = None,
        *,
        velocity_min: ArrayLike | None = None,
        acceleration_min: ArrayLike | None = None,
        torque: ArrayLike | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        rows = _stack(
            position_min=-np.inf if position_min is None else position_min,
            velocity=velocity,
            acceleration=acceleration,
            jerk=np.inf if jerk is None else jerk,
            position_max=np.inf if position_max is None else position_max,
            velocity_min=0.0 if velocity_min is None else velocity_min,
            acceleration_min=0.0 if acceleration_min is None else acceleration_min,
            torque=np.inf if torque is None else torque,
        )
        if velocity_min is None:
            rows[VELOCITY_MIN] = -rows[VELOCITY]
        if acceleration_min is None:
            rows[ACCELERATION_MIN] = -rows[ACCELERATION]
        rows.flags.writeable = False
        self._table: Floats = rows[:-1]
        self._torque: Floats = rows[-1]
        self._names = _take_names(names, self.joints)
        for joint in range(self.joints):
            self._validate(joint)

    @property
    def joints(self) -> int:
        """Number of joints."""
        return int(self._table.shape[1])

    @property
    def names(self) -> tuple[str, ...]:
        """Name of each joint."""
        return self._names

    @property
    def velocity(self) -> Floats:
        """Greatest velocity of each joint, rad/s."""
        return self._table[VELOCITY, :]

    @property
    def acceleration(self) -> Floats:
        """Greatest acceleration of each joint, rad/s²."""
        return self._table[ACCELERATION, :]

    @property
    def jerk(self) -> Floats:
        """Greatest jerk of each joint, rad/s³; infinite where there is no limit."""
        return self._table[JERK, :]

    @property
    def position_min(self) -> Floats:
        """Least position of each joint, rad; minus infinity where there is no bound."""
        return self._table[LOWER, :]

    @property
    def position_max(self) -> Floats:
        """Greatest position of each joint, rad; infinite where there is no bound."""
        return self._table[UPPER, :]

    @property
    def velocity_min(self) -> Floats:
        """Least velocity of each joint, rad/s: negative, or zero."""
        return self._table[VELOCITY_MIN, :]

    @property
    def acceleration_min(self) -> Floats:
        """Least acceleration of each joint, rad/s²: negative."""
        return self._table[ACCELERATION_MIN, :]

    @property
    def torque(self) -> Floats:
        """Greatest torque of each joint, N·m; infinite where there is no limit."""
        return self._torque

    @property
    def table(self) -> Floats:
        """All but torque, as kernels take it: see `core.constraints.LimitTable`."""
        return self._table

    def label(self, joint: int) -> str:
        """How messages name the joint with this index: "joint 3", or "joint 3 (elbow)"."""
        name = self._names[joint]
        return f"joint {joint + 1}" if name == f"j{joint + 1}" else f"joint {joint + 1} ({name})"

    def require_in_range(self, position: Floats, what: str) -> None:
        """Raise `LimitError` if a joint's position, shape (joints,), lies outside its range."""
        outside = (position < self.position_min) | (position > self.position_max)
        if outside.any():
            joint = int(np.argmax(outside))
            value, low, high = position[joint], self.position_min[joint], self.position_max[joint]
            message = f"{what}: {self.label(joint)} is at {value:.10g}, outside its range"
            bound = low if value < low else high
            raise LimitError(f"{message} {low:.10g} to {high:.10g}", joint, "position", value, bound)

    def __reduce__(self) -> tuple[object, tuple[Floats, ...]]:
        # A copied array is writable, and kernels would have to convert it at each call.
        return functools.partial(Limits, **_arguments(self)), ()

    def __repr__(self) -> str:
        shown = (name for name in _VALUES if not (name in _MINIMA and is_symmetric(self)))
        values = ", ".join(f"{name}={getattr(self, name).tolist()}" for name in shown)
        return f"Limits({values}, names={list(self._names)})"

    def _validate(self, joint: int) -> None:
        for order in (VELOCITY, ACCELERATION, JERK):
            value = self._table[order, joint]
            if not (value > 0 and (order == JERK or value < np.inf)):
                needed = "above zero" if order == JERK else "finite and above zero"
                raise InputError(
                    f"the {QUANTITIES[order]} limit of {self.label(joint)} is {value:g}; it must be {needed}"
                )
        if not -np.inf < (value := self.velocity_min[joint]) <= 0:
            raise InputError(
                f"velocity_min of {self.label(joint)} is {value:g}; it must be finite, and negative or zero"
            )
        if not -np.inf < (value := self.acceleration_min[joint]) < 0:
            reason = ", or the joint could never stop" if value == 0 else ""
            given = f"acceleration_min of {self.label(joint)} is {value:g}"
            raise InputError(f"{given}; it must be finite and negative{reason}")
        if not (torque := self._torque[joint]) > 0:
            raise InputError(f"the torque limit of {self.label(joint)} is {torque:g}; it must be above zero")
        low, high = self.position_min[joint], self.position_max[joint]
        if not (low <= high and low < np.inf and high > -np.inf):
            raise InputError(f"{self.label(joint)} has no range: position_min {low:g}, position_max {high:g}")


def is_symmetric(limits: Limits) -> bool:
    """Whether each least velocity and acceleration is minus the greatest."""
    return bool((limits.table[VELOCITY_MIN:] == -limits.table[VELOCITY:JERK]).all())


def changed(limits: Limits, **values: Any) -> Limits:
    """The same limits but for some arguments. A new maximum leaves the minimum as it was."""
    return Limits(**_arguments(limits) | values)


def _arguments(limits: Limits) -> dict[str, Any]:
    return {name: getattr(limits, name) for name in (*_VALUES, "names")}


def numbered_names(joints: int) -> list[str]:
    """What the joints are called where nothing names them."""
    return [f"j{joint + 1}" for joint in range(joints)]


def _take_names(names: Sequence[str] | None, joints: int) -> tuple[str, ...]:
    if names is None:
        return tuple(numbered_names(joints))
    ordered = isinstance(names, Iterable) and not isinstance(names, str | set | frozenset)
    taken = tuple(names) if ordered else ()
    if not (all(isinstance(name, str) for name in taken) and len(taken) == len(set(taken)) == joints):
        raise InputError(f"names must be {joints} different names, one a joint, in order; got {names!r}")
    return taken


def _stack(**given: ArrayLike) -> Floats:
    """One row for each argument, single values repeated for every joint."""
    rows = {name: as_floats(values, name) for name, values in given.items()}
    for name, row in rows.items():
        if row.ndim > 1 or row.size == 0:
            raise InputError(f"{name} needs one value a joint; got shape {row.shape}")
    lengths = {name: len(row) for name, row in rows.items() if row.ndim}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"the limits disagree on the number of joints: {counts}")
    joints = max(lengths.values(), default=1)
    return np.array([np.broadcast_to(row, joints) for row in rows.values()])
