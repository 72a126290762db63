"""An inbox that real feeders fill."""

from armpace import Limits
from armpace.io.clock import VirtualClock
from armpace.planner.lookahead.rules import Rules
from armpace.supervisor.inbox import Inbox
from armpace.supervisor.inputs.feeders import Feeders
from armpace.supervisor.inputs.requests import Requests

RULES = Rules(Limits([1.0], [1.0], position_min=[-5.0], position_max=[5.0]))
START = '{"command": "append", "joints": [0]}\n'


def streaming(waypoints, commands=None, rules=RULES):
    """An inbox that is being fed, and its start."""
    requests = Requests(Inbox(), rules, VirtualClock())
    feeders = Feeders(requests, rules)
    if commands is not None:
        feeders.listen(commands)
    feeders.stream(waypoints)
    return requests.inbox, requests.inbox.take_start()
