"""`armpace sim`: a simulated arm for other programs to connect to."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import armpace
from armpace.cli.options import Baud, Calibration, ServoIds, flag, numbers_in, option, servo_ids_in
from armpace.cli.outputs import say
from armpace.errors import InputError

if TYPE_CHECKING:
    from armpace.links.config import LinkConfig
    from armpace.numerics.arrays import Floats


def sim(
    position: Annotated[
        str, option("Q,Q...", "Joint positions to start from, rad: one for each joint.")
    ] = "0,0,0,0,0,0",
    baud: Baud = None,
    record: Annotated[Path | None, option("FILE", "Write what the arm executed, as JSON.")] = None,
    link: Annotated[str, option("KIND", "segment, feetech or dynamixel.")] = "segment",
    calibration: Calibration = None,
    servo_ids: ServoIds = None,
    factory: Annotated[
        bool, flag("--factory", "Servos as they are sold: uncalibrated, with a whole turn each.")
    ] = False,
) -> None:
    """Simulate an arm on a serial port, for `run` to connect to.

    It prints the name of the port, a pseudo-terminal, and goes on until Ctrl-C.
    """
    from armpace.connect import parse_link_config, require_kind
    from armpace.links.config import SEGMENT
    from armpace.links.servo.connect import SERVOS
    from armpace.sim.device import as_start_position

    require_kind(link, (SEGMENT, *SERVOS))
    start = as_start_position(numbers_in("--position", position) or [])
    joints = armpace.Limits([1.0] * len(start), 1.0)  # the link needs only their number
    if factory and (link == SEGMENT or calibration is not None):
        raise InputError("--factory needs --link feetech or dynamixel, and no --calibration")
    # A bad calibration can be simulated too. It is for `run` to refuse.
    settings = link, baud, calibration, servo_ids_in(servo_ids)
    config = parse_link_config("sim", joints, *settings, trust_calibration=link != SEGMENT, robot="so101")
    if link == SEGMENT:
        _be_segment_arm(start, config.baud, record)
    elif record is None:
        _be_servos(start, config, factory)
    else:
        raise InputError("--record needs --link segment; only that simulator keeps a record")


def _be_servos(start: "Floats", config: "LinkConfig", factory: bool) -> None:
    from armpace.sim.arms import behind_terminal
    from armpace.sim.servo_bus import servos_at

    try:
        bus = servos_at(config, start, factory)
    except InputError:  # no SO-101 can stand there, so it is some other arm
        config = replace(config, roles=[None] * len(start))
        bus = servos_at(config, start, factory)
    if any(config.roles) and config.motors is None and not factory:
        say("The servos have an SO-101's ranges. For a whole turn each, give --factory.")
    with _stop_signals() as stop, behind_terminal(bus) as port:
        _announce(port, f" --link {config.kind}")
        os.read(stop, 1)
    counts = ", ".join(f"{servo.id} at {round(servo.shaft)}" for servo in bus.servos.values())
    say(f"Servos, in counts: {counts}.")


def _be_segment_arm(start: "Floats", baud: int, record: Path | None) -> None:
    from armpace.io.atomic import write_atomically
    from armpace.sim.terminal import serve

    # The file is opened first, so that a wrong path is found before there is anything to lose.
    with _stop_signals() as stop, write_atomically(record) if record else nullcontext() as file:
        executed = serve(start, baud, _announce, stop)
        if file:
            file.write(executed.to_json() + "\n")
    say(
        f"Waypoints reached: {executed.waypoints_reached}. Motion: {executed.motion_time:.3f} s. "
        f"Underruns: {executed.underruns}. Replacements refused: {len(executed.refusals)}."
    )


def _announce(port: str, options: str = "") -> None:
    print(port, flush=True)
    advice = f"give `armpace run` --port {port}{options}"
    say(f"A simulated arm is waiting: {advice}. Ctrl-C stops it.")


@contextmanager
def _stop_signals() -> Iterator[int]:
    """A file descriptor that becomes readable on Ctrl-C, SIGTERM or SIGHUP, so that none cuts a frame."""
    readable, writable = os.pipe()
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    handlers = [signal.signal(number, lambda *_: os.write(writable, b"!")) for number in numbers]
    try:
        yield readable
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
        os.close(readable)
        os.close(writable)
