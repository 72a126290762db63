"""Changing the rate at which a reference is played, as soon as the limits allow, without leaving its path.

A plan touches its limits, so a ramp of a fixed shape is rarely possible, and at some instants none is: a
joint that already brakes as hard as it can cannot brake harder. So the ramp is integrated step by step,
turned into pieces, and put to the feasibility check. If it fails, a later and gentler one is tried. If none
passes, the playback stands.
"""

import math
from typing import NamedTuple

import numpy as np

from armpace.core.bounds import limit_towards
from armpace.core.constraints import ACCELERATION, VELOCITY, SegmentConstraints
from armpace.dynamics.utilisation import (
    compute_utilisation,
    constraint_joint,
    coulomb_utilisation,
    new_dynamics_workspace,
)
from armpace.kinematics.model import set_payload
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner.feasibility import pieces_are_feasible
from armpace.planner.override.playback import RAMPING, ArmTime, PlanTime, Playback, Reference, at_rest
from armpace.planner.override.spline import FIXED, control_points, joined, spline_states
from armpace.planner.override.steps import FEWEST_POINTS, StepProblem, StepState, step_to_rate
from armpace.planner.spec import MotionSpec

TUBE = 1e-3  # rad, Euclidean, that a ramp may be from the path
SAMPLED_TUBE = 0.9 * TUBE  # at four samples a piece; between them, the distance can grow by 5 % of the tube
SMOOTHING = 0.45 * TUBE  # by which the spline may cut a bend; the shift that joins it may add as much again
FEWEST_PIECES = 12  # in a stop; with fewer, easing in and out would take most of it
MOST_PIECES = 400  # in a ramp; more would take a second to send
MOST_SAMPLES = 400  # of torque; they only guide the steps, and the feasibility check has the last word
HORIZON = 5.0  # times the longest stop: as much of the reference as a ramp may use
NEARLY = 0.98  # a rate that leaves room on every limit, for when there is none to join the plan itself
# For each try, its delay as a fraction of a stop, and the fraction of the limits that it leaves free.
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
# tries, so waiting does not help it. Just after a rest, the steps of a whole rise are often too coarse.
PARTIAL_RISES = (0.5, 0.2, 0.05)


class RampScale(NamedTuple):
    """How quickly an arm can stop somewhere on a reference, or else get up to speed."""

    stop: float  # s, roughly
    period: float  # s that each piece of a ramp lasts

    @property
    def pieces(self) -> int:
        """In a pause, roughly."""
        return math.ceil(self.stop / self.period)


class RampBudget(NamedTuple):
    """When a ramp may begin, and how many pieces it may have."""

    earliest: ArmTime
    per_piece: float  # s later for each of its pieces, which have to be sent first
    room: int  # for its pieces and those of the playback between `earliest` and it

    def leaves_time_for(self, ramp: Playback) -> bool:
        return ramp.start >= self.earliest + self.per_piece * ramp.pieces


def ramp_scale(reference: Reference, rate: float, limits: Limits, *, rising: bool = False) -> RampScale:
    """The scale of a reference that is played at up to a rate above zero, for a rate that falls or rises."""
    middles = (reference.knots[1:] + reference.knots[:-1]) / 2
    states = np.concatenate((reference.states, reference.sample(middles)))
    velocities = rate * np.array((states[:, VELOCITY].min(axis=0), states[:, VELOCITY].max(axis=0)))
    accelerations = limit_towards(limits.table, ACCELERATION, velocities if rising else -velocities)
    speeds = np.abs(velocities)
    bend = np.linalg.norm(states[:, ACCELERATION], axis=1).max()
    stop = max((speeds / accelerations).max(), 2 * math.sqrt((speeds / limits.jerk).max()), 0.02)
    return RampScale(stop, min(math.sqrt(6 * SMOOTHING / max(bend, 1e-9)) / rate, stop / FEWEST_PIECES))


def find_ramp(
    reference: Reference, playback: Playback, goal: float, budget: RampBudget, spec: MotionSpec
) -> Playback | None:
    """The quickest way found from a playback to a steady rate, or to the reference's next rest.

    Its final rate is the goal, or part of the way there if no more is possible at once. It is 0 at a rest. At
    the earliest time, the playback must be at a point of the reference that is not a rest.
    """
    rate = playback.rate_at(budget.earliest)
    nearer = [rate + fraction * (goal - rate) for fraction in PARTIAL_RISES if rate < goal / 2]
    ramps = (_RampFinder(reference, playback, aim, budget, spec).find() for aim in (goal, *nearer))
    return next((ramp for ramp in ramps if ramp is not None), None)


class _RampFinder:
    """The tries for a ramp to one rate, and what they share."""

    def __init__(
        self, reference: Reference, playback: Playback, goal: float, budget: RampBudget, spec: MotionSpec
    ) -> None:
        self._playback, self._goal, self._budget, self._spec = playback, goal, budget, spec
        limits, here = spec.limits, playback.plan_time_at(budget.earliest)
        first = reference.piece_at(here)
        last = min(reference.piece_at(PlanTime(here + HORIZON * _longest_stop(limits))) + 1, reference.pieces)
        rests = first + 1 + np.flatnonzero(at_rest(reference.states[first + 1 : last + 1], limits))
        self._ends_at_rest, last = len(rests) > 0, int(rests[0]) if len(rests) else last
        rates = playback.since(budget.earliest).plan_time[:2, VELOCITY]
        fastest, rising = max(goal, *rates, 1e-3), goal > rates[0]
        self._scale = ramp_scale(reference.slice(first, last), fastest, limits, rising=rising)
        period = self._scale.period
        self._stretch = stretch = reference.slice(reference.piece_at(PlanTime(here - 2 * period)), last)
        states, utilisation = stretch.states.copy(), _utilisation_along(stretch, period, spec)
        states[-1, 1:] = 0.0
        knots = stretch.knots - stretch.start
        self._problem = StepProblem(knots, states, limits.table, utilisation, period, margin=0.0)

    def find(self) -> Playback | None:
        budget, scale = self._budget, self._scale
        sending = budget.per_piece * scale.pieces * abs(self._goal - self._playback.rate_at(budget.earliest))
        for delay, margin in TRIES:
            ramp = self._ramp(ArmTime(budget.earliest + sending + delay * scale.stop), margin)
            if ramp is not None and not budget.leaves_time_for(ramp):
                sending = 1.15 * budget.per_piece * ramp.pieces  # and a later one may be longer still
                ramp = self._ramp(ArmTime(budget.earliest + sending + delay * scale.stop), margin)
            if ramp is not None and budget.leaves_time_for(ramp) and self._is_feasible(ramp):
                return ramp
        return None

    def _ramp(self, time: ArmTime, margin: float) -> Playback | None:
        """A ramp that begins at a time or later. It has not been checked."""
        playback, period = self._playback, self._scale.period
        waited = playback.piece_at(time) - playback.piece_at(self._budget.earliest) + 1
        most = min(self._budget.room - waited, MOST_PIECES) + FIXED
        if most < FEWEST_POINTS or time >= playback.arm_time_of(self._stretch.end):
            return None
        progress = playback.progress_at(time)
        if (times := self._plan_times(progress, most, margin)) is None:
            return None
        steady = playback.rate[playback.piece_at(time) :].min() > 0
        if steady:  # steps that change nothing yet are left to the playback
            even = np.abs(np.diff(times) - progress[VELOCITY] * period) < 1e-9 * period
            if even.all():
                return None
            skipped = min(max(int(np.argmin(even)) - 2, 0), len(times) - FEWEST_POINTS)
            time, times = ArmTime(time + skipped * period), times[skipped:]
        return self._spline(time, times)

    def _is_feasible(self, ramp: Playback) -> bool:
        """Whether a ramp keeps near the path, never turns back along it, and keeps every limit."""
        stretch, times = self._stretch, np.linspace(ramp.start, ramp.end, 4 * ramp.pieces + 1)
        actual, planned = ramp.sample(times)[:, 0], stretch.sample(ramp.sample_progress(times)[:, 0])[:, 0]
        moved, meant = np.diff(actual, axis=0), np.diff(planned, axis=0)
        forwards = (moved * meant).sum(axis=1) >= -1e-12 * np.linalg.norm(meant, axis=1)
        if not (np.linalg.norm(actual - planned, axis=1).max() <= SAMPLED_TUBE and forwards.all()):
            return False
        pieces = np.minimum(stretch.pieces_at(ramp.plan_time[:, 0]), stretch.pieces - 1)
        at_knots = stretch.constraints[pieces]
        choices = [_with_higher_caps(at_knots[:-1], at_knots[1:])]
        if (at_knots != at_knots[0]).any():  # a piece that spans two segments must suit both payloads
            choices.append(_with_higher_caps(at_knots[1:], at_knots[:-1]))
        durations = np.full(ramp.pieces, self._scale.period)
        return all(pieces_are_feasible(durations, ramp.states, choice, self._spec) for choice in choices)

    def _plan_times(self, progress: Floats, most: int, margin: float) -> Floats | None:
        """Full speed is joined only if that takes little longer than getting near it."""
        if self._goal <= NEARLY:
            return self._integrate(progress, self._goal, most, margin)
        near = self._integrate(progress, NEARLY, most, margin) if progress[VELOCITY] < NEARLY - 0.01 else None
        allowed = self._scale.pieces + (0 if near is None else len(near))
        full = self._integrate(progress, self._goal, min(most, allowed + FEWEST_POINTS), margin, whole=True)
        return near if full is None else full

    def _integrate(
        self, progress: Floats, goal: float, most: int, margin: float, whole: bool = False
    ) -> Floats | None:
        """The plan times of at most so many control points. Unless `whole`, the goal may be missed."""
        stretch, joints = self._stretch, self._spec.limits.joints
        problem, times = self._problem._replace(margin=margin), np.empty(most)
        times[:FIXED] = control_points((progress - [stretch.start, 0, 0, 0])[:, None], problem.period)[:, 0]
        for changing in (most,) if whole else (most, most * 3 // 4, most // 2):
            state, trial = StepState.empty(joints), StepState.empty(joints)
            count = step_to_rate(problem, float(goal), changing, times, state, trial)
            if count and (self._ends_at_rest or times[count - 1] < problem.knots[-1]):
                return np.where(times[:count] < problem.knots[-1], times[:count] + stretch.start, stretch.end)
        return None

    def _spline(self, time: ArmTime, times: Floats) -> Playback:
        """The spline with control points at these plan times, joined to the playback and to the reference."""
        start, period, stretch = self._playback.state_at(time), self._scale.period, self._stretch
        rate = (times[-1] - times[-2]) / period if times[-2] < stretch.end else 0.0
        rate = self._goal if abs(rate - self._goal) < 1e-6 else min(rate, 1.0)
        on_path = stretch.sample(times)
        end = on_path[-2] * rate ** np.arange(4)[:, None]
        points = joined(on_path[:, 0], start, end, period, self._spec.limits, SMOOTHING)
        states = spline_states(points, period)
        states[0, :3], states[-1] = start[:3], end
        plan_time = spline_states(times[:, None], period)[:, :, 0]
        plan_time[0, 0], plan_time[-1] = self._playback.progress_at(time)[0], (times[-2], rate, 0.0, 0.0)
        plan_time[:, 0] = np.minimum(np.maximum.accumulate(plan_time[:, 0]), times[-2])  # against rounding
        knots = time + period * np.arange(len(states))
        return Playback(knots, states, plan_time, np.full(len(knots), RAMPING))


def _longest_stop(limits: Limits) -> float:
    """Seconds between rest and full speed, roughly, for the joint and the direction that take longest."""
    speed = np.maximum(limits.velocity, -limits.velocity_min)
    acceleration = np.minimum(limits.acceleration, -limits.acceleration_min)
    return float((speed / acceleration + 2 * np.sqrt(speed / limits.jerk)).max())


def _with_higher_caps(constraints: SegmentConstraints, others: SegmentConstraints) -> SegmentConstraints:
    """With the higher of each cap on speed: a piece that spans two segments may use either.

    Only caps on velocity belong here, since a ramp is nowhere faster than the reference, which keeps both.
    """
    constraints = constraints.copy()
    for cap in ("speed", "tool_speed"):
        constraints[cap] = np.maximum(constraints[cap], others[cap])
    return constraints


def _utilisation_along(reference: Reference, period: float, spec: MotionSpec) -> Floats:
    """How the utilisation of each torque limit depends on the rate, at about two samples a period."""
    if spec.robot is None or not spec.robot.torque_limited:
        return np.zeros((1, 4, 0))
    duration = reference.end - reference.start
    count = min(int(2 * duration / period) + 1, MOST_SAMPLES)
    times = reference.start + duration * (np.arange(count) + 0.5) / count
    states, payloads = reference.sample(times), reference.constraints["payload"][reference.pieces_at(times)]
    changes = np.flatnonzero((payloads[1:] != payloads[:-1]).any(axis=1)) + 1
    model, terms = spec.robot.model.copy(), []
    for first, run in zip([0, *changes], np.split(states, changes), strict=True):
        set_payload(model, payloads[first])
        terms.append(_utilisation_terms(model, run))
    return np.ascontiguousarray(np.concatenate(terms))


def _utilisation_terms(model: Floats, states: Floats) -> Floats:
    """Utilisation is quadratic in the rate and linear in its derivative, so four motions settle it."""
    q, v, a, _ = states.transpose(1, 0, 2)
    bench, none = new_dynamics_workspace(model, 4 * len(q)), np.zeros_like(q)
    bench.motion[:] = np.reshape([(q, q, q, q), (none, v, -v, none), (none, a, a, v)], bench.motion.shape)
    compute_utilisation(model, np.inf, bench, 4 * len(q))
    still, forwards, backwards, pushed = bench.utilisation[:, :-1].reshape(4, len(q), -1)
    channels = range(still.shape[1])
    friction = np.sign(v[:, [constraint_joint(model, channel) for channel in channels]])
    friction *= [coulomb_utilisation(model, bench, channel) for channel in channels]
    linear, square = (forwards - backwards) / 2, (forwards + backwards) / 2 - still
    return np.stack((still + friction, linear, square, pushed - still), axis=1)
