"""URDF files, read by Pinocchio. Collision meshes are only noted, so none is needed."""

import math
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias
from xml.etree import ElementTree

import numpy as np

from armpace.blame import blaming, require_known
from armpace.errors import InputError
from armpace.extras import import_optional
from armpace.io.robots.collisions import link_forms
from armpace.io.robots.description import Description
from armpace.io.robots.markup import LARGEST_URDF, parse_urdf, require_joint_numbers, urdf_numbers
from armpace.io.text import LOG, read_text
from armpace.io.units import WIDEST_ANGLE
from armpace.kinematics.body import Body
from armpace.kinematics.chain import Chain, Joint
from armpace.kinematics.shapes import Shape

Model: TypeAlias = Any  # pinocchio.Model. Its joint 0 is the fixed world.

TOOL_NAMES = ("tcp", "tool0", "ee_link", "flange")  # endings of the usual tool links' names, best first
LONGEST_FINGER = 2  # joints. A longer branch may be an arm of its own, so the user must choose.
NO_LIMIT = 1e100  # Pinocchio gives the largest float, or infinity, for a limit that the file leaves out
_LINK_MARK = "\x01"  # no name in XML can hold it


class Mimic(NamedTuple):
    """How a joint follows another."""

    leader: str
    multiplier: float
    offset: float


def read_urdf(path: Path, tip: str | None, locked: Mapping[str, float]) -> Description:
    """The chain from the root to the tip link. Other joints are locked, and their links' masses kept."""
    pinocchio = import_optional("pinocchio")
    text = read_text(path, LARGEST_URDF).lstrip()
    with blaming(path):
        root, whole = _parse(pinocchio, text)
        mimics = _mimics(root)
        links = {frame.name: frame for frame in whole.frames if frame.type == pinocchio.FrameType.BODY}
        tip = _default_tip(whole, links, mimics) if tip is None else tip
        require_known(tip, links, "tip link")
        for name in locked:
            require_known(name, list(whole.names)[1:], "joint to lock")
        path_to_tip = list(whole.supports[links[tip].parentJoint])[1:]
        moving = [whole.names[joint] for joint in path_to_tip if whole.names[joint] not in locked]
        if not moving:
            raise InputError(f"no joint moves the link {tip!r}")
        _refuse_couplings(moving, mimics)
        held = [joint for joint in range(1, whole.njoints) if whole.names[joint] not in moving]
        values = {whole.names[joint]: _locked_value(whole, joint, locked, mimics) for joint in held}
        arm = _reduced(pinocchio, whole, dict(zip(held, values.values(), strict=True)))
        description = _describe(pinocchio, arm, tip, _shapes(pinocchio, arm, root, path))
    if finding := description.like_degrees(description.limits) or _turn_like_degrees(root):
        LOG.warning("%s: %s, which looks like degrees; URDF is always in radians", path, finding)
    description.locked = tuple(values)
    description.sources.append(f"Model: {path}, up to the link {tip}")
    if values:
        description.sources.append(f"Locked: {', '.join(f'{name} at {q:g}' for name, q in values.items())}")
    return description


def _parse(pinocchio: ModuleType, text: str) -> tuple[ElementTree.Element, Model]:
    try:
        root = parse_urdf(text)
        try:
            return root, pinocchio.buildModelFromXML(text)
        except ValueError:  # it does not say where the fault is
            require_joint_numbers(root)
            raise
    except (ValueError, RuntimeError) as error:
        raise InputError(f"not a valid URDF file: {error}") from None


def _reduced(pinocchio: ModuleType, whole: Model, held: Mapping[int, float]) -> Model:
    """The model with these joints held at these positions."""
    shift = np.zeros(whole.nv)
    for joint, value in held.items():
        shift[whole.joints[joint].idx_v] = value
    # A link may share a joint's name, but Pinocchio then fails to tell their frames apart here.
    marked = whole.copy()
    for frame in marked.frames:
        frame.name += _LINK_MARK if frame.type == pinocchio.FrameType.BODY else ""
    position = pinocchio.integrate(whole, pinocchio.neutral(whole), shift)
    arm = pinocchio.buildReducedModel(marked, list(held), position)
    for frame in arm.frames:
        frame.name = frame.name.removesuffix(_LINK_MARK)
    return arm


def _mimics(root: ElementTree.Element) -> dict[str, Mimic]:
    return {
        joint.get("name", ""): Mimic(
            mimic.get("joint", ""),
            *urdf_numbers(mimic.get("multiplier", "1"), 1, "the multiplier of a <mimic>"),
            *urdf_numbers(mimic.get("offset", "0"), 1, "the offset of a <mimic>"),
        )
        for joint in root.iterfind("joint")
        for mimic in joint.iterfind("mimic")
    }


def _turn_like_degrees(root: ElementTree.Element) -> str:
    """The first joint whose origin is turned by over a turn, in words. Empty if none is."""
    for joint in root.iterfind("joint"):
        for origin in joint.iterfind("origin[@rpy]"):
            if any(abs(float(angle)) > WIDEST_ANGLE for angle in origin.attrib["rpy"].split()):
                return f"the rpy of {joint.get('name')} is {origin.get('rpy')} rad"
    return ""


def _default_tip(model: Model, links: Mapping[str, Any], mimics: Mapping[str, Mimic]) -> str:
    """A link on the last joint before the tree forks into fingers: its tool link, or else its own."""
    last = 0
    while len(model.children[last]) == 1 and model.names[model.children[last][0]] not in mimics:
        last = model.children[last][0]
    longest = max(map(len, model.supports)) - len(model.supports[last])
    if longest > LONGEST_FINGER or (last == 0 and longest > 0):
        ends = [name for name, link in links.items() if len(model.children[link.parentJoint]) == 0]
        raise InputError(f"it has several limbs, so name the tip link (--tip), such as {', '.join(ends)}")
    names = [name for name, link in links.items() if link.parentJoint == last]
    return next((name for ending in TOOL_NAMES for name in names if name.endswith(ending)), names[0])


def _refuse_couplings(moving: list[str], mimics: Mapping[str, Mimic]) -> None:
    for follower, mimic in mimics.items():
        if follower in moving or mimic.leader in moving:
            raise InputError(
                f"{follower} mimics {mimic.leader}, and coupled joints cannot be planned for; "
                "choose a tip before them, or lock them"
            )


def _locked_value(
    model: Model, joint: int, locked: Mapping[str, float], mimics: Mapping[str, Mimic]
) -> float:
    """As asked, or as the leader makes it, or else as close to zero as the joint's range allows."""
    name = model.names[joint]
    low, high = _range(model, joint)
    if name in locked:
        value = locked[name]
        if not (isinstance(value, Real) and math.isfinite(value) and low <= float(value) <= high):
            raise InputError(f"{name} cannot be locked at {value!r}; its range is {low:g} to {high:g}")
        return float(value)
    if name in mimics and model.existJointName(mimics[name].leader):
        leader, multiplier, offset = mimics[name]
        others = {follower: mimic for follower, mimic in mimics.items() if follower != name}  # ends any loop
        return multiplier * _locked_value(model, model.getJointId(leader), locked, others) + offset
    return min(max(0.0, low), high)


def _range(model: Model, joint: int) -> tuple[float, float]:
    if model.joints[joint].nq > 1:  # a continuous joint, which Pinocchio holds as a cosine and a sine
        return -math.inf, math.inf
    index = model.joints[joint].idx_q
    return float(model.lowerPositionLimit[index]), float(model.upperPositionLimit[index])


def _shapes(pinocchio: ModuleType, arm: Model, root: ElementTree.Element, path: Path) -> tuple[Shape, ...]:
    """Those of all the file's links, from a model that is one chain."""
    data, shapes = arm.createData(), []
    pinocchio.framesForwardKinematics(arm, data, pinocchio.neutral(arm))
    for link in root.iterfind("link"):
        name = link.get("name", "")
        index = arm.getFrameId(name, pinocchio.FrameType.BODY)
        for form, placement in link_forms(link, path.absolute().parent):
            at_zero = data.oMf[index].homogeneous @ placement
            shapes.append(Shape(name, form, at_zero, arm.frames[index].parentJoint))
    return tuple(shapes)


def _describe(pinocchio: ModuleType, arm: Model, tip: str, shapes: tuple[Shape, ...]) -> Description:
    """From a model that is one chain."""
    joints = []
    for joint in range(1, arm.njoints):
        with blaming(f"joint {arm.names[joint]}"):
            joints.append(_joint(pinocchio, arm, joint))
    tool = arm.frames[arm.getFrameId(tip, pinocchio.FrameType.BODY)].placement.homogeneous
    chain = Chain(tuple(joints), np.array(tool), shapes=shapes)
    description = Description(arm.name, tuple(arm.names)[1:], chain)
    ranges = np.array([_range(arm, joint) for joint in range(1, arm.njoints)])
    description.limits.update(position_min=ranges[:, 0], position_max=ranges[:, 1])
    # URDF demands a velocity and an effort, so exporters write 0 for one that they do not know.
    for key, values in (("velocity", arm.velocityLimit), ("torque", arm.effortLimit)):
        if key == "velocity" or chain.has_masses:
            np.copyto(description.limits[key], values, where=(values > 0) & (values < NO_LIMIT))
    return description


def _joint(pinocchio: ModuleType, arm: Model, joint: int) -> Joint:
    if arm.joints[joint].nv != 1:
        raise InputError("it is floating or planar; joints must be revolute, continuous or prismatic")
    jacobian = pinocchio.computeJointJacobian(arm, arm.createData(), pinocchio.neutral(arm), joint)
    linear, angular = np.reshape(jacobian, (2, 3, arm.nv))[:, :, joint - 1]
    if not abs(np.linalg.norm(linear + angular) - 1) < 1e-9:
        raise InputError("its axis has no direction")
    viscous, coulomb = float(arm.damping[joint - 1]), float(arm.friction[joint - 1])
    if not (viscous >= 0 and coulomb >= 0):
        raise InputError(f"damping and friction must not be negative; got {viscous:g} and {coulomb:g}")
    inertia = arm.inertias[joint]
    return Joint(
        origin=np.array(arm.jointPlacements[joint].homogeneous),
        axis=linear + angular,
        sliding=bool(np.linalg.norm(linear) > 0.5),
        body=Body(inertia.mass, inertia.lever, inertia.inertia),
        viscous_friction=viscous,
        coulomb_friction=coulomb,
    )
