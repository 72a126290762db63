"""Changing the rate at which a curve is played, as soon as the limits allow, without leaving the curve.

A plan touches its limits, so a ramp of a fixed shape is rarely possible, and at some instants none is: a
joint that already brakes as hard as it can cannot brake harder. So the ramp is searched for, turned into
pieces, and put to the gate. If it fails, a later and gentler one is tried. If none passes, the playback
stands.
"""

import math
from typing import NamedTuple

import numpy as np

from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner.override.curve import RAMPING, at_rest, loosest, plan_time, time_of
from armpace.planner.override.gate import is_sound
from armpace.planner.override.spline import FIXED, control_points, joined, spline_states
from armpace.planner.override.strides import FEWEST_POINTS, Terrain, new_walker, stride_to
from armpace.planner.override.track import Track
from armpace.planner.override.usage import usage_along
from armpace.planner.spec import MotionSpec

TUBE = 1e-3  # rad, Euclidean, that a ramp may be from the curve
SAMPLED_TUBE = 0.9 * TUBE  # at four samples a piece; between them, the distance can grow by 5 % of the tube
SMOOTHING = 0.45 * TUBE  # by which the spline may cut a bend; the shift that joins it may add as much again
FEWEST_STEPS = 12  # in a stop; with fewer, easing in and out would take most of it
MOST_PIECES = 400  # in a ramp; more would take a second to send
HORIZON = 5.0  # times the longest stop: as much of the curve as a ramp may use
NEARLY = 0.98  # a rate that leaves room on every limit, for when there is none to join the plan itself
# For each try, its delay as a share of a stop, and the share of the limits that it leaves free.
TRIES = (
    (0.0, 0.02),
    (0.02, 0.06),
    (0.05, 0.02),
    (0.1, 0.12),
    (0.2, 0.05),
    (0.35, 0.25),
    (0.6, 0.1),
    (1.0, 0.4),
)
# Fractions of a rise to settle for. An arm that is slow or paused is at much the same place for each of the
# tries, so waiting does not help it. Just after a rest, the strides of a whole rise are often too coarse.
PARTIAL_RISES = (0.5, 0.2, 0.05)


class Scale(NamedTuple):
    """How quickly an arm can stop somewhere on a curve."""

    stop: float  # s, roughly
    step: float  # s that each piece of a ramp lasts

    @property
    def pieces(self) -> int:
        """In a pause, roughly."""
        return math.ceil(self.stop / self.step)


class Slot(NamedTuple):
    """When a ramp may depart, and how many pieces it may have."""

    earliest: float  # s on the arm's clock
    per_piece: float  # s later for each of its pieces, which have to be sent first
    room: int  # for its pieces and those of the playback between `earliest` and it


def scale_of(curve: Track, rate: float, limits: Limits) -> Scale:
    """The scale of a curve that is played at up to a rate above zero."""
    states = np.concatenate((curve.states, curve.sample((curve.knots[1:] + curve.knots[:-1]) / 2)))
    speeds, bend = rate * np.abs(states[:, 1]).max(axis=0), np.linalg.norm(states[:, 2], axis=1).max()
    stop = max((speeds / limits.acceleration).max(), 2 * math.sqrt((speeds / limits.jerk).max()), 0.02)
    return Scale(stop, min(math.sqrt(6 * SMOOTHING / max(bend, 1e-9)) / rate, stop / FEWEST_STEPS))


def find_ramp(curve: Track, playback: Track, goal: float, slot: Slot, spec: MotionSpec) -> Track | None:
    """The quickest way found from a playback to a steady rate, or to the curve's next rest.

    The rate is the goal, or part of the way there if no more is possible at once. It is 0 at a rest. At the
    earliest time, the playback must be at a point of the curve that is not a rest.
    """
    rate = playback.state_at(slot.earliest).item(1, -1)
    nearer = [rate + fraction * (goal - rate) for fraction in PARTIAL_RISES if rate < goal / 2]
    ramps = (_ramp_to(curve, playback, aim, slot, spec) for aim in (goal, *nearer))
    return next((ramp for ramp in ramps if ramp is not None), None)


def _ramp_to(curve: Track, playback: Track, goal: float, slot: Slot, spec: MotionSpec) -> Track | None:
    search = _Search(curve, playback, goal, slot, spec)
    lead = slot.per_piece * search.scale.pieces * abs(goal - playback.state_at(slot.earliest)[1, -1])
    for delay, margin in TRIES:
        ramp = search.ramp(slot.earliest + lead + delay * search.scale.stop, margin)
        if ramp is not None and ramp.start < slot.earliest + slot.per_piece * ramp.pieces:
            lead = 1.15 * slot.per_piece * ramp.pieces  # and a later one may be longer still
            ramp = search.ramp(slot.earliest + lead + delay * search.scale.stop, margin)
        in_time = ramp is not None and ramp.start >= slot.earliest + slot.per_piece * ramp.pieces
        if ramp is not None and in_time and search.passes(ramp):
            return ramp
    return None


class _Search:
    """What all the tries for one ramp share."""

    def __init__(self, curve: Track, playback: Track, goal: float, slot: Slot, spec: MotionSpec) -> None:
        self._playback, self._goal, self._slot, self._spec = playback, goal, slot, spec
        limits, here = spec.limits, plan_time(playback, slot.earliest)
        longest = (limits.velocity / limits.acceleration + 2 * np.sqrt(limits.velocity / limits.jerk)).max()
        first, last = curve.piece_at(here), min(curve.piece_at(here + HORIZON * longest) + 1, curve.pieces)
        rests = first + 1 + np.flatnonzero(at_rest(curve.states[first + 1 : last + 1], limits))
        self._ends_at_rest, last = len(rests) > 0, int(rests[0]) if len(rests) else last
        rates = playback.since(slot.earliest).states[:, 1, -1]
        self.scale = scale_of(curve.slice(first, last), max(goal, *rates[:2], 1e-3), limits)
        self._stretch = stretch = curve.slice(curve.piece_at(here - 2 * self.scale.step), last)
        states, step = stretch.states.copy(), self.scale.step
        states[-1, 1:] = 0.0
        uses = usage_along(stretch, step, spec)
        self._terrain = Terrain(stretch.knots - stretch.start, states, limits.table, uses, step, 0.0)

    def ramp(self, time: float, margin: float) -> Track | None:
        """A ramp that departs at a time or later. It has not been to the gate."""
        playback, step = self._playback, self.scale.step
        waited = playback.piece_at(time) - playback.piece_at(self._slot.earliest) + 1
        most = min(self._slot.room - waited, MOST_PIECES) + FIXED
        if most < FEWEST_POINTS or time >= time_of(playback, self._stretch.end):
            return None
        start = playback.state_at(time)
        if (times := self._plan_times(start, most, margin)) is None:
            return None
        steady = playback.tags[playback.piece_at(time) :].min() > 0
        if steady:  # strides that change nothing yet are left to the playback
            even = np.abs(np.diff(times) - start[1, -1] * step) < 1e-9 * step
            if even.all():
                return None
            skipped = min(max(int(np.argmin(even)) - 2, 0), len(times) - FEWEST_POINTS)
            time, times = time + skipped * step, times[skipped:]
        return self._pieces(time, times)

    def passes(self, ramp: Track) -> bool:
        """Whether a ramp keeps near the curve, never turns back along it, and keeps every limit."""
        stretch, states = self._stretch, ramp.sample(np.linspace(ramp.start, ramp.end, 4 * ramp.pieces + 1))
        actual, planned = states[:, 0, :-1], stretch.sample(states[:, 0, -1])[:, 0]
        moved, meant = np.diff(actual, axis=0), np.diff(planned, axis=0)
        forwards = (moved * meant).sum(axis=1) >= -1e-12 * np.linalg.norm(meant, axis=1)
        if not (np.linalg.norm(actual - planned, axis=1).max() <= SAMPLED_TUBE and forwards.all()):
            return False
        constraints = stretch.tags[np.minimum(stretch.pieces_at(ramp.states[:, 0, -1]), stretch.pieces - 1)]
        durations, joints = np.full(ramp.pieces, self.scale.step), ramp.states[:, :, :-1]
        ends = [(constraints[:-1], constraints[1:]), (constraints[1:], constraints[:-1])][
            : 1 + (constraints != constraints[0]).any()
        ]
        return all(is_sound(durations, joints, loosest(*pair), self._spec) for pair in ends)

    def _plan_times(self, start: Floats, most: int, margin: float) -> Floats | None:
        """Full speed is joined only if that takes little longer than getting near it."""
        if self._goal <= NEARLY:
            return self._strides(start, self._goal, most, margin)
        near = self._strides(start, NEARLY, most, margin) if start[1, -1] < NEARLY - 0.01 else None
        patience = self.scale.pieces + (0 if near is None else len(near))
        full = self._strides(start, self._goal, min(most, patience + FEWEST_POINTS), margin, whole=True)
        return near if full is None else full

    def _strides(
        self, start: Floats, goal: float, most: int, margin: float, whole: bool = False
    ) -> Floats | None:
        """The plan times of at most so many control points. Unless `whole`, the goal may be missed."""
        stretch, joints = self._stretch, self._spec.limits.joints
        terrain = self._terrain._replace(margin=margin)
        times = np.empty(most)
        times[:FIXED] = control_points(start[:, -1:] - [[stretch.start], [0], [0], [0]], terrain.step)[:, 0]
        for bold in (most,) if whole else (most, most * 3 // 4, most // 2):
            count = stride_to(terrain, float(goal), bold, times, new_walker(joints), new_walker(joints))
            if count and (self._ends_at_rest or times[count - 1] < terrain.knots[-1]):
                return np.where(times[:count] < terrain.knots[-1], times[:count] + stretch.start, stretch.end)
        return None

    def _pieces(self, time: float, times: Floats) -> Track:
        """The spline with control points at these plan times, joined to the playback and to the curve."""
        start, step, stretch = self._playback.state_at(time), self.scale.step, self._stretch
        rate = (times[-1] - times[-2]) / step if times[-2] < stretch.end else 0.0
        rate = self._goal if abs(rate - self._goal) < 1e-6 else min(rate, 1.0)
        on_curve = stretch.sample(times)
        end = on_curve[-2] * rate ** np.arange(4)[:, None]
        points = joined(on_curve[:, 0], start[:, :-1], end, step, self._spec.limits, SMOOTHING)
        states = spline_states(np.column_stack((points, times)), step)
        states[0, :3, :-1], states[-1, :, :-1] = start[:3, :-1], end
        states[0, 0, -1], states[-1, :, -1] = start[0, -1], (times[-2], rate, 0.0, 0.0)
        states[:, 0, -1] = np.minimum(np.maximum.accumulate(states[:, 0, -1]), times[-2])  # against rounding
        return Track(time + step * np.arange(len(states)), states, np.full(len(states), RAMPING))
