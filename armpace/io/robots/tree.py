"""A URDF's tree of joints: where the arm ends, and which joints off it move when it does."""

from collections.abc import Collection
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias
from xml.etree import ElementTree

from armpace.errors import InputError
from armpace.io.robots.markup import urdf_numbers

PinocchioModel: TypeAlias = Any  # pinocchio.Model. Its joint 0 is the fixed world.

FLANGE_NAMES = ("tool0", "ee_link", "flange")  # endings of the names of links that are never on a finger
TOOL_NAMES = ("tcp", *FLANGE_NAMES)  # and of all the usual tool links, best first
LONGEST_FINGER = 2  # joints. A longer branch may be an arm of its own, so the user must choose.


class Mimic(NamedTuple):
    """How a joint follows another."""

    leader: str
    multiplier: float
    offset: float


class JointTree:
    """All the joints of a file.

    Attributes:
        links: For each link's name, the index of the last joint that moves it.
        mimics: By the name of the joint that follows.
    """

    def __init__(self, pinocchio: ModuleType, model: PinocchioModel, root: ElementTree.Element) -> None:
        self._model = model
        self._names: list[str] = list(model.names)
        self.links: dict[str, int] = {
            frame.name: frame.parentJoint for frame in model.frames if frame.type == pinocchio.FrameType.BODY
        }
        self.mimics = {
            joint.get("name", ""): Mimic(
                mimic.get("joint", ""),
                *urdf_numbers(mimic.get("multiplier", "1"), 1, "the multiplier of a <mimic>"),
                *urdf_numbers(mimic.get("offset", "0"), 1, "the offset of a <mimic>"),
            )
            for joint in root.iterfind("joint")
            for mimic in joint.iterfind("mimic")
        }

    def joints_to(self, link: str) -> list[str]:
        """The names of those between the root and a link."""
        return self._path(self.links[link])

    def default_tip(self, locked: Collection[str]) -> str:
        """A link on the last joint before the tree forks into fingers: its tool link, or else its own."""
        last = 0
        while (following := self._next_on_arm(last)) is not None:
            last = following
        branches = [joint for child in self._branches(last) for joint in self._model.subtrees[child]]
        longest = max((len(self._path(joint)) - len(self._path(last)) for joint in branches), default=0)
        if longest > LONGEST_FINGER or (last == 0 and longest > 0):
            ends = [name for name, joint in self.links.items() if len(self._model.children[joint]) == 0]
            raise InputError(
                f"it has several limbs, so name the tip link (`tip=`), such as {', '.join(ends)}"
            )
        names = [name for name, joint in self.links.items() if joint == last]
        if tools := [name for ending in TOOL_NAMES for name in names if name.endswith(ending)]:
            return tools[0]
        self._require_plain_end(last, locked)
        return names[0]

    def followers(self, moving: Collection[str], tip: str) -> dict[str, str]:
        """The joints off the chain that mimic a moving one, such as a balancer's, each with that one.

        Raises:
            InputError: A mimic joint would move the tip.
        """
        followers = {name: leader for name in self._names if (leader := self._leader(name, moving))}
        for name in self.joints_to(tip):
            if name in followers or (name in moving and name in self.mimics):
                raise InputError(
                    f"{name} mimics {self.mimics[name].leader}, and coupled joints cannot be planned for; "
                    "choose a tip before them, or lock them"
                )
        return followers

    def mass_beyond(self, joints: Collection[str]) -> float:
        """Of all the links that any of these joints moves, kg."""
        moved = (joint for joint in range(len(self._names)) if set(self._path(joint)) & set(joints))
        return float(sum(self._model.inertias[joint].mass for joint in moved))

    def _require_plain_end(self, last: int, locked: Collection[str]) -> None:
        """A mimic joint at the end may be a wrist, or a gripper whose drive is no joint of the arm."""
        moving = [name for name in self._path(last) if name not in locked]
        carried = [self._names[child] for child in self._model.children[last]]
        for name in self.mimics:
            if (leader := self._leader(name, moving)) and (name in carried or leader == self._names[last]):
                raise InputError(
                    f"{name} mimics {leader}, so the arm's end is unclear; name the tip link (`tip=`)"
                )

    def _next_on_arm(self, last: int) -> int | None:
        """The joint that carries the arm on, or None if there are only fingers or limbs."""
        branches = self._branches(last)
        if len(branches) == 1:
            name = self._names[branches[0]]
            # Go through a coupling in the arm, so that it is refused: to stop would hide what is beyond.
            return branches[0] if name not in self.mimics or self._leader(name, self._path(last)) else None
        # A balancer beside the joint that it mimics is like a second finger, but for what that joint carries.
        driven = [joint for joint in branches if not self._passive(joint)]
        if len(driven) != 1:
            return None
        beyond = list(self._model.subtrees[driven[0]])
        free = {self._names[joint] for joint in beyond} - self.mimics.keys()
        too_long = any(len(free.intersection(self._path(joint))) > LONGEST_FINGER for joint in beyond)
        flange_beyond = self._has(beyond, FLANGE_NAMES) and not self._has([last], FLANGE_NAMES)
        return driven[0] if too_long or flange_beyond else None

    def _branches(self, joint: int) -> list[int]:
        """A joint's children, without linkages that merely follow it or a joint before it."""
        return [
            child
            for child in self._model.children[joint]
            if not (self._passive(child) and self._leader(self._names[child], self._path(joint)))
        ]

    def _passive(self, first: int) -> bool:
        """Whether a branch has only mimic joints, and no tool link."""
        joints = list(self._model.subtrees[first])
        only_mimics = all(self._names[joint] in self.mimics for joint in joints)
        return only_mimics and not self._has(joints, TOOL_NAMES)

    def _has(self, joints: Collection[int], endings: tuple[str, ...]) -> bool:
        """Whether these joints carry a link whose name has one of these endings."""
        return any(joint in joints and name.endswith(endings) for name, joint in self.links.items())

    def _leader(self, name: str, among: Collection[str]) -> str | None:
        """The one of these joints that a joint mimics, directly or through others."""
        for _ in self.mimics:  # this ends any loop
            if name not in self.mimics:
                break
            if (name := self.mimics[name].leader) in among:
                return name
        return None

    def _path(self, joint: int) -> list[str]:
        return [self._names[index] for index in self._model.supports[joint]][1:]
