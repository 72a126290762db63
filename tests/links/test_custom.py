"""A link of the user's own: naming it, its mistakes, and whole runs through it."""

import runpy
import sys
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import armpace
from armpace import ArmStatus, InputError, Limits, LinkError
from armpace.cli.main import app
from armpace.connect import open_arm, parse_link_config
from tests.links.arms import EXAMPLE
from tests.links.motions import s_curve

NAMES = runpy.run_path(str(EXAMPLE))
HOME = NAMES["HOME"][:2]
LIMITS = Limits([3.0, 3.0], 30.0, 600.0)
ROWS = np.add(HOME, [[0, 0], [0.2, 0.1], [0.1, 0.3]])
STANDING = ArmStatus(1.0, HOME, at_rest=True, waypoints_reached=0, motion_time=0.0)
MOVE = s_curve(HOME, [1, 1])


class Stub:
    """A link whose members are as given, or else those of an arm that stands still."""

    def __init__(self, **members):
        self.closes = 0
        usual = {
            "capacity": 100,
            "now": lambda: 1.0,
            "wire_time": lambda pieces: 0.0,
            "replace": lambda start, motion, reached: True,
            "status": lambda: STANDING,
            "close": self._close,
        }
        vars(self).update({name: it for name, it in (usual | members).items() if it is not None})

    def _close(self):
        self.closes += 1


def opened(link, needs_readings=None):
    return open_arm(parse_link_config("cell-1", LIMITS, lambda *_: link), LIMITS, None, needs_readings)


def use(link):
    with opened(link) as (checked, _):
        for _ in range(2):
            checked.now(), checked.wire_time(7), checked.status(), checked.replace(2.0, MOVE, 0)


def throwing(error):
    def throw(*_):
        raise error

    return throw


def reporting(*changes):
    return {"status": iter([replace(STANDING, **each) for each in changes]).__next__}


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"capacity": None, "wire_time": None}, "is not an armpace.Link: it lacks capacity, wire_time$"),
        ({"now": 1.0}, "it lacks now$"),
        ({"capacity": 0}, "capacity is wrong: it must be a whole number, 1 or more"),
        ({"capacity": lambda: 100}, "capacity is wrong"),
        ({"now": lambda: float("nan")}, "now is wrong: the time must be a finite number"),
        ({"now": iter([2.0, 1.5]).__next__}, "now is wrong: the time has gone back from 2.0 to 1.5"),
        ({"wire_time": lambda pieces: -1}, "wire_time is wrong"),
        ({"wire_time": lambda: 0.0}, "wire_time raised TypeError"),
        ({"replace": lambda *_: None}, "replace is wrong: the result must be True or False; got None"),
        ({"replace": throwing(OSError("reset by peer"))}, r"replace raised OSError\('reset by peer'\)"),
        ({"replace": throwing(LinkError("protective stop"))}, "^protective stop$"),
        ({"status": lambda: {"time": 1.0}}, "status is wrong: it must be an armpace.ArmStatus"),
        (reporting({"position": [0.0] * 3}), "position needs one value for each of 2 joints"),
        (reporting({"position": [0.0, np.inf]}), "joint 2 is inf"),
        (reporting({"at_rest": "no"}), "at_rest must be True or False"),
        (reporting({"underruns": 0.5}), "underruns must be a whole number"),
        (reporting({"following_error": -0.1}), "following_error must be a finite number"),
        (reporting({}, {"time": 0.5, "at_rest": False}), "time has gone back"),
        (reporting({}, {}), r"it is at rest at 1\.000 s, and holds motion to 2\.304 s"),
        (reporting({}, {"time": 3.0}), "waypoints_reached is 0 at rest and the arm was given 1"),
        (reporting({}, {"at_rest": False, "waypoints_reached": 2}), "is 2 and the arm was given 1"),
    ],
)
def test_a_link_that_lacks_a_member_raises_or_answers_nonsense_is_refused_and_closed(members, message):
    link = Stub(**members)
    with pytest.raises(LinkError, match=message):
        use(link)
    assert link.closes == 1


@pytest.mark.parametrize(
    ("factory", "message"),
    [
        (throwing(ConnectionRefusedError()), "opening the link to cell-1 raised ConnectionRefusedError"),
        (lambda port: Stub(), "opening the link to cell-1 raised TypeError"),
        (lambda port, limits: None, "None is not an armpace.Link: it lacks capacity, now, .*, close"),
    ],
)
def test_a_function_that_gives_no_link_is_refused(factory, message):
    config = parse_link_config("cell-1", LIMITS, factory)
    with pytest.raises(LinkError, match=message), open_arm(config, LIMITS, None):
        pass


def test_a_failure_to_close_is_raised_unless_it_would_hide_another(caplog):
    link = Stub(close=throwing(OSError("busy")))
    with pytest.raises(LinkError, match="close raised OSError") as caught, opened(link):
        pass
    assert isinstance(caught.value.__cause__, OSError)
    with pytest.raises(KeyboardInterrupt), opened(link):
        raise KeyboardInterrupt
    assert "the link did not close" in caplog.text


def test_answers_are_plain_values_that_the_link_cannot_change_afterwards():
    position = np.array(HOME, np.float32)
    given = replace(STANDING, position=position, at_rest=np.True_, underruns=np.int64(0))
    with opened(Stub(status=lambda: given)) as (link, _):
        status = link.status()
    position[:] = 9
    assert status.position == pytest.approx(HOME)
    assert (type(status.at_rest), type(status.underruns)) == (bool, int)


def test_an_option_that_needs_measurements_needs_a_following_error():
    with pytest.raises(InputError, match="it needs a link whose status gives"), opened(Stub(), "it"):
        pass
    with opened(Stub(status=lambda: replace(STANDING, following_error=0.1)), "it") as (link, _):
        assert link.status().following_error == 0.1


def test_a_link_is_named_by_its_file_or_its_module():
    assert parse_link_config("cell-1", LIMITS, f"{EXAMPLE}:QueueLink").factory.__name__ == "QueueLink"
    assert parse_link_config("cell-1", LIMITS, "tests.links.motions:s_curve").factory is s_curve


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"link": "missing.py:Link"}, "cannot read missing.py: there is no such file"),
        ({"link": "tests.links.missing:Link"}, "cannot load the link .*ModuleNotFoundError"),
        ({"link": f"{EXAMPLE}:HOME"}, r"needs a function or class HOME\(port, limits\)"),
        ({"link": "socket://127.0.0.1:1"}, "is FILE.py:NAME or package.module:NAME"),
        ({"link": "custom"}, "must be one of segment, feetech, dynamixel, callback, or a function or class"),
        ({"link": Stub()}, "or a function or class that opens a link"),
        ({"link": Stub, "rate": 100}, "`rate=` needs .* the link is custom"),
        ({"link": Stub, "port": "sim"}, "has no simulator"),
    ],
)
def test_a_bad_name_or_setting_is_refused_before_anything_is_opened(settings, message):
    with pytest.raises(InputError, match=message):
        parse_link_config(**{"port": "cell-1", "limits": LIMITS} | settings)


@pytest.mark.slow
def test_a_run_through_a_users_link_is_logged_reported_and_replayed(tmp_path):
    path, given = tmp_path / "run.jsonl", []

    def connect(port, limits):
        given.append((port, limits.velocity.tolist()))
        return NAMES["QueueLink"](port, limits)

    summary = armpace.run(ROWS, LIMITS, "cell-1", link=connect, log=path)
    assert (summary.outcome, summary.waypoints_reached, given) == ("finished", 2, [("cell-1", [3.0, 3.0])])
    log = armpace.load_log(path)
    assert (log.settings["link"], log.settings["port"]) == ("custom", "cell-1")
    assert log.trajectory.waypoints == pytest.approx(ROWS)
    assert armpace.replay(log).exact
    assert armpace.replay(log, simulate=True).summary.waypoints_reached == 2
    armpace.save_report(log, tmp_path / "run.html")
    assert "<html" in (tmp_path / "run.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["now", "wire_time", "replace", "status"])
@pytest.mark.parametrize("fault", [throwing(OSError()), sys.exit, str], ids=["raises", "exits", "nonsense"])
def test_a_link_that_fails_in_a_session_is_closed_and_its_log_replays(tmp_path, method, fault):
    path, link, closes = tmp_path / "run.jsonl", NAMES["QueueLink"]("cell-1", LIMITS), []
    link.close = lambda: closes.append(True)
    session = armpace.Session(LIMITS, "cell-1", link=lambda *_: link, log=path)
    with pytest.raises(LinkError, match="the link's") as caught, session:
        setattr(link, method, lambda *_: fault())
        session.append(ROWS[1])
    replayed = armpace.replay(path)
    assert (closes, session.summary.outcome) == ([True], "failed")
    assert (replayed.exact, replayed.summary.error) == (True, str(caught.value))


@pytest.mark.slow
def test_the_command_line_names_a_users_link(tmp_path):
    rows = np.add(NAMES["HOME"], [[0.02], [0.05]])
    np.savetxt(table := tmp_path / "table.csv", rows, delimiter=",")
    options = "--robot", "ur5", "--link", f"{EXAMPLE}:QueueLink", "--port", "cell-1", "--approach"
    result = CliRunner().invoke(app, ["run", str(table), *options])
    assert (result.exit_code, "waypoints reached 1" in result.stdout) == (0, True), result.stderr
