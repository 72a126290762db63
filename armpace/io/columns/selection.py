"""Which of a table's columns to read: as `columns=` says, or else the likeliest set that the header has.

The chosen columns are given armpace's own headings, so that the readers know only those. Unless the pose
is asked for, joints outrank it. Choosing a recorder's set of joints hides the pose's columns at once. Under
armpace's own headings a table may mix the two, so there its first row decides: see `outranked_pose`.
"""

import re
import reprlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeAlias

from armpace.core.arguments import require_known
from armpace.errors import LOG, InputError, error_context
from armpace.io.columns.header import Column
from armpace.io.columns.sets import ColumnSet, Member, find_sets
from armpace.io.headings import (
    DERIVATIVES,
    POSE_PARTS,
    ROTATION_VECTOR,
    XYZ,
    folded,
    is_derivative,
    is_numbered,
    joint_named,
    listed_headings,
    split_quantity,
    time_unit_in,
    words_of,
)
from armpace.io.tables.formats import table_rows
from armpace.io.tables.rows import Cell, Ignored, RowKind, TableRow, Vocabulary, split_cells
from armpace.io.text import Source, name_of
from armpace.io.units import without_unit
from armpace.limits import Limits

IGNORE, JOINTS, POSE = "ignore", "joints", "pose"  # words of the option
SPARSE = "__time"  # heads PlotJuggler's exports, which have a row for each message of any topic
_LEROBOT = (
    'LeRobot records .pos in degrees, for which pass `units="deg"`, or from -100 to 100 over each '
    "joint's range, which must be converted first"
)

POSE_UNREAD = 'the joints are read, and not {}; `columns="pose"` would read those'

_Parser: TypeAlias = Callable[[Sequence[str]], object]


class Selection:
    """The columns that a user has asked for, if any, for one arm.

    The text is a list of: "OURS=THEIRS"; "ignore=THEIRS", in which * stands for anything; and either one word
    of a set's headings, or a column for each joint. A column is given by its heading or its number from 1.
    """

    def __init__(self, columns: str | None, limits: Limits) -> None:
        self._limits = limits
        if not (columns is None or isinstance(columns, str)):
            raise InputError(f'columns must be text, such as "target" or "a,b"; got {reprlib.repr(columns)}')
        items = [] if columns is None else split_cells(columns, ",")
        pairs = [[side.strip() for side in item.split("=", 1)] for item in items]
        self._renamed = [(pair[0], pair[1]) for pair in pairs if len(pair) == 2]
        self._bare = [pair[0] for pair in pairs if len(pair) == 1]
        if not all(map(all, pairs)) or len(self._bare) not in (0, 1, limits.joints):
            raise InputError(
                f"`columns=` takes the name of one set, or a column for each of {limits.joints} joints, and "
                f"any pairs such as time=stamp; got {columns!r}"
            )
        self._by_heading = bool(pairs) and not any(pair[-1].isdecimal() for pair in pairs)

    def rows(self, source: Source, own: Vocabulary, parse: _Parser) -> Iterator[TableRow]:
        """A table's rows, with armpace's own headings in each header.

        Args:
            own: Knows the reader's own headings.
            parse: Raises `InputError` unless the reader can use a header. One that it can is left as it is.
        """
        name, headed, said = name_of(source), False, set[str]()
        optional: list[int] = []  # the places that are all empty in another topic's row
        for row in table_rows(source, self._widened(own)):
            unheaded = row.kind is RowKind.VALUES and not headed and bool(self._bare or self._renamed)
            if row.kind is RowKind.HEADER or unheaded:
                given = ["unnamed" * (cell != "") for cell in row.cells] if unheaded else row.texts
                with error_context(f"{name}, {row.where}"):
                    headings, notices = self._choose(given, parse)
                for notice in (notice for notice in notices if notice not in said):
                    LOG.warning("%s: %s", name, notice)
                said.update(notices)
                headed, optional = True, self._joint_places(headings) if SPARSE in given else []
                yield TableRow(row.where, headings, RowKind.HEADER)
            if row.kind is not RowKind.HEADER and not _is_blank(row, optional):
                yield row

    def _widened(self, own: Vocabulary) -> Vocabulary:
        """Only headings that the user names mark the header. A title may well mention A1 and A2."""
        selection = self if self._by_heading else Selection(None, self._limits)  # any line has a third column
        recognises = partial(selection._suffices, own=own)
        return Vocabulary(own.knows, recognises if self._by_heading else own.suffices, recognises)

    def _suffices(self, headings: Sequence[str], own: Vocabulary) -> bool:
        try:
            renamed = self._rename(headings)
            if not self._bare and own.suffices(renamed):
                return True
            return any(own.suffices(self._reading(renamed, one)) for one in self._candidates(renamed))
        except InputError:
            return False

    def _choose(self, headings: Sequence[str], parse: _Parser) -> tuple[list[str], list[str]]:
        """The header as the readers are to see it, and the notices that the user should have of that."""
        renamed = self._rename(headings)
        candidates, own = self._candidates(renamed), set(self._joint_places(renamed))
        if self._bare and not candidates:
            raise InputError(f"{_choosing(self._bare[0])} fits no set of columns{self._offer(renamed)}")
        if not self._bare and (refusal := _refusal(parse, renamed)) is None:
            others = [one for one in candidates if one and not own.issuperset(one.places)]
            return renamed, [_also(others, headings)] if others else []
        chosen, others = _preferred(candidates, headings)
        reading, notices = self._reading(renamed, chosen), []
        if not self._bare:
            # Where the headings are ours, the fault is another, and is best told in the user's own words.
            doubtful = not set(POSE_PARTS).isdisjoint(map(folded, self._limits.names))  # is z a joint?
            if chosen is None or (own.issuperset(chosen.places) and (doubtful or _refusal(parse, reading))):
                raise InputError(f"{refusal}{'' if chosen else self._offer(renamed)}")
            also = f"; {_also(others, headings)}" if others else ""
            notices.append(f"the joints are read, in order, from {_listed(chosen, headings)}{also}")
        if chosen is not None and headings[chosen.places[0]].endswith(".pos"):
            notices.append(_LEROBOT)
        return reading, notices

    def _candidates(self, headings: Sequence[str]) -> list[ColumnSet | None]:
        """The sets that may be meant. None stands for the pose that x, y and z give."""
        if len(self._bare) == self._limits.joints:
            try:
                places = [_place_of(theirs, headings) for theirs in self._bare]
            except InputError:
                if len(self._bare) > 1:
                    raise
            else:
                _require_once(places, headings)
                return [ColumnSet((), tuple(Member(p, without_unit(headings[p])[1]) for p in places))]
        sets = self._sets(headings)
        evident = [one for one in sets if one.evident and not one.order]
        wanted = words_of(self._bare[0]) if self._bare else (JOINTS,)
        if wanted == (JOINTS,):
            own = set(self._joint_places(headings)) if self._bare else set()
            return [*([one for one in evident if own.issuperset(one.places)] or evident)]
        if wanted == (POSE,) and set(XYZ) <= {self._subject(heading) for heading in headings}:
            return [None]
        fitting = [one for one in sets if one.answers_to(wanted)]
        exact = [one for one in fitting if words_of(one.name) == wanted]
        return [*(exact or [one for one in fitting if one in evident] or fitting)]

    def _sets(self, headings: Sequence[str]) -> list[ColumnSet]:
        usable = tuple("" if isinstance(heading, Ignored) else heading for heading in headings)
        return find_sets(usable, self._limits.names)

    def _offer(self, headings: Sequence[str]) -> str:
        """What to add to a refusal, if some sets could be chosen."""
        sets = [one for one in self._sets(headings) if not one.order]
        if not sets or (not self._bare and len(self._joint_places(headings)) >= self._limits.joints):
            return ""
        names = ", ".join(one.name for one in sorted(sets, key=lambda one: not one.evident)[:8])
        return f". If one of these sets is the joints' positions in order, name it with `columns=`: {names}"

    def _rename(self, headings: Sequence[str]) -> list[str]:
        """The header after the user's pairs. A column that already had one of our headings gives it up."""
        renamed, taken = list(headings), []
        for ours, theirs in self._renamed:
            if ours == IGNORE:
                for place in _places_like(theirs, headings):
                    renamed[place] = Ignored(headings[place])
            else:
                taken.append((_place_of(theirs, headings), ours))
        _require_once([place for place, _ in taken], headings)
        if subjects := {self._subject(ours) for _, ours in taken if not is_derivative(ours)}:
            renamed = [Ignored(text) if self._subject(text) in subjects else text for text in renamed]
        for place, ours in taken:
            unit = time_unit_in(headings[place]) or without_unit(headings[place])[1]
            renamed[place] = ours if without_unit(ours)[1] else _with_unit(ours, unit)
        return renamed

    def _reading(self, headings: Sequence[str], chosen: ColumnSet | None) -> list[str]:
        """The header with our headings on one set and its derivatives, and with its rivals ignored."""
        sets, result = self._sets(headings), list(headings)
        posed = chosen is None or chosen.is_pose
        rivals = {place for one in sets for place in one.places}
        for place, heading in enumerate(headings):
            subject = self._subject(heading)
            if isinstance(subject, int) or is_numbered(subject, self._limits):
                rival = place in rivals or bool(self._bare)  # or else a typo, which the reader will name
            else:
                rival = chosen is not None if subject in POSE_PARTS else place in rivals
            result[place] = Ignored(heading) if rival else heading
        if chosen is None:
            return result
        names = (*(f"tool_{part}" for part in XYZ), *ROTATION_VECTOR) if posed else self._limits.names
        for one in (chosen, *([] if posed else _derivatives(chosen, sets))):
            suffix = "" if one is chosen else DERIVATIVES[one.order]
            for name, (place, unit) in zip(names, one.members, strict=True):
                result[place] = _with_unit(name + suffix, unit)
        return result

    def _subject(self, heading: str) -> int | str:
        """The joint that one of our own headings is about, or else its name without a unit."""
        name = folded(without_unit(heading)[0])
        with suppress(InputError):  # it fits several joints, which the reader will say
            for text in (heading, name, split_quantity(name)[0]):
                if (joint := joint_named(text, self._limits)) is not None:
                    return joint
        if time_unit_in(heading) is not None:
            return "time"
        return part if (part := name.removeprefix("tool_")) in POSE_PARTS else name

    def _joint_places(self, headings: Sequence[str]) -> list[int]:
        usable = (place for place, heading in enumerate(headings) if not isinstance(heading, Ignored))
        return [place for place in usable if isinstance(self._subject(headings[place]), int)]


def outranked_pose(columns: dict[int, Column], headings: Sequence[str], first: Sequence[Cell]) -> list[int]:
    """The places of a pose that is not to be read, going by the first row of values.

    A recording fills in both the joints and the pose. A table that mixes them fills in one.
    """
    posed = [place for place, column in columns.items() if column.subject in POSE_PARTS]
    joints = [place for place, column in columns.items() if isinstance(column.subject, int)]
    quaternion = len(joints) == 4 and all(headings[place][0] in "qQ" for place in joints)  # ABB's q1 to q4
    both = all(any(first[place] != "" for place in places) for places in (posed, joints))
    return posed if both and not quaternion else []


def _refusal(parse: _Parser, headings: Sequence[str]) -> InputError | None:
    try:
        parse(headings)
    except InputError as error:
        return error
    return None


def _preferred(
    candidates: list[ColumnSet | None], headings: Sequence[str]
) -> tuple[ColumnSet | None, list[ColumnSet]]:
    """The set to read, and the others. Raises `InputError` if nothing favours one."""
    if not (sets := sorted(filter(None, candidates), key=lambda one: one.role)):
        return None, []
    if len(tied := [one for one in sets if one.role == sets[0].role]) > 1:
        raise InputError(
            f"the joints could be in {' or in '.join(_listed(one, headings) for one in tied)}; "
            f"choose with {' or '.join(_choosing(one.name) for one in tied)}"
        )
    return sets[0], sets[1:]


def _derivatives(chosen: ColumnSet, sets: list[ColumnSet]) -> Iterator[ColumnSet]:
    """A set's velocities and accelerations, where there is no doubt of which they are."""
    for order in (1, 2) if chosen.words else ():
        found = [one for one in sets if one.order == order and one.origin == chosen.origin and one != chosen]
        if len(found) == 1 and found[0].evident == chosen.evident:
            yield found[0]


def _choosing(name: str) -> str:
    return f'`columns="{name}"`'


def _also(others: Sequence[ColumnSet], headings: Sequence[str]) -> str:
    return "; ".join(f"{_choosing(one.name)} would read {_listed(one, headings)}" for one in others)


def _listed(one: ColumnSet, headings: Sequence[str]) -> str:
    return listed_headings([headings[place] for place in one.places])


def _is_blank(row: TableRow, places: list[int]) -> bool:
    if not places or row.kind is not RowKind.VALUES or places[-1] >= len(row.cells):
        return False
    return all(row.cells[place] == "" for place in places)


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _place_of(theirs: str, headings: Sequence[str]) -> int:
    """The column with this heading, which may be written without its unit, or else with this number."""
    for form in (str, folded, lambda text: folded(without_unit(text)[0])):
        if len(places := [p for p, heading in enumerate(headings) if form(heading) == form(theirs)]) > 1:
            raise InputError(f"several columns are headed {theirs!r}; give `columns=` the number of one")
        if places:
            return places[0]
    if not theirs.isdecimal():
        if "unnamed" in headings:
            raise InputError(f"there is no header, so give `columns=` numbers from 1; got {theirs!r}")
        require_known(theirs, [heading for heading in headings if heading], "column")
    if len(theirs) > 9 or not 1 <= int(theirs) <= len(headings):
        raise InputError(f"`columns=` asks for column {theirs}, and the table has 1 to {len(headings)}")
    return int(theirs) - 1


def _places_like(pattern: str, headings: Sequence[str]) -> list[int]:
    if "*" not in pattern:
        return [_place_of(pattern, headings)]
    like = re.compile(".*".join(map(re.escape, pattern.split("*"))), re.IGNORECASE)
    return [place for place, heading in enumerate(headings) if like.fullmatch(heading)]


def _require_once(places: list[int], headings: Sequence[str]) -> None:
    if twice := [place for place in places if places.count(place) > 1]:
        raise InputError(f"`columns=` uses column {twice[0] + 1}, {headings[twice[0]]!r}, twice")
