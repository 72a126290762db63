"""The table of link kinds, and the way through it from a user's settings to a connected arm.

A run calls `parse_link_config`, `require_port`, `surveyed` and `open_arm`, in that order.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import NamedTuple

import numpy as np

from armpace.errors import InputError
from armpace.limits import Limits
from armpace.links.config import DYNAMIXEL, FEETECH, SEGMENT, SIMULATOR, LinkConfig, LinkFactory, Survey
from armpace.links.custom import load_factory, open_custom_link
from armpace.links.link import Link
from armpace.links.port import DEFAULT_BAUD, byte_time, require_present
from armpace.links.servo.calibration import listed, parse_servo_ids
from armpace.links.servo.connect import configure_servos, open_servos, survey_servos
from armpace.links.servo.family import SERVO_BAUD
from armpace.links.setpoint.callback import Callback, check_callback, open_callback
from armpace.links.setpoint.following import DEFAULT_FOLLOWING_ERROR
from armpace.numerics.arrays import Floats
from armpace.sim.arms import SimulatedArm, simulated_callback, simulated_segment_arm, simulated_servos
from armpace.sim.process import Simulator

CALLBACK, CUSTOM = "callback", "custom"  # the kinds that have no serial line; the second is any user's own
RATES = (10.0, 2000.0)  # Hz; below, faults are noticed too late, and above, Python cannot keep up


@dataclass(frozen=True, slots=True, kw_only=True)
class LinkKind:
    """How to reach one kind of arm. A step that it does not need is None.

    Attributes:
        open: Connects for a `with` block, and moves nothing.
        settings: The keywords of `parse_link_config` that apply. Any other is refused.
        baud: The default speed of its serial line.
        measures: Whether it can report a following error, as `slow_at` needs.
        configure: Completes the settings and checks them against the robot. It opens no port.
        check: Refuses a port that is plainly wrong. It is quick, and opens nothing.
        survey: Asks the arm for its own limits, before any planning and without torque. Its `with` block
            lasts for the run.
        simulate: Starts an arm at a position for a `with` block, for the port "sim".
    """

    open: Callable[[LinkConfig, Limits], AbstractContextManager[Link]]
    settings: tuple[str, ...] = ()
    baud: int = DEFAULT_BAUD
    measures: bool = True
    configure: Callable[[LinkConfig, Limits], LinkConfig] | None = None
    check: Callable[[LinkConfig], None] | None = None
    survey: Callable[[LinkConfig, Limits], AbstractContextManager[Survey]] | None = None
    simulate: Callable[[LinkConfig, Floats], AbstractContextManager[SimulatedArm]] | None = None


def _check_serial_port(config: LinkConfig) -> None:
    require_present(config.address)


def _open_segment(config: LinkConfig, limits: Limits) -> AbstractContextManager[Link]:
    from armpace.links.segment.host import open_link  # it loads numba, which `armpace sim` does not need

    return closing(open_link(config.address, limits, config.baud))


_SERVO_BUS = LinkKind(
    open=open_servos,
    settings=("baud", "calibration", "servo_ids", "trust_calibration", "rate", "following_error"),
    baud=SERVO_BAUD,
    configure=configure_servos,
    check=_check_serial_port,
    survey=survey_servos,
    simulate=simulated_servos,
)

KINDS: Mapping[str, LinkKind] = {
    SEGMENT: LinkKind(
        open=_open_segment,
        settings=("baud",),
        measures=False,
        check=_check_serial_port,
        simulate=simulated_segment_arm,
    ),
    FEETECH: _SERVO_BUS,
    DYNAMIXEL: _SERVO_BUS,
    CALLBACK: LinkKind(
        open=open_callback,
        settings=("rate", "following_error"),
        check=check_callback,
        simulate=simulated_callback,
    ),
    CUSTOM: LinkKind(open=open_custom_link),
}
BUILT_IN = tuple(name for name in KINDS if name != CUSTOM)


class ConnectedArm(NamedTuple):
    """An open link, and the simulator behind it if one that keeps a record was started for this run."""

    link: Link
    simulator: Simulator | None


def parse_link_config(
    port: str | Callback,
    limits: Limits,
    link: str | LinkFactory | None = None,
    baud: int | None = None,
    calibration: str | Path | None = None,
    servo_ids: Sequence[int] | None = None,
    rate: float | None = None,
    following_error: float | None = None,
    trust_calibration: bool = False,
    robot: str = "",
) -> LinkConfig:
    """Check a user's settings, which `armpace.run` describes. `robot` is its name. No port is opened."""
    name, factory = _parse_kind(port, link)
    kind = KINDS[name]
    _require_applicable(
        name,
        baud=baud,
        calibration=calibration,
        servo_ids=servo_ids,
        trust_calibration=trust_calibration or None,
        rate=rate,
        following_error=following_error,
    )
    if port == SIMULATOR and kind.simulate is None:
        raise InputError(f"a {name} link has no simulator, so its port cannot be {SIMULATOR!r}")
    config = LinkConfig(
        kind=name,
        port=port,
        baud=kind.baud if baud is None else baud,
        robot=robot,
        factory=factory,
        rate=_parse_rate(rate),
        following_error=_parse_following_error(following_error),
        calibration=calibration,
        trust_calibration=trust_calibration,
        ids=None if servo_ids is None else parse_servo_ids(servo_ids, limits.joints),
    )
    byte_time(config.baud)  # refuses a bad one
    return config if kind.configure is None else kind.configure(config, limits)


def require_port(config: LinkConfig, needs_readings: str | None = None) -> None:
    """Refuse a port that is plainly wrong. This opens nothing and is quick, so it comes before warming up."""
    if config.port != SIMULATOR and (check := KINDS[config.kind].check):
        check(replace(config, needs_readings=needs_readings))


@contextmanager
def surveyed(config: LinkConfig, limits: Limits) -> Iterator[Survey]:
    """The settings to connect by, the limits that the arm allows, and notices. No torque is turned on.

    A real port stays open during the `with` block, since opening it again would reboot many boards.
    """
    if (survey := KINDS[config.kind].survey) is None:
        yield Survey(config, limits, ())
    elif config.port == SIMULATOR:  # the start is not known yet, so another arm of the same kind stands in
        with _simulated(config, np.zeros(limits.joints)) as twin, survey(twin.config, limits) as found:
            result = found._replace(config=config)
        yield result
    else:
        with survey(config, limits) as found:
            yield found


@contextmanager
def open_arm(
    config: LinkConfig,
    limits: Limits,
    start: Floats | None,
    needs_readings: str | None = None,
    begun: Callable[[], bool] = lambda: False,
) -> Iterator[ConnectedArm]:
    """Connect to an arm for a `with` block. It does not move.

    Args:
        config: From `surveyed`, as are the limits.
        limits: To be planned within.
        start: Where a simulated arm is to stand, rad. A real one needs none.
        needs_readings: An option that was given, for which the link has to measure the arm's position.
        begun: Whether the run has begun. If the block raises before that, torque is left as it was found.

    Raises:
        LinkError: The port cannot be opened, or the arm does not answer, is unfit, or is not this robot.
    """
    config, simulator = replace(config, needs_readings=needs_readings, begun=begun), None
    with ExitStack() as stack:
        if config.port == SIMULATOR:
            assert start is not None
            config, simulator = stack.enter_context(_simulated(config, start))
        yield ConnectedArm(stack.enter_context(KINDS[config.kind].open(config, limits)), simulator)


def require_kind(kind: object, kinds: Sequence[str], otherwise: str = "") -> None:
    """Raise `InputError` unless it is one of these names. `otherwise` says what else would do."""
    if kind not in kinds:
        raise InputError(f"`link=` must be one of {listed(kinds)}{otherwise}; got {kind!r}")


def _simulated(config: LinkConfig, position: Floats) -> AbstractContextManager[SimulatedArm]:
    simulate = KINDS[config.kind].simulate
    assert simulate is not None  # `parse_link_config` has seen to that
    return simulate(config, position)


def _parse_kind(port: object, link: str | LinkFactory | None) -> tuple[str, LinkFactory | None]:
    """The key of `KINDS`, and the user's own function or class if that is what was given."""
    if isinstance(port, Callback):
        if link not in (None, CALLBACK):
            raise InputError(f"a Callback is a link of its own kind, and cannot be {link!r}")
        return CALLBACK, None
    if not isinstance(port, str):
        raise InputError(f"the port must be the name of a device, a URL, 'sim' or a Callback; got {port!r}")
    if callable(link):
        return CUSTOM, link
    if isinstance(link, str) and ":" in link:
        return CUSTOM, load_factory(link)
    name = SEGMENT if link is None else link
    require_kind(name, BUILT_IN, ", or a function or class that opens a link, as in FILE.py:NAME")
    return name, None


def _require_applicable(name: str, **settings: object) -> None:
    for setting, value in settings.items():
        if value is not None and setting not in KINDS[name].settings:
            takers = " or ".join(f'`link="{key}"`' for key, kind in KINDS.items() if setting in kind.settings)
            raise InputError(f"`{setting}=` needs {takers}; the link is {name}")


def _parse_rate(rate: float | None) -> float | None:
    least, most = RATES
    if not (rate is None or (isinstance(rate, Real) and least <= float(rate) <= most)):
        raise InputError(f"the rate must be {least:g} to {most:g} setpoints a second; got {rate!r}")
    return rate


def _parse_following_error(error: float | None) -> float:
    if not (error is None or (isinstance(error, Real) and 0 < float(error) <= math.inf)):
        raise InputError(f"the following error must be above zero, in rad, or inf; got {error!r}")
    return DEFAULT_FOLLOWING_ERROR if error is None else error
