"""Checking a finished trajectory against the robot, and against what the link can carry."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from armpace.arrays import Floats
from armpace.checker import find_violation
from armpace.errors import InputError, LimitError, LinkError
from armpace.kinematics.body import Body
from armpace.kinematics.model import BOTH_BODIES
from armpace.kinematics.robot import after_pickup
from armpace.limits import Limits
from armpace.planner.lookahead.intake import own_load, take_waypoint
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.window import DEVIATION, LOAD
from armpace.planner.steering.chunk import Supply, supply_for
from armpace.planner.steering.curve import at_rest, curve_of, notes_for, standing_curve
from armpace.planner.steering.gate import HELD, is_bearable
from armpace.planner.steering.track import Track
from armpace.supervisor.commands import Play
from armpace.supervisor.sending.throttle import THINKING, Throttle
from armpace.trajectory import Trajectory

START_TOLERANCE = 0.01  # rad in each joint; a hobby servo holds a position no better, and it is no real move
MOST_WAIT = 5.0  # s of filling the arm's queue before it starts, rather than play a trajectory more slowly
JITTER = 1.1  # times the time that sending should take, for resends and a busy host


def take_trajectory(trajectory: Trajectory, rules: Rules, payloads: Sequence[Body | None] = ()) -> Play:
    """A trajectory that the arm can play. `payloads` are as in a file: from each waypoint on, if any.

    Raises:
        InputError: It is for another arm, passes a limit, jumps, or does not begin and end at rest.
    """
    if not isinstance(trajectory, Trajectory):
        raise InputError(f"expected an armpace.Trajectory; got {type(trajectory).__name__}")
    _require_limits(trajectory, rules)
    notes = _notes(trajectory, rules, payloads)
    ends = np.stack(trajectory.sample([0.0, math.inf])[1:], axis=1)
    for which, state in zip(("begin", "end"), ends, strict=True):
        if not at_rest(state, rules.limits):
            raise InputError(
                f"the trajectory must {which} at rest to be run; its velocity there is {state[1].tolist()} "
                f"and its acceleration {state[2].tolist()}"
            )
    _require_bearable(curve_of(trajectory, 0.0, notes), rules)
    return Play(trajectory, notes, payloads=tuple(payloads))


def start_of(trajectory: Trajectory, limits: Limits) -> Floats:
    """Where a checked trajectory begins. Rounding may have put that just beyond a bound."""
    start: Floats = np.clip(trajectory.states[0, 0], limits.position_min, limits.position_max)
    return start


def gap_to_start(trajectory: Trajectory, here: Floats, limits: Limits) -> float:
    """How far the furthest joint is from where a trajectory begins, rad.

    Raises:
        InputError: It is too far to count as being there.
    """
    start = trajectory.states[0, 0]
    joint = int(np.argmax(gaps := np.abs(start - here)))
    if gaps[joint] > START_TOLERANCE:
        raise InputError(
            f"the trajectory begins with {limits.label(joint)} at {start[joint]:.4f}, and the arm "
            f"will be at {here[joint]:.4f}; append a waypoint that takes it there first"
        )
    return float(gaps[joint])


def carrying(play: Play, load: Floats, rules: Rules) -> Play:
    """A trajectory for an arm that has picked something up since it was checked.

    Raises:
        InputError: That is too much for it.
    """
    notes, own = play.notes.copy(), own_load(rules)
    if np.array_equal(load, own):
        return play
    notes[(notes[:, LOAD:] == own).all(axis=1), LOAD:] = load
    _require_bearable(curve_of(play.trajectory, 0.0, notes), rules)
    return replace(play, notes=notes)


def supply_of(play: Play, throttle: Throttle, rules: Rules) -> Supply:
    """How fast the arm's link lets a trajectory be played.

    Raises:
        LinkError: Not at all.
    """
    link, many = throttle.link, 200
    per_piece = (throttle.lead(many) - throttle.lead(0)) / many
    sending = JITTER * np.array([throttle.lead(0) + 2 * THINKING, per_piece])
    curve = curve_of(play.trajectory, 0.0, play.notes)
    if (supply := supply_for(curve, link.capacity, sending, MOST_WAIT, rules.limits)) is None:
        raise LinkError(
            f"a trajectory of {curve.pieces} pieces in {curve.end:.3g} s cannot be streamed, even at 1 % "
            f"of its speed, at {1 / per_piece:.0f} pieces a second into a queue of {link.capacity}"
        )
    return supply


def _require_limits(trajectory: Trajectory, rules: Rules) -> None:
    if (found := find_violation(trajectory, rules.limits)) is not None:
        what = f"jumps by {found.value:.6g}" if found.jump else f"reaches {found.value:.6g}"
        bound = "" if found.jump else f", beyond its limit of {found.bound:.6g}"
        raise LimitError(
            f"the trajectory does not suit this robot: in the piece from {found.time:.3f} s, the "
            f"{found.quantity} of {rules.limits.label(found.joint)} {what}{bound}",
            found.joint,
            found.quantity,
            found.value,
            found.bound,
        )


def _notes(trajectory: Trajectory, rules: Rules, payloads: Sequence[Body | None]) -> Floats:
    """The loads and caps of each piece. No deviation is allowed: even a stop keeps to a given path."""
    start, pieces = start_of(trajectory, rules.limits), len(trajectory.durations)
    notes = np.tile(notes_for(take_waypoint(start, None, rules, "the trajectory's start")), (pieces + 1, 1))
    notes[:, DEVIATION] = 0.0
    edges = [*trajectory.waypoint_indices.tolist(), pieces + 1]
    for begin, end, payload in zip(edges, edges[1:], payloads, strict=False):
        if payload is not None:
            robot = rules.require_robot("the trajectory's payload")
            notes[begin:end, LOAD:] = after_pickup(robot, payload).model[-2, BOTH_BODIES]
    return notes


def _require_bearable(curve: Track, rules: Rules) -> None:
    def bearable(part: Track) -> bool:
        return is_bearable(np.diff(part.edges), part.states, part.tags[:-1], rules)

    for rest in np.flatnonzero(at_rest(curve.states, rules.limits)):  # a pause may end at any of them
        held = standing_curve(curve.states[rest, 0], 0.0, curve.tags[rest])
        if not bearable(held.then(held._replace(edges=held.edges + HELD))):
            raise InputError(
                f"the trajectory does not suit this robot: at {curve.edges[rest]:.3f} s it rests in a pose "
                "that the arm cannot hold within its limit on torque"
            )
    if bearable(curve):
        return
    for piece in range(curve.pieces):  # alone, each is sampled as finely as it needs
        if not bearable(curve.part(piece, piece + 1)):
            raise InputError(
                f"the trajectory does not suit this robot: in the piece from {curve.edges[piece]:.3f} s, it "
                "passes a limit on torque or on the tool's speed; `armpace check` says which"
            )
