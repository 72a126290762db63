"""An arm behind each kind of link, on a virtual clock, with a way to see what it received and to lose it."""

import runpy
from types import SimpleNamespace

import numpy as np

from armpace import Callback
from armpace.core.clock import VirtualClock
from armpace.links.custom import CheckedLink
from armpace.links.servo.family import COUNT
from armpace.links.setpoint.callback import CallbackDriver
from armpace.links.setpoint.host import SetpointLink
from armpace.links.setpoint.timer import VirtualTimer
from armpace.sim.virtual import VirtualArm
from tests.links.servo.rig import LIMITS, START, Rig
from tests.paths import EXAMPLES

EXAMPLE = EXAMPLES / "13_link.py"


class ArmUnderTest:
    """What the contract needs of each. Add a subclass to `ARMS` in test_link.py for a new kind of link.

    Attributes:
        link: Connected, within `LIMITS`.
        clock: Sleeping on it lets the arm's time pass.
        home: Where the arm was put, rad.
        resolution: How far the positions that it receives may be from the plan, rad.
    """

    home, resolution = START, 1e-6

    def received(self):
        """Once the link is closed: times on the arm's clock, and the positions that its side had for them."""
        raise NotImplementedError

    def lose(self):
        """Cut the arm off."""
        raise NotImplementedError


class SegmentArm(ArmUnderTest):
    def __init__(self):
        self.clock = VirtualClock()
        self.port = VirtualArm(START, self.clock, capacity=200)
        self.link = self.port.connect(LIMITS)

    def received(self):
        record = self.port.finish()
        times = np.linspace(0.0, record.start_time + record.motion_time + 0.1, 500)
        return times, record.trajectory.sample(times - record.start_time).position

    def lose(self):
        self.port.write = lambda data: None


class ServoArm(ArmUnderTest):
    resolution = COUNT / 2 + 1e-9

    def __init__(self, kind):
        self.rig = Rig(kind)
        self.link, self.clock = self.rig.connect(), self.rig.clock
        self.first = len(self.rig.goals()) - 1  # the setpoint of time 0; those before it enabled torque

    def received(self):
        goals = self.rig.goals()[self.first :]
        return self.rig.driver.period * np.arange(len(goals)), (goals - self.zero) * COUNT

    @property
    def zero(self):
        return 2047.5 if self.rig.kind == "feetech" else 2048

    def lose(self):
        self.rig.bus.servos.clear()


class CallbackArm(ArmUnderTest):
    def __init__(self):
        self.clock, self.setpoints, self.lost = VirtualTimer(), [], False
        self.link = SetpointLink(CallbackDriver(Callback(self.send, START), LIMITS), LIMITS, self.clock)

    def send(self, setpoint):
        if self.lost:
            raise ConnectionError
        self.setpoints.append(setpoint)

    def received(self):
        return np.array([it.time for it in self.setpoints]), np.array([it.position for it in self.setpoints])

    def lose(self):
        self.lost = True


class ExampleArm(ArmUnderTest):
    """The link of the example, as a run wraps it."""

    def __init__(self):
        self.clock, new = VirtualClock(), runpy.run_path(str(EXAMPLE))["QueueLink"]
        new.__init__.__globals__["time"] = SimpleNamespace(monotonic=self.clock.now)
        own = new("cell-1", LIMITS)
        self.link, self.controller = CheckedLink(own, LIMITS.joints), own.controller
        self.home = self.controller.home

    def received(self):
        times = np.linspace(0.0, self.clock.now() + 5.0, 500)
        return times, np.array([self.controller.position(time) for time in times])

    def lose(self):
        def unplugged():
            raise ConnectionError

        self.controller.clock = unplugged
