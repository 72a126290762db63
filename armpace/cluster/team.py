"""Starting the team of actors that searches for one arm."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial

from armpace.cluster.actors import ActorTeam
from armpace.cluster.cluster import Cluster, actor_count, joined, new_worker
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
        actors = [new_worker(ray, crew) for _ in range(actor_count(ray, MOST_ACTORS))]
        with closing(ActorTeam(actors)) as team:
            _await_start(ray, actors)
            yield team


def _await_start(cluster: Cluster, actors: list[Worker]) -> None:
    """If all fail, they get a second try. Otherwise those that failed join when they can."""
    deadline = time.monotonic() + START_PATIENCE
    for pause in (0.0, LOSS_NOTICED):
        time.sleep(pause if cluster.connected else 0.0)
        if _any_starts(cluster, actors, deadline):
            return
    silence = f"none was up within {START_PATIENCE:g} s" if cluster.connected else "the cluster is lost"
    raise ClusterError(f"cannot start Ray's actors: {actors[0].trouble or silence}")


def _any_starts(cluster: Cluster, actors: list[Worker], deadline: float) -> bool:
    """Wait until each is warm or has failed, and say whether any is warm."""
    starting = actors
    while cluster.connected and (left := deadline - time.monotonic()) > 0:
        if not (starting := [actor for actor in starting if actor.poll() is State.STARTING]):
            break
        wait(starting, left)
    return State.IDLE in [actor.poll() for actor in actors]
