"""The public interface as plain data. `python -m tests.interface` prints it, to be kept with a release."""

import inspect
import json

import typer

import armpace
from armpace.cli.main import app
from armpace.control.controller import Status
from armpace.control.simulate import Simulation
from armpace.control.transverse import Sector
from armpace.core.run_times import PhaseRun
from armpace.io.logs.reader import Log, Round
from armpace.planner.routing.estimates import RankedPath
from armpace.supervisor.journal.replay import Replay
from armpace.trajectory import Samples

RETURNED = (Log, PhaseRun, RankedPath, Replay, Round, Samples, Sector, Simulation, Status)
NOT_CALLED = {
    "Event",
    "Link",
    "Replan",
    "Robot",
    "Route",
    "Setpoint",
    "Summary",
    *(it.__name__ for it in RETURNED),
}
INTERNAL = {"Limits.table", "Limits.label", "Limits.require_in_range", "Robot.chain", "Robot.model"}


def parameters(function):
    """As Python prints them, without annotations. "*" comes before those that need a keyword."""
    signature = inspect.signature(function)
    listed = []
    for parameter in signature.parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in listed:
            listed.append("*")
        listed.append(str(parameter.replace(annotation=parameter.empty)))
    return listed


def members(kind):
    own = (base for base in kind.__mro__ if base.__module__.startswith("armpace"))
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_"))


def options(command):
    """Its arguments in order, then its options. Those that may be left out have their default."""
    listed = {"argument": [], "option": []}
    for parameter in command.params:
        default = "" if parameter.required else f"={parameter.default!r}"
        kind = parameter.param_type_name
        names = ["argument"] if kind == "argument" else [*parameter.opts, *parameter.secondary_opts]
        listed[kind] += [name + default for name in names]
    return [*listed["argument"], "*", *listed["option"]]


def interface():
    """The parameters of each function, class, method and command; None for what is only read or caught."""
    found = {}
    for thing in (*(getattr(armpace, name) for name in armpace.__all__), *RETURNED):
        name = thing.__name__
        found[name] = None if name in NOT_CALLED or name.endswith("Error") else parameters(thing)
        for member in members(thing) if inspect.isclass(thing) else ():
            method = getattr(thing, member, None)
            called = inspect.isfunction(method) or inspect.ismethod(method)
            found[f"{name}.{member}"] = parameters(method) if called else None
    for name, command in typer.main.get_command(app).commands.items():
        found[f"armpace {name}"] = options(command)
    return {name: listed for name, listed in found.items() if name not in INTERNAL}


if __name__ == "__main__":
    rows = (f"  {json.dumps(name)}: {json.dumps(listed)}" for name, listed in interface().items())
    print("{\n" + ",\n".join(rows) + "\n}")
