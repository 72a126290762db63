"""A simulated arm behind a pseudo-terminal, in real time."""

import contextlib
import os
import select
from collections.abc import Callable, Iterator
from typing import Protocol

from numpy.typing import ArrayLike

from armpace.core.clock import SystemClock
from armpace.errors import LinkError
from armpace.sim.cable import Cable
from armpace.sim.device import Device
from armpace.sim.record import Record

LONGEST_WAIT = 1.0  # s; any finite wait will do, since every event ends it early
READ_BYTES = 4096  # a terminal's whole buffer


class Wire(Protocol):
    """The host's end of a modelled line, as `Cable` describes it."""

    @property
    def next_arrival(self) -> float: ...

    def write(self, data: bytes, now: float) -> None: ...

    def read(self, now: float) -> bytes: ...


def serve(position: ArrayLike, baud: int, announce: Callable[[str], None], stop: int) -> Record:
    """Be an arm for any number of hosts in turn, and give the record.

    Args:
        position: Where the arm stands, rad, shape (joints,).
        baud: Speed of the modelled line; a pseudo-terminal has none of its own.
        announce: Called with the port's name once it is ready.
        stop: A file descriptor. The arm finishes when this is readable or closed.
    """
    cable = Cable(Device(position), baud)
    with open_terminal() as (terminal, name):
        announce(name)
        relay(cable, terminal, stop)
    return cable.device.finish()


@contextlib.contextmanager
def open_terminal() -> Iterator[tuple[int, str]]:
    """The arm's file descriptor, and the name of the port that a host opens."""
    try:
        import tty

        ours, theirs = os.openpty()
    except (ImportError, OSError) as error:
        raise LinkError(f"the simulator needs a pseudo-terminal, and cannot open one: {error}") from error
    try:
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        yield ours, os.ttyname(theirs)
    finally:
        os.close(ours)
        os.close(theirs)  # held until now, so that the terminal outlives each host


def relay(cable: Wire, terminal: int, stop: int, baud: int | None = None) -> None:
    """Carry bytes both ways in real time, until the file descriptor `stop` is readable or closed.

    Given a baud rate, the arm hears nothing while the host has set the terminal to another.
    """
    clock = SystemClock()
    switched_on = clock.now()
    ready: list[int] = []
    while stop not in ready:
        wait = cable.next_arrival - (clock.now() - switched_on)
        ready = select.select([terminal, stop], [], [], min(max(wait, 0.0), LONGEST_WAIT))[0]
        now = clock.now() - switched_on
        if terminal in ready:
            with contextlib.suppress(BlockingIOError):  # a host that opens the port flushes it
                data = os.read(terminal, READ_BYTES)
                if baud is None or _is_set_to(terminal, baud):
                    cable.write(data, now)
        if answer := cable.read(now):
            with contextlib.suppress(BlockingIOError):  # as on a real line, what nobody reads is lost
                os.write(terminal, answer)


def _is_set_to(terminal: int, baud: int) -> bool:
    import termios

    _, _, _, _, _, output_speed, _ = termios.tcgetattr(terminal)
    return getattr(termios, f"B{baud}", None) in (None, output_speed)  # a rate with no name cannot be told
