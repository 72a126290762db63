"""Reaching the arm that a port names, and finding where it stands."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from armpace.core.clock import Clock, SystemClock
from armpace.core.constraints import Target
from armpace.core.limit_check import RATE_TOLERANCE
from armpace.errors import LOG, InputError
from armpace.limits import Limits
from armpace.links.connect import open_link, open_setpoint_link
from armpace.links.link import Link
from armpace.links.port import SerialPort
from armpace.links.segment.pieces import RESOLUTION
from armpace.links.servo.family import COUNT
from armpace.links.setpoint.callback import Callback, function_named, load_callback
from armpace.links.survey import survey
from armpace.links.wiring import CALLBACK, SEGMENT, SERVOS, Wiring
from armpace.numerics.arrays import Floats
from armpace.planner.fallback.braking import brake
from armpace.planner.lookahead.plan import plan
from armpace.planner.spec import MotionSpec
from armpace.planner.topp.render import Pieces
from armpace.sim.process import Simulator, start_simulator
from armpace.sim.setpoints import simulated
from armpace.supervisor.commands import Play
from armpace.supervisor.loop import TICK
from armpace.supervisor.playing import START_TOLERANCE, take_trajectory
from armpace.supervisor.sending.sender import Sender
from armpace.trajectory import Trajectory

SIMULATOR = "sim"
APPROACH_SPEED = 0.25  # share of the velocity limits; nobody has planned this move, so leave time to react
OVERHANG = 0.2  # rad past a limit from which to return; arms are parked on end stops, beyond their limits


class Arm(NamedTuple):
    """An open link, and the simulator behind it if it was started for this run."""

    link: Link
    simulator: Simulator | None


def require_port(wiring: Wiring, needs_readings: str | None) -> None:
    """Refuse a port that is plainly wrong. This opens nothing and is quick, so it comes before warming up."""
    if isinstance(wiring.port, Callback):
        _require_readings(wiring.port, needs_readings)
    elif wiring.port != SIMULATOR and wiring.kind == CALLBACK:
        function_named(wiring.port)
    elif wiring.port != SIMULATOR:
        wiring.require_port()


@contextmanager
def surveyed(wiring: Wiring, limits: Limits) -> Iterator[tuple[Wiring, Limits, Sequence[str]]]:
    """The wiring to connect by, the limits that any servos allow, and notices. No torque is turned on.

    A real port stays open during the `with` block, since opening it again would reboot many boards.
    """
    if wiring.kind not in SERVOS:
        yield wiring, limits, ()
    elif wiring.port == SIMULATOR:  # the start is not known yet, so servos of the same kind stand in
        with simulated(wiring, np.zeros(limits.joints)) as twin, surveyed(twin, limits) as found:
            _, limits, notices = found
        yield wiring, limits, notices
    else:
        assert isinstance(wiring.port, str)
        with closing(SerialPort(wiring.port, wiring.baud)) as port:
            yield replace(wiring, opened=port), *survey(port, wiring, limits, SystemClock())


def slowed_to_suit(play: Play, spec: MotionSpec) -> Play:
    """A trajectory, evenly slower if it needs more acceleration than the servos have, and checked again."""
    motion = play.trajectory
    first, jerk = motion.states[:, 2], motion.states[:, 3]
    ends = np.vstack([first, first + jerk * motion.durations[:, None]])
    if (excess := float((np.abs(ends) / spec.limits.acceleration).max())) > 1 + RATE_TOLERANCE:
        pieces = Pieces(motion.durations, motion.states).stretched(math.sqrt(excess))
        motion = Trajectory(*pieces, motion.waypoint_indices, motion.waypoints)
        LOG.warning(
            f"the trajectory needs {excess:.3g} times the acceleration that the servos have, so it is played "
            f"evenly slower: in {motion.duration:.3f} s, not {play.trajectory.duration:.3f} s"
        )
    return take_trajectory(motion, spec, play.payloads)


@contextmanager
def open_arm(
    wiring: Wiring,
    limits: Limits,
    start: Floats | None,
    needs_readings: str | None = None,
    begun: Callable[[], bool] = lambda: False,
) -> Iterator[Arm]:
    """Connect to the arm on a port. "sim" starts a simulated one, and only that needs a `start` to stand at.

    `needs_readings` names an option for which a callback has to measure the arm's position. If the block
    raises before the run has `begun`, servos that had no torque are left with none.
    """
    with ExitStack() as stack:
        simulator = None
        if wiring.port == SIMULATOR:
            assert start is not None
            if wiring.kind == SEGMENT:
                simulator = stack.enter_context(start_simulator(start, wiring.baud))
                wiring = replace(wiring, port=simulator.port)
            else:
                wiring = stack.enter_context(simulated(wiring, start))
        elif wiring.kind == CALLBACK and isinstance(wiring.port, str):
            wiring = replace(wiring, port=load_callback(wiring.port))
        link = stack.enter_context(_open_link(wiring, limits, begun))
        if isinstance(wiring.port, Callback):  # once it is open, so that a refusal calls its `stop`
            _require_readings(wiring.port, needs_readings)
        yield Arm(link, simulator)


def _open_link(wiring: Wiring, limits: Limits, begun: Callable[[], bool]) -> AbstractContextManager[Link]:
    if wiring.kind == SEGMENT and isinstance(wiring.port, str):
        return closing(open_link(wiring.port, limits, wiring.baud))
    return open_setpoint_link(wiring, limits, brake, begun)


def _require_readings(callback: Callback, option: str | None) -> None:
    if option is not None and not callable(callback.position):
        raise InputError(f"{option} needs a Callback whose position is a function that reads the arm")


def find_start(
    link: Link, start: Target, limits: Limits, approach: bool, clock: Clock
) -> tuple[Floats, Target | None]:
    """Where the arm stands, once it is within its ranges, and the way to the start if it is not there."""
    position = standing_position(link, limits, approach)
    way = way_to_start(position, start, limits, approach)
    return return_to_range(link, position, limits, clock), way


def standing_position(link: Link, limits: Limits, approach: bool) -> Floats:
    """Where the arm says that it is. It may be a count beyond a bound, or more for an approach."""
    position = link.status().position
    beyond = np.abs(np.clip(position, limits.position_min, limits.position_max) - position).max()
    if beyond > (OVERHANG if approach else COUNT):
        remedy = "give --approach" if beyond <= OVERHANG else "move it by hand, or check the robot"
        limits.require_in_range(position, f"the arm's present position is out of bounds ({remedy})")
    return position


def return_to_range(link: Link, position: Floats, limits: Limits, clock: Clock) -> Floats:
    """Move any joint that is beyond a bound back to it, slowly, and give the position then."""
    inside: Floats = np.clip(position, limits.position_min, limits.position_max)
    if (np.abs(inside - position) > RESOLUTION[0]).any():  # less is rounding on the wire
        way = plan(
            [position, inside], Limits(APPROACH_SPEED * limits.velocity, limits.acceleration, limits.jerk)
        )
        Sender(link).send_from_rest(Trajectory(way.durations, way.states, [0]))
        while not link.status().at_rest:
            clock.sleep(TICK)
    return inside


def way_to_start(position: Floats, start: Target, limits: Limits, approach: bool) -> Target | None:
    """The move that takes the arm to the first row, or None if it is there.

    Raises:
        InputError: It is elsewhere, and an approach was not asked for.
    """
    first = start.position
    joint = int(np.argmax(np.abs(position - first)))
    if abs(position[joint] - first[joint]) <= START_TOLERANCE:
        return None
    if not approach:
        raise InputError(
            f"the arm is not at the first waypoint: {limits.label(joint)} is at {position[joint]:.4f}, not "
            f"within {START_TOLERANCE} of {first[joint]:.4f}; if the way is clear, give --approach "
            "(approach=True) to move it there first"
        )
    return start._replace(stop=True, speed=min(APPROACH_SPEED, start.speed))
