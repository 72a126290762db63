"""The tables of a TOML robot file that lay out its chain: [dh] or [origins], and [links]."""

from collections.abc import Sequence

import numpy as np

from armpace.core.arguments import require_known
from armpace.errors import InputError, error_context
from armpace.io.robots.table import Table
from armpace.kinematics.chain import MASSLESS, Body, Chain, Joint, moved
from armpace.kinematics.pose import as_shape, frame, rpy_rotation
from armpace.numerics.arrays import Floats

JOINT_TYPES = ("revolute", "continuous", "prismatic")


def read_dh(dh: Table, links: Table, names: Sequence[str]) -> Chain:
    """The chain of a Denavit-Hartenberg table.

    Each row is a screw along z (theta, d) and one along x (alpha, a). The standard convention takes them in
    that order, and the modified one, Craig's, in the other. Links are described in the frame after both.
    """
    standard = dh.text("convention", choices=("standard", "modified")) == "standard"
    a, d = (dh.metres(key, dh.numbers(key, names)) for key in ("a", "d"))
    alpha = dh.radians("alpha", dh.numbers("alpha", names))
    theta = dh.radians("theta", dh.numbers("theta", names, 0.0))
    joints, beyond = [], frame()  # from the latest joint to the frame that its link is described in
    for row, (sliding, body) in enumerate(zip(_sliding(dh, names), _bodies(links, names), strict=True)):
        along_z = frame(np.array([0, 0, d[row]]), rpy_rotation(0, 0, theta[row]))
        along_x = frame(np.array([a[row], 0, 0]), rpy_rotation(alpha[row], 0, 0))
        origin, beyond = (beyond @ along_z, along_x) if standard else (along_x @ along_z, beyond)
        joints.append(Joint(origin, prismatic=sliding, body=moved(body, beyond)))
    return Chain(tuple(joints), tool=beyond)


def read_origins(origins: Table, links: Table, names: Sequence[str]) -> Chain:
    """The chain of joints that are placed as in URDF."""
    positions, angles, axes = (
        as_shape(origins.rows(key, names, default), (len(names), 3), origins.label(key))
        for key, default in (("position", None), ("rpy", (0, 0, 0)), ("axis", (0, 0, 1)))
    )
    lengths: Floats = np.linalg.norm(axes, axis=1, keepdims=True)
    origins.require("axis", lengths > 0, "a direction, not zero")
    positions, angles = origins.metres("position", positions), origins.radians("rpy", angles)
    frames = [frame(xyz, rpy_rotation(*rpy)) for xyz, rpy in zip(positions, angles, strict=True)]
    joints = map(Joint, frames, axes / lengths, _sliding(origins, names), _bodies(links, names))
    return Chain(tuple(joints), tool=frame())


def _sliding(table: Table, names: Sequence[str]) -> list[bool]:
    types = table.rows("type", names, "revolute")
    for kind in types:
        require_known(kind, JOINT_TYPES, table.label("type"))
    return [kind == "prismatic" for kind in types]


def _bodies(links: Table, names: Sequence[str]) -> list[Body]:
    if not any(key in links for key in ("mass", "centre", "inertia")):
        return [MASSLESS] * len(names)
    if "centre" not in links:
        raise InputError("links.centre is missing: torque depends on where each link's mass is")
    rows = links.rows("mass", names), links.rows("centre", names), links.rows("inertia", names, (0, 0, 0))
    bodies = []
    for link, (mass, centre, inertia) in enumerate(zip(*rows, strict=True)):
        with error_context(f"link {link + 1}"):
            bodies.append(Body(mass, centre, inertia))
    return bodies
