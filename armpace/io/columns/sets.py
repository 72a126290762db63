"""The sets of columns in a recording: one quantity for every joint, such as actual_q_0 to actual_q_5.

Headings that differ only in a joint's name or number form a set. The words that they share say what it holds.
"""

import functools
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from armpace.io.headings import Words, words_of
from armpace.io.tables.numbers import is_number
from armpace.io.units import LONGEST_HEADING, without_unit

JOINT = "*"  # stands for the joint's name or number in a set's words
PENDANT_NAMES = ("base", "shoulder", "elbow", "wrist 1", "wrist 2", "wrist 3")  # Universal Robots'
TCP_POSE = ("tcp", "pose", JOINT)  # theirs too: six columns, of a position and a rotation vector


def _known(text: str) -> frozenset[str]:
    return frozenset(text.split())


_JOINT_WORDS = _known("j q a axis joint joints jnt theta qpos arm")
_QUANTITY_WORDS = (  # by order of derivative
    _JOINT_WORDS | _known("pos position positions angle angles"),
    _known("v vel velocity velocities speed speeds qd dq qvel"),
    _known("acc accel acceleration accelerations qdd ddq qacc"),
)
_ANY_QUANTITY = frozenset().union(*_QUANTITY_WORDS)
_MEASURED = _known("actual act measured meas feedback observation present")
_COMMANDED = _known("target command commanded cmd desired reference ref setpoint goal")
_UNIT_WORDS = _known("deg degrees rad radians mm")
_PLAIN_WORDS = _ANY_QUANTITY | _MEASURED | _COMMANDED | _UNIT_WORDS | {JOINT}
# Wherever these stand in a heading, it is not a joint's position.
_OTHER_QUANTITIES = _known(
    "current currents torque torques tau effort efforts moment force load voltage temperature temperatures "
    "temp jerk error err delta diff offset gain kp kd min max limit lower upper home mode raw count counts "
    "ticks encoder motor tcp pose cartesian tool ee eef finger gripper"
)


class Role(IntEnum):
    """In order of preference. What the arm really did is safer to repeat, and is what a check is about."""

    UNSAID = 0
    MEASURED = 1
    COMMANDED = 2


class Member(NamedTuple):
    """One column of a set."""

    place: int
    unit: str


class ColumnSet(NamedTuple):
    """Columns in the arm's order of joints.

    Attributes:
        words: Those that its headings share, with `JOINT` where they differ.
        order: Of the derivative that it holds, if it holds one.
        evident: Whether its words leave no reasonable doubt of that, or of which joint is which.
    """

    words: Words
    members: tuple[Member, ...]
    order: int = 0
    evident: bool = False

    @property
    def name(self) -> str:
        """What chooses it."""
        return "_".join(word for word in self.words if word != JOINT) or "joints"

    @property
    def places(self) -> list[int]:
        return [member.place for member in self.members]

    @property
    def is_pose(self) -> bool:
        return self.words[-len(TCP_POSE) :] == TCP_POSE

    @property
    def role(self) -> Role:
        if _COMMANDED.intersection(self.words) or "action" in self.words:  # the last is LeRobot's
            return Role.COMMANDED
        return Role.MEASURED if _MEASURED.intersection(self.words) else Role.UNSAID

    @property
    def origin(self) -> Words:
        """What it shares with the sets of its derivatives."""
        return tuple(word for word in self.words if word not in _ANY_QUANTITY | _UNIT_WORDS | {JOINT})

    def answers_to(self, wanted: Words) -> bool:
        """Whether these words describe it. A set of another quantity must be asked for by that name."""
        synonyms = {Role.MEASURED: _MEASURED, Role.COMMANDED: _COMMANDED}.get(self.role, frozenset())
        other = (_OTHER_QUANTITIES | _QUANTITY_WORDS[1] | _QUANTITY_WORDS[2]).intersection(self.words)
        return set(wanted) <= {*self.words, *synonyms} and (not other or bool(other.intersection(wanted)))


_Groups: TypeAlias = dict[Words, list[tuple[int, Member]]]  # members with their numbers, by their words


@functools.lru_cache(64)  # a header is tried with each separator, and JSON lines may go back and forth
def find_sets(headings: tuple[str, ...], names: tuple[str, ...]) -> list[ColumnSet]:
    """Every set that has exactly one column for each of the joints with these names, or is a pose."""
    columns = [
        (words_of(name), Member(place, unit))
        for place, heading in enumerate(headings)
        if len(heading) <= LONGEST_HEADING and not is_number(heading)
        for name, unit in [without_unit(heading)]
    ]
    own = [words_of(name) for name in names]
    found: dict[frozenset[int], ColumnSet] = {}
    for one in itertools.chain(_named_sets(columns, own), _numbered_sets(columns, own)):
        found.setdefault(frozenset(one.places), _with_stated_unit(one))  # a name outranks a number within it
    return list(found.values())


def _named_sets(columns: list[tuple[Words, Member]], own: list[Words]) -> Iterator[ColumnSet]:
    prefix = _common_prefix(own)
    spellings = [own, [tuple(word for word in name[len(prefix) :] if word != "joint") for name in own]]
    if len(own) == len(PENDANT_NAMES):
        spellings.append([words_of(name) for name in PENDANT_NAMES])
    for names in spellings:
        if len(set(names)) < len(names) or not all(any(map(str.isalpha, name)) for name in names):
            continue
        groups: _Groups = defaultdict(list)
        for (words, member), (joint, name) in itertools.product(columns, enumerate(names)):
            for start in range(len(words) - len(name) + 1):
                if words[start : start + len(name)] == name:
                    groups[(*words[:start], JOINT, *words[start + len(name) :])].append((joint, member))
        for words, numbered in groups.items():
            if members := _one_each(numbered, range(len(own))):
                yield _classified(words, members, prefix, any_prefix=names is own or not prefix)


def _numbered_sets(columns: list[tuple[Words, Member]], own: list[Words]) -> Iterator[ColumnSet]:
    groups: _Groups = defaultdict(list)
    for words, member in columns:
        for at, word in enumerate(words):
            if word.isdecimal():
                groups[(*words[:at], JOINT, *words[at + 1 :])].append((int(word), member))
    prefix, headings = _common_prefix(own), {words for words, _ in columns}
    for words, numbered in groups.items():
        count = 6 if words[-len(TCP_POSE) :] == TCP_POSE else len(own)
        first = min(number for number, _ in numbered)
        if first > 1 or not (members := _one_each(numbered, range(first, first + count))):
            continue
        # After an unknown word, only "joint 3" is plain: position[3] of a ROS message may be any joint's.
        stem = words[: words.index(JOINT)][-1:]
        one = _classified(words, members, prefix, bool(_JOINT_WORDS.intersection(stem)) and not prefix)
        lookalike = (
            words == (JOINT,)
            or (stem == ("a",) and (first == 0 or ("v", "1") in headings))  # accelerations or actions
            or (stem == ("q",) and count == 4 and ("x",) in headings)  # a quaternion
            or _renumbers(words, first, own)
        )
        yield one._replace(evident=one.evident and not lookalike)


def _one_each(numbered: list[tuple[int, Member]], numbers: range) -> tuple[Member, ...]:
    """The members in order, if they have just these numbers."""
    ordered = sorted(numbered)
    return tuple(member for _, member in ordered) if [n for n, _ in ordered] == list(numbers) else ()


def _classified(words: Words, members: tuple[Member, ...], prefix: Words, any_prefix: bool) -> ColumnSet:
    """`prefix` is that of the arm's own names. With another, the set may well be another arm's."""
    order = next((order for order in (2, 1) if _QUANTITY_WORDS[order].intersection(words)), 0)
    free = words.index(JOINT) if any_prefix else 0
    unknown = set(words[free:]) - _PLAIN_WORDS - set(prefix)
    return ColumnSet(words, members, order, not unknown and not _OTHER_QUANTITIES.intersection(words))


def _common_prefix(own: list[Words]) -> Words:
    """What sets the arm's names apart from another arm's, such as `left` in arm_left_1_joint."""
    shared = itertools.takewhile(lambda words: len(set(words)) == 1, zip(*own, strict=False))
    prefix = tuple(words[0] for words in shared) if len(own) > 1 else ()
    return () if set(prefix) <= _PLAIN_WORDS else prefix


def _renumbers(words: Words, first: int, own: list[Words]) -> bool:
    """Whether the arm's own names have this form, and do not simply count from 1."""
    form = re.compile(re.escape(" ".join(words)).replace(re.escape(JOINT), r"(\d+)"))
    found = (form.fullmatch(" ".join(name)) for name in own)
    return any(match and int(match[1]) not in (joint + 1, joint + first) for joint, match in enumerate(found))


def _with_stated_unit(one: ColumnSet) -> ColumnSet:
    """A unit may also come before the number, as in q_deg[0]."""
    stated = next((word[:3] for word in one.words if word in _UNIT_WORDS), "")
    unit = stated and stated + ("", "/s", "/s2")[one.order]
    return one._replace(members=tuple(Member(place, own or unit) for place, own in one.members))
