"""Setpoints for a driver of the user's own."""

import inspect
import runpy
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_joint_values
from armpace.errors import InputError, LinkError
from armpace.limits import Limits
from armpace.links.config import LinkConfig
from armpace.links.link import Link
from armpace.links.setpoint.interface import DEFAULT_RATE, HUNG, Feedback, Setpoint
from armpace.links.setpoint.timer import ThreadTimer

STOP_TIMEOUT = 20.0  # s for a callback's `stop`, which may have to apply brakes or park the arm

Result = TypeVar("Result")


@dataclass(frozen=True, slots=True)
class Callback:
    """An arm behind a driver of your own, to be given to `run` as its port.

    Args:
        send: Is handed each `Setpoint`, moving or not, in a thread of its own. It has one period to return.
        position: A function that gives the measured position, rad, shape (joints,); it is called at the start
            and after each `send`. Or, for an arm that cannot be read, just where it stands.
        stop: Is called once after the last setpoint, however the run ends.

    If one of them raises, or has not returned after 3 s (20 s for `stop`), the run ends with a `LinkError`.

    Raises:
        InputError: `send` or `stop` is no function, or one of the three is an async function.
    """

    send: Callable[[Setpoint], object]
    position: Callable[[], ArrayLike] | ArrayLike
    _: KW_ONLY
    stop: Callable[[], object] | None = None

    def __post_init__(self) -> None:
        if not callable(self.send):
            raise InputError(f"a Callback's send must be a function that takes a setpoint; got {self.send!r}")
        if not (self.stop is None or callable(self.stop)):
            raise InputError(f"a Callback's stop must be a function or None; got {self.stop!r}")
        for name in ("send", "position", "stop"):
            if inspect.iscoroutinefunction(getattr(self, name)):
                raise InputError(f"a Callback's {name} cannot be an async function: nothing would await it")


def check_callback(config: LinkConfig) -> None:
    """Refuse a port that names no file, or a `Callback` that lacks the readings which an option needs."""
    if isinstance(config.port, Callback):
        _require_readings(config.port, config.needs_readings)
    else:
        _function_named(config.port)


@contextmanager
def open_callback(config: LinkConfig, limits: Limits) -> Iterator[Link]:
    """Hold the arm behind a `Callback`, or behind "FILE.py:FUNCTION", where it stands for a `with` block."""
    from armpace.links.setpoint.host import SetpointLink  # these load numba, which `Callback` does not need
    from armpace.links.setpoint.player import warm_up

    callback = config.port if isinstance(config.port, Callback) else _load_callback(config.port)
    warm_up(limits)
    driver = CallbackDriver(callback, limits, config.rate)
    with SetpointLink(driver, limits, ThreadTimer(), config.following_error) as link:
        _require_readings(callback, config.needs_readings)  # once it is open, so that a refusal calls `stop`
        yield link


def _require_readings(callback: Callback, option: str | None) -> None:
    if option is not None and not callable(callback.position):
        raise InputError(f"{option} needs a Callback whose position is a function that reads the arm")


def _function_named(name: str) -> tuple[str, str]:
    """The two parts of "FILE.py:FUNCTION". The file must exist, and is not run."""
    file, _, function = name.rpartition(":")
    if not (file and function.isidentifier()):
        raise InputError(f"the port of a callback link is FILE.py:FUNCTION, or sim; got {name!r}")
    if not Path(file).is_file():
        raise InputError(f"cannot read {file}: there is no such file")
    return file, function


def _load_callback(name: str) -> Callback:
    """Call the function that "FILE.py:FUNCTION" names, which connects to the arm and gives a `Callback`."""
    file, function = _function_named(name)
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
        self._calling: str | None = None  # which of the user's functions is under way
        self._closed = False
        self.label = limits.label
        self.period = 1 / (rate or DEFAULT_RATE)
        self.bounds = np.outer([-1.0, 1.0], np.full(limits.joints, np.inf))
        try:
            self.start, fault = _within(HUNG, "position", self._read)
            if fault is not None:
                raise fault
        except BaseException:
            self.close()
            raise

    def exchange(self, setpoint: Setpoint) -> Feedback:
        blind = Feedback(setpoint.position.copy())  # an arm that cannot be read is taken to follow
        try:
            self._call("send", setpoint)
        except LinkError as fault:
            return Feedback(self._unknown, fault)
        return self._read() if callable(self._callback.position) and not self._closed else blind

    def diagnose(self) -> str:
        return f"the callback's {self._calling} has not returned" if self._calling else ""

    def close(self) -> None:
        self._closed = True
        if self._callback.stop is None:
            return
        if self._calling is None:
            _within(STOP_TIMEOUT, "stop", lambda: self._call("stop"))
        else:  # the call that hangs may hold a lock which `stop` needs, and is the fault to report
            with suppress(LinkError):
                _within(HUNG, "stop", lambda: self._call("stop"))

    def _read(self) -> Feedback:
        source = self._callback.position
        try:
            values = self._call("position") if callable(source) else source
            return Feedback(as_joint_values(values, len(self._unknown), "the callback's position"))
        except LinkError as fault:
            return Feedback(self._unknown, fault)
        except InputError as error:
            return Feedback(self._unknown, LinkError(f"{error}; check the robot and the driver"))

    def _call(self, function: str, *arguments: object) -> Any:
        self._calling = function
        try:
            return getattr(self._callback, function)(*arguments)
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # even after a driver's sys.exit(), the arm has to be braked
            raise LinkError(f"the callback's {function} raised {error!r}") from error
        finally:
            self._calling = None


def _within(seconds: float, function: str, call: Callable[[], Result]) -> Result:
    """Make a call in a thread that can be left behind, even at exit, if it takes longer than so long."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name=f"armpace {function}", daemon=True).start()
    try:
        return outcome.result(seconds)
    except TimeoutError:
        raise LinkError(f"the callback's {function} has not returned after {seconds:g} s") from None
