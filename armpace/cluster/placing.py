"""Which node gets the next actor.

Ray's own spreading counts reserved cores, of which these actors have none, and may put them all on one node.
"""

import random
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

_housed: Counter[str] = Counter()  # this process's actors on each node
_choosing = threading.Lock()


@contextmanager
def placed() -> Iterator[NodeAffinitySchedulingStrategy]:
    """The node with the fewest of our actors for each core, for the life of one more."""
    cores = {node["NodeID"]: node["Resources"].get("CPU", 0) for node in ray.nodes() if node["Alive"]}
    with _choosing:
        # Ties go by lot, or the arms of separate processes would all begin on the same node.
        node = min(cores, key=lambda name: ((_housed[name] + 1) / (cores[name] or 1e-9), random.random()))
        _housed[node] += 1
    try:
        yield NodeAffinitySchedulingStrategy(node, soft=False)  # if it is dead, the next try chooses afresh
    finally:
        with _choosing:
            _housed[node] -= 1
