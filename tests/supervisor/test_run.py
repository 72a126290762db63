"""`armpace.run` in real time, with a simulator behind a real pseudo-terminal."""

import inspect
import time

import pytest

import armpace
from armpace.sim.process import start_simulator
from armpace.sim.record_check import check_record

LIMITS = armpace.Limits([4.0] * 2, [20.0] * 2, [400.0] * 2, [-1.0] * 2, [1.0] * 2)
BLIND = armpace.Callback(print, [0, 0])
STANDING = armpace.Trajectory([1.0], [[[0.0, 0.0]] * 4], [0, 1])


def test_a_generator_that_blocks_and_then_fails_leaves_the_arm_at_rest_and_a_summary():
    def sensor():
        yield from ([0, 0], [0.2, 0.1])
        time.sleep(0.1)
        yield [0.4, 0.0]
        raise RuntimeError("camera unplugged")

    events = []
    with pytest.raises(RuntimeError, match="camera unplugged"):
        armpace.run(sensor(), LIMITS, "sim", progress=events.append)
    summary = events[-1]
    assert (summary.outcome, summary.error, summary.waypoints_reached) == ("failed", "camera unplugged", 2)
    assert summary._record.waypoint_positions[-1] == pytest.approx([0.4, 0.0], abs=1e-6)
    assert check_record(summary._record, LIMITS) is None


@pytest.mark.slow
def test_an_arm_that_is_elsewhere_moves_to_the_start_only_when_asked():
    rows = [[0.0, 0.0], [0.1, 0.1]]
    with start_simulator([0.0, 0.3]) as simulator:
        with pytest.raises(armpace.InputError, match=r"joint 2.* is at 0\.3000.*approach=True"):
            armpace.run(rows, LIMITS, simulator.port)
        summary = armpace.run(rows, LIMITS, simulator.port, approach=True)
    record = simulator.record
    assert summary.waypoints_reached == 1
    assert record.waypoint_positions.tolist() == [pytest.approx(row, abs=1e-6) for row in rows]
    assert record.trajectory.waypoint_times[1] > 0.3 / (0.25 * 4.0)
    assert check_record(record, LIMITS) is None


def test_the_motion_starts_where_the_arm_is_even_a_rounding_error_beyond_its_range():
    with start_simulator([1 + 5e-7, 0.005]) as simulator:
        summary = armpace.run([[1.0, 0.0], [0.9, 0.0]], LIMITS, simulator.port)
    assert (summary.outcome, summary.waypoints_reached) == ("finished", 1)
    assert check_record(simulator.record, LIMITS) is None


def test_an_arm_outside_its_range_is_not_moved():
    with (
        start_simulator([1.005, 0.0]) as simulator,
        pytest.raises(armpace.LimitError, match="present position"),
    ):
        armpace.run([[1.0, 0.0], [0.9, 0.0]], LIMITS, simulator.port)
    assert simulator.record.motion_time == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lookahead": 0}, "lookahead"),
        ({"search": "best"}, "unknown search"),
        ({"baud": 0}, "baud"),
        ({"port": None}, "port"),
        ({"waypoints": iter(())}, "no waypoints"),
        ({"waypoints": []}, "no waypoints"),
        ({"waypoints": [[0, 0], [9, 0]]}, "row 2"),
        ({"waypoints": 3}, "must be rows"),
        ({"waypoints": "absent.csv"}, "absent.csv"),
        ({"commands": "absent.pipe"}, "absent.pipe"),
        ({"commands": "."}, "is a folder"),
        ({"commands": 3}, "a path or an open text stream"),
        ({"slow_at": -1}, "`slow_at=`"),
        ({"approach": "no"}, "True or False"),
        ({"progress": True}, "progress must be a function"),
        ({"port": BLIND, "slow_at": 0.1}, "`slow_at=` needs a Callback whose position is a function"),
        ({"port": BLIND, "following_error": 0.1}, "`following_error=` needs a Callback whose position"),
        ({"waypoints": STANDING, "max_deviation": 0}, "`max_deviation=` cannot apply"),
        ({"waypoints": STANDING, "search": "none"}, "`search=` cannot apply"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(armpace.InputError, match=message):
        armpace.run(**{"waypoints": [[0, 0]], "robot_or_limits": LIMITS, "port": "sim", **arguments})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"port": "absent"}, "no such port"),
        ({"port": __file__}, "not a serial port"),
        ({"port": "sockt://127.0.0.1:7000"}, "'sockt' not known"),
        ({"port": "absent.py:connect", "link": "callback"}, "no such file"),
        ({"port": "sim", "cluster": "lokal"}, "HOST:PORT"),
    ],
)
def test_a_wrong_address_is_named_before_warming_up_and_costs_no_earlier_log(tmp_path, arguments, message):
    news, log = [], tmp_path / "run.jsonl"
    log.write_text("the last run")
    with pytest.raises(armpace.ArmpaceError, match=message):
        armpace.run([[0, 0]], LIMITS, log=log, progress=news.append, **arguments)
    assert (news, log.read_text()) == ([], "the last run")


def test_a_session_has_the_keywords_and_defaults_of_run():
    run, session = (dict(inspect.signature(it).parameters) for it in (armpace.run, armpace.Session))
    del run["waypoints"], run["commands"], run["units"], run["columns"], session["start"]
    assert run == session
