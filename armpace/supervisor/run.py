"""`armpace.run`: everything from a source of waypoints to an arm at rest on the last of them."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence

from numpy.typing import ArrayLike

from armpace.cluster.cluster import Cluster
from armpace.core.constraints import Target
from armpace.errors import InputError
from armpace.io.text import Source
from armpace.limits import Limits
from armpace.links.config import LinkFactory
from armpace.links.setpoint.callback import Callback
from armpace.planner.targets import MoveParser, WaypointLike
from armpace.robot import Robot
from armpace.supervisor.commands import Append, Failure, Play
from armpace.supervisor.engine import Engine
from armpace.supervisor.events import Event, Replan, Summary
from armpace.supervisor.inputs.feeders import Feeders, Waypoints, read_whole, require_channel
from armpace.supervisor.options import parse_options
from armpace.supervisor.playing import start_of

FIRST_ROW = "row 1 of the waypoints"
NO_WAYPOINTS = "there are no waypoints; the first is the start"


def run(
    waypoints: Waypoints,
    robot_or_limits: Robot | Limits,
    port: str | Callback,
    *,
    commands: Source | None = None,
    units: str | None = None,
    columns: str | None = None,
    lookahead: int | None = None,
    max_deviation: float | None = None,
    max_tool_speed: float | None = None,
    search: str = "newton",
    near: ArrayLike | None = None,
    shortest_turn: bool = False,
    cluster: Cluster | str | None = None,
    link: str | LinkFactory | None = None,
    baud: int | None = None,
    calibration: str | os.PathLike[str] | None = None,
    trust_calibration: bool = False,
    servo_ids: Sequence[int] | None = None,
    rate: float | None = None,
    following_error: float | None = None,
    slow_at: float | None = None,
    approach: bool = False,
    log: str | os.PathLike[str] | None = None,
    log_size: float | None = None,
    progress: Callable[[str | Replan | Event | Summary], object] | None = None,
) -> Summary:
    """Move an arm through waypoints as they come, and return once it rests on the last.

    Args:
        waypoints: A table's path, an open text stream, or any iterable of the rows that `plan` takes. The
            first is the start. An iterator is advanced in another thread, and may block at any time. A
            stream may hold commands as lines of JSON instead of a table. A finished `Trajectory`, or its
            .json file, is played as it is, and takes none of the options of planning but `max_tool_speed`.
        robot_or_limits: The arm.
        port: A serial device, a pyserial URL, "sim" for a simulated arm at the start, or a `Callback`.
        commands: A named pipe's path or an open text stream, with lines of JSON that override, pause, resume
            or stop. They never wait behind waypoints.
        units: Those of a table's columns whose headings give none, as for `load_waypoints`.
        columns: Which of a table's columns to read, as for `load_waypoints`.
        lookahead: The most waypoints taken ahead of the arm. None chooses from its braking distance.
        max_deviation: How far the motion may stray from the lines between waypoints, rad, as for `plan`.
        max_tool_speed: A cap on the speed of the tool frame's origin, m/s.
        search: "newton", "classic" or "none", as for `plan`.
        near: Rough joint positions for a start that is a pose, rad. The default is where the arm stands.
        shortest_turn: Turn a continuous joint the short way round: from 170° to 190°, if -170° is given.
        cluster: A `Cluster`, "local" or "HOST:PORT", to optimise on Ray actors where that pays.
        link: What the arm speaks: "segment", which is the default, "feetech", "dynamixel" or "callback".
            Or a function or class of your own, which is called with the port and the `Limits` and returns a
            connected `Link`; "FILE.py:NAME" and "package.module:NAME" name one.
        baud: Speed of the serial line. The default is 115200, or 1000000 for servos.
        calibration: LeRobot's calibration file for the servos.
        trust_calibration: Move the servos even if they seem uncalibrated, or their calibration seems wrong.
        servo_ids: The servo of each joint. The default is as in the calibration, or else 1, 2, ...
        rate: Setpoints a second for servos or a callback. The default is 200, or what the bus can carry.
        following_error: How far a joint may be from its setpoints before the arm is stopped, rad. The
            default is 0.15.
        slow_at: Lower the speed while a joint is this far behind its setpoint, rad; then restore it.
        approach: If the arm is not at the start, move it there first, slowly.
        log: A file for the run's log, which `load_log` reads and `replay` replays.
        log_size: Begin a new part of the log whenever one has grown to this many MB. Each part opens alone.
        progress: Called with each notice (a string), `Replan` and `Event`, and last with the `Summary`, even
            if an error follows. Until the run is over, a thread of the run's own calls it, and planning waits
            for it. If a call raises or has not returned after 10 s, the arm is stopped and the run fails.

    Returns:
        How the run went.

    Raises:
        InputError: An argument or a waypoint is bad, or the arm is not at the start. An arm that has begun
            to move first rests on the last good waypoint, as it does before an iterator's error is raised.
            Or the log's disk is full, and the arm has been stopped.
        LinkError: The arm cannot be reached, is not calibrated, or has been lost.
        ClusterError: Ray cannot be started or joined. A failure after that only moves that work in-process.
        KeyboardInterrupt: After Ctrl-C, once the arm has stopped, or at a second Ctrl-C.
        SystemExit: After SIGTERM or SIGHUP, once the arm has stopped.
    """
    options = parse_options(
        robot_or_limits,
        port,
        lookahead=lookahead,
        max_deviation=max_deviation,
        max_tool_speed=max_tool_speed,
        search=search,
        near=near,
        shortest_turn=shortest_turn,
        cluster=cluster,
        link=link,
        baud=baud,
        calibration=calibration,
        trust_calibration=trust_calibration,
        servo_ids=servo_ids,
        rate=rate,
        following_error=following_error,
        slow_at=slow_at,
        approach=approach,
        log=log,
        log_size=log_size,
        progress=progress,
    )
    engine = Engine(options)
    given = read_whole(waypoints, engine.spec, units, columns)
    if isinstance(given, Play):
        chosen = None if search == "newton" else search
        _refuse_planning(lookahead=lookahead, max_deviation=max_deviation, search=chosen)
        _refuse_planning(near=near, shortest_turn=shortest_turn or None, cluster=cluster)
    if commands is not None:
        require_channel(commands)
    with engine.running():
        feeders = Feeders(engine.validator)
        if commands is not None:
            feeders.listen(commands)
        if given is None:
            feeders.stream(waypoints, units, columns)
            engine.launch(_begin_stream(engine))
        elif isinstance(given, Play):
            engine.launch(_begin_play(engine, engine.suited(given)))
        else:
            engine.launch(_begin_list(engine, given))
    assert engine.summary is not None
    return engine.summary


def _refuse_planning(**options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"a finished trajectory is played as it is, so `{name}=` cannot apply to it")


def _begin_stream(engine: Engine) -> Target:
    engine.prepare()
    first = engine.inbox.wait_for_start()
    if isinstance(first, Failure):
        raise first.error
    if not isinstance(first, Append):
        raise InputError(NO_WAYPOINTS)
    return engine.connect(first.given, first.what)[0]


def _begin_list(engine: Engine, rows: Sequence[WaypointLike]) -> Target:
    """A list is checked whole before the arm moves: at once, unless its start needs the arm's position."""
    if not len(rows):
        raise InputError(NO_WAYPOINTS)
    unplaced = engine.needs_position(rows[0], FIRST_ROW)
    moves = [] if unplaced else list(MoveParser(rows, engine.spec, engine.near))
    engine.prepare()
    start, attend = engine.connect(rows[0], FIRST_ROW)
    for move in MoveParser(rows, engine.spec, engine.near) if unplaced else ():
        moves.append(move)
        attend()
    _load(engine, [target for move in moves[1:] for target in move])
    return start


def _begin_play(engine: Engine, play: Play) -> Target:
    engine.prepare()
    _load(engine, [play])
    start = start_of(play.trajectory, engine.spec.limits)
    return engine.connect(start, "the trajectory's start")[0]


def _load(engine: Engine, items: Sequence[Target | Play]) -> None:
    engine.inbox.skip_start()
    engine.inbox.load(items)
    engine.inbox.finish()
