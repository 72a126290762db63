"""Opening a link to an arm."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

from armpace.core.clock import SystemClock
from armpace.limits import Limits
from armpace.links.link import Link
from armpace.links.port import DEFAULT_BAUD, Port, SerialPort
from armpace.links.segment.host import SegmentLink
from armpace.links.segment.pieces import resting
from armpace.links.setpoint.callback import Callback, CallbackDriver
from armpace.links.setpoint.host import SetpointLink
from armpace.links.setpoint.metronome import Metronome, ThreadMetronome
from armpace.links.setpoint.player import Brake, brake_motion
from armpace.links.survey import checked_driver
from armpace.links.wiring import Wiring


def open_link(port: str, limits: Limits, baud: int = DEFAULT_BAUD) -> Link:
    """Connect to a segment-protocol arm on a serial device or pyserial URL. It does not move.

    Raises:
        LinkError: The port cannot be opened, nothing answers, or the arm is moving or is of another kind.
    """
    with _kept_on_success(port, baud) as serial_port:
        return SegmentLink(serial_port, limits, SystemClock())


@contextmanager
def open_setpoint_link(
    wiring: Wiring, limits: Limits, brake: Brake, begun: Callable[[], bool]
) -> Iterator[SetpointLink]:
    """Connect to servos or a callback, and hold the arm where it stands, during a `with` block.

    Args:
        wiring: What leads to the arm.
        limits: For servos, those of their `survey`.
        brake: For faults.
        begun: Whether the run has begun. A failure before that leaves each servo's torque as it was found.

    Raises:
        LinkError: The port cannot be opened, or the arm does not answer, is unfit, or is not this robot.
    """
    brake_motion(brake, resting(limits.velocity * 0), limits.table)  # a fault cannot wait for it to compile
    if isinstance(wiring.port, Callback):
        driver = CallbackDriver(wiring.port, limits, wiring.rate)
        with SetpointLink(driver, limits, ThreadMetronome(), brake, wiring.following_error) as link:
            yield link
    else:
        with (
            closing(wiring.opened or SerialPort(wiring.port, wiring.baud)) as port,
            hold_servos(port, wiring, limits, ThreadMetronome(), brake, begun) as link,
        ):
            yield link


@contextmanager
def hold_servos(
    port: Port, wiring: Wiring, limits: Limits, metronome: Metronome, brake: Brake, begun: Callable[[], bool]
) -> Iterator[SetpointLink]:
    """`open_setpoint_link` for servos on an open port."""
    with closing(checked_driver(port, wiring, limits, metronome)) as driver, ExitStack() as stack:
        link = None
        try:
            driver.take_hold()
            link = SetpointLink(driver, limits, metronome, brake, wiring.following_error, driver.lag)
            yield stack.enter_context(link)
        except BaseException:
            if not begun():
                driver.cancel()
                if link is not None:
                    link.stop()  # it must not carry the arm any further from where it will go limp
            raise


@contextmanager
def _kept_on_success(name: str, baud: int) -> Iterator[SerialPort]:
    port = SerialPort(name, baud)
    try:
        yield port
    except BaseException:
        port.close()
        raise
