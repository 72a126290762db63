"""`armpace plan`: the motion through a table of waypoints, with no arm."""

import atexit
import gc
import sys
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from armpace.cli.options import numbers_in, robot_option
from armpace.cli.planning import (
    MaxDeviation,
    MaxToolSpeed,
    Near,
    Search,
    Table,
    require_distinct,
    table_named,
)

if TYPE_CHECKING:
    from armpace.kinematics.robot import Robot


@robot_option
def plan(
    waypoints: Table,
    robot: "Robot",
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write samples (.csv) or exact pieces (.json)."),
    ] = None,
    rate: Annotated[float, typer.Option(metavar="HZ", help="Samples a second, for CSV.")] = 1000.0,
    lookahead: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Fix each segment knowing only N waypoints ahead, not all."),
    ] = None,
    max_deviation: MaxDeviation = None,
    max_tool_speed: MaxToolSpeed = None,
    search: Search = "newton",
    near: Near = None,
) -> None:
    """Plan the motion through a table of waypoints, and say how long it takes."""
    from armpace.io.trajectories import save_trajectory
    from armpace.io.waypoints import load_waypoints
    from armpace.planner.lookahead.plan import plan

    require_distinct(waypoints, output)
    _skip_blas_probe()
    atexit.register(gc.freeze)  # collecting numba's objects on the way out would take a third of the time
    rows = load_waypoints(table_named(waypoints), robot)
    trajectory = plan(
        rows,
        robot,
        lookahead,
        max_deviation=max_deviation,
        max_tool_speed=max_tool_speed,
        search=search,
        near=numbers_in("--near", near),
    )
    if output is not None:
        payloads = [cast(float | None, row.payload) for row in rows]
        save_trajectory(trajectory, output, names=robot.limits.names, rate=rate, payloads=payloads)
    print(
        f"Waypoints: {len(rows) - 1} after the start. Duration: {trajectory.duration:.3f} s. "
        f"Deviation from the straight lines: {trajectory.deviation:.4g} rad.",
        # A device or a pipe may well be this process's own output, which then holds only the samples.
        file=sys.stdout if output is None or output.suffix else sys.stderr,
    )


def _skip_blas_probe() -> None:
    """Numba loads scipy.linalg to see whether `np.correlate` may use BLAS: half a second wasted."""
    probed = "scipy.linalg.cython_blas"
    if probed not in sys.modules:
        sys.modules[probed] = None  # type: ignore[assignment]  # importing it now fails at once
        try:
            import_module("numba.np.arraymath")
        finally:
            del sys.modules[probed]
