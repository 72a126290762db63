"""Move a robot arm through waypoints that arrive while it moves, in close to the least time."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from armpace.cluster.cluster import Cluster as Cluster
    from armpace.cluster.many import plan_many as plan_many
    from armpace.control.scaling import TimeScaling as TimeScaling
    from armpace.control.simulate import simulate as simulate
    from armpace.control.tracker import Tracker as Tracker
    from armpace.control.transverse import TransverseTracker as TransverseTracker
    from armpace.errors import ArmpaceError as ArmpaceError
    from armpace.errors import ClusterError as ClusterError
    from armpace.errors import InputError as InputError
    from armpace.errors import LimitError as LimitError
    from armpace.errors import LinkError as LinkError
    from armpace.errors import RouteError as RouteError
    from armpace.errors import UnreachableError as UnreachableError
    from armpace.io.logs.reader import load_log as load_log
    from armpace.io.report.save import save_report as save_report
    from armpace.io.robots import load_robot as load_robot
    from armpace.io.trajectories import load_trajectory as load_trajectory
    from armpace.io.trajectories import save_trajectory as save_trajectory
    from armpace.io.waypoints import load_waypoints as load_waypoints
    from armpace.kinematics.chain import Body as Body
    from armpace.kinematics.pose import Pose as Pose
    from armpace.limits import Limits as Limits
    from armpace.links.link import ArmStatus as ArmStatus
    from armpace.links.link import Link as Link
    from armpace.links.setpoint.callback import Callback as Callback
    from armpace.links.setpoint.interface import Setpoint as Setpoint
    from armpace.planner.lookahead.plan import plan as plan
    from armpace.planner.lookahead.planner import Planner as Planner
    from armpace.planner.routing.estimates import rank_paths as rank_paths
    from armpace.planner.routing.estimates import time_bound as time_bound
    from armpace.planner.routing.geodesic import geodesic as geodesic
    from armpace.planner.routing.route import Route as Route
    from armpace.planner.topp.retime import retime as retime
    from armpace.robot import Robot as Robot
    from armpace.supervisor.events import Event as Event
    from armpace.supervisor.events import Replan as Replan
    from armpace.supervisor.events import Summary as Summary
    from armpace.supervisor.generator.generator import TrajectoryGenerator as TrajectoryGenerator
    from armpace.supervisor.journal.replay import replay as replay
    from armpace.supervisor.routing import route as route
    from armpace.supervisor.run import run as run
    from armpace.supervisor.session import Session as Session
    from armpace.trajectory import Trajectory as Trajectory
    from armpace.waypoint import Waypoint as Waypoint

__version__: str

# Each name is imported on first use: NumPy and numba take longer to load than `armpace --help` may.
_HOMES = {
    "ArmStatus": "links.link",
    "ArmpaceError": "errors",
    "Body": "kinematics.chain",
    "Callback": "links.setpoint.callback",
    "Cluster": "cluster.cluster",
    "ClusterError": "errors",
    "Event": "supervisor.events",
    "InputError": "errors",
    "LimitError": "errors",
    "Limits": "limits",
    "Link": "links.link",
    "LinkError": "errors",
    "Planner": "planner.lookahead.planner",
    "Pose": "kinematics.pose",
    "Replan": "supervisor.events",
    "Robot": "robot",
    "Route": "planner.routing.route",
    "RouteError": "errors",
    "Session": "supervisor.session",
    "Setpoint": "links.setpoint.interface",
    "Summary": "supervisor.events",
    "TimeScaling": "control.scaling",
    "Tracker": "control.tracker",
    "Trajectory": "trajectory",
    "TrajectoryGenerator": "supervisor.generator.generator",
    "TransverseTracker": "control.transverse",
    "UnreachableError": "errors",
    "Waypoint": "waypoint",
    "geodesic": "planner.routing.geodesic",
    "load_log": "io.logs.reader",
    "load_robot": "io.robots",
    "load_trajectory": "io.trajectories",
    "load_waypoints": "io.waypoints",
    "plan": "planner.lookahead.plan",
    "plan_many": "cluster.many",
    "rank_paths": "planner.routing.estimates",
    "replay": "supervisor.journal.replay",
    "retime": "planner.topp.retime",
    "route": "supervisor.routing",
    "run": "supervisor.run",
    "save_report": "io.report.save",
    "save_trajectory": "io.trajectories",
    "simulate": "control.simulate",
    "time_bound": "planner.routing.estimates",
}

if not TYPE_CHECKING:  # hidden, so that type checkers still catch a misspelt name
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("armpace")
        if name not in _HOMES:
            raise AttributeError(f"module 'armpace' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"armpace.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
