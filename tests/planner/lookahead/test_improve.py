"""The third promise: whatever a search returns, only a valid and faster window replaces the incumbent."""

import numpy as np
import pytest

from armpace.core.constraints import Target
from armpace.planner.fallback.extend import extend
from armpace.planner.feasibility import is_feasible
from armpace.planner.lookahead.optimise import NEWTON, Phase, Solution, optimise
from armpace.planner.spec import MotionSpec
from tests.cases import ARMS, winding
from tests.planner.lookahead.windows import floor_through

SPEC, POINTS, (SEARCH,) = MotionSpec(ARMS["medium"]), winding(5, 6), NEWTON.each_waypoint


def floor(points=POINTS, spec=SPEC, **requests):
    return floor_through(points, spec, **requests)


def searched(window):
    return optimise(window, SPEC, SEARCH, SEARCH.most)[0]


def accepts(incumbent, candidate):
    phase = Phase("given", lambda *_: Solution(candidate, 1), most=1, least=1, pieces=1)
    return optimise(incumbent, SPEC, phase, 1)[0] is candidate


def with_state(window, index, change):
    states = window.states.copy()
    states[index] += change
    return window._replace(states=states)


def faster(window, factor):
    states = window.states * factor ** np.arange(4)[:, None]
    return window._replace(durations=window.durations / factor, states=states)


FAULTS = {
    "over the limits": lambda good: faster(good, 1.01),
    "slower than the floor": lambda good: faster(good, 0.3),
    "not a number": lambda good: with_state(good, (3, 1, 2), np.nan),
    "a jump in position": lambda good: with_state(good, (3, 0, 2), 1e-8),
    "a jump in acceleration": lambda good: with_state(good, (3, 2, 2), 1e-6),
    "from another start": lambda good: with_state(good, (slice(None), 0), 1e-6),
    "past another waypoint": lambda good: searched(floor(POINTS + 1e-6 * (np.arange(5) == 2)[:, None])),
    "not ending at rest": lambda good: good._replace(
        first=np.minimum(good.first, good.first[-1] - 1),
        durations=good.durations[:-1],
        states=good.states[:-1],
    ),
    "with too few waypoints": lambda good: good.part(0, 3),
    "with indices out of range": lambda good: good._replace(first=good.first * [1, 1, 10**6, 1, 1]),
}


def test_a_good_candidate_is_accepted():
    assert accepts(floor(), searched(floor()))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_candidate_is_refused(fault):
    assert not accepts(floor(), FAULTS[fault](searched(floor())))


@pytest.mark.parametrize("request_", [{"speed": 0.5}, {"deviation": 1e-3}])
def test_a_candidate_cannot_waive_a_request(request_):
    assert not accepts(floor(**request_), searched(floor()))


def test_a_search_that_is_cut_short_keeps_to_its_candidates_and_still_gains():
    durations = []
    for candidates in (1, SEARCH.least, SEARCH.most):
        window, used = optimise(floor(), SPEC, SEARCH, candidates)
        assert used <= candidates and is_feasible(window, SPEC)
        durations.append(window.duration)
    assert durations[0] == floor().duration and durations[2] <= durations[1] < 0.9 * durations[0]


@pytest.mark.parametrize("arm", ARMS)
@pytest.mark.parametrize("first_searched", [False, True])
def test_search_can_take_over_at_any_instant_of_a_motion(arm, first_searched):
    spec, points = MotionSpec(ARMS[arm]), winding(6, ARMS[arm].joints)
    window = floor(points[:5], spec)
    window = optimise(window, spec, SEARCH, SEARCH.most * first_searched + 1)[0]
    whole = window.trajectory()
    # In the last ramp of a closed-form move, the only way to the waypoint is to stop on it.
    for time in np.linspace(0, whole.waypoint_times[-1 if first_searched else -2], 40)[:-2]:
        at, rest = window.cut(time)
        assert at >= time
        np.testing.assert_allclose(rest.states[0, :3], whole.sample(at)[1:4], atol=1e-8)
        longer = extend(rest, Target(points[5]), spec)
        assert optimise(longer, spec, SEARCH, SEARCH.most)[0].duration < longer.duration
