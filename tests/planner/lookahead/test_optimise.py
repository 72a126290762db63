"""The third promise: whatever a solver returns, only a feasible and faster window replaces the incumbent."""

import numpy as np
import pytest

from armpace import Limits
from armpace.core.constraints import Target
from armpace.planner.fallback.extend import extend
from armpace.planner.feasibility import is_feasible
from armpace.planner.lookahead.optimise import NEWTON, Solution, optimise
from armpace.planner.spec import MotionSpec
from tests.cases import ARMS, winding
from tests.planner.lookahead.windows import fallback_through

SPEC, POINTS, (PHASE,) = MotionSpec(ARMS["medium"]), winding(5, 6), NEWTON.each_waypoint


def fallback(points=POINTS, spec=SPEC, **options):
    return fallback_through(points, spec, **options)


def optimised(window):
    return optimise(window, SPEC, PHASE, PHASE.max_iterations)[0]


def accepts(incumbent, proposal):
    return optimise(incumbent, SPEC, PHASE, 1, lambda *_: Solution(proposal, 1))[0] is proposal


def with_state(window, index, change):
    states = window.states.copy()
    states[index] += change
    return window._replace(states=states)


def faster(window, factor):
    states = window.states * factor ** np.arange(4)[:, None]
    return window._replace(durations=window.durations / factor, states=states)


FAULTS = {
    "over the limits": lambda good: faster(good, 1.01),
    "slower than the fallback": lambda good: faster(good, 0.3),
    "not a number": lambda good: with_state(good, (3, 1, 2), np.nan),
    "a jump in position": lambda good: with_state(good, (3, 0, 2), 1e-8),
    "a jump in acceleration": lambda good: with_state(good, (3, 2, 2), 1e-6),
    "from another start": lambda good: with_state(good, (slice(None), 0), 1e-6),
    "past another waypoint": lambda good: optimised(fallback(POINTS + 1e-6 * (np.arange(5) == 2)[:, None])),
    "not ending at rest": lambda good: good._replace(
        first=np.minimum(good.first, good.first[-1] - 1),
        durations=good.durations[:-1],
        states=good.states[:-1],
    ),
    "with too few waypoints": lambda good: good.part(0, 3),
    "with indices out of range": lambda good: good._replace(first=good.first * [1, 1, 10**6, 1, 1]),
}


def test_a_good_proposal_is_accepted():
    assert accepts(fallback(), optimised(fallback()))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_proposal_is_refused(fault):
    assert not accepts(fallback(), FAULTS[fault](optimised(fallback())))


@pytest.mark.parametrize("option", [{"speed": 0.5}, {"deviation": 1e-3}])
def test_a_proposal_cannot_waive_a_constraint(option):
    assert not accepts(fallback(**option), optimised(fallback()))


def test_a_phase_that_is_cut_short_keeps_to_its_iterations_and_still_gains():
    durations = []
    for iterations in (1, PHASE.min_iterations, PHASE.max_iterations):
        window, used = optimise(fallback(), SPEC, PHASE, iterations)
        assert used <= iterations and is_feasible(window, SPEC)
        durations.append(window.duration)
    assert durations[0] == fallback().duration and durations[2] <= durations[1] < 0.9 * durations[0]


@pytest.mark.parametrize("arm", ARMS)
@pytest.mark.parametrize("first_optimised", [False, True])
def test_optimisation_can_take_over_at_any_instant_of_a_motion(arm, first_optimised):
    spec, points = MotionSpec(ARMS[arm]), winding(6, ARMS[arm].joints)
    window = fallback(points[:5], spec)
    window = optimise(window, spec, PHASE, PHASE.max_iterations * first_optimised + 1)[0]
    whole = window.trajectory()
    # In the last ramp of a closed-form move, the only way to the waypoint is to stop on it.
    for time in np.linspace(0, whole.waypoint_times[-1 if first_optimised else -2], 40)[:-2]:
        at, rest = window.cut(time)
        assert at >= time
        np.testing.assert_allclose(rest.states[0, :3], whole.sample(at)[1:4], atol=1e-8)
        longer = extend(rest, Target(points[5]), spec)
        assert optimise(longer, spec, PHASE, PHASE.max_iterations)[0].duration < longer.duration


@pytest.mark.parametrize(
    ("along", "velocity_min", "velocities", "accelerations"),
    [
        ([2.0, 1.0], [-3.0, -0.2], (-0.4, 1.0), (-2.0, 4.0)),
        ([2.0, -1.0], [-3.0, -0.2], (-3.0, 0.4), (-5.0, 2.0)),
        ([-2.0, -1.0], [-3.0, -0.2], (-1.0, 0.4), (-4.0, 2.0)),
        ([-2.0, 1.0], [-3.0, 0.0], (0.0, 3.0), (-2.0, 5.0)),
        ([2.0, -1e-16], [-3.0, 0.0], (-3.0, 1.0), (-5.0, 4.0)),
    ],
)
def test_on_a_line_a_joint_that_moves_backward_swaps_its_limits(
    along, velocity_min, velocities, accelerations
):
    limits = Limits([1.0, 2.0], [4.0, 3.0], 50.0, velocity_min=velocity_min, acceleration_min=[-5.0, -1.0])
    window = fallback(np.outer([0, 0.5, 1], along), MotionSpec(Limits([1.0, 1.0], 1.0, 50.0), 0.0))
    seen = []
    optimise(
        window, MotionSpec(limits, 0.0), PHASE, 1, lambda *given: seen.append(given) or Solution(None, 1)
    )
    ((alone, spec, *_),) = seen
    origin, direction = spec.line
    np.testing.assert_allclose(origin + direction * alone.points, window.points, atol=1e-15)
    assert alone.points[-1, 0] > alone.points[0, 0]
    assert (*spec.limits.velocity_min, *spec.limits.velocity) == pytest.approx(velocities)
    assert (*spec.limits.acceleration_min, *spec.limits.acceleration) == pytest.approx(accelerations)
