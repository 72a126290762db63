"""Checking the arguments that `run` and `Session` share, before anything slow is done."""

import dataclasses
import os
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from armpace.cluster.cluster import Cluster
from armpace.cluster.start import require_address
from armpace.connect import KINDS, parse_link_config
from armpace.core.arguments import as_flag, as_number
from armpace.errors import InputError
from armpace.io.text import as_path
from armpace.limits import Limits
from armpace.links.config import LinkConfig, LinkFactory
from armpace.links.setpoint.callback import Callback
from armpace.numerics.arrays import Floats
from armpace.planner.lookahead.optimise import method_named
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import parse_lookahead, parse_near
from armpace.robot import Robot
from armpace.supervisor.events import Listener
from armpace.supervisor.motion.manager import Settings

NO_LOG = "`log_size=` is the size of each part of a log, and there is none; give `log=` as well"


@dataclasses.dataclass(frozen=True, slots=True)
class Options:
    """All that a run is given but its waypoints. `parse_options` makes these."""

    name: str  # of the robot
    settings: Settings
    search: str  # the name of the settings' method
    link_config: LinkConfig
    needs_readings: str | None  # an option that was given, and would do nothing if the arm cannot be read
    near: Floats | None
    cluster: Cluster | str | None
    approach: bool
    log: str | None
    log_size: float | None  # MB
    listener: Listener

    def within(self, limits: Limits) -> "Options":
        """The same, with the narrower limits that the arm turns out to have."""
        settings = dataclasses.replace(self.settings, spec=_within(self.settings.spec, limits))
        return dataclasses.replace(self, settings=settings)


def parse_options(
    robot_or_limits: Robot | Limits,
    port: str | Callback,
    *,
    lookahead: int | None,
    max_deviation: float | None,
    max_tool_speed: float | None,
    search: str,
    near: ArrayLike | None,
    shortest_turn: bool,
    cluster: Cluster | str | None,
    link: str | LinkFactory | None,
    baud: int | None,
    calibration: str | os.PathLike[str] | None,
    trust_calibration: bool,
    servo_ids: Sequence[int] | None,
    rate: float | None,
    following_error: float | None,
    slow_at: float | None,
    approach: bool,
    log: str | os.PathLike[str] | None,
    log_size: float | None,
    progress: Listener | None,
) -> Options:
    """Check a user's arguments, which `armpace.run` describes. No port is opened."""
    depth = None if lookahead is None else parse_lookahead(lookahead)
    spec = MotionSpec.of(robot_or_limits, max_deviation, max_tool_speed, shortest_turn)
    name = getattr(robot_or_limits, "name", "limits")
    link_config = parse_link_config(
        port,
        spec.limits,
        link,
        baud,
        _parse_path(calibration, "calibration"),
        servo_ids,
        rate,
        following_error,
        as_flag(trust_calibration, "trust_calibration"),
        name,
    )
    spec = _within(spec, link_config.narrowed(spec.limits))
    if not (cluster is None or isinstance(cluster, Cluster)):
        require_address(cluster)
    approach = as_flag(approach, "approach")
    if not (progress is None or callable(progress)):
        raise InputError(f"progress must be a function of one argument; got {progress!r}")
    watched = "`following_error=`" if following_error not in (None, np.inf) else None
    return Options(
        name=name,
        settings=Settings(spec, method_named(search), depth, _parse_slow_at(slow_at, link_config)),
        search=search,
        link_config=link_config,
        needs_readings=watched if slow_at is None else "`slow_at=`",
        near=parse_near(near, spec),
        cluster=cluster,
        approach=approach,
        log=_parse_path(log, "log"),
        log_size=_parse_log_size(log_size, log),
        listener=(lambda news: None) if progress is None else progress,
    )


def _within(spec: MotionSpec, limits: Limits) -> MotionSpec:
    """The specification with narrower ranges, which inverse kinematics must keep to as well."""
    robot = spec.robot and dataclasses.replace(spec.robot, limits=limits)
    turns = spec.turns and spec.turns.within(limits)
    return dataclasses.replace(spec, limits=limits, robot=robot, turns=turns)


def _parse_path(path: object, what: str) -> str | None:
    return None if path is None else str(as_path(path, what))


def _parse_log_size(log_size: object, log: object) -> float | None:
    if log_size is None:
        return None
    if log is None:
        raise InputError(NO_LOG)
    return as_number(log_size, "`log_size=`, in MB,")


def _parse_slow_at(slow_at: object, link_config: LinkConfig) -> float | None:
    if slow_at is None:
        return None
    threshold = as_number(slow_at, "`slow_at=`, a following error in rad,")
    if not KINDS[link_config.kind].measures:
        raise InputError(
            f"`slow_at=` needs a link that measures positions; the {link_config.kind} link reports setpoints"
        )
    return threshold
