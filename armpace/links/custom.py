"""A link of the user's own: finding it by name, opening it, and checking all that it answers."""

import math
import reprlib
import runpy
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

from armpace.core.arguments import as_flag, as_joint_values, as_number, as_whole
from armpace.errors import LOG, InputError, LinkError
from armpace.limits import Limits
from armpace.links.config import LinkConfig, LinkFactory
from armpace.links.link import ArmStatus, Link
from armpace.trajectory import Trajectory

METHODS = ("now", "wire_time", "replace", "status", "close")
REST_TOLERANCE = 0.001  # s before a motion's end at which an arm may report rest, as a rounded clock may

Answer = TypeVar("Answer")


def load_factory(reference: str) -> LinkFactory:
    """The function or class that "FILE.py:NAME" or "package.module:NAME" names. It is not called yet."""
    source, _, name = reference.rpartition(":")
    is_file = source.endswith(".py")
    if not (name.isidentifier() and (is_file or all(part.isidentifier() for part in source.split(".")))):
        raise InputError(f"a link of your own is FILE.py:NAME or package.module:NAME; got {reference!r}")
    if is_file and not Path(source).is_file():
        raise InputError(f"cannot read {source}: there is no such file")
    try:
        names = runpy.run_path(source) if is_file else vars(import_module(source))
    except Exception as error:
        raise InputError(f"cannot load the link {reference}: {error!r}") from error
    if not callable(names.get(name)):
        raise InputError(f"{source} needs a function or class {name}(port, limits) that gives a link")
    return cast(LinkFactory, names[name])


@contextmanager
def open_custom_link(config: LinkConfig, limits: Limits) -> Iterator[Link]:
    """Call the user's function or class. Whatever it returns is closed, however the `with` block ends."""
    factory = config.factory
    assert factory is not None
    opened = _guarded(f"opening the link to {config.address}", lambda: factory(config.address, limits))
    try:
        link = CheckedLink(opened, limits.joints)
        if config.needs_readings is not None and link.status().following_error is None:
            raise InputError(f"{config.needs_readings} needs a link whose status gives a following_error")
        yield link
    except BaseException:
        _close_after_failure(opened)
        raise
    link.close()


class CheckedLink:
    """A user's `Link`, whose exceptions and impossible answers all become `LinkError`.

    Answers are converted to plain numbers and new arrays, so that they can be kept and logged.
    """

    def __init__(self, link: Link, joints: int) -> None:
        self._link, self._joints = link, joints
        capacity = _guarded("the link's capacity", lambda: getattr(link, "capacity", None))
        missing = [name for name in METHODS if not callable(getattr(link, name, None))]
        if missing := (["capacity", *missing] if capacity is None else missing):
            raise LinkError(f"{reprlib.repr(link)} is not an armpace.Link: it lacks {', '.join(missing)}")
        with _checking("capacity"):
            self.capacity = as_whole(capacity, "it", 1)
        self._now = 0.0
        self._status: ArmStatus | None = None  # the latest
        self._end = -math.inf  # of the motion that the arm holds
        self._promised = 0  # waypoints that it will have passed by then

    def now(self) -> float:
        with _checking("now"):
            self._now = _not_less(as_number(self._call("now"), "the time", zero=True), self._now, "the time")
        return self._now

    def wire_time(self, pieces: int) -> float:
        with _checking("wire_time"):
            return as_number(self._call("wire_time", pieces), "the time", zero=True)

    def replace(self, start: float, motion: Trajectory, reached: int) -> bool:
        with _checking("replace"):
            accepted = as_flag(self._call("replace", start, motion, reached), "the result")
        if accepted:
            self._end, self._promised = start + motion.duration, reached + len(motion.waypoint_indices) - 1
        return accepted

    def status(self) -> ArmStatus:
        with _checking("status"):
            status = _parse_status(self._call("status"), self._joints)
            self._require_consistent(status)
        self._status = status
        return status

    def close(self) -> None:
        self._call("close")

    def _call(self, method: str, *arguments: object) -> Any:
        return _guarded(f"the link's {method}", lambda: getattr(self._link, method)(*arguments))

    def _require_consistent(self, status: ArmStatus) -> None:
        """The supervisor starts motions and ends runs on the strength of these fields."""
        reached, promised = status.waypoints_reached, self._promised
        if self._status is not None:
            _not_less(status.time, self._status.time, "time")
            _not_less(reached, self._status.waypoints_reached, "waypoints_reached")
        if status.at_rest and status.time < self._end - REST_TOLERANCE:
            raise InputError(f"it is at rest at {status.time:.3f} s, and holds motion to {self._end:.3f} s")
        if reached > promised or (status.at_rest and reached < promised):
            where = "at rest " if status.at_rest else ""
            raise InputError(f"waypoints_reached is {reached} {where}and the arm was given {promised}")


def _parse_status(status: object, joints: int) -> ArmStatus:
    if not isinstance(status, ArmStatus):
        raise InputError(f"it must be an armpace.ArmStatus; got {reprlib.repr(status)}")
    error = status.following_error
    return ArmStatus(
        as_number(status.time, "time", zero=True),
        as_joint_values(status.position, joints, "position"),
        at_rest=as_flag(status.at_rest, "at_rest"),
        waypoints_reached=as_whole(status.waypoints_reached, "waypoints_reached", 0),
        motion_time=as_number(status.motion_time, "motion_time", zero=True),
        deadline_misses=as_whole(status.deadline_misses, "deadline_misses", 0),
        underruns=as_whole(status.underruns, "underruns", 0),
        line_faults=as_whole(status.line_faults, "line_faults", 0),
        following_error=None if error is None else as_number(error, "following_error", zero=True),
    )


def _not_less(value: float, before: float, what: str) -> float:
    if value < before:
        raise InputError(f"{what} has gone back from {before} to {value}")
    return value


@contextmanager
def _checking(member: str) -> Iterator[None]:
    """A bad answer is a fault of the link, and not of the caller's input."""
    try:
        yield
    except InputError as error:
        raise LinkError(f"the link's {member} is wrong: {error}") from None


def _guarded(what: str, call: Callable[[], Answer]) -> Answer:
    """Run a user's code, and raise its exceptions as `LinkError`."""
    try:
        return call()
    except LinkError:
        raise
    except (Exception, SystemExit) as error:
        # In the main thread it may be SIGTERM. In any other it is the link's own sys.exit().
        if isinstance(error, SystemExit) and threading.current_thread() is threading.main_thread():
            raise
        raise LinkError(f"{what} raised {error!r}") from error


def _close_after_failure(link: object) -> None:
    """The first error is the one to raise."""
    try:
        if callable(close := getattr(link, "close", None)):
            _guarded("the link's close", close)
    except LinkError as error:
        LOG.warning(f"the link did not close: {error}")
