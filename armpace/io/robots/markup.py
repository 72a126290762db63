"""The XML of a URDF file, checked for the typos that URDF parsers pass over in silence."""

from collections import Counter
from collections.abc import Collection
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from armpace.core.arguments import require_no_typo
from armpace.errors import InputError, error_context
from armpace.io.documents import DEEPEST, TOO_DEEP
from armpace.io.text import MB
from armpace.numerics.arrays import Floats

LARGEST_URDF = 8 * MB  # a humanoid's is about 0.1 MB

_INERTIA = tuple(f"i{axes}" for axes in ("xx", "yy", "zz", "xy", "xz", "yz"))
# URDF may be extended, so other names are ignored, unless they are nearly one of these.
_CHILDREN = {
    "robot": ("link", "joint"),
    "link": ("inertial", "collision", "visual", "collision_checking", "self_collision_checking"),
    "joint": ("origin", "parent", "child", "axis", "limit", "dynamics", "mimic", "safety_controller"),
    "inertial": ("origin", "mass", "inertia"),
    "collision": ("origin", "geometry"),
}
_ATTRIBUTES = {
    "origin": ("xyz", "rpy"),
    "axis": ("xyz",),
    "limit": ("lower", "upper", "velocity", "effort"),
    "dynamics": ("damping", "friction"),
    "mimic": ("joint", "multiplier", "offset"),
    "safety_controller": ("soft_lower_limit", "soft_upper_limit", "k_position", "k_velocity"),
    "mesh": ("filename", "scale"),
}
_ONCE = ("origin", "axis", "limit", "inertial", "mass", "inertia", "parent", "child")


def parse_xml(text: str) -> ElementTree.Element:
    """The outermost element. As to the URDF parser, a prefix is just part of a name, declared or not."""
    if "<!ENTITY" in text:  # a few can stand for gigabytes, and the URDF parser would not expand them
        raise InputError("it declares XML entities; write them out")
    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(str(error)) from None
    root = builder.close()
    level = [root]
    for _ in range(DEEPEST):
        level = [child for element in level for child in element]
    if level:
        raise InputError(TOO_DEEP)
    return root


def require_no_typos(root: ElementTree.Element) -> None:
    """Check the names in a <robot>, and its links' masses."""
    for element in root:
        with error_context(f"{element.tag} {element.get('name', '')}".strip()):
            _require_spelt(element.tag, _CHILDREN["robot"], "element")
            if element.tag in _CHILDREN["robot"]:
                _check_names(element)
            if element.tag == "link" and element.find("inertial") is not None:
                _check_inertial(element)


def require_joint_numbers(root: ElementTree.Element) -> None:
    """Name the first attribute of a joint that should hold numbers and does not."""
    for joint in root.iterfind("joint"):
        for element in joint:
            for key in _ATTRIBUTES.get(element.tag, ()):
                if key != "joint" and key in element.attrib:
                    what = f"joint {joint.get('name')}: the {key} of its <{element.tag}>"
                    urdf_numbers(element.attrib[key], 3 if key in ("xyz", "rpy") else 1, what)


def urdf_numbers(text: str, count: int, what: str) -> Floats:
    """The finite numbers in an attribute."""
    try:
        values = np.array([float(word) for word in text.split()])
    except ValueError:
        values = np.empty(0)
    if len(values) != count or not np.isfinite(values).all():
        raise InputError(f"{what} must be {'a number' if count == 1 else f'{count} numbers'}; got {text!r}")
    return values


def _check_names(element: ElementTree.Element) -> None:
    """A misspelt <origin> would put the joint somewhere else."""
    if "quat_xyzw" in element.attrib:  # from a later version of URDF
        raise InputError(f"quat_xyzw is not read; give the <{element.tag}> as rpy")
    for key in element.attrib:
        _require_spelt(key, _ATTRIBUTES.get(element.tag, ()), f"attribute of <{element.tag}>")
    for tag, count in Counter(child.tag for child in element).items():
        _require_spelt(tag, _CHILDREN.get(element.tag, ()), f"element of <{element.tag}>")
        if count > 1 and tag in _ONCE and element.tag in _CHILDREN:
            raise InputError(f"<{tag}> is given twice")
    for child in element:
        if child.tag != "visual":
            _check_names(child)


def _require_spelt(name: str, known: Collection[str], what: str) -> None:
    if ":" not in name:  # a prefix marks it as some other tool's
        require_no_typo(name, known, what)


def _check_inertial(link: ElementTree.Element) -> None:
    """The URDF parser only warns of these, and goes on with a lighter arm."""
    for tag, key in [("mass", "value"), *(("inertia", key) for key in _INERTIA)]:
        element = link.find(f"inertial/{tag}")
        urdf_numbers("" if element is None else element.get(key, ""), 1, f"{tag} {key}")
    for origin in link.iterfind("inertial/origin"):
        for key in ("xyz", "rpy"):
            urdf_numbers(origin.get(key, "0 0 0"), 3, f"the inertial origin's {key}")
