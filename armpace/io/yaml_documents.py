"""YAML, with limits on nesting and aliases and no key given twice. Import it late: PyYAML is slow to load."""

import ast
import math
import operator
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import yaml

from armpace.errors import InputError
from armpace.io.documents import DEEPEST, TOO_DEEP
from armpace.io.text import MB

LARGEST_YAML = 32 * MB  # a minute of seven joints at 1 kHz; PyYAML needs some 50 times that in memory
MOST_ALIASED = 100_000  # values that aliases may stand for in all; a limits file has about a hundred
LONGEST_ANGLE = 100  # characters of arithmetic after a tag, which also bounds its nesting

_CONSTANTS = {"pi": math.pi, "math.pi": math.pi, "tau": math.tau, "math.tau": math.tau}
_OPERATORS: dict[type[ast.AST], Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}

if TYPE_CHECKING:
    _Base = yaml.SafeLoader
else:
    _Base = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_Base):
    """Reads numbers as people write them."""


class _XacroLoader(_Loader):
    """Also knows the two tags that xacro adds."""


class Radians(float):
    """An angle that had a tag, so that its unit is in no doubt."""


def _number(node: Any) -> float | str:
    """YAML 1.1 would take 010 for 8 and 1:30 for 90. What is not a decimal number stays text."""
    text = str(node.value)
    try:
        return float(text.lower().replace(".inf", "inf").replace(".nan", "nan"))
    except ValueError:
        return text


def _angle(node: Any, scale: float) -> Radians:
    if not isinstance(number := _number(node), str):
        return Radians(number * scale)
    if len(number) <= LONGEST_ANGLE:
        with suppress(SyntaxError, ValueError, KeyError, ZeroDivisionError):
            return Radians(_arithmetic(ast.parse(number.strip(), mode="eval").body) * scale)
    raise InputError(
        f"{_line(node)}: {node.tag} must be a number, or numbers and pi with + - * / and "
        f"brackets; got {number[:40]!r}"
    )


def _arithmetic(node: ast.expr) -> float:
    """The value of an expression, which is never run. Anything but arithmetic is a KeyError."""
    match node:
        case ast.Constant(int() | float() as value) if not isinstance(value, bool):
            return float(value)
        case ast.UnaryOp(sign, operand):
            return float(_OPERATORS[type(sign)](_arithmetic(operand)))
        case ast.BinOp(left, operation, right):
            return float(_OPERATORS[type(operation)](_arithmetic(left), _arithmetic(right)))
    return _CONSTANTS[ast.unparse(node)]


for _kind in ("int", "float"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_kind}", lambda _, node: _number(node))
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: str(node.value))
_XacroLoader.add_constructor("!degrees", lambda _, node: _angle(node, math.pi / 180))
_XacroLoader.add_constructor("!radians", lambda _, node: _angle(node, 1.0))


def parse_yaml(text: str, *, angle_tags: bool = False) -> Any:
    """The one document in the text. `ros2 topic echo` ends it with `---`, which begins an empty one.

    Args:
        angle_tags: Whether to accept `!degrees` and `!radians`. A table may not have them, since the unit
            of their column would be applied as well.
    """
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # a web page's indentation, which YAML takes for text
    loader = _XacroLoader if angle_tags else _Loader
    try:
        _validate(text)
        documents = [document for document in yaml.load_all(text, loader) if document is not None]
    except yaml.MarkedYAMLError as error:
        raise InputError(f"not valid YAML: {error.problem}{_place(text, error.problem_mark)}") from None
    except (yaml.YAMLError, KeyError) as error:  # the second for a value that belies its tag
        raise InputError(f"not valid YAML: {' '.join(str(error).split())}") from None
    if len(documents) > 1:
        raise InputError(
            f"it holds {len(documents)} documents or messages; keep one, as `ros2 topic echo --once` does"
        )
    return documents[0] if documents else None


def _place(text: str, mark: Any) -> str:
    """With the line itself, which shows a tab for what it is."""
    lines = text.split("\n")
    return f", at line {mark.line + 1}: {lines[mark.line][:80]!r}" if mark and mark.line < len(lines) else ""


@dataclass
class _Open:
    """A list or a mapping whose end has not come. Its size and depth count what its aliases stand for."""

    anchor: str | None = None
    keys: set[str] | None = None  # of a mapping
    items: int = 0
    size: int = 1
    depth: int = 0

    def add(self, event: Any, size: int, depth: int) -> None:
        if self.keys is not None and self.items % 2 == 0 and isinstance(event, yaml.ScalarEvent):
            if event.value in self.keys:
                raise InputError(f"{_line(event)}: {event.value} is given twice")
            self.keys.add(event.value)
        self.items, self.size, self.depth = self.items + 1, self.size + size, max(self.depth, depth)


def _validate(text: str) -> None:
    """Go through the events, which takes no recursion and expands nothing."""
    stack, aliased = [_Open()], 0
    anchors: dict[str | None, tuple[int, int]] = {}  # the size and depth of what each stands for
    for event in yaml.parse(text, _Loader):
        depth = 0
        if isinstance(event, yaml.ScalarEvent):
            anchors[event.anchor] = (1, 0)
            stack[-1].add(event, 1, 0)
        elif isinstance(event, yaml.CollectionStartEvent):
            stack.append(_Open(event.anchor, set() if isinstance(event, yaml.MappingStartEvent) else None))
        elif isinstance(event, yaml.CollectionEndEvent):
            closed = stack.pop()
            anchors[closed.anchor] = (closed.size, closed.depth + 1)
            stack[-1].add(event, closed.size, closed.depth + 1)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise InputError(f"{_line(event)}: *{event.anchor} names nothing that is complete by then")
            size, depth = anchors[event.anchor]
            if (aliased := aliased + size) > MOST_ALIASED:
                raise InputError(f"its aliases stand for more than {MOST_ALIASED:,} values")
            stack[-1].add(event, size, depth)
        if len(stack) - 1 + depth > DEEPEST:
            raise InputError(TOO_DEEP)


def _line(event_or_node: Any) -> str:
    return f"line {event_or_node.start_mark.line + 1}"
