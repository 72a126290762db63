"""Setpoints for a driver of the user's own."""

import runpy
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from armpace.arrays import as_joint_values
from armpace.errors import InputError, LinkError
from armpace.io.links.setpoint.driver import DEFAULT_RATE, Reading, Setpoint
from armpace.limits import Limits


@dataclass(frozen=True, slots=True)
class Callback:
    """An arm behind a driver of your own, to be given to `run` as its port.

    Args:
        send: Is handed each `Setpoint`, moving or not, in a thread of its own. It has one period to return.
        position: A function that gives the measured position, rad; it is called at the start and after each
            `send`. Or, for an arm that cannot be read, just where it stands.
        stop: Is called once after the last setpoint, however the run ends.
    """

    send: Callable[[Setpoint], object]
    position: Callable[[], ArrayLike] | ArrayLike
    stop: Callable[[], object] | None = None

    def __post_init__(self) -> None:
        if not callable(self.send):
            raise InputError(f"a Callback's send must be a function that takes a setpoint; got {self.send!r}")
        if not (self.stop is None or callable(self.stop)):
            raise InputError(f"a Callback's stop must be a function or None; got {self.stop!r}")


def load_callback(name: str) -> Callback:
    """Call the function that "FILE.py:FUNCTION" names, which connects to the arm and gives a `Callback`."""
    file, _, function = name.rpartition(":")
    if not (file and function.isidentifier()):
        raise InputError(f"the port of a callback link is FILE.py:FUNCTION, or sim; got {name!r}")
    if not Path(file).is_file():
        raise InputError(f"cannot read {file}: there is no such file")
    try:
        connect = runpy.run_path(file).get(function)
        callback = connect() if callable(connect) else None
    except Exception as error:
        raise LinkError(f"{name} raised {error!r}") from error
    if not isinstance(callback, Callback):
        raise InputError(f"{file} needs a function {function}() that returns an armpace.Callback")
    return callback


class CallbackDriver:
    """The `Driver` for a `Callback`. Whatever the user's functions raise is a fault of the arm."""

    turnaround = 0.0

    def __init__(self, callback: Callback, limits: Limits, rate: float | None = None) -> None:
        self._callback = callback
        self._unknown = np.full(limits.joints, np.nan)
        self.label = limits.label
        self.period = 1 / (rate or DEFAULT_RATE)
        self.bounds = np.outer([-1.0, 1.0], np.full(limits.joints, np.inf))
        self.start, fault = self._read()
        if fault is not None:
            self.close()
            raise fault

    def exchange(self, setpoint: Setpoint) -> Reading:
        blind = Reading(setpoint.position.copy())  # an arm that cannot be read is taken to follow
        try:
            self._callback.send(setpoint)
        except Exception as error:
            return Reading(self._unknown, _failure("send", error))
        return self._read() if callable(self._callback.position) else blind

    def diagnose(self) -> str:
        return ""

    def close(self) -> None:
        try:
            if self._callback.stop is not None:
                self._callback.stop()
        except Exception as error:
            raise _failure("stop", error) from error

    def _read(self) -> Reading:
        source = self._callback.position
        try:
            values = source() if callable(source) else source
        except Exception as error:
            return Reading(self._unknown, _failure("position", error))
        try:
            return Reading(as_joint_values(values, len(self._unknown), "the callback's position"))
        except InputError as error:
            return Reading(self._unknown, LinkError(f"{error}; check the robot and the driver"))


def _failure(function: str, error: Exception) -> LinkError:
    failure = LinkError(f"the callback's {function} raised {error!r}")
    failure.__cause__ = error
    return failure
