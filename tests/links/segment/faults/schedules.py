"""Seeded schedules of faults, run on a virtual clock with the real supervisor as the host."""

import copy
import functools
import random
from collections import Counter
from unittest.mock import patch

import numpy as np

from armpace import Limits
from armpace.core.clock import VirtualClock
from armpace.errors import LinkError
from armpace.links.segment.host import SegmentLink
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.optimise import method_named
from armpace.planner.spec import MotionSpec
from armpace.sim.virtual import VirtualArm
from armpace.supervisor.loop import Supervisor
from armpace.supervisor.motion.manager import Settings
from armpace.supervisor.warmup import measure_phases
from tests.links.segment.faults.cable import DRIFT, WORST_DAMAGE, Faults, FaultyCable, Killed
from tests.links.segment.faults.checks import assert_cause_named, assert_planned, noting_offers
from tests.sim.resettable import ResettableDevice
from tests.supervisor.rig import Timetable


def schedule(seed):
    rng = random.Random(seed)
    places = ["to_arm", "to_host", "host"]
    return Faults(
        seed=seed,
        damage=rng.choice([0, rng.random(), 1, 1]) * WORST_DAMAGE,
        noise=rng.choice([0, rng.randint(1, 600)]),
        stalls=tuple((rng.uniform(0, 0.4), rng.choice(places)) for _ in range(rng.choice([0, 1, 2]))),
        drift=rng.choice([-DRIFT, 0, DRIFT]),
        capacity=rng.choice([4096, 128, rng.randint(2, 30)]),
        ending=rng.choice([None, None, None, "cut", "kill", "reset", "reboot"]),
        after=rng.uniform(0, 0.3),
    )


@functools.cache
def warmed_up(joints):
    """The specification, and a clock and a budget to be copied. Optimisation takes no time on this clock."""
    spec, clock = MotionSpec.of(Limits([3.0] * joints, 60.0, 2000.0), None), VirtualClock()
    budget = Budget(clock.now)
    measure_phases(budget, spec, method_named("newton"))
    return spec, (clock, budget)


def run_schedule(seed, new_device=ResettableDevice):
    """Run and check one schedule. Returns a count of what happened."""
    faults, rng = schedule(seed), np.random.default_rng(seed)
    spec, timing = warmed_up(int(rng.choice([2, 6])))
    (clock, budget), baud = copy.deepcopy(timing), int(rng.choice([115_200, 1_000_000]))
    waypoints = np.cumsum(rng.uniform(-0.1, 0.25, (5, spec.limits.joints)), axis=0)
    arm, offers, events, error = VirtualArm(waypoints[0], clock, baud=baud), [], [], None
    cable = arm.cable = FaultyCable(
        new_device(waypoints[0], faults.capacity), baud, faults, clock.sleep, _die
    )
    settings = Settings(spec, method_named("newton"), lookahead=int(rng.integers(2, 4)))
    try:
        with patch.object(SegmentLink, "replace", noting_offers(offers.append)):
            link = arm.connect(spec.limits)
            supervisor = Supervisor(link, waypoints[0], settings, budget, clock, events.append)
            supervisor.follow(Timetable(waypoints[1:], np.zeros(4), clock))
    except LinkError as raised:
        error = raised
    except Killed:
        pass
    clock.sleep(1.0)  # for what is still on the line
    cable.deliver(clock.now())
    record = cable.device.finish()
    assert_planned(record, offers, waypoints, spec.limits, rebooted=bool(cable.log["reboot"]))
    assert_cause_named(error, cable, record, waypoints)
    finished = not error and not cable.log["kill"]
    noticed = any(isinstance(event, str) and "line" in event for event in events)
    if finished:
        assert supervisor.summary.deadline_misses == record.deadline_misses
        assert noticed or not (record.deadline_misses and not faults.stalls), "a late plan had no cause"
        assert not noticed or set(cable.log) - {"noise", "stall host"}, "a healthy line was blamed"
    outcomes = {
        "finished": finished,
        "finished, with a notice about the line": finished and noticed,
        "late": record.deadline_misses > 0,
        "queue too small": "queue holds" in str(error),
        "stopped dead": record.underruns,
    }
    return cable.log + Counter({name: int(happened) for name, happened in outcomes.items()})


def _die():
    raise Killed
