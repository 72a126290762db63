"""URDF and xacro files, read by Pinocchio. Collision meshes are only noted, so none is needed."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from types import ModuleType
from xml.etree.ElementTree import Element

import numpy as np

from armpace.core.arguments import require_known
from armpace.core.extras import import_optional
from armpace.errors import LOG, InputError, error_context
from armpace.io.robots import markup
from armpace.io.robots.description import Description
from armpace.io.robots.packages import find_in_package
from armpace.io.robots.tree import JointTree, Mimic, PinocchioModel
from armpace.io.robots.xacros import expand_xacro, holds_xacro
from armpace.io.text import read_text
from armpace.io.units import WIDEST_ANGLE
from armpace.kinematics.chain import Body, Chain, Joint
from armpace.kinematics.pose import frame, rpy_rotation
from armpace.kinematics.shapes import Box, Capsule, Cylinder, Form, MeshFile, Shape, Sphere, Unknown
from armpace.numerics.arrays import Floats

NO_LIMIT = 1e100  # Pinocchio gives the largest float, or infinity, for a limit that the file leaves out
_LINK_MARK = "\x01"  # no name in XML can hold it

# What may become of a joint's soft limits. Each heads a list, and all but the first are worth a notice.
_NARROWED = "soft limits narrow the range of"
_ONE_SIDED = "a soft limit that is left out counts as 0, as in MoveIt, for"
_EMPTY = "soft limits are not applied where they would leave no room to move:"
_CONTINUOUS = "soft limits are not applied to a continuous joint, as in MoveIt:"


@dataclass(frozen=True)
class UrdfOptions:
    """What may be chosen on reading a URDF or xacro file; see `load_robot`."""

    tip: str | None = None
    locked: Mapping[str, float] = field(default_factory=dict)
    xacro_args: Mapping[str, object] = field(default_factory=dict)
    packages: tuple[Path, ...] = ()

    def require_none(self) -> None:
        """For a robot that has no URDF."""
        if self.tip is not None or self.locked:
            raise InputError("only a URDF has a tip link to choose or joints to lock")
        if self.xacro_args or self.packages:
            raise InputError("only a URDF or xacro file has packages to find or xacro arguments")


def read_urdf(path: Path, options: UrdfOptions) -> Description:
    """The chain from the root to the tip link. Other joints are locked, and their links' masses kept."""
    pinocchio = import_optional("pinocchio")
    text, locked = read_text(path, markup.LARGEST_URDF), options.locked
    with error_context(path):
        root, whole = _parse(pinocchio, _expanded(text, path, options))
        tree = JointTree(pinocchio, whole, root)
        tip = tree.default_tip(locked) if options.tip is None else options.tip
        require_known(tip, tree.links, "tip link")
        for name in locked:
            require_known(name, list(whole.names)[1:], "joint to lock")
        moving = [name for name in tree.joints_to(tip) if name not in locked]
        if not moving:
            raise InputError(f"no joint moves the link {tip!r}")
        followers = tree.followers(moving, tip)
        held = [joint for joint in range(1, whole.njoints) if whole.names[joint] not in moving]
        values = {whole.names[joint]: _locked_value(whole, joint, locked, tree.mimics) for joint in held}
        arm = _reduced(pinocchio, whole, dict(zip(held, values.values(), strict=True)))
        shapes = _shapes(pinocchio, arm, root, path.absolute().parent, options.packages)
        description = _describe(pinocchio, arm, tip, _without_followers(shapes, tree, followers))
        arguments = "".join(f" {name}:={value}" for name, value in options.xacro_args.items())
        description.sources.append(f"Model: {path}{arguments}, up to the link {tip}")
        _apply_soft_limits(root, path, description)
    if finding := description.like_degrees(description.limits) or _turn_like_degrees(root):
        LOG.warning("%s: %s, which looks like degrees; URDF is always in radians", path, finding)
    if followers:
        _remark_on_followers(tree, followers, path, description)
    description.locked = tuple(values)
    if still := [f"{name} at {q:g}" for name, q in values.items() if name not in followers]:
        description.sources.append(f"Locked: {', '.join(still)}")
    return description


def _expanded(text: str, path: Path, options: UrdfOptions) -> str:
    """Plain URDF, whether or not the file's name admits to xacro."""
    with _validating():
        plain = path.suffix.lower() != ".xacro" and not holds_xacro(markup.parse_xml(text))
    if not plain:
        return expand_xacro(path, options.xacro_args, options.packages)
    if options.xacro_args:
        raise InputError("it is plain URDF, so it takes no xacro arguments")
    return text.lstrip()


def _parse(pinocchio: ModuleType, text: str) -> tuple[Element, PinocchioModel]:
    with _validating():
        root = markup.parse_xml(text)
        markup.require_no_typos(root)
        try:
            return root, pinocchio.buildModelFromXML(text)
        except ValueError:  # it does not say where the fault is
            markup.require_joint_numbers(root)
            raise


@contextmanager
def _validating() -> Iterator[None]:
    try:
        yield
    except (ValueError, RuntimeError) as error:
        raise InputError(f"not a valid URDF file: {error}") from None


def _reduced(pinocchio: ModuleType, whole: PinocchioModel, held: Mapping[int, float]) -> PinocchioModel:
    """The model with these joints held at these positions."""
    shift = np.zeros(whole.nv)
    for joint, value in held.items():
        shift[whole.joints[joint].idx_v] = value
    # A link may share a joint's name, but Pinocchio then fails to tell their frames apart here.
    marked = whole.copy()
    for named in marked.frames:
        named.name += _LINK_MARK if named.type == pinocchio.FrameType.BODY else ""
    position = pinocchio.integrate(whole, pinocchio.neutral(whole), shift)
    arm = pinocchio.buildReducedModel(marked, list(held), position)
    for named in arm.frames:
        named.name = named.name.removesuffix(_LINK_MARK)
    return arm


def _turn_like_degrees(root: Element) -> str:
    """The first joint whose origin is turned by over a turn, in words. Empty if none is."""
    for joint in root.iterfind("joint"):
        for origin in joint.iterfind("origin[@rpy]"):
            if any(abs(float(angle)) > WIDEST_ANGLE for angle in origin.attrib["rpy"].split()):
                return f"the rpy of {joint.get('name')} is {origin.get('rpy')} rad"
    return ""


def _locked_value(
    model: PinocchioModel, joint: int, locked: Mapping[str, float], mimics: Mapping[str, Mimic]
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


def _range(model: PinocchioModel, joint: int) -> tuple[float, float]:
    if model.joints[joint].nq > 1:  # a continuous joint, which Pinocchio holds as a cosine and a sine
        return -math.inf, math.inf
    index = model.joints[joint].idx_q
    return float(model.lowerPositionLimit[index]), float(model.upperPositionLimit[index])


def _apply_soft_limits(root: Element, path: Path, description: Description) -> None:
    """Keep to the part of each range that is within <safety_controller>, as MoveIt's robot_model.cpp does."""
    lows, highs = description.limits["position_min"], description.limits["position_max"]
    elements = {joint.get("name"): joint.find("safety_controller") for joint in root.iterfind("joint")}
    outcomes = defaultdict(list)
    for joint, name in enumerate(description.joints):
        element = elements[name]
        texts = [] if element is None else [element.get(f"soft_{end}_limit") for end in ("lower", "upper")]
        if not any(texts):  # it may hold only gains
            continue
        lower, upper = (markup.urdf_numbers(text or "0", 1, f"a soft limit of {name}")[0] for text in texts)
        low, high = max(lower, lows[joint]), min(upper, highs[joint])
        if math.isinf(highs[joint]):
            if lower < upper:
                outcomes[_CONTINUOUS].append(name)
        elif low >= high:  # exporters write 0 and 0 for none, and MoveIt would hold the joint there
            outcomes[_EMPTY].append(name)
        elif (low, high) != (lows[joint], highs[joint]):
            lows[joint], highs[joint] = low, high
            outcomes[_NARROWED if all(texts) else _ONE_SIDED].append(name)
    for outcome, names in outcomes.items():
        description.remark(path, f"{outcome} {', '.join(names)}", surprising=outcome != _NARROWED)


def _shapes(
    pinocchio: ModuleType, arm: PinocchioModel, root: Element, folder: Path, packages: Sequence[Path]
) -> list[Shape]:
    """Those of all the file's links, from a model that is one chain."""
    data, shapes = arm.createData(), []
    pinocchio.framesForwardKinematics(arm, data, pinocchio.neutral(arm))
    for link in root.iterfind("link"):
        name = link.get("name", "")
        index = arm.getFrameId(name, pinocchio.FrameType.BODY)
        for form, placement in _link_forms(link, folder, packages):
            at_zero = data.oMf[index].homogeneous @ placement
            shapes.append(Shape(name, form, at_zero, arm.frames[index].parentJoint))
    return shapes


def _without_followers(shapes: list[Shape], tree: JointTree, followers: dict[str, str]) -> tuple[Shape, ...]:
    """A shape that a follower moves is not where the chain puts it, so no route may be proved with it."""
    moved = {shape.name: None for shape in shapes if followers.keys() & tree.joints_to(shape.name)}
    unknown = Unknown(
        f"mimic joints move {', '.join(moved)} as the arm moves, and a route cannot follow that. "
        "It takes a shape of your own that covers all that they sweep, with these omitted"
    )
    return tuple(replace(shape, form=unknown) if shape.name in moved else shape for shape in shapes)


def _remark_on_followers(
    tree: JointTree, followers: dict[str, str], path: Path, description: Description
) -> None:
    pairs = ", ".join(f"{follower} follows {leader}" for follower, leader in followers.items())
    description.remark(path, f"off the chain, {pairs}", surprising=False)
    if (mass := tree.mass_beyond(followers)) > 0:
        reason = f"torque is approximate: the {mass:g} kg on the mimic joints {', '.join(followers)}"
        description.remark(path, f"{reason} is taken as fixed to the links that carry them")


def _describe(pinocchio: ModuleType, arm: PinocchioModel, tip: str, shapes: tuple[Shape, ...]) -> Description:
    """From a model that is one chain."""
    joints = []
    for joint in range(1, arm.njoints):
        with error_context(f"joint {arm.names[joint]}"):
            joints.append(_joint(pinocchio, arm, joint))
    tool = arm.frames[arm.getFrameId(tip, pinocchio.FrameType.BODY)].placement.homogeneous
    chain = Chain(tuple(joints), np.array(tool), shapes=shapes)
    description = Description(arm.name, tuple(arm.names)[1:], chain)
    ranges = np.array([_range(arm, joint) for joint in range(1, arm.njoints)])
    description.limits.update(position_min=ranges[:, 0], position_max=ranges[:, 1])
    # URDF requires a velocity and an effort, so exporters write 0 for one that they do not know.
    for key, values in (("velocity", arm.velocityLimit), ("torque", arm.effortLimit)):
        if key == "velocity" or chain.has_masses:
            np.copyto(description.limits[key], values, where=(values > 0) & (values < NO_LIMIT))
    return description


def _joint(pinocchio: ModuleType, arm: PinocchioModel, joint: int) -> Joint:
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
        prismatic=bool(np.linalg.norm(linear) > 0.5),
        body=Body(inertia.mass, inertia.lever, inertia.inertia),
        viscous_friction=viscous,
        coulomb_friction=coulomb,
    )


def _link_forms(link: Element, folder: Path, packages: Sequence[Path]) -> list[tuple[Form, Floats]]:
    """Each of a link's forms, with its 4x4 frame on the link. Meshes are sought in `packages` at once.

    A fault here does not stop the robot from loading, since only routes need them. It becomes an `Unknown`.
    """
    collisions = link.findall("collision")
    if not collisions and link.find("visual") is not None:
        return [(Unknown("the URDF gives it a <visual> but no <collision>"), frame())]
    try:
        return [(_form(collision, folder, packages), _origin(collision)) for collision in collisions]
    except InputError as error:
        return [(Unknown(f"in the URDF, {error}"), frame())]


def _form(collision: Element, folder: Path, packages: Sequence[Path]) -> Form:
    elements = collision.findall("geometry/*")
    if len(elements) != 1:
        raise InputError(f"a <collision> holds {len(elements)} geometries, and must hold one")
    element = elements[0]
    match element.tag:
        case "box":
            return Box(_lengths(element, "size", 3))
        case "sphere":
            return Sphere(*_lengths(element, "radius"))
        case "cylinder" | "capsule":
            rod = Cylinder if element.tag == "cylinder" else Capsule
            return rod(*_lengths(element, "radius"), *_lengths(element, "length"))
        case "mesh":
            address = element.get("filename", "")
            found = find_in_package(address, folder, packages) if packages else None
            return MeshFile(str(found or address), str(folder), _numbers(element, "scale", 3, "1 1 1"))
    raise InputError(f"<{element.tag}> is not a box, sphere, cylinder, capsule or mesh")


def _origin(collision: Element) -> Floats:
    if (origin := collision.find("origin")) is None:
        return frame()
    return frame(_numbers(origin, "xyz", 3, "0 0 0"), rpy_rotation(*_numbers(origin, "rpy", 3, "0 0 0")))


def _lengths(element: Element, key: str, count: int = 1) -> Floats:
    if ((values := _numbers(element, key, count)) < 0).any():
        raise InputError(f"the {key} of a <{element.tag}> is negative")
    return values


def _numbers(element: Element, key: str, count: int, default: str = "") -> Floats:
    return markup.urdf_numbers(element.get(key, default), count, f"the {key} of a <{element.tag}>")
