"""Tables and logs take their options from the fields of `Waypoint`, so each one there must arrive."""

import dataclasses
import io
import json

import pytest

from armpace import Limits, Robot, Waypoint, load_log, load_waypoints
from armpace.io.columns.header import OPTION_UNITS
from armpace.io.logs.format import robot_fields, waypoint_fields, waypoint_in
from armpace.io.logs.writer import LogWriter

ARM = Limits(1, 1)
OPTIONS = {
    option.name: True if option.type == "bool" else 0.25
    for option in dataclasses.fields(Waypoint)
    if option.kw_only
}


@pytest.mark.parametrize(("name", "value"), OPTIONS.items())
def test_an_option_arrives_from_csv_json_lines_and_a_log(tmp_path, name, value):
    for text in (f"j1,{name}\n0,{value}\n", json.dumps({"joints": [0], name: value})):
        (waypoint,) = load_waypoints(io.StringIO(text), ARM)
        assert getattr(waypoint, name) == value
    writer = LogWriter(tmp_path / "log", {"robot": robot_fields(Robot("", ARM)), "settings": {}}, float)
    writer.write("sample", waypoint_fields(waypoint))
    writer.close()
    assert getattr(waypoint_in(load_log(tmp_path / "log").lines[-1]), name) == value


def test_the_first_releases_options_keep_their_units():
    released = {
        "tolerance": ("rad", "deg", "m", "mm"),
        "stop": (),
        "dwell": ("s", "ms"),
        "speed": (),
        "tool_speed": ("m/s", "mm/s"),
        "payload": ("kg",),
        "line": ("m", "mm"),
        "angle_tolerance": ("rad", "deg"),
    }
    assert {name: OPTION_UNITS[name] for name in released} == released


def test_an_option_that_an_older_log_lacks_has_its_default():
    waypoint = waypoint_in({"joints": [0], "requests": {"dwell": 2.0}})
    assert (waypoint.dwell, waypoint.speed) == (2, 1)


def test_an_infinite_cap_is_logged_as_none():
    assert waypoint_fields(Waypoint([0], tool_speed=float("inf")))["requests"]["tool_speed"] is None
