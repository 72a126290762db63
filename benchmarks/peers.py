"""The planners that armpace is compared with, each called as its own documentation shows."""

import time
from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from armpace import Limits
from armpace.numerics.arrays import Floats

INTERVALS = 1000  # of the grid along a path
SOCP_PASSES = 2  # copp linearises about its last answer; a second pass gains most of what there is


class RuckigCall:
    """One state-to-state call between random moving states, from Python. Never given waypoints."""

    def __init__(self, limits: Limits) -> None:
        import ruckig

        self._solver, self._result = ruckig.Ruckig(limits.joints), ruckig.Trajectory(limits.joints)
        self._move = move = ruckig.InputParameter(limits.joints)
        move.max_velocity, move.max_acceleration, move.max_jerk = limits.table[1:4].tolist()
        calm = np.minimum(limits.acceleration, np.sqrt(limits.velocity * limits.jerk))
        self._scale = np.array([np.full(limits.joints, 1.2), limits.velocity / 2, calm / 2] * 2)
        self._rng = np.random.default_rng(0)

    def seconds(self, calls: int) -> list[float]:
        """The time of each of so many calls in a row, setting the two states included."""
        move, times = self._move, []
        for states in (self._rng.uniform(-1, 1, (calls, *self._scale.shape)) * self._scale).tolist():
            began = time.perf_counter()
            move.current_position, move.current_velocity, move.current_acceleration = states[:3]
            move.target_position, move.target_velocity, move.target_acceleration = states[3:]
            self._solver.calculate(move, self._result)
            times.append(time.perf_counter() - began)
        return times


class RuckigLoop:
    """Ruckig in a control loop, with one target at a time."""

    def __init__(self, limits: Limits, start: Floats, period: float) -> None:
        import ruckig

        self._solver, self._output = (
            ruckig.Ruckig(limits.joints, period),
            ruckig.OutputParameter(limits.joints),
        )
        self._input = given = ruckig.InputParameter(limits.joints)
        given.max_velocity, given.max_acceleration, given.max_jerk = limits.table[1:4].tolist()
        given.current_position = given.target_position = start.tolist()

    def seconds(self, targets: list[list[float] | None]) -> list[float]:
        """The time of a cycle for each new target, or None, reading its setpoint included."""
        solver, given, output, times, clock = self._solver, self._input, self._output, [], time.perf_counter
        for target in targets:
            began = clock()
            if target is not None:
                given.target_position = target
            solver.update(given, output)
            output.pass_to_input(given)
            _ = output.new_position, output.new_velocity, output.new_acceleration
            times.append(clock() - began)
        return times


def _spline(points: Floats | CubicSpline) -> CubicSpline:
    """The path that toppra and copp time, from 0 to 1: as given, or a cubic spline over chord length."""
    if isinstance(points, CubicSpline):
        return points
    along = np.concatenate(([0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))))
    return CubicSpline(along / along[-1], points)


def toppra_duration(points: Floats | CubicSpline, limits: Limits, intervals: int = INTERVALS) -> float:
    """Without a jerk limit, which toppra does not have."""
    import toppra

    spline = _spline(points)
    path = toppra.SplineInterpolator(spline.x, spline(spline.x))
    constraints = [
        toppra.constraint.JointVelocityConstraint(limits.velocity.copy()),
        toppra.constraint.JointAccelerationConstraint(limits.acceleration.copy()),
    ]
    grid = np.linspace(0, 1, intervals + 1)
    solver = toppra.algorithm.TOPPRA(constraints, path, gridpoints=grid, parametrizer="ParametrizeConstAccel")
    return float(solver.compute_trajectory(0, 0).duration)


def copp_duration(points: Floats | CubicSpline, limits: Limits, passes: int = SOCP_PASSES) -> float:
    """By copp's second-order cone solver, or if there is no jerk limit by its reachability analysis."""
    import copp_py as copp

    spline, grid, smooth = _spline(points), np.linspace(0, 1, INTERVALS + 1), np.isfinite(limits.jerk).any()
    arm, whole = copp.Robot(limits.joints, capacity=len(grid)), {"start_idx_s": 0, "length": len(grid)}
    arm.append_s(grid)
    third = {"dddq": spline(grid, 3)} if smooth else {}
    arm.set_q(spline(grid), spline(grid, 1), spline(grid, 2), idx_s=0, **third)
    arm.add_velocity_limits(limits.velocity.copy(), -limits.velocity, **whole)
    arm.add_acceleration_limits(limits.acceleration.copy(), -limits.acceleration, **whole)
    if smooth:
        arm.add_jerk_limits(limits.jerk.copy(), -limits.jerk, **whole)
    first, socp = copp.solver.topp2_ra, copp.solver.topp3_socp
    squared_rate = first.solve(first.Problem(arm.constraints, idx_s_interval=(0, INTERVALS)), first.Options())
    if not smooth:
        return float(copp.interpolation.s_to_t_topp2(grid, squared_rate)[0])
    for _ in range(passes):
        profile = socp.solve(socp.Problem(arm.constraints, squared_rate))
        squared_rate = profile.a
    return float(copp.interpolation.s_to_t_topp3(grid, profile)[0])


def timed(call: Callable[[], float], repeats: int) -> tuple[float, float]:
    """What a call returns, and the median of its times in seconds."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - began)
    return result, float(np.median(seconds))
