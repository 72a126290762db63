"""An audit's findings as text."""

from collections.abc import Iterator, Sequence

import numpy as np

from armpace.core.constraints import JERK, QUANTITIES, VELOCITY
from armpace.io.alignment import aligned
from armpace.io.audit.findings import Findings
from armpace.io.column_sets import listed_headings
from armpace.io.samples import Sampled
from armpace.kinematics.chain import Body
from armpace.robot import Robot

NO_LIMIT = "-"


def describe(findings: Findings, robot: Robot, tool_speed: float) -> Iterator[str]:
    """A table of peaks and their shares of the limits, and the verdict."""
    rows = (_row(findings, robot, joint) for joint in range(robot.limits.joints))
    yield from aligned([["joint", *QUANTITIES, "torque"], *rows])
    yield ""
    if tool_speed < np.inf:
        yield f"Tool speed: {findings.strain[-1] * tool_speed:.4g} m/s {_share(findings.strain[-1])}."
    if findings.breach is None:
        yield "No limit is broken."
    else:
        yield f"First violation, at {findings.breach.time:.6f} s: {findings.breach.what}."


def describe_payloads(payloads: Sequence[Body | None], robot: Robot) -> Iterator[str]:
    """What the torque was computed for."""
    if robot.torque_limited and any(payloads):
        masses = sorted({(payload or robot.payload).mass for payload in set(payloads)})
        listed = ", ".join(f"{mass:g}" for mass in masses)
        yield f"Torque is for the payload at each time, as the file gives it: {listed} kg."
    elif robot.torque_limited:
        yield f"Torque is for a payload of {robot.payload.mass:g} kg throughout; the file names no other."
    if robot.torque_limited and robot.lightest_payload is not None:
        yield f"It also covers every lighter payload down to {robot.lightest_payload.mass:g} kg."


def describe_samples(motion: Sampled) -> Iterator[str]:
    """What was read, and how far it can be trusted."""
    time = motion.time.values
    step = np.diff(time).max()
    given = ", ".join(QUANTITIES[order] for order in motion.given)
    yield f"{len(time)} samples of {given} over {np.ptp(time):.6g} s, at most {step:.3g} s apart."
    yield motion.clock
    yield "Peaks are the least that the samples show, rounding allowed for. Between them, they may be higher."
    if motion.ignored:
        yield f"Columns ignored: {listed_headings(motion.ignored)}."


def _row(findings: Findings, robot: Robot, joint: int) -> list[str]:
    limits, (low, high) = robot.limits, findings.span[:, joint]
    least, greatest = limits.position_min[joint], limits.position_max[joint]
    position = f"{low:.4g} to {high:.4g}"
    if 0 < (half := (greatest - least) / 2) < np.inf:
        position += " " + _share(max(high - least - half, least + half - low) / half)
    rates = (
        f"{peak:.4g} {_share(peak / bound)}" if bound < np.inf else NO_LIMIT
        for peak, bound in zip(
            findings.rates[:, joint], limits.table[VELOCITY : JERK + 1, joint], strict=True
        )
    )
    limited = robot.torque_limited and np.isfinite(robot.torque_bounds(0.0)[1][joint])
    return [limits.names[joint], position, *rates, _share(findings.strain[joint]) if limited else NO_LIMIT]


def _share(use: float) -> str:
    return f"({100 * use:5.1f} %)" if use < 1e4 else f"({100 * use:.0e} %)"
