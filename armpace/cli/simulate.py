"""`armpace simulate`: a trajectory under torque control, on an arm that differs from its model."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import armpace
from armpace.cli.options import argument, numbers_in, one_or_more, option
from armpace.cli.outputs import Report, require_distinct, require_report, stream_beside, write_report
from armpace.cli.robot_options import robot_option
from armpace.errors import InputError

if TYPE_CHECKING:
    from armpace.control.controller import Controller
    from armpace.control.simulate import Simulation

UNFINISHED = 3  # the exit status; 1 is for what could not be simulated, and 2 for a wrong command line
_GAIN = "one for all joints, or one for each. The default suits the arm."


@robot_option
def simulate(
    trajectory: Annotated[Path, argument("TRAJECTORY", "A .json file from armpace.")],
    robot: "armpace.Robot",
    control: Annotated[
        str, option("NAME", "feedforward, with PD; computed-torque; or transverse.")
    ] = "feedforward",
    scaling: Annotated[
        str | None,
        option(
            "NAME", "weigh, the default; adapt; clip; coast; none; or constant, the real arm's safe speed."
        ),
    ] = None,
    real_payload: Annotated[
        str | None, option("KG[,X,Y,Z]", "What is really carried, in place of --payload.")
    ] = None,
    mass_factor: Annotated[float, option("X", "Real masses over modelled ones.")] = 1.0,
    friction_factor: Annotated[float, option("X", "Real friction over modelled.")] = 1.0,
    rate: Annotated[float, typer.Option(metavar="HZ", min=100, help="Control steps a second.")] = 1000.0,
    kp: Annotated[str | None, option("X[,X...]", f"Gain on position: {_GAIN}")] = None,
    kv: Annotated[str | None, option("X[,X...]", f"Gain on velocity: {_GAIN}")] = None,
    output: Annotated[Path | None, option("FILE.csv", "Write every step as CSV.", "--output", "-o")] = None,
    report: Report = None,
) -> None:
    """Follow a trajectory by torque with a wrong model; show path error, saturation and time."""
    from armpace.control.plant import mismatched
    from armpace.core.arguments import as_number

    require_distinct([trajectory], output, report)
    _require_csv(output)
    require_report(report)
    motion, model = _load(trajectory, robot)
    payload = numbers_in("--real-payload", real_payload, 1, 4)
    real = model.with_payload(armpace.Body(payload[0], payload[1:] or (0, 0, 0))) if payload else model
    real = mismatched(real, mass_factor, friction_factor)
    gains = {name: one_or_more(f"--{name}", text) for name, text in (("kp", kp), ("kv", kv))}
    period = 1 / as_number(rate, "--rate")
    run = armpace.simulate(_controller(motion, model, real, period, control, scaling, **gains), real)
    if output is not None:
        _write(run, robot.limits.names, output)
    write_report(report, run, real, trajectory)
    print(*_describe(run, motion), sep="\n", file=stream_beside(output))
    if not run.finished:
        raise typer.Exit(UNFINISHED)


def _load(path: Path, robot: "armpace.Robot") -> tuple["armpace.Trajectory", "armpace.Robot"]:
    """The motion, and the arm with the payload that it was planned for."""
    from armpace.io.headings import require_joints
    from armpace.io.trajectories import load_saved

    motion, names, payloads = load_saved(path)
    require_joints(names, robot.limits, path)
    first, *later = (body or robot.payload for body in payloads[:-1] or payloads)
    if any(repr(body) != repr(first) for body in later):
        raise InputError(f"{path} changes payload on the way; plan and simulate each part by itself")
    return motion, robot.with_payload(first)


def _controller(
    motion: "armpace.Trajectory",
    model: "armpace.Robot",
    real: "armpace.Robot",
    period: float,
    control: str,
    scaling: str | None,
    kp: float | list[float] | None,
    kv: float | list[float] | None,
) -> "Controller":
    from armpace.control.scaling import ALGORITHMS, TimeScaling
    from armpace.control.tracker import CONTROLS, Tracker
    from armpace.core.arguments import require_known

    require_known(control, (*CONTROLS, "transverse"), "--control")
    if control == "transverse":
        if (scaling, kp, kv) != (None, None, None):
            raise InputError("--scaling, --kp and --kv do not apply to --control transverse")
        return armpace.TransverseTracker(motion, model, period=period)
    name = TimeScaling.algorithm if scaling is None else scaling
    require_known(name, (*ALGORITHMS, "constant"), "--scaling")
    chosen = TimeScaling.constant(motion, real) if name == "constant" else TimeScaling(name)
    return Tracker(motion, model, period=period, control=control, scaling=chosen, kp=kp, kv=kv)


def _require_csv(path: Path | None) -> None:
    """Find a wrong path before the simulation. One with no suffix may be a device or a pipe."""
    from armpace.io.atomic import require_writable

    if path is not None:
        if path.suffix.lower() not in ("", ".csv"):
            raise InputError(f"cannot write {path}: a simulation's steps go in a .csv file")
        require_writable(path)


def _describe(run: "Simulation", motion: "armpace.Trajectory") -> Iterator[str]:
    if run.finished:
        yield f"Time: {run.duration:.3f} s, against {motion.duration:.3f} s planned."
    else:
        yield (
            f"Not finished: after {run.duration:.3f} s the arm had stalled or run away, "
            f"at {run.progress[-1]:.3f} s of the plan's {motion.duration:.3f} s."
        )
    yield (
        f"Path error: at most {run.path_error:.3g} rad, and {1000 * run.tool_error:.3g} mm at the tool. "
        f"The arm was left {run.end_error:.3g} rad from the end."
    )
    excess = f", asking up to {run.peak_excess:.1%} over a limit" if run.peak_excess else ""
    yield f"Saturation: {run.saturation:.1%} of the time{excess}."
    yield f"Bounds crossed, so that no pace suited the torque limits: {run.crossing:.1%} of the time."
    if run.least_scale < 1:
        yield f"Scaling aimed as low as {run.least_scale:.1%} of the planned speed."


def _write(run: "Simulation", names: tuple[str, ...], path: Path) -> None:
    import numpy as np

    from armpace.io.atomic import write_atomically
    from armpace.io.headings import write_csv

    headings = [name + suffix for suffix in ("", "_velocity", "_torque") for name in names]
    table = np.column_stack((run.time, run.position, run.velocity, run.torque, run.progress, run.distance))
    with write_atomically(path) as file:
        write_csv(file, ["time", *headings, "progress", "path_error"], (row.tolist() for row in table))
