"""`armpace probe`: list the serial ports, or show what answers on one."""

import sys
from collections.abc import Iterator
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

from armpace.cli.flags import with_flags
from armpace.cli.options import argument, option
from armpace.errors import InputError, LinkError

if TYPE_CHECKING:
    from armpace.links.probe import Finding


def probe(
    port: Annotated[
        str | None, argument("PORT", "The device or URL to ask. Without it, list the ports.")
    ] = None,
    link: Annotated[str | None, option("KIND", "Try only segment, feetech or dynamixel.")] = None,
    baud: Annotated[int | None, option("N", "Try only this speed of the serial line.")] = None,
) -> None:
    """List the serial ports, or show what answers on one.

    Nothing is moved or changed.
    """
    if port is not None:
        print("\n".join(_describe(port, _ask(port, link, baud))))
    elif link is None and baud is None:
        print("\n".join(_ports()))
    else:
        raise InputError("--link and --baud need a port to try them on, as in: armpace probe /dev/ttyACM0")


def _ports() -> Iterator[str]:
    from serial.tools.list_ports import comports

    ports = sorted(comports())
    for port in ports:
        yield "  ".join(text for text in (port.device, port.description, port.hwid) if text != "n/a")
    if not ports:
        yield "No serial port was found. Check the cable; some USB cables carry only power."


def _ask(name: str, link: str | None, baud: int | None) -> "Finding":
    from armpace.connect import require_kind
    from armpace.core.clock import SystemClock
    from armpace.links.port import DEFAULT_BAUD, SerialPort
    from armpace.links.probe import BAUDS, find_arm

    kinds = list(BAUDS)
    if link is not None:
        require_kind(link, kinds)
        kinds = [link]
    with closing(SerialPort(name, DEFAULT_BAUD if baud is None else baud)) as port:
        print(f"Asking on {name}. If nothing answers, this takes some seconds.", file=sys.stderr)
        finding = find_arm(port, port.set_baud, SystemClock(), kinds, baud)
    if finding is None:
        speed = "any usual baud rate" if baud is None else f"{baud} baud"
        raise LinkError(
            f"no {link or 'known kind of'} arm answers on {name} at {speed}; check its power supply and "
            "cable, or try another --baud"
        )
    return finding


def _describe(port: str, finding: "Finding") -> Iterator[str]:
    from armpace.links.probe import remarks

    options = f"--port {port} --link {finding.kind} --baud {finding.baud}"
    if identity := finding.identity:
        yield (
            f"An arm with {identity.joints} joints speaks version {identity.version} of the segment "
            f"protocol. Its queue holds {identity.capacity} pieces."
        )
    if finding.servos:
        yield (
            f"{'Id':>3}  {'Model':<11}  Firmware  Position  Offset  {'Range':<12}  Span  Mode  Cap  Torque  "
            "Faults"
        )
    for servo in finding.servos:
        own, cap = servo.stored, "-" if servo.acceleration_cap is None else servo.acceleration_cap
        ends = f"{own.range_min} to {own.range_max}"
        yield (
            f"{servo.id:>3}  {servo.model:<11}  {servo.firmware:<8}  {servo.position:>8}  "
            f"{own.homing_offset:>6}  {ends:<12}  {own.span:>3.0f}°  {servo.mode:>4}  {cap:>3}  "
            f"{'on' if servo.torque else 'off':<6}  {servo.faults or 'none'}"
        )
    yield from map(with_flags, remarks(finding))
    for number, model in finding.strangers:
        yield f"Servo {number} is model {model}, which armpace cannot drive."
    yield f"Give `armpace run`: {options}"
