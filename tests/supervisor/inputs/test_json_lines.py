import io
import json
import os

import pytest

from armpace import InputError, Pose, load_robot
from armpace.planner.spec import MotionSpec
from armpace.supervisor.commands import Follow, Jog, MoveTo, Override, Pause, Stop
from armpace.supervisor.inputs.json_lines import waypoint_in
from tests.machine import PATIENCE
from tests.supervisor.inputs.feeding import START, streaming


def test_each_kind_of_line_becomes_its_command():
    reading, writing = os.pipe()
    with os.fdopen(reading) as source, os.fdopen(writing, "w", buffering=1) as pipe:
        pipe.write("\n" + START)
        inbox, _ = streaming(source)

        def sent(**line):
            pipe.write(json.dumps(line) + "\n")
            return inbox.take(PATIENCE, True)

        row = sent(command="append", joints=[1], dwell=2, stop=True)
        assert (row.given.position, row.given.dwell, row.number) == ([1], 2, 1)
        assert [row.number for row in sent(command="replace", waypoints=[{"joints": [2]}] * 2).waypoints] == [
            2,
            3,
        ]
        follow = sent(command="follow", joints=[3], velocity=[0.5])
        assert (type(follow), follow.given, follow.velocity) == (Follow, [3], [0.5])
        move = sent(command="move_to", joints=[1], velocity=[0.5], acceleration=[-1], min_duration=2)
        assert (type(move), move.given, move.rates.tolist()) == (MoveTo, [1], [[0.5], [-1]])
        assert (move.min_duration, move.number) == (2, 4)
        jog = sent(command="jog", velocity=[-0.5], timeout=0.1)
        assert (type(jog), jog.velocity, jog.timeout) == (Jog, [-0.5], 0.1)
        assert sent(command="override", speed=0.5) == Override(0.5)
        assert [sent(command=name) for name in ("pause", "resume", "stop")] == [Pause(), Pause(False), Stop()]


def test_a_pose_is_read_as_a_pose():
    waypoint = waypoint_in({"pose": {"position": [0.4, 0.0, 0.3], "rpy": [0.0, 3.0, 0.0]}, "line": 0.001})
    assert waypoint.position.matrix == pytest.approx(Pose([0.4, 0, 0.3], rpy=[0, 3, 0]).matrix)
    line = '{"command": "append", "pose": {"position": [0.4, 0, 0.3]}}\n'
    assert not streaming(io.StringIO(line), spec=MotionSpec.of(load_robot("ur5")))[1].given.position.oriented


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"command": "sto', "not JSON"),
        ("0.5", '"command" is one of'),
        ('{"command": "halt"}', '"command" is one of'),
        ('{"command": "stop", "now": true}', "no key 'now'"),
        ('{"command": "pause", "command": "resume"}', "twice"),
        ('{"command": "append"}', '"joints" or "pose"'),
        ('{"command": "append", "joints": [true]}', "list of numbers"),
        ('{"command": "append", "joints": [NaN]}', "not a finite number"),
        ('{"command": "append", "joints": [1e999]}', "not a finite number"),
        ('{"command": "append", "joints": [1, 2]}', "each of 1 joints"),
        ('{"command": "append", "joints": [9]}', "outside its range"),
        ('{"command": "append", "joints": [1], "speed": true}', "must be a number"),
        ('{"command": "append", "pose": {"position": [0, 0, 1]}}', "geometry"),
        ('{"command": "replace", "waypoints": [[1]]}', "must be an object"),
        ('{"command": "follow", "joints": [1], "velocity": [1, 2]}', "velocity"),
        ('{"command": "move_to", "velocity": [0]}', '"joints" or "pose"'),
        ('{"command": "move_to", "joints": [1], "stop": true}', "no key 'stop'"),
        ('{"command": "move_to", "joints": [1], "velocity": [99]}', "velocity"),
        ('{"command": "move_to", "joints": [1], "acceleration": [99]}', "acceleration"),
        ('{"command": "move_to", "joints": [1], "min_duration": -1}', "min_duration"),
        ('{"command": "move_to", "joints": [1], "min_duration": "1"}', "must be a number"),
        ('{"command": "jog"}', '"velocity" is missing'),
        ('{"command": "jog", "velocity": [99]}', "velocity"),
        ('{"command": "jog", "velocity": [0.1], "timeout": 0}', "timeout"),
        ('{"command": "jog", "velocity": [0.1], "timeout": null}', "must be a number"),
        ('{"command": "override", "speed": 50}', "0 to 1"),
        ('{"command": "override"}', '"speed" is missing'),
        pytest.param("[" * 50_000, "nested", id="nested"),
        pytest.param(" " * 200_000, "longer than", id="long"),
    ],
)
def test_a_bad_line_is_a_stop_that_says_why(line, message):
    inbox, _ = streaming(io.StringIO(f"{START}{line}\n{START}"))
    error = inbox.take(PATIENCE, False).error
    assert (isinstance(error, InputError), "line 2" in str(error), message in str(error)) == (True,) * 3
    assert inbox.take(0.0, True) is None
