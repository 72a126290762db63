"""The modes of the state machine, and the table of transitions between them."""

from enum import Enum, auto
from typing import TypeAlias

from armpace.core.constraints import Target
from armpace.supervisor.commands import (
    Append,
    Failure,
    Follow,
    Jog,
    MoveTo,
    Override,
    Pause,
    Play,
    Replace,
    Request,
    Stop,
)


class Mode(Enum):
    """In each of these the arm holds a motion that ends at rest. An override or a pause may apply in any."""

    IDLE = auto()  # at rest, with nothing to do
    WAYPOINTS = auto()  # on a plan that waypoints can extend; the end of a stop or of servoing is one too
    SERVOING = auto()  # going after the newest goal: a moving target, a state or a velocity
    PLAYBACK = auto()  # on a finished trajectory
    STOPPING = auto()  # giving up the plan, until the arm has accepted a stop
    STOP_TO_SERVO = auto()  # the same, with a goal to go after then
    FINAL_STOP = auto()  # the same, to end the run
    STOPPED = auto()  # the arm holds its last motion


class Condition(Enum):
    """What the machine finds for itself, as opposed to what it is asked."""

    DONE = auto()  # the arm has played all that there is
    NOT_STARTED = auto()  # a trajectory has to wait for the arm to rest at its start
    GOAL_OVER = auto()  # the goal calls for no more plans
    MUST_STOP = auto()  # the arm cannot leave its plan in motion
    STOP_ACCEPTED = auto()


Trigger: TypeAlias = type[Request] | Condition
_RUNNING = {Mode.IDLE, Mode.WAYPOINTS, Mode.SERVOING, Mode.PLAYBACK}
ANY_STOP = {Mode.STOPPING, Mode.STOP_TO_SERVO, Mode.FINAL_STOP}
_UNCHANGED = None

# In a mode that is not listed for it, an item waits its turn, and anything else is ignored.
# fmt: off
TRANSITIONS: tuple[tuple[Trigger, set[Mode], Mode | None], ...] = (
    # This,                   in these modes,                              leads to
    (Append,                  {Mode.IDLE, Mode.WAYPOINTS, Mode.SERVOING},  Mode.WAYPOINTS),
    (Target,                  {Mode.IDLE, Mode.WAYPOINTS, Mode.SERVOING},  Mode.WAYPOINTS),
    (Failure,                 {Mode.IDLE, Mode.WAYPOINTS, Mode.SERVOING},  _UNCHANGED),
    (Play,                    {Mode.IDLE, Mode.SERVOING},                  Mode.PLAYBACK),

    (Replace,                 _RUNNING,                                    Mode.WAYPOINTS),
    (Replace,                 {Mode.STOPPING, Mode.STOP_TO_SERVO},         Mode.STOPPING),
    (Follow,                  _RUNNING,                                    Mode.SERVOING),
    (Follow,                  {Mode.STOPPING, Mode.STOP_TO_SERVO},         Mode.STOP_TO_SERVO),
    (MoveTo,                  _RUNNING,                                    Mode.SERVOING),
    (MoveTo,                  {Mode.STOPPING, Mode.STOP_TO_SERVO},         Mode.STOP_TO_SERVO),
    (Jog,                     _RUNNING,                                    Mode.SERVOING),
    (Jog,                     {Mode.STOPPING, Mode.STOP_TO_SERVO},         Mode.STOP_TO_SERVO),
    (Override,                set(Mode),                                   _UNCHANGED),
    (Pause,                   set(Mode),                                   _UNCHANGED),
    (Stop,                    _RUNNING | ANY_STOP,                         Mode.FINAL_STOP),
    (Stop,                    {Mode.STOPPED},                              _UNCHANGED),

    (Condition.DONE,          {Mode.WAYPOINTS, Mode.PLAYBACK},             Mode.IDLE),
    (Condition.NOT_STARTED,   {Mode.PLAYBACK},                             Mode.WAYPOINTS),
    (Condition.GOAL_OVER,     {Mode.SERVOING},                             Mode.WAYPOINTS),
    (Condition.MUST_STOP,     {Mode.WAYPOINTS},                            Mode.STOPPING),
    (Condition.MUST_STOP,     {Mode.SERVOING},                             Mode.STOP_TO_SERVO),
    (Condition.STOP_ACCEPTED, {Mode.STOPPING},                             Mode.WAYPOINTS),
    (Condition.STOP_ACCEPTED, {Mode.STOP_TO_SERVO},                        Mode.SERVOING),
    (Condition.STOP_ACCEPTED, {Mode.FINAL_STOP},                           Mode.STOPPED),
)
# fmt: on
NEXT_MODE = {(trigger, mode): to or mode for trigger, modes, to in TRANSITIONS for mode in modes}
