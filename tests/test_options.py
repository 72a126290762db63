"""What must hold for every option of a waypoint. A new one fails here until it has a value."""

from dataclasses import fields

import numpy as np
import pytest

import armpace
from armpace import InputError, Waypoint
from armpace.supervisor.commands import Pause, Stop
from tests.paths import ROOT
from tests.supervisor.rig import Rig

UR5, START = armpace.load_robot("ur5", velocity=0.7), np.array([-1.0, -1.2, 1.5, -1.87, -1.57, 0.0])
END = START + np.array([1.5, 0, 0, 0, 0, 0])
VALUES = {
    "tolerance": 0.01,
    "stop": True,
    "dwell": 0.1,
    "speed": 0.5,
    "tool_speed": 0.5,
    "payload": 1.0,
    "line": 1e-3,
    "angle_tolerance": 0.05,
}
each_option = pytest.mark.parametrize("option", [field.name for field in fields(Waypoint) if field.kw_only])


@each_option
@pytest.mark.parametrize("command", [Stop(), Pause()])
def test_a_stop_or_a_pause_on_the_way_ends_well_short_of_the_waypoint(option, command):
    rig = Rig(UR5, START, baud=1_000_000)
    schedule = [(0.0, Waypoint(END, **{option: VALUES[option]})), (0.8, command), (5.0, Stop())]
    rest = rig.obey(schedule).record.trajectory.sample(np.inf).position
    assert START[0] < rest[0] < END[0] - 0.5


@each_option
def test_retime_refuses_each_option_that_it_cannot_keep(option):
    rows = [START, Waypoint((START + END) / 2, **{option: VALUES[option]}), END]
    if option == "stop":
        motion = armpace.retime(rows, UR5)
        assert motion.sample(motion.waypoint_times[1]).velocity == pytest.approx(0, abs=1e-9)
    else:
        with pytest.raises(InputError, match=option):
            armpace.retime(rows, UR5)


@each_option
@pytest.mark.parametrize("page", ["files.md", "live.md"])
def test_the_pages_that_list_the_options_have_it(option, page):
    assert f"`{option}" in (ROOT / "docs" / page).read_text("utf-8")
