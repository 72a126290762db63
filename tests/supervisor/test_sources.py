"""The inbox, and the threads that fill it."""

import io
import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from armpace import InputError, Limits, Pose, load_robot
from armpace.io.clock import VirtualClock
from armpace.planner.lookahead.rules import Rules
from armpace.supervisor.commands import Failure, Follow, Override, Pause, Replace, Stop
from armpace.supervisor.inbox import BACKLOG, Inbox
from armpace.supervisor.inputs.feeders import Feeders
from armpace.supervisor.inputs.json_lines import waypoint_in
from armpace.supervisor.inputs.requests import Requests

RULES = Rules(Limits([1.0], [1.0], position_min=[-5.0], position_max=[5.0]))
LONG = 30.0  # s; only a failing test waits so long
START = '{"command": "append", "joints": [0]}\n'


def streaming(waypoints, commands=None, rules=RULES):
    """An inbox that is being fed, and its start."""
    requests = Requests(Inbox(), rules, VirtualClock())
    feeders = Feeders(requests, rules)
    if commands is not None:
        feeders.listen(commands)
    feeders.stream(waypoints)
    return requests.inbox, requests.inbox.take_start()


def filled():
    inbox = Inbox()
    inbox.skip_start()
    assert [inbox.append([0.0], "", 0.0) for _ in range(BACKLOG + 1)] == [*range(1, BACKLOG + 1), None]
    return inbox


def test_an_iterator_is_advanced_only_when_there_is_room():
    made = []
    inbox, start = streaming(made.append(n) or [n] for n in range(5))
    assert (start.given, inbox.take(0.05, room=False), made) == ([0], None, [0])
    assert inbox.take(LONG, room=True).number == 1
    inbox.close()
    assert made == [0, 1]


def test_a_blocked_iterator_does_not_block_commands_or_lose_its_waypoint():
    release = threading.Event()
    inbox, _ = streaming([n] for n in range(2) if n == 0 or release.wait())
    assert (inbox.take(0.01, True), inbox.ended) == (None, False)
    inbox.post(Pause())
    assert inbox.take(0.0, True) == Pause()
    release.set()
    assert inbox.take(LONG, True).given == [1]


def test_a_buffer_that_the_iterator_reuses_is_copied():
    buffer = np.zeros(1)
    inbox, start = streaming(np.add(buffer, 1, out=buffer) for _ in range(2))
    assert (inbox.take(LONG, True).given, start.given) == ([2], [1])


@pytest.mark.parametrize(
    ("stream", "where"), [(iter([[0.0], None]), "row 2"), (io.StringIO("\nj1\n0\nx\n"), "line 4")]
)
def test_a_stream_fails_at_its_bad_row(stream, where):
    inbox, _ = streaming(stream)
    failure = inbox.take(LONG, True)
    assert (type(failure), where in str(failure.error)) == (Failure, True)


def test_a_full_inbox_makes_its_producer_wait_until_one_is_taken():
    inbox = filled()
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(inbox.append, [1.0], "")
        assert (inbox.take(0.05, room=False), waiting.done()) == (None, False)
        assert (inbox.take(0.0, room=True).number, waiting.result(LONG)) == (1, BACKLOG + 1)


def test_commands_overtake_items_a_stop_overtakes_all_and_only_the_newest_of_a_kind_is_kept():
    inbox = filled()
    for command in (Override(0.1), Pause(), Override(0.7)):
        inbox.post(command)
    assert inbox.take(0.0, True) == Override(0.7)
    inbox.post(Stop())
    assert [inbox.take(0.0, True) for _ in range(3)] == [Stop(), Pause(), None]
    assert (inbox.ended, inbox.append([0.0], "")) == (True, None)


def test_a_replacement_drops_what_came_before_it_and_not_what_comes_after():
    inbox = filled()
    assert inbox.replace([([1.0], "")]) == range(BACKLOG + 1, BACKLOG + 2)
    inbox.append([2.0], "")
    assert (type(inbox.take(0.0, True)), inbox.take(0.0, True).given, inbox.take(0.0, True)) == (
        Replace,
        [2.0],
        None,
    )


def test_each_kind_of_line_becomes_its_command():
    reading, writing = os.pipe()
    with os.fdopen(reading) as source, os.fdopen(writing, "w", buffering=1) as pipe:
        pipe.write("\n" + START)
        inbox, _ = streaming(source)

        def sent(**line):
            pipe.write(json.dumps(line) + "\n")
            return inbox.take(LONG, True)

        row = sent(command="append", joints=[1], dwell=2, stop=True)
        assert (row.given.position, row.given.dwell, row.number) == ([1], 2, 1)
        assert [row.number for row in sent(command="replace", waypoints=[{"joints": [2]}] * 2).rows] == [2, 3]
        follow = sent(command="follow", joints=[3], velocity=[0.5])
        assert (type(follow), follow.given, follow.velocity) == (Follow, [3], [0.5])
        assert sent(command="override", speed=0.5) == Override(0.5)
        assert [sent(command=name) for name in ("pause", "resume", "stop")] == [Pause(), Pause(False), Stop()]


def test_a_pose_is_read_as_a_pose():
    waypoint = waypoint_in({"pose": {"position": [0.4, 0.0, 0.3], "rpy": [0.0, 3.0, 0.0]}, "line": 0.001})
    assert waypoint.position.matrix == pytest.approx(Pose([0.4, 0, 0.3], rpy=[0, 3, 0]).matrix)
    line = '{"command": "append", "pose": {"position": [0.4, 0, 0.3]}}\n'
    assert not streaming(io.StringIO(line), rules=Rules.of(load_robot("ur5")))[1].given.position.oriented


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
        ('{"command": "override", "speed": 50}', "0 to 1"),
        ('{"command": "override"}', '"speed" is missing'),
        pytest.param("[" * 50_000, "nested", id="nested"),
        pytest.param(" " * 200_000, "longer than", id="long"),
    ],
)
def test_a_bad_line_is_a_stop_that_says_why(line, message):
    requests = Requests(Inbox(), RULES, VirtualClock())
    Feeders(requests, RULES).stream(io.StringIO(f"{START}{line}\n{START}"))
    requests.inbox.take_start()
    error = requests.inbox.take(LONG, False).error
    assert (isinstance(error, InputError), "line 2" in str(error), message in str(error)) == (True,) * 3
    assert requests.inbox.take(0.0, True) is None


def test_a_stop_is_read_at_once_behind_as_many_waypoints_as_may_wait():
    inbox, _ = streaming(io.StringIO(START * (1 + BACKLOG) + '{"command": "stop"}\n'))
    assert inbox.take(LONG, room=False) == Stop()


def test_behind_more_it_waits_but_a_second_channel_does_not():
    reading, writing = os.pipe()
    with os.fdopen(reading) as commands, os.fdopen(writing, "w", buffering=1) as pipe:
        inbox, _ = streaming(io.StringIO(START * 1000 + '{"command": "stop"}\n'), commands)
        assert inbox.take(0.1, room=False) is None
        pipe.write('{"command": "pause"}\n')
        assert inbox.take(LONG, room=False) == Pause()
        inbox.close()


@pytest.mark.parametrize(("waypoints", "message"), [(1, "None"), (2 * BACKLOG, "could never be read")])
def test_a_pause_that_nothing_could_end_stops_the_run(waypoints, message):
    inbox, _ = streaming(io.StringIO(START + '{"command": "pause"}\n' + START * waypoints))
    while not isinstance(taken := inbox.take(0.01, room=False), Stop):
        inbox.settled()
    assert message in str(taken.error)
