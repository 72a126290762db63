"""A control loop that checks each setpoint against the last, by differences alone."""

import numpy as np

from armpace import Limits, TrajectoryGenerator

THREE = Limits([1.0, 2.0, 3.0], [4.0, 6.0, 9.0], [40.0, 100.0, 300.0], -2.0, 2.0)
SLACK = 1e-8  # fraction of a limit


class Loop:
    """Any attribute that it lacks is its generator's."""

    def __init__(self, robot=THREE, start=None, period=0.004, **options):
        self.limits, self.period = getattr(robot, "limits", robot), period
        start = np.zeros(self.limits.joints) if start is None else start
        self.arm = TrajectoryGenerator(robot, start, period, **options)
        rates = (options.get(name, np.zeros(self.limits.joints)) for name in ("velocity", "acceleration"))
        self.states = [np.array([start, *rates], float)]

    def __getattr__(self, name):
        return getattr(self.arm, name)

    @property
    def position(self):
        return self.states[-1][0]

    @property
    def velocity(self):
        return self.states[-1][1]

    @property
    def path(self):
        return np.array(self.states)[:, 0]

    def reset(self, position, velocity, acceleration):
        self.arm.reset(position, velocity, acceleration)
        self.states.append(np.array([position, velocity, acceleration], float))

    def set_limits(self, robot):
        self.arm.set_limits(robot)
        self.limits = getattr(robot, "limits", robot)

    def step(self, recovering=False):
        setpoint = self.arm.step()
        assert setpoint.time == self.arm.time
        state = np.array([setpoint.position, setpoint.velocity, setpoint.acceleration])
        assert_follows(self.states[-1], state, self.period, self.limits, bounded=not recovering)
        assert recovering or is_within(state, self.limits), (self.arm.time, state)
        self.states.append(state)

    def run(self, seconds):
        for _ in range(round(seconds / self.period)):
            self.step()
        return self

    def recover(self):
        """Step until the arm is back within its limits, and give the seconds that took."""
        began = self.arm.time
        while self.arm.status == "recovering":
            assert self.arm.time - began < 60
            self.step(recovering=True)
        return self.arm.time - began

    def finish(self, most=120.0):
        """Step until the arm is idle, and give the seconds until nothing remained."""
        began = self.arm.time
        while self.arm.remaining > 0:
            assert self.arm.time - began < most and self.arm.error is None, self.arm.error
            self.step()
        seconds = self.arm.time - began
        while self.arm.status != "idle":
            assert self.arm.time - began < most and self.arm.error is None, self.arm.error
            self.step()
        return seconds


def is_within(state, limits):
    least = np.array([limits.position_min, limits.velocity_min, limits.acceleration_min])
    greatest = np.array([limits.position_max, limits.velocity, limits.acceleration])
    slack = SLACK * np.array([np.ones(limits.joints), limits.velocity, limits.acceleration])
    return bool(((least - slack <= state) & (state <= greatest + slack)).all())


def assert_follows(before, after, period, limits, bounded):
    """The trapezoid rule has an error that the next derivative's limit bounds, so a jump shows."""
    (q0, v0, a0), (q1, v1, a1), smooth = before, after, np.isfinite(limits.jerk)
    jerk, most = np.where(smooth, limits.jerk, 0.0), np.maximum(limits.acceleration, -limits.acceleration_min)
    assert (np.abs(a1 - a0) <= jerk * period + SLACK * most)[smooth].all()
    assert (np.abs(v1 - v0 - period * (a0 + a1) / 2) <= jerk * period**2 / 4 + 1e-8)[smooth].all()
    assert (np.abs(q1 - q0 - period * (v0 + v1) / 2) <= jerk * period**3 / 12 + 1e-9)[smooth].all()
    if bounded:
        assert (np.abs(v1 - v0) <= most * period * (1 + SLACK)).all()
        assert (np.abs(q1 - q0 - period * (v0 + v1) / 2) <= most * period**2 / 4 + 1e-9).all()
