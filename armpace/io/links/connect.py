"""Opening a link to an arm by the name of its port."""

from armpace.io.clock import SystemClock
from armpace.io.links.link import Link
from armpace.io.links.port import DEFAULT_BAUD, SerialPort
from armpace.io.links.segment.host import SegmentLink
from armpace.limits import Limits


def open_link(port: str, limits: Limits, baud: int = DEFAULT_BAUD) -> Link:
    """Connect to the arm on a serial device or pyserial URL. It does not move.

    Raises:
        LinkError: The port cannot be opened, nothing answers, or the arm is moving or is of another kind.
    """
    serial_port = SerialPort(port, baud)
    try:
        return SegmentLink(serial_port, limits, SystemClock())
    except BaseException:
        serial_port.close()
        raise
