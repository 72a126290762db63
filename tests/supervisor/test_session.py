"""`armpace.Session` in real time, with a simulator behind a real pseudo-terminal."""

import queue
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import armpace
from armpace.sim import process
from armpace.sim.process import start_simulator
from armpace.sim.record_check import check_record
from tests.machine import PATIENCE

LIMITS = armpace.Limits([4.0] * 2, [40.0] * 2, [2000.0] * 2, [-1.0] * 2, [1.0] * 2)
CRAWL = armpace.Waypoint([1.0, 0.0], speed=0.001)  # minutes away


@pytest.mark.slow
def test_threads_append_while_another_pauses_and_each_waypoint_is_reached_in_the_order_of_its_number():
    news, rows = [], np.random.default_rng(0).uniform(-0.05, 0.05, (8, 2))
    with (
        start_simulator([0.1, 0.0]) as simulator,
        armpace.Session(LIMITS, simulator.port, progress=news.append) as arm,
    ):
        arm.pause()
        with ThreadPoolExecutor(4) as pool:
            numbers = list(pool.map(arm.append, rows))
        assert arm.wait()
        assert not [event for event in news if isinstance(event, armpace.Event)]
        with pytest.raises(armpace.LimitError, match="joint 1"):
            arm.append([2.0, 0.0])
        with pytest.raises(armpace.InputError, match="timeout must be a number"):
            arm.wait(np.nan)
        arm.resume()
        assert arm.wait(np.inf)
        events = [(event.kind, event.waypoint) for event in news if isinstance(event, armpace.Event)]
        assert (events[-1], [n for kind, n in events if kind == "reached"]) == (("rest", 8), [*range(1, 9)])
        assert arm.play(armpace.plan([rows[np.argmax(numbers)], [0, 0]], LIMITS)) == 9
    assert simulator.record.waypoint_positions[:8] == pytest.approx(rows[np.argsort(numbers)], abs=1e-6)
    assert (arm.summary.outcome, arm.summary.waypoints_reached) == ("finished", 9)
    assert check_record(simulator.record, LIMITS) is None


def test_moves_and_jogs_are_carried_out_and_a_refused_one_changes_nothing():
    news = []
    with armpace.Session(LIMITS, "sim", start=[0, 0], progress=news.append) as arm:
        assert arm.move_to([0.1, -0.1], velocity=[1.0, 0.0]) == 1
        with pytest.raises(armpace.LimitError, match="joint 1"):
            arm.move_to([0.99, 0.0], velocity=[4.0, 0.0])  # it could not stop after that
        with pytest.raises(armpace.LimitError, match="joint 2"):
            arm.jog([0.0, 5.0])
        assert arm.wait(PATIENCE)
        arm.jog([4.0, -3.0])
        assert arm.wait(PATIENCE)
        assert news[-1].position == pytest.approx([1, -1], abs=1e-5)
        arm.jog([-0.001, 0.0])
        assert not arm.wait(0.1)
        assert arm.append([0.9, -0.9]) == 2
        assert arm.wait(PATIENCE)
        arm.jog([-0.001, 0.0])  # leaving the block ends it
    assert [it.waypoint for it in news if getattr(it, "kind", None) == "reached"] == [1, 2]
    assert (arm.summary.outcome, check_record(arm.summary._record, LIMITS)) == ("finished", None)


def test_a_stop_frees_a_producer_that_is_held_back():
    news = queue.SimpleQueue()
    with (
        armpace.Session(LIMITS, "sim", start=[0, 0], lookahead=1, progress=news.put) as arm,
        ThreadPoolExecutor() as pool,
    ):
        arm.append(CRAWL)
        while not isinstance(news.get(), armpace.Replan):
            pass
        assert sum(arm.append([0, 0], timeout=0) is not None for _ in range(100)) == 64
        producer = pool.submit(lambda: [arm.append([0, 0]) for _ in range(2)])
        assert not arm.wait(0.1)
        arm.stop()
        assert "the run is over" in str(producer.exception(30))
    assert (arm.summary.outcome, arm.summary.waypoints_reached) == ("stopped", 0)
    assert check_record(arm.summary._record, LIMITS) is None


def test_an_exception_in_the_block_stops_the_arm_and_leaves_the_signals_as_they_were():
    usual = signal.getsignal(signal.SIGTERM)
    with pytest.raises(RuntimeError, match="jam"), armpace.Session(LIMITS, "sim", start=[0, 0]) as arm:
        arm.append(CRAWL)
        arm.wait(0.3)
        raise RuntimeError("jam")
    assert (arm.summary.outcome, arm.summary.error, arm.summary.waypoints_reached) == ("failed", "jam", 0)
    assert check_record(arm.summary._record, LIMITS) is None
    assert signal.getsignal(signal.SIGTERM) == usual


def test_a_fault_that_comes_later_is_raised_by_the_next_call():
    robot, calls = armpace.load_robot("ur5"), []
    with (
        pytest.raises(armpace.UnreachableError),
        armpace.Session(robot, "sim", start=[0, -1, 1, 0, 1, 0]) as arm,
    ):
        calls.append(arm.append(armpace.Pose([5.0, 0, 0])))
        calls.append(arm.wait())
    assert (calls, arm.summary.outcome) == ([1], "failed")


def test_a_fault_is_not_hidden_by_the_interrupt_that_leaves_the_block():
    news, broken = [], []
    arm = armpace.Callback(lambda setpoint: broken and 1 / 0, [0, 0])
    with pytest.raises(KeyboardInterrupt), armpace.Session(LIMITS, arm, progress=news.append) as session:
        session.append(CRAWL)
        broken.append(True)
        with pytest.raises(armpace.LinkError):
            session.wait()
        raise KeyboardInterrupt
    assert news[-2].startswith("There was also a fault: the callback's send raised ZeroDivisionError")
    assert session.summary.outcome == "failed"


def test_misuse_is_named():
    with pytest.raises(armpace.ArmpaceError, match="`with` block"):
        armpace.Session(LIMITS, "sim", start=[0, 0]).pause()
    for start, message in [(None, "give a start"), ([2, 0], "outside its range")]:
        arm = armpace.Session(LIMITS, "sim", start=start, progress=pytest.fail)  # not even a warm-up
        with pytest.raises(armpace.InputError, match=message):
            arm.__enter__()
        with pytest.raises(armpace.ArmpaceError, match="entered twice"):
            arm.__enter__()
        with pytest.raises(armpace.ArmpaceError, match="no summary"):
            _ = arm.summary
    with pytest.raises(armpace.InputError, match="segment link reports setpoints"):
        armpace.Session(LIMITS, "sim", slow_at=0.1)


def test_a_record_that_does_not_come_is_not_passed_over_in_silence(monkeypatch):
    monkeypatch.setattr(process, "FINISH_TIMEOUT", -1000.0)
    news = []
    assert armpace.run([[0, 0], [0.01, 0]], LIMITS, "sim", progress=news.append)._record is None
    assert "left no record" in news[-2]
