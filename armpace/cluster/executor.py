"""The `PhaseExecutor` with Ray actors, and starting one arm's pool of them.

A phase runs where it has been measured to be quickest: in this process, or on some number of actors. The
other places are measured again now and then, and time that is left over goes on restarts.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from armpace.cluster.cluster import Cluster, actor_count, joined, new_worker
from armpace.cluster.distributed import DistributedSolver
from armpace.cluster.multistart import MultiStart, restart_chain
from armpace.cluster.placement import IN_PROCESS, PhasePlacement, Place
from armpace.cluster.pool import MALFORMED, ActorPool, JointHandler, LocalPool, WorkerPool
from armpace.cluster.worker import State, Worker, wait
from armpace.core.constraints import Target
from armpace.core.run_times import PhaseRun
from armpace.errors import ClusterError, InputError
from armpace.limits import Limits
from armpace.planner.fallback.extend import extend, is_moving
from armpace.planner.lookahead.budget import Budget, affordable, dropped
from armpace.planner.lookahead.optimise import Phase, Solver, is_optimal, method_named, optimise, solve
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

# Fractions of the time that is said to be spare. Putting off a plan by all of it costs several percent of the
# motion time where waypoints are close, and these two gain far less.
TRIAL_FRACTION = 0.3
RESTART_FRACTION = 0.1

MOST_ACTORS = 8  # for one arm, unless more are asked for; each is a process of about 200 MB
START_TIMEOUT = 300.0  # s; on another machine an actor may have to compile the kernels first
LOSS_NOTICED = 5.0  # s in which Ray finds that a node is dead. Until then, actors may be sent to it.


class ClusterExecutor:
    """A `Budget` with a pool of actors, for the phases that are quicker there and for restarts.

    Whatever goes wrong with the actors ends one attempt, and the phase is then run in this process.
    """

    def __init__(self, timer: Callable[[], float], pool: WorkerPool, solver: Solver = solve) -> None:
        self._timer, self._pool, self._on_pool = timer, pool, DistributedSolver(pool)
        self._budget, self._multi_start = Budget(timer, solver), MultiStart(timer, pool)
        self._placements: dict[str, PhasePlacement] = {}  # in the order in which phases run

    def forecast(self, phase: Phase, segments: int, spare: float = 0.0) -> float:
        placement, idle = self._placement(phase), self._pool.idle
        trial = self._trial(placement, segments, idle, TRIAL_FRACTION * spare)
        place = trial or placement.quickest(segments, idle)
        if_it_fails = 0.0 if place.actors == IN_PROCESS else self._budget.forecast(phase, segments)
        restarts = self._multi_start.forecast(phase, segments, RESTART_FRACTION * spare)
        return max(place.seconds, min(place.seconds + if_it_fails + restarts, spare))

    def calibrate(self, window: Window, spec: MotionSpec, phase: Phase, seconds: float) -> Window:
        better, placement = self._budget.calibrate(window, spec, phase, seconds), self._placement(phase)
        placement.joints = spec.limits.joints
        for actors in placement.places(self._pool.idle)[1:]:
            self._on_actors(Place(actors, seconds), window, spec, phase)
        self._multi_start.calibrate(better, spec, phase, seconds)
        return better

    def run(
        self, window: Window, spec: MotionSpec, phase: Phase, seconds: float
    ) -> tuple[Window, list[PhaseRun]]:
        if not seconds > 0:
            return window, [dropped(phase)]
        if is_optimal(window, spec):
            return window, []
        deadline = self._timer() + seconds
        window, runs = self._on_actors_if_best(window, spec, phase, seconds)
        if not runs or runs[0].outcome != "complete":
            window, run = self._budget.run_until(window, spec, phase, deadline)
            runs.append(run)
        if runs[-1].outcome == "complete":
            window, more = self._multi_start.run(window, spec, phase, deadline - self._timer())
            runs += more
        return window, runs

    def _placement(self, phase: Phase) -> PhasePlacement:
        if phase.name not in self._placements:
            self._placements[phase.name] = PhasePlacement(self._budget.statistics(phase))
        return self._placements[phase.name]

    def _trial(self, placement: PhasePlacement, segments: int, idle: int, seconds: float) -> Place | None:
        """Actors to measure, in what would be left if this phase and all after it were then run here."""
        placements = list(self._placements.values())
        remaining = placements[placements.index(placement) :]
        needed = (later.allowance(IN_PROCESS, segments) for later in remaining)
        return placement.trial(segments, idle, seconds - sum(each for each in needed if each < math.inf))

    def _on_actors_if_best(
        self, window: Window, spec: MotionSpec, phase: Phase, seconds: float
    ) -> tuple[Window, list[PhaseRun]]:
        placement = self._placement(phase)
        placement.joints = spec.limits.joints
        if not phase.classic and window.dynamics_active:  # the joints are coupled
            return window, []
        segments, idle = window.segments, self._pool.idle
        spare = seconds if is_moving(window.states[0], spec.limits) else 0.0  # an arm at rest is waiting
        quickest = placement.quickest(segments, idle)
        actors, allowed = self._trial(placement, segments, idle, spare) or quickest
        placement.estimates.pass_over(placement.places(idle), quickest.actors)
        if actors == IN_PROCESS:
            return window, []
        return self._on_actors(Place(actors, min(allowed, seconds)), window, spec, phase)

    def _on_actors(
        self, place: Place, window: Window, spec: MotionSpec, phase: Phase
    ) -> tuple[Window, list[PhaseRun]]:
        placement, began = self._placement(phase), self._timer()
        estimate, iterations = placement.estimates[place.actors], phase.max_iterations
        if estimate.known:
            iterations = affordable(iterations, estimate.seconds(window.segments), place.seconds)
        if iterations < phase.min_iterations:
            return window, []
        self._pool.use(place.actors)
        try:
            with self._pool.time_limit(place.seconds):
                window, run = self._budget.measure(window, spec, phase, iterations, self._on_pool, estimate)
        except (ClusterError, *MALFORMED):
            placement.note_failure(place, window.segments)
            return window, [PhaseRun(phase.name, "failed", 0, self._timer() - began, place.actors)]
        # A phase with nothing to do never reaches the actors.
        return window, [replace(run, actors=place.actors) if run.candidates else run]


@contextmanager
def open_pool(cluster: Cluster | str, joints: int, search: str = "newton") -> Iterator[ActorPool]:
    """A pool of warm actors for the length of the block. They are its own, so no other arm can hold them up.

    Args:
        cluster: A `Cluster`, or an address to join for as long.
        joints: How many the arm has.
        search: The method whose kernels the actors load beforehand.

    Raises:
        ClusterError: Ray cannot be started or joined, or none of the actors starts.
    """
    if joints < 1:
        raise InputError(f"a pool needs at least one joint; got {joints}")
    handler = partial(JointHandler, warm_up_messages(search))
    with joined(cluster) as ray:
        actors = [new_worker(ray, handler) for _ in range(actor_count(ray, MOST_ACTORS))]
        with closing(ActorPool(actors)) as pool:
            _await_start(ray, actors)
            yield pool


def warm_up_messages(search: str) -> list[bytes]:
    """What an actor is sent in every phase of a small problem. Kernels compile here, so actors only load."""
    method, pool = method_named(search), LocalPool()
    spec, window = MotionSpec(Limits(1.0, 1.0, 1.0)), Window.at(np.zeros((3, 1)))
    for position in (1.0, 2.0):  # one joint, which should not stop at its waypoint
        window = extend(window, Target(np.array([position])), spec)
    for phase in method.each_waypoint + method.polish:
        optimise(window, spec, phase, phase.max_iterations, DistributedSolver(pool))
        if not phase.classic:
            pool.scatter(partial(restart_chain, window, spec, 1), [0])
    return pool.messages


def _await_start(cluster: Cluster, actors: list[Worker]) -> None:
    """If all fail, they get a second try. Otherwise those that failed join when they can."""
    deadline = time.monotonic() + START_TIMEOUT
    for pause in (0.0, LOSS_NOTICED):
        time.sleep(pause if cluster.connected else 0.0)
        if _any_starts(cluster, actors, deadline):
            return
    silence = f"none was up within {START_TIMEOUT:g} s" if cluster.connected else "the cluster is lost"
    raise ClusterError(f"cannot start Ray's actors: {actors[0].trouble or silence}")


def _any_starts(cluster: Cluster, actors: list[Worker], deadline: float) -> bool:
    """Wait until each is warm or has failed, and say whether any is warm."""
    starting = actors
    while cluster.connected and (left := deadline - time.monotonic()) > 0:
        if not (starting := [actor for actor in starting if actor.poll() is State.STARTING]):
            break
        wait(starting, left)
    return State.IDLE in [actor.poll() for actor in actors]
