import os
import signal
import sys
import time
from functools import partial

import numpy as np
import pytest

from armpace import Limits
from armpace.cluster.batch import map_items
from armpace.cluster.distributed import DistributedSolver
from armpace.cluster.executor import ClusterExecutor, open_pool, warm_up_messages
from armpace.cluster.messages import pack
from armpace.cluster.multistart import restart_chain
from armpace.cluster.pool import Broadcast, JointHandler
from armpace.errors import ClusterError, InputError
from armpace.planner.lookahead.optimise import method_named, optimise, solve
from armpace.planner.spec import MotionSpec
from tests.cluster.watcher import living
from tests.machine import PATIENCE, eventually
from tests.planner.lookahead.windows import fallback_through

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

    def play(self, warm_up):
        JointHandler(warm_up=warm_up)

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
    with open_pool(shared_cluster, ACTORS) as pool:
        yield pool


@pytest.fixture
def pool(opened):
    assert eventually(lambda: opened.idle == ACTORS)
    opened.use(ACTORS)
    return opened


def probe(pool, method, *arguments):
    pool.assign(Probe, ACTORS)
    return pool.call(method, *arguments)


def problem(joints=3, bound=None, deviation=None, jerk=20.0, **options):
    """The fallback through five seeded points, and its specification."""
    points = np.random.default_rng(joints).uniform(-1, 1, (5, joints))
    if deviation == 0:
        points = np.outer([0, 0.2, 0.5, 0.6, 1], points[0])
    if bound:
        points = points.clip(-bound, bound)
    spec = MotionSpec.of(Limits(np.linspace(1, 2, joints), 4.0, jerk, bound and -bound, bound), deviation)
    return fallback_through(points, spec, **options), spec


def optimised(window, spec, pool, search="newton"):
    method, counts = method_named(search), []
    for phase in method.each_waypoint + method.polish:
        window, used = optimise(
            window, spec, phase, phase.max_iterations, DistributedSolver(pool) if pool else solve
        )
        counts.append(used)
    return window, counts


def assert_same_result(pool, fallback, spec, search="newton"):
    rounds = pool.rounds
    (here, tried_here), (there, tried_there) = (optimised(fallback, spec, t, search) for t in (None, pool))
    assert pool.rounds > rounds
    assert there.duration < fallback.duration
    assert tried_here == tried_there
    for ours, theirs in zip(here, there, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_actors_start_warm_and_compile_nothing(pool):
    before = probe(pool, "kernels")
    optimised(*problem(bound=0.7, deviation=0.2, tolerance=0.05), pool)
    ClusterExecutor(time.monotonic, pool).calibrate(*problem(), method_named("newton").polish[0], PATIENCE)
    assert probe(pool, "kernels") == before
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
def test_actors_find_the_same_motion_to_the_last_bit(pool, options):
    assert_same_result(pool, *problem(**options))


def test_the_classic_methods_warm_up_loads_all_that_it_needs(pool):
    probe(pool, "play", warm_up_messages("classic"))
    before = probe(pool, "kernels")
    optimised(*problem(bound=0.7), pool, "classic")
    assert probe(pool, "kernels") == before


@pytest.mark.parametrize("options", [{}, {"bound": 0.7, "speed": 0.4}, {"joints": 11}], ids=str)
def test_the_classic_method_too_is_the_same_to_the_last_bit(pool, options):
    assert_same_result(pool, *problem(**options), "classic")


@pytest.mark.parametrize("search", ["newton", "classic"])
def test_actors_use_asymmetric_limits_as_this_process_does(pool, search):
    points = np.random.default_rng(0).uniform(-1, 1, (5, 3))
    points[:, 0] = [0.0, 0.5, 0.5, 0.7, 1.5]
    spec = MotionSpec(Limits(1.5, 4.0, 20.0, velocity_min=[0, -0.5, -3], acceleration_min=[-2, -8, -1]))
    assert_same_result(pool, fallback_through(points, spec), spec, search)


def test_each_joint_has_its_own_process_and_keeps_its_state_there(pool):
    pool.assign(Probe, 7, 100)
    pids = pool.call("pid")
    assert len(set(pids[:ACTORS]) - {os.getpid()}) == ACTORS
    pool.call("add", 1)
    assert pool.call("add", 10) == [100 + 11 * joint for joint in range(7)]
    pool.assign(Probe, 2)
    assert pool.call("add", 1) == [0, 1]


def test_arrays_arrive_as_writable_as_they_were(pool):
    assert probe(pool, "writable", np.zeros(3), np.zeros(0), Limits(1, 1).table)[0] == [True, True, False]


def test_a_failing_worker_ends_only_its_optimisation(pool):
    with pytest.raises(ClusterError, match="no luck"):
        probe(pool, "fail")
    with pytest.raises(ClusterError, match="no optimisation under way"):
        pool.call("add", 1)
    assert eventually(lambda: pool.idle == ACTORS)
    assert probe(pool, "add", 1) == [0, 1]


def test_an_optimisation_takes_only_as_many_actors_as_it_is_told(pool):
    pool.use(1)
    assert len(set(probe(pool, "pid"))) == 1


def test_restarts_on_actors_are_those_of_this_process(pool):
    fallback, spec = problem()
    restart = partial(restart_chain, fallback, spec, 3)
    there, here = (sorted(each[1].sum() for each in run(restart, [1, 2])) for run in (pool.scatter, map))
    assert there == here
    assert here[0] < here[1] < fallback.duration


def test_a_spent_time_limit_stops_an_optimisation_before_it_reaches_the_actors(pool):
    rounds = pool.rounds
    with pytest.raises(ClusterError, match="out of time"), pool.time_limit(0), pool.time_limit(PATIENCE):
        optimised(*problem(), pool)
    assert (pool.rounds, pool.idle) == (rounds, ACTORS)


def test_a_late_actor_is_given_up_on_holds_up_nobody_and_its_answer_is_dropped(pool, cluster, monkeypatch):
    monkeypatch.setattr("armpace.cluster.worker.OVERDUE", PATIENCE)
    waits = []
    monkeypatch.setattr(pool, "meanwhile", lambda: waits.append(None))
    other, victim = probe(pool, "pid")
    os.kill(victim, signal.SIGSTOP)
    try:
        with pytest.raises(ClusterError, match="did not answer within"), pool.time_limit(0.5):
            probe(pool, "add", 1000)
        assert len(waits) > 3
        assert eventually(lambda: pool.idle == 1)
        assert probe(pool, "pid") == [other, other]
        assert map_items(abs, [-1, -2], cluster) == [1, 2]
    finally:
        os.kill(victim, signal.SIGCONT)
    assert eventually(lambda: pool.idle == ACTORS)
    assert probe(pool, "add", 1) == [0, 1]

    os.kill(victim, signal.SIGSTOP)
    try:
        with pool.time_limit(0.5):
            assert pool.scatter(abs, [-1, -2]) in ([1], [])
    finally:
        os.kill(victim, signal.SIGCONT)
    assert eventually(lambda: pool.idle == ACTORS)
    assert sorted(pool.scatter(abs, [-3, -4])) == [3, 4]


def test_a_killed_actor_ends_the_optimisation_without_waiting_for_the_limit_and_comes_back(pool):
    victim = probe(pool, "pid")[1]
    os.kill(victim, signal.SIGKILL)
    assert eventually(lambda: victim not in living())
    with pytest.raises(ClusterError, match=r"died|restarted"), pool.time_limit(PATIENCE):
        pool.call("add", 1)
    assert eventually(lambda: pool.idle == ACTORS)
    assert victim not in probe(pool, "pid")
    assert_same_result(pool, *problem())


def test_a_restarted_actor_refuses_the_rest_of_an_optimisation():
    with pytest.raises(ClusterError, match="restarted"):
        JointHandler().serve(pack(Broadcast(None, "add", (1,))))


@pytest.mark.parametrize(
    ("arguments", "cause"), [((0,), "at least one joint"), ((6, "best"), "unknown search")]
)
def test_bad_arguments_are_refused_before_ray_starts(arguments, cause):
    with pytest.raises(InputError, match=cause), open_pool("local", *arguments):
        pass
