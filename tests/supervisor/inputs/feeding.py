"""An inbox that real feeders fill."""

from armpace import Limits
from armpace.core.clock import VirtualClock
from armpace.planner.spec import MotionSpec
from armpace.supervisor.inbox import Inbox
from armpace.supervisor.inputs.feeders import Feeders
from armpace.supervisor.inputs.requests import Requests

SPEC = MotionSpec(Limits([1.0], [1.0], position_min=[-5.0], position_max=[5.0]))
START = '{"command": "append", "joints": [0]}\n'


def streaming(waypoints, commands=None, spec=SPEC):
    """An inbox that is being fed, and its start."""
    requests = Requests(Inbox(), spec, VirtualClock())
    feeders = Feeders(requests, spec)
    if commands is not None:
        feeders.listen(commands)
    feeders.stream(waypoints)
    return requests.inbox, requests.inbox.take_start()
