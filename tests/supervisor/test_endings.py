"""Signals, and functions of the user's that never return."""

import errno
import signal
import threading

import pytest

import armpace
from armpace.links.setpoint import callback, host
from armpace.sim.record_check import check_record
from armpace.supervisor import thread
from armpace.supervisor.motion import manager
from tests.machine import eventually
from tests.supervisor.test_session import CRAWL, LIMITS


@pytest.fixture
def forever():
    """A function that does not return while the test lasts."""
    over = threading.Event()
    yield lambda *_: over.wait()
    over.set()


@pytest.fixture
def default_hangup():
    usual = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    yield
    assert signal.signal(signal.SIGHUP, usual) == signal.SIG_DFL


@pytest.mark.parametrize(
    "numbers", [(signal.SIGHUP, signal.SIGTERM), (signal.SIGTERM, signal.SIGHUP)], ids=str
)
def test_a_hangup_with_sigterm_is_one_interruption_even_after_the_terminal_has_failed(
    default_hangup, numbers
):
    def stop():  # the signals come while the run is already ending
        for number in (*numbers, signal.SIGHUP):
            signal.pthread_kill(threading.main_thread().ident, number)
            assert eventually(lambda: session._engine._signals.received)

    session = armpace.Session(LIMITS, armpace.Callback(id, [0, 0], stop=stop))
    with pytest.raises(SystemExit) as raised, session:
        session.append(CRAWL)
        raise OSError(errno.EIO, "Input/output error")
    assert (raised.value.code, session.summary.outcome) == (128 + numbers[0], "interrupted")


@pytest.mark.slow
def test_progress_that_never_returns_stops_the_arm_and_is_replayed(monkeypatch, forever, tmp_path):
    def progress(news):
        if isinstance(news, armpace.Replan):
            monkeypatch.setattr(thread, "PROGRESS_TIMEOUT", 0.3)
        if thread.PROGRESS_TIMEOUT < 1:
            forever()

    session = armpace.Session(LIMITS, "sim", start=[0, 0], progress=progress, log=tmp_path / "log")
    with pytest.raises(armpace.ArmpaceError, match="progress callback has not returned") as raised, session:
        session.append(CRAWL)
    summary, replay = session.summary, armpace.replay(tmp_path / "log")
    assert (summary.outcome, summary.error, summary.waypoints_reached) == ("failed", str(raised.value), 0)
    assert check_record(summary._record, LIMITS) is None
    assert (replay.exact, replay.summary.error) == (True, summary.error)


def test_a_stop_does_not_wait_for_progress_which_then_hears_all_in_order(monkeypatch):
    monkeypatch.setattr(thread, "PROGRESS_TIMEOUT", 1e6)
    news, stopped = [], threading.Event()

    def progress(item):
        if isinstance(item, armpace.Replan):
            session.stop()
            stopped.wait()
        news.append(item)

    with armpace.Session(
        LIMITS, armpace.Callback(id, [0, 0], stop=stopped.set), progress=progress
    ) as session:
        session.append(CRAWL)
    assert [type(item) for item in news[-3:]] == [armpace.Replan, armpace.Event, armpace.Summary]
    assert session.summary.outcome == "stopped"


def test_a_stop_for_a_fault_does_not_wait_for_progress_either(monkeypatch):
    monkeypatch.setattr(thread, "PROGRESS_TIMEOUT", 1e6)
    stopped, overtaken = threading.Event(), []

    def progress(item):
        if isinstance(item, armpace.Event) and item.kind == "fault":
            overtaken.append(stopped.wait(10.0))

    def broken(*_):
        raise ZeroDivisionError

    monkeypatch.setattr(manager, "parse_move", broken)
    session = armpace.Session(LIMITS, armpace.Callback(id, [0, 0], stop=stopped.set), progress=progress)
    with pytest.raises(ZeroDivisionError), session:
        session.append(CRAWL)
    assert overtaken == [True]


def test_progress_that_hangs_at_once_leaves_the_arm_untouched(monkeypatch, forever):
    monkeypatch.setattr(thread, "PROGRESS_TIMEOUT", 0.1)
    with pytest.raises(armpace.ArmpaceError, match="progress callback has not returned"):
        armpace.run([[0, 0]], LIMITS, armpace.Callback(pytest.fail, pytest.fail), progress=forever)


@pytest.mark.parametrize("name", ["send", "position", "stop"])
@pytest.mark.slow
def test_a_callback_that_never_returns_fails_the_run(monkeypatch, forever, name):
    limits = {"send": (host, "HUNG"), "position": (callback, "HUNG"), "stop": (callback, "STOP_TIMEOUT")}
    monkeypatch.setattr(*limits[name], 0.2)
    functions = {"send": id, "position": [0, 0], "stop": None, name: forever}
    with pytest.raises(armpace.LinkError, match=f"the callback's {name} has not returned"):
        armpace.run([[0, 0], [0.01, 0]], LIMITS, armpace.Callback(**functions))
