"""Opening a link to an arm."""

from collections.abc import Iterator
from contextlib import contextmanager

from armpace.io.clock import SystemClock
from armpace.io.links.link import Link
from armpace.io.links.port import DEFAULT_BAUD, SerialPort
from armpace.io.links.segment.host import SegmentLink
from armpace.io.links.segment.pieces import resting
from armpace.io.links.setpoint.callback import Callback, CallbackDriver
from armpace.io.links.setpoint.driver import Driver
from armpace.io.links.setpoint.host import SetpointLink
from armpace.io.links.setpoint.metronome import ThreadMetronome
from armpace.io.links.setpoint.player import Brake, brake_motion
from armpace.io.links.wiring import SERVOS, Wiring
from armpace.limits import Limits


def open_link(port: str, limits: Limits, baud: int = DEFAULT_BAUD) -> Link:
    """Connect to a segment-protocol arm on a serial device or pyserial URL. It does not move.

    Raises:
        LinkError: The port cannot be opened, nothing answers, or the arm is moving or is of another kind.
    """
    with _kept_on_success(port, baud) as serial_port:
        return SegmentLink(serial_port, limits, SystemClock())


def open_setpoint_link(wiring: Wiring, limits: Limits, brake: Brake) -> SetpointLink:
    """Connect to servos or a callback, and hold the arm where it stands. `brake` is for faults.

    Raises:
        LinkError: The port cannot be opened, or the arm does not answer, is unfit, or is not this robot.
    """
    brake_motion(brake, resting(limits.velocity * 0), limits.table)  # a fault cannot wait for it to compile
    return SetpointLink(
        _open_driver(wiring, limits), limits, ThreadMetronome(), brake, wiring.following_error
    )


def _open_driver(wiring: Wiring, limits: Limits) -> Driver:
    if isinstance(wiring.port, Callback):
        return CallbackDriver(wiring.port, limits, wiring.rate)
    with _kept_on_success(wiring.port, wiring.baud) as port:
        return SERVOS[wiring.kind](port, limits, SystemClock(), wiring.ids, wiring.motors, wiring.rate)


@contextmanager
def _kept_on_success(name: str, baud: int) -> Iterator[SerialPort]:
    port = SerialPort(name, baud)
    try:
        yield port
    except BaseException:
        port.close()
        raise
