"""The way in to search on Ray."""

import math
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial

from armpace.cluster.actors import ActorTeam
from armpace.cluster.cluster import Cluster, joined, new_worker
from armpace.cluster.crew import Crew
from armpace.cluster.rehearsal import rehearse
from armpace.cluster.worker import State, Worker, wait
from armpace.errors import ClusterError, InputError
from armpace.planner.lookahead.methods import method_named

MOST_ACTORS = 8  # for one arm, unless more are asked for; each is a process of about 200 MB
START_PATIENCE = 300.0  # s; on another machine an actor may have to compile the kernels first
LOSS_NOTICED = 5.0  # s in which Ray finds that a node is dead. Until then, actors may be sent to it.


@contextmanager
def open_team(cluster: Cluster | str, joints: int, search: str = "newton") -> Iterator[ActorTeam]:
    """A team of warm actors for the length of the block. They are its own, so no other arm can hold them up.

    Args:
        cluster: A `Cluster`, or an address to join for as long.
        joints: How many the arm has.
        search: The method whose kernels the actors load beforehand.

    Raises:
        ClusterError: Ray cannot be started or joined, or none of the actors starts.
    """
    if joints < 1:
        raise InputError(f"a team needs at least one joint; got {joints}")
    crew = partial(Crew, rehearse(method_named(search)))  # compiles here, once, so that the actors only load
    with joined(cluster) as ray:
        actors = [new_worker(ray, crew) for _ in range(ray.actors or min(ray.cpus, MOST_ACTORS))]
        with closing(ActorTeam(actors)) as team:
            _await_start(ray, actors)
            yield team


def _await_start(cluster: Cluster, actors: list[Worker]) -> None:
    """Wait until each is warm or has failed once, and longer if all have. The others join when they can."""
    deadline, second_chance = time.monotonic() + START_PATIENCE, math.inf
    while cluster.connected and (now := time.monotonic()) < deadline:
        states = [actor.poll() for actor in actors]
        if not any(
            state is State.STARTING and not actor.trouble for actor, state in zip(actors, states, strict=True)
        ):
            second_chance = min(second_chance, now + LOSS_NOTICED)
            if State.IDLE in states or (now > second_chance and State.STARTING not in states):
                break
        wait(actors, deadline - now)
    if all(actor.poll() is not State.IDLE for actor in actors):
        silence = f"none was up within {START_PATIENCE:g} s" if cluster.connected else "the cluster is lost"
        raise ClusterError(f"cannot start actors on {cluster}: {actors[0].trouble or silence}")
