"""Simulated arms that take setpoints, in real time: servos behind a pseudo-terminal, and a callback."""

import dataclasses
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from armpace.links.setpoint.callback import Callback
from armpace.links.wiring import CALLBACK, Wiring
from armpace.numerics.arrays import Floats
from armpace.sim.servo_bus import ServoBus, servos_at
from armpace.sim.terminal import open_terminal, relay


@contextmanager
def simulated(wiring: Wiring, position: Floats) -> Iterator[Wiring]:
    """The same wiring, leading to a simulated arm that stands at a position, rad."""
    if wiring.kind == CALLBACK:
        where = np.array(position, np.float64)
        follower = Callback(lambda setpoint: np.copyto(where, setpoint.position), where.copy)
        yield dataclasses.replace(wiring, port=follower)
    else:
        with behind_terminal(servos_at(wiring, position)) as port:
            yield dataclasses.replace(wiring, port=port)


@contextmanager
def behind_terminal(bus: ServoBus) -> Iterator[str]:
    """Serve a bus from a thread during a `with` block, and give the name of its port."""
    with open_terminal() as (terminal, name):
        stop, keep_going = os.pipe()
        thread = threading.Thread(target=relay, args=[_Tuned(bus, terminal), terminal, stop], daemon=True)
        thread.start()
        try:
            yield name
        finally:
            os.close(keep_going)
            thread.join()
            os.close(stop)


class _Tuned:
    """A bus that hears nothing while the host has set the terminal to another baud rate."""

    def __init__(self, bus: ServoBus, terminal: int) -> None:
        self._bus, self._terminal = bus, terminal
        self.read = bus.read

    @property
    def next_arrival(self) -> float:
        return self._bus.next_arrival

    def write(self, data: bytes, now: float) -> None:
        import termios

        speed = getattr(termios, f"B{self._bus.baud}", None)  # a rate with no name cannot be told
        if speed in (None, termios.tcgetattr(self._terminal)[5]):
            self._bus.write(data, now)
