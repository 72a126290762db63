"""An inbox that real feeders fill."""

from armpace import Limits
from armpace.core.clock import VirtualClock
from armpace.planner.spec import MotionSpec
from armpace.supervisor.inputs.feeders import Feeders
from armpace.supervisor.inputs.inbox import Inbox, RequestValidator

SPEC = MotionSpec(Limits([1.0], [1.0], position_min=[-5.0], position_max=[5.0]))
START = '{"command": "append", "joints": [0]}\n'


def streaming(waypoints, commands=None, spec=SPEC):
    """An inbox that is being fed, and its start."""
    inbox = Inbox()
    feeders = Feeders(RequestValidator(inbox, spec, VirtualClock()))
    if commands is not None:
        feeders.listen(commands)
    feeders.stream(waypoints)
    return inbox, inbox.wait_for_start()
