"""Killing parts of a real cluster of two nodes, while a simulated arm moves in real time."""

import itertools
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import armpace
from armpace.sim.record_check import check_record
from tests.cluster.site import kill
from tests.cluster.watcher import descendants, living
from tests.machine import eventually

LIMITS = armpace.Limits([2.0] * 2, [10.0] * 2, [100.0] * 2)


class Cell:
    """An arm that circles until it is told to stop, and what has been heard of it."""

    def __init__(self):
        self.done, self.phases = threading.Event(), []

    def waypoints(self):
        for step in itertools.takewhile(lambda _: not self.done.is_set(), itertools.count()):
            yield np.array([np.cos(step), np.sin(step)]) * 0.6

    def hear(self, event):
        self.phases += getattr(event, "phases", ())

    def sees(self, wanted):
        """Whether, from now on, a phase of this kind comes."""
        seen = len(self.phases)
        return (
            eventually(lambda: any(map(wanted, self.phases[seen:])) or self.run.done()) and self.run.running()
        )


def on_both_actors(phase):
    return phase.actors == 2 and phase.outcome == "complete"


def in_process(phase):
    return not phase.actors and phase.outcome == "complete"


def actors_on(node):
    return {pid for pid, name in descendants(node.pid).items() if name.startswith("ray::Host")}


def test_no_loss_reaches_the_arm_and_the_actors_rejoin_after_each(site, ray_address):
    cell, node, others = Cell(), site.add_node(), actors_on(site.head)
    with armpace.Cluster(ray_address, actors=2) as cluster, ThreadPoolExecutor() as threads:
        # With seconds of motion ahead, there is time for the actors in each round, so each loss is soon felt.
        options = {"cluster": cluster, "lookahead": 24, "progress": cell.hear}
        cell.run = threads.submit(armpace.run, cell.waypoints(), LIMITS, "sim", **options)
        try:
            assert cell.sees(on_both_actors)
            assert actors_on(node)
            (frozen,) = actors_on(site.head) - others
            os.kill(frozen, signal.SIGSTOP)
            kill(node)
            assert cell.sees(lambda phase: phase.outcome == "failed")
            assert cell.sees(on_both_actors)
            assert eventually(lambda: frozen not in living())

            os.kill(min(actors_on(site.head) - others), signal.SIGKILL)
            assert cell.sees(in_process)
            kill(site.head)
            try:
                assert eventually(lambda: not cluster.connected)
                assert cell.sees(in_process)
            finally:
                site.add_node(head=True)
            assert cell.sees(on_both_actors)

            # With the head frozen, every call to it blocks. Neither the run's end nor leaving may wait.
            (head,) = (pid for pid, name in descendants(site.head.pid).items() if name == "gcs_server")
            os.kill(head, signal.SIGSTOP)
            try:
                cell.done.set()
                summary = cell.run.result()
                cluster.close()
            finally:
                os.kill(head, signal.SIGCONT)
        finally:
            cell.done.set()
    record = summary._record
    assert (summary.outcome, record.underruns, check_record(record, LIMITS)) == ("finished", 0, None)
    steps = np.arange(1, record.waypoints_reached + 1)
    assert record.waypoint_positions == pytest.approx(
        0.6 * np.column_stack((np.cos(steps), np.sin(steps))), abs=1e-5
    )
    assert summary.cluster_failures >= 1
