"""A small problem, and a pool whose run times are set by the test, on a virtual clock."""

from armpace.cluster.executor import ClusterExecutor
from armpace.core.clock import VirtualClock
from armpace.planner.lookahead.optimise import NEWTON, run_in_full
from tests.planner.lookahead.windows import SPEC, small_fallback
from tests.supervisor.rig import SlowPool, costing

(PHASE,) = NEWTON.each_waypoint


def at_rest():
    return small_fallback(4)


def under_way():
    return run_in_full(small_fallback(5), SPEC, [PHASE]).part(1)


class TimedPool(SlowPool):
    """Eight actors. A round takes `rounds[actors]` seconds, and a restart on each `restart_time`."""

    idle, restart_time = 8, 0.001

    def __init__(self, clock, rounds):
        super().__init__(clock)
        self.rounds, self.spoil = rounds, lambda answers: answers

    def use(self, actors):
        self.round_time = self.rounds[actors]

    def call(self, method, *arguments):
        return self.spoil(super().call(method, *arguments))

    def scatter(self, function, items):
        self.clock.sleep(self.restart_time * function.args[-1])
        return self.spoil(super().scatter(function, items[:1]) * len(items))


def with_pool(here, rounds, restart_time=TimedPool.restart_time):
    """An executor that has measured `PHASE`, of which an iteration takes `here` seconds in this process."""
    clock = VirtualClock()
    pool = TimedPool(clock, rounds)
    pool.restart_time = restart_time
    executor = ClusterExecutor(clock.now, pool, costing(clock, lambda: here))
    executor.calibrate(at_rest(), SPEC, PHASE, 100.0)
    return executor, pool
