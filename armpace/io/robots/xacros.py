"""Xacro files, expanded to URDF without ROS.

xacrodoc lets ROS's own xacro run without ROS, by sending `$(find)` to its `packages.get_path`. Its `XacroDoc`
is not used: that remembers packages from one file to the next, takes a relative include from the working
directory, and expands the result again, which undoes escapes.
"""

import io
import re
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr
from functools import cache, partial
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Any
from xml.etree import ElementTree

from armpace.core.arguments import require_known
from armpace.core.extras import import_optional
from armpace.errors import LOG, InputError
from armpace.io.robots.markup import LARGEST_URDF, parse_xml
from armpace.io.robots.packages import package_folders
from armpace.io.text import read_text, require_size

_ONE_AT_A_TIME = threading.Lock()  # xacro keeps its state in its module
_EXPRESSION = re.compile(r"\$[{(]")
# Lines that xacro prints for the file's author, and that do not bear on the result.
_CHATTER = re.compile(
    r"is deprecated|redefining global symbol|^(when \w+ \w+|in file|(included|instantiated) from):"
)


class _Arguments(dict[str, str]):
    """The values for `$(arg)`, to which xacro adds the defaults. It records the names that the file knows."""

    def __init__(self, given: Mapping[str, object]) -> None:
        super().__init__({name: _as_text(name, value) for name, value in given.items()})
        self.known: dict[str, None] = {}

    def __contains__(self, name: object) -> bool:
        self.known[str(name)] = None
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        if name not in self:
            raise InputError(
                f'the argument {name} has no default; give it with `xacro_args={{"{name}": "VALUE"}}`, '
                "or as xacro_args under [urdf]"
            )
        return super().__getitem__(name)


def holds_xacro(root: ElementTree.Element) -> bool:
    """Whether a file needs expanding. An expression left where nothing reads it does not count."""
    numbers = (*root.iterfind("joint/origin"), *root.iterfind("joint/limit"))
    return any(element.tag.startswith("xacro:") for element in root.iter()) or any(
        _EXPRESSION.search(value) for element in numbers for value in element.attrib.values()
    )


def expand_xacro(path: Path, given: Mapping[str, object], packages: Sequence[Path]) -> str:
    """The URDF that a file stands for, with these arguments. Its `package://` addresses stay as they are."""
    xacro, xacrodoc = import_optional("xacro"), import_optional("xacrodoc")
    top, arguments = path.absolute(), _Arguments(given)
    with _isolated(xacro, xacrodoc, top.parent, packages) as printed:
        try:
            document = xacro.process_file(str(top), mappings=arguments)
            text: str = document.documentElement.toxml()
        except Exception as error:  # the file is a program, and may fail in any way
            inner = xacro.filestack[-1] if xacro.filestack else str(top)
            where = "" if inner == str(top) else f"in {inner}: "
            raise InputError(where + _cause(error, arguments)) from None
    for line in dict.fromkeys(printed.getvalue().splitlines()):
        if line.strip() and not _CHATTER.search(line):
            LOG.warning("%s: xacro says: %s", path, line.strip())
    for name in given:  # xacro would pass over a misspelt one, and build the default arm
        if not arguments.known:
            raise InputError(f"it takes no xacro arguments; got {name}")
        require_known(name, arguments.known, "xacro argument")
    require_size(len(text), LARGEST_URDF, "the URDF that it expands to")
    if not document.getElementsByTagName("link"):
        raise InputError("it expands to no links. If it only defines a macro, give the file that calls that")
    return text


@contextmanager
def _isolated(
    xacro: ModuleType, xacrodoc: ModuleType, beside: Path, packages: Sequence[Path]
) -> Iterator[io.StringIO]:
    """Have xacro find and read files as armpace does, and put all back afterwards. Yields what it prints."""
    from unittest.mock import patch  # this and YAML are slow to import

    from yaml import SafeLoader

    with (
        _ONE_AT_A_TIME,
        patch.object(xacrodoc.packages, "get_path", cache(partial(_find, beside=beside, packages=packages))),
        patch.object(xacro, "parse", partial(_parse, xacro.parse)),
        patch.object(SafeLoader, "yaml_constructors", dict(SafeLoader.yaml_constructors)),  # it adds tags
        patch.multiple(xacro, filestack=None, macrostack=None, all_includes=[]),
        redirect_stderr(io.StringIO()) as printed,
    ):
        yield printed


def _find(name: str, beside: Path, packages: Sequence[Path]) -> str:
    if (folder := next(filter(Path.is_dir, package_folders(name, beside, packages)), None)) is None:
        raise InputError(
            f"cannot find the package {name}; give the folder that holds it with `packages=`, "
            "or as packages under [urdf]"
        )
    return str(folder)


def _parse(parse: Any, _: None, filename: str) -> Any:
    """Each file is held to a URDF's rules. xacro's own parser wants every prefix declared."""
    if not Path(filename).exists():
        return parse(None, filename)  # its own error lets an optional include pass
    root = parse_xml(read_text(filename, LARGEST_URDF))
    names = {name for element in root.iter() for name in (element.tag, *element.attrib)}
    for prefix in {name.partition(":")[0] for name in names if ":" in name} - {"xml", "xmlns"}:
        root.attrib.setdefault(f"xmlns:{prefix}", prefix)
    return parse(ElementTree.tostring(root, encoding="unicode"))


def _cause(error: Exception, arguments: _Arguments) -> str:
    """On one line. xacro wraps an error anew at each level, in `exc`."""
    cause = error
    while isinstance(inner := getattr(cause, "exc", None), Exception):
        cause = inner
    if isinstance(cause, InputError):
        return str(cause)
    if isinstance(cause, RecursionError):
        return "a macro or an include calls itself without end"
    if isinstance(cause, OSError):
        # Universal Robots' default type is one that does not exist, so that the user has to choose.
        parts = Path(cause.filename or "").parts
        chosen = "".join(f", with {name}:={value}" for name, value in arguments.items() if value in parts)
        return f"cannot read {cause.filename}{chosen}: {cause.strerror}"
    return f"xacro cannot expand it: {' '.join(str(error).split())}"


def _as_text(name: str, value: object) -> str:
    if not isinstance(value, str | Real | Path):
        raise InputError(f"the xacro argument {name} must be text, a number, true or false; got {value!r}")
    return str(value).lower() if isinstance(value, bool) else str(value)
