import os
import signal
import sys
import time
from functools import partial

import numpy as np
import pytest
from armpace.cluster.crew import Crew
from armpace.cluster.rehearsal import rehearse

from armpace import Limits
from armpace.cluster.batch import map_items
from armpace.cluster.executor import open_pool
from armpace.cluster.messages import pack
from armpace.errors import ClusterError, InputError
from armpace.io.logs.reader import Round
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.optimise import method_named, optimise
from armpace.planner.spec import MotionSpec
from tests.cluster.watcher import living
from tests.machine import PATIENCE, eventually
from tests.planner.lookahead.windows import floor_through

ACTORS = 2


class Probe:
    """A worker that tells where it lives and what it remembers."""

    def __init__(self, joint, total=0):
        self.joint, self.total = joint, total

    def add(self, amount):
        self.total += amount * self.joint
        return self.total

    def pid(self):
        return os.getpid()

    def play(self, rehearsal):
        Crew(rehearsal=rehearsal)

    def fail(self):
        raise ZeroDivisionError("no luck")

    def writable(self, *arrays):
        return [array.flags.writeable for array in arrays]

    def kernels(self):
        """How many versions of the package's kernels this process has loaded, and has compiled."""
        modules = [module for name, module in sys.modules.items() if name.startswith("armpace")]
        found = {
            value for module in modules for value in vars(module).values() if type(value).__name__ == "Kernel"
        }
        return sum(len(k.signatures) for k in found), sum(len(k.stats.cache_misses) for k in found)


@pytest.fixture(scope="module")
def opened(shared_cluster):
    assert eventually(lambda: shared_cluster.connected)
    with open_pool(shared_cluster, ACTORS) as team:
        yield team


@pytest.fixture
def team(opened):
    assert eventually(lambda: opened.idle == ACTORS)
    opened.use(ACTORS)
    return opened


def probe(team, method, *arguments):
    team.hire(Probe, ACTORS)
    return team.ask(method, *arguments)


def problem(joints=3, bound=None, deviation=None, jerk=20.0, **requests):
    """The floor through five seeded points, and its rules."""
    points = np.random.default_rng(joints).uniform(-1, 1, (5, joints))
    if deviation == 0:
        points = np.outer([0, 0.2, 0.5, 0.6, 1], points[0])
    if bound:
        points = points.clip(-bound, bound)
    spec = MotionSpec.of(Limits(np.linspace(1, 2, joints), 4.0, jerk, bound and -bound, bound), deviation)
    return floor_through(points, spec, **requests), spec


def searched(window, spec, team, search="newton"):
    method, counts = method_named(search), []
    for phase in method.each_waypoint + method.polish:
        window, used = optimise(window, spec, phase, phase.most, team)
        counts.append(used)
    return window, counts


def assert_same_result(team, floor, spec, search="newton"):
    rounds = team.rounds
    (here, tried_here), (there, tried_there) = (searched(floor, spec, t, search) for t in (None, team))
    assert team.rounds > rounds
    assert there.duration < floor.duration
    assert tried_here == tried_there
    for ours, theirs in zip(here, there, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_actors_start_warm_and_compile_nothing(team):
    before = probe(team, "kernels")
    searched(*problem(bound=0.7, deviation=0.2, tolerance=0.05), team)
    Budget(time.monotonic, team).calibrate(*problem(), method_named("newton").polish[0], PATIENCE)
    assert probe(team, "kernels") == before
    assert all(loaded > 0 and compiled == 0 for loaded, compiled in before)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"jerk": None},
        {"bound": 0.7},
        {"tolerance": 0.1},
        {"speed": 0.4},
        {"deviation": 0.1},
        {"deviation": 0},
        {"joints": 2},
        {"joints": 11},
    ],
    ids=str,
)
def test_actors_find_the_same_motion_to_the_last_bit(team, options):
    assert_same_result(team, *problem(**options))


def test_the_classic_searchs_rehearsal_loads_all_that_it_needs(team):
    probe(team, "play", rehearse(method_named("classic")))
    before = probe(team, "kernels")
    searched(*problem(bound=0.7), team, "classic")
    assert probe(team, "kernels") == before


@pytest.mark.parametrize("options", [{}, {"bound": 0.7, "speed": 0.4}, {"joints": 11}], ids=str)
def test_the_classic_search_too_is_the_same_to_the_last_bit(team, options):
    assert_same_result(team, *problem(**options), "classic")


def test_each_joint_has_its_own_process_and_keeps_its_state_there(team):
    team.hire(Probe, 7, 100)
    pids = team.ask("pid")
    assert len(set(pids[:ACTORS]) - {os.getpid()}) == ACTORS
    team.ask("add", 1)
    assert team.ask("add", 10) == [100 + 11 * joint for joint in range(7)]
    team.hire(Probe, 2)
    assert team.ask("add", 1) == [0, 1]


def test_arrays_arrive_as_writable_as_they_were(team):
    assert probe(team, "writable", np.zeros(3), np.zeros(0), Limits(1, 1).table)[0] == [True, True, False]


def test_a_failing_worker_ends_only_its_search(team):
    with pytest.raises(ClusterError, match="no luck"):
        probe(team, "fail")
    with pytest.raises(ClusterError, match="no search under way"):
        team.ask("add", 1)
    assert eventually(lambda: team.idle == ACTORS)
    assert probe(team, "add", 1) == [0, 1]


def test_a_search_takes_only_as_many_actors_as_it_is_told(team):
    team.use(1)
    assert len(set(probe(team, "pid"))) == 1


def test_restarts_on_actors_are_those_of_this_process(team):
    floor, spec = problem()
    restart = partial(method_named("newton").polish[0].restart, floor, spec, 3)
    there, here = (sorted(each[1].sum() for each in run(restart, [1, 2])) for run in (team.scatter, map))
    assert there == here
    assert here[0] < here[1] < floor.duration


def test_a_spent_time_limit_stops_a_search_before_it_reaches_the_actors(team):
    rounds = team.rounds
    with pytest.raises(ClusterError, match="out of time"), team.time_limit(0), team.time_limit(PATIENCE):
        searched(*problem(), team)
    assert (team.rounds, team.idle) == (rounds, ACTORS)


def test_a_late_actor_is_given_up_on_holds_up_nobody_and_its_answer_is_dropped(team, cluster, monkeypatch):
    monkeypatch.setattr("armpace.cluster.worker.OVERDUE", PATIENCE)
    waits = []
    monkeypatch.setattr(team, "meanwhile", lambda: waits.append(None))
    other, victim = probe(team, "pid")
    os.kill(victim, signal.SIGSTOP)
    try:
        with pytest.raises(ClusterError, match="did not answer within"), team.time_limit(0.5):
            probe(team, "add", 1000)
        assert len(waits) > 3
        assert eventually(lambda: team.idle == 1)
        assert probe(team, "pid") == [other, other]
        assert map_items(abs, [-1, -2], cluster) == [1, 2]
    finally:
        os.kill(victim, signal.SIGCONT)
    assert eventually(lambda: team.idle == ACTORS)
    assert probe(team, "add", 1) == [0, 1]

    os.kill(victim, signal.SIGSTOP)
    try:
        with team.time_limit(0.5):
            assert team.scatter(abs, [-1, -2]) in ([1], [])
    finally:
        os.kill(victim, signal.SIGCONT)
    assert eventually(lambda: team.idle == ACTORS)
    assert sorted(team.scatter(abs, [-3, -4])) == [3, 4]


def test_a_killed_actor_ends_the_search_without_waiting_for_the_limit_and_comes_back(team):
    victim = probe(team, "pid")[1]
    os.kill(victim, signal.SIGKILL)
    assert eventually(lambda: victim not in living())
    with pytest.raises(ClusterError, match=r"died|restarted"), team.time_limit(PATIENCE):
        team.ask("add", 1)
    assert eventually(lambda: team.idle == ACTORS)
    assert victim not in probe(team, "pid")
    assert_same_result(team, *problem())


def test_a_restarted_crew_refuses_the_rest_of_a_search():
    with pytest.raises(ClusterError, match="restarted"):
        Crew().serve(pack(Round(None, "add", (1,))))


@pytest.mark.parametrize(
    ("arguments", "cause"), [((0,), "at least one joint"), ((6, "best"), "unknown search")]
)
def test_bad_arguments_are_refused_before_ray_starts(arguments, cause):
    with pytest.raises(InputError, match=cause), open_pool("local", *arguments):
        pass
