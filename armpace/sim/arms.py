"""The simulated arm of each kind of link, in real time, as the port "sim" starts it."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from armpace.links.config import LinkConfig
from armpace.links.setpoint.callback import Callback
from armpace.numerics.arrays import Floats
from armpace.sim.process import Simulator, start_simulator
from armpace.sim.servo_bus import ServoBus, servos_at
from armpace.sim.terminal import open_terminal, relay


class SimulatedArm(NamedTuple):
    """The settings that lead to a simulated arm, and its process if it keeps a record."""

    config: LinkConfig
    simulator: Simulator | None = None


@contextmanager
def simulated_segment_arm(config: LinkConfig, position: Floats) -> Iterator[SimulatedArm]:
    """A process that speaks the segment protocol, with its arm at a position, rad."""
    with start_simulator(position, config.baud) as simulator:
        yield SimulatedArm(replace(config, port=simulator.port), simulator)


@contextmanager
def simulated_servos(config: LinkConfig, position: Floats) -> Iterator[SimulatedArm]:
    """A bus of servos behind a pseudo-terminal."""
    with behind_terminal(servos_at(config, position)) as port:
        yield SimulatedArm(replace(config, port=port))


@contextmanager
def simulated_callback(config: LinkConfig, position: Floats) -> Iterator[SimulatedArm]:
    """A callback that follows its setpoints perfectly."""
    where = np.array(position, np.float64)
    follower = Callback(lambda setpoint: np.copyto(where, setpoint.position), where.copy)
    yield SimulatedArm(replace(config, port=follower))


@contextmanager
def behind_terminal(bus: ServoBus) -> Iterator[str]:
    """Serve a bus from a thread during a `with` block, and give the name of its port."""
    with open_terminal() as (terminal, name):
        stop, keep_going = os.pipe()
        thread = threading.Thread(target=relay, args=[bus, terminal, stop, bus.baud], daemon=True)
        thread.start()
        try:
            yield name
        finally:
            os.close(keep_going)
            thread.join()
            os.close(stop)
