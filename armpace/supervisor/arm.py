"""Getting a connected arm to the start of a run: where it stands, the way back into range, the approach."""

import math

import numpy as np

from armpace.core.bounds import limit_towards
from armpace.core.clock import Clock
from armpace.core.constraints import ACCELERATION, Target
from armpace.core.limit_check import RATE_TOLERANCE
from armpace.core.piecewise import Pieces
from armpace.errors import LOG, InputError, LimitError
from armpace.limits import Limits, changed
from armpace.links.link import RESOLUTION, Link
from armpace.numerics.arrays import Floats
from armpace.planner.lookahead.plan import plan
from armpace.planner.spec import MotionSpec
from armpace.supervisor.commands import Play
from armpace.supervisor.loop import TICK, LinkPort
from armpace.supervisor.playing import START_TOLERANCE, validate_trajectory
from armpace.trajectory import Trajectory

APPROACH_SPEED = 0.25  # fraction of the velocity limits; nobody has planned this move, so leave time to react
BOUND_TOLERANCE = math.tau / 4096  # rad past a limit that is only an encoder's rounding: a servo's count
OVERHANG = 0.2  # rad past a limit from which to return; arms are parked on end stops, beyond their limits


def slowed_to_suit(play: Play, spec: MotionSpec) -> Play:
    """A trajectory, evenly slower if it needs more acceleration than the servos have, and checked again."""
    motion = play.trajectory
    first, jerk = motion.states[:, 2], motion.states[:, 3]
    ends = np.vstack([first, first + jerk * motion.durations[:, None]])
    allowed = limit_towards(spec.limits.table, ACCELERATION, ends)
    if (excess := float((np.abs(ends) / allowed).max())) > 1 + RATE_TOLERANCE:
        pieces = Pieces(motion.durations, motion.states).stretched(math.sqrt(excess))
        motion = Trajectory(*pieces, motion.waypoint_indices, motion.waypoints)
        LOG.warning(
            f"the trajectory needs {excess:.3g} times the acceleration that the servos have, so it is played "
            f"evenly slower: in {motion.duration:.3f} s, not {play.trajectory.duration:.3f} s"
        )
    return validate_trajectory(motion, spec, play.payloads)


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
    if beyond > (OVERHANG if approach else BOUND_TOLERANCE):
        remedy = "give `approach=True`" if beyond <= OVERHANG else "move it by hand, or check the robot"
        limits.require_in_range(position, f"the arm's present position is out of bounds ({remedy})")
    return position


def return_to_range(link: Link, position: Floats, limits: Limits, clock: Clock) -> Floats:
    """Move any joint that is beyond a bound back to it, slowly, and give the position then."""
    inside: Floats = np.clip(position, limits.position_min, limits.position_max)
    if (np.abs(inside - position) > RESOLUTION[0]).any():  # less is rounding on the wire
        _require_forward(position, inside, RESOLUTION[0], limits, "the end of its range")
        slow = {side: APPROACH_SPEED * getattr(limits, side) for side in ("velocity", "velocity_min")}
        unbounded = changed(limits, **slow, position_min=None, position_max=None, torque=None)
        way = plan([position, _not_behind(inside, position, limits)], unbounded)
        LinkPort(link).send_from_rest(Trajectory(way.durations, way.states, [0]))
        while not link.status().at_rest:
            clock.sleep(TICK)
    return inside


def way_to_start(position: Floats, start: Target, limits: Limits, approach: bool) -> Target | None:
    """The move that takes the arm to the first row, or None if it is there.

    Raises:
        InputError: It is elsewhere, and an approach was not asked for.
        LimitError: A joint that may only go forward has passed it.
    """
    first = start.position
    _require_forward(position, first, START_TOLERANCE, limits, "the first waypoint")
    joint = int(np.argmax(np.abs(position - first)))
    if abs(position[joint] - first[joint]) <= START_TOLERANCE:
        return None
    if not approach:
        raise InputError(
            f"the arm is not at the first waypoint: {limits.label(joint)} is at {position[joint]:.4f}, not "
            f"within {START_TOLERANCE} of {first[joint]:.4f}; if the way is clear, give `approach=True` "
            "to move it there first"
        )
    goal = np.minimum(_not_behind(first, position, limits), limits.position_max)
    return start._replace(position=goal, stop=True, speed=min(APPROACH_SPEED, start.speed))


def _not_behind(goal: Floats, position: Floats, limits: Limits) -> Floats:
    """The goal, but for the joints that may only go forward and have passed it, which stay where they are."""
    return np.where(limits.velocity_min == 0, np.maximum(goal, position), goal)


def _require_forward(position: Floats, goal: Floats, tolerance: float, limits: Limits, what: str) -> None:
    past = _not_behind(goal, position, limits) - goal
    if past[joint := int(np.argmax(past))] > tolerance:
        value, bound = float(position[joint]), float(goal[joint])
        message = f"{limits.label(joint)} is at {value:.6g}, past {what} at {bound:.6g}"
        raise LimitError(f"{message}, and may only go forward", joint, "position", value, bound)
