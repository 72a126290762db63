"""Move a robot arm through waypoints that arrive while it moves, in close to the least time."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from armpace.cluster.cluster import Cluster as Cluster
    from armpace.errors import ArmpaceError as ArmpaceError
    from armpace.errors import ClusterError as ClusterError
    from armpace.errors import InputError as InputError
    from armpace.errors import LimitError as LimitError
    from armpace.errors import LinkError as LinkError
    from armpace.io.links.setpoint.callback import Callback as Callback
    from armpace.io.links.setpoint.driver import Setpoint as Setpoint
    from armpace.io.robots import load_robot as load_robot
    from armpace.io.trajectories import load_trajectory as load_trajectory
    from armpace.io.trajectories import save_trajectory as save_trajectory
    from armpace.kinematics.body import Body as Body
    from armpace.kinematics.errors import UnreachableError as UnreachableError
    from armpace.kinematics.pose import Pose as Pose
    from armpace.kinematics.robot import Robot as Robot
    from armpace.limits import Limits as Limits
    from armpace.planner.lookahead.plan import plan as plan
    from armpace.planner.lookahead.planner import Planner as Planner
    from armpace.supervisor.events import Replan as Replan
    from armpace.supervisor.events import Summary as Summary
    from armpace.supervisor.run import run as run
    from armpace.trajectory import Trajectory as Trajectory
    from armpace.waypoint import Waypoint as Waypoint

# Each name is imported on first use: NumPy and numba take longer to load than `armpace --help` may.
_HOMES = {
    "ArmpaceError": "errors",
    "Body": "kinematics.body",
    "Callback": "io.links.setpoint.callback",
    "Cluster": "cluster.cluster",
    "ClusterError": "errors",
    "InputError": "errors",
    "LimitError": "errors",
    "Limits": "limits",
    "LinkError": "errors",
    "Pose": "kinematics.pose",
    "Planner": "planner.lookahead.planner",
    "Replan": "supervisor.events",
    "Robot": "kinematics.robot",
    "Setpoint": "io.links.setpoint.driver",
    "Summary": "supervisor.events",
    "Trajectory": "trajectory",
    "UnreachableError": "kinematics.errors",
    "Waypoint": "waypoint",
    "load_robot": "io.robots",
    "load_trajectory": "io.trajectories",
    "plan": "planner.lookahead.plan",
    "run": "supervisor.run",
    "save_trajectory": "io.trajectories",
}

if not TYPE_CHECKING:  # hidden, so that type checkers still catch a misspelt name
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'armpace' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"armpace.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
