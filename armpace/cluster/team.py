"""The way in to per-joint search on Ray."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from armpace.cluster.rehearsal import rehearse
from armpace.cluster.start import connect
from armpace.errors import InputError
from armpace.planner.lookahead.methods import method_named

if TYPE_CHECKING:
    from armpace.cluster.actors import ActorTeam

MOST_ACTORS = 8  # each is a process, and adds a call to every round; further joints share them


@contextmanager
def open_team(address: str, joints: int, search: str = "newton") -> Iterator[ActorTeam]:
    """Connect to Ray, and give a team of warm actors, one a joint, for the length of the block.

    Args:
        address: "local" or "HOST:PORT", as for `connect`.
        joints: How many the arm has.
        search: The method whose kernels the actors load beforehand.

    Raises:
        ClusterError: Ray cannot be started or joined, or the actors do not start.
    """
    if joints < 1:
        raise InputError(f"a team needs at least one joint; got {joints}")
    rehearsal = rehearse(method_named(search))  # compiles here, once, so that the actors only load
    with connect(address):
        from armpace.cluster.actors import ActorTeam  # imports Ray, which `connect` has found to be there

        with closing(ActorTeam(min(joints, MOST_ACTORS), rehearsal)) as team:
            yield team
