"""Finding ROS packages without ROS, for `package://` and `$(find)`."""

import os
import re
import reprlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from armpace.errors import InputError
from armpace.io.robots.markup import parse_xml
from armpace.io.text import as_path, read_text

# An address within a package. Its groups are the package's name, in either form, and the path beyond.
IN_PACKAGE = re.compile(r"(?:package://([^/]*)|(?:file://)?\$\(find +([^)]*)\))/*(.*)")
DEEPEST_PACKAGE = 4  # folders beneath one that is searched, as in workspace/src/vendor/repository/package
_MANIFEST = "package.xml"
_KEEP_OUT = ("AMENT_IGNORE", "CATKIN_IGNORE", "COLCON_IGNORE")


def as_folders(packages: object) -> tuple[Path, ...]:
    """The folders that a user gave to search, from one path or several."""
    given = [packages] if isinstance(packages, str | os.PathLike) else packages
    if not isinstance(given, Sequence):
        raise InputError(f"packages must be a list of folders; got {reprlib.repr(packages)}")
    folders = tuple(as_path(folder, "a folder of packages").absolute() for folder in given)
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"there is no folder {folder} to look for packages in")
    return folders


def find_in_package(address: str, beside: Path, packages: Sequence[Path]) -> Path | None:
    """The file at an address such as package://name/meshes/base.stl, if it is one and there is one."""
    if (parts := IN_PACKAGE.match(address)) is None:
        return None
    name, found_name, within = parts.groups("")
    paths = (folder / within for folder in package_folders(name or found_name, beside, packages))
    return next(filter(Path.is_file, paths), None)


def package_folders(name: str, beside: Path, packages: Sequence[Path]) -> Iterator[Path]:
    """Each folder that has this name, or whose package.xml gives it, with the one to prefer first.

    Args:
        beside: The absolute folder of the file that asks. It and those above it are searched last.
        packages: Folders to search first. Those of ROS's environment variables come next.
    """
    roots = [
        *((root, DEEPEST_PACKAGE) for root in (*packages, *_folders_in("ROS_PACKAGE_PATH"))),
        *((prefix / "share", 0) for prefix in _folders_in("AMENT_PREFIX_PATH")),
        # Of the folders above a file, only a workspace's sources are worth going through.
        *((root, DEEPEST_PACKAGE if root.name == "src" else 0) for root in (beside, *beside.parents)),
    ]
    for root, depth in roots:
        with suppress(OSError):  # a folder that may not be read holds nothing of use
            if _declared_name(root) == name:
                yield root
            if (root / name).exists():  # package://base.stl names no package, but a file
                yield root / name
            yield from (folder for folder in _packages_in(root, depth) if _declared_name(folder) == name)
            if root in packages and root.name == name:
                yield root


def _packages_in(folder: Path, depth: int) -> Iterator[Path]:
    """As colcon finds them: not within another package, nor where a marker says to keep out."""
    if depth == 0:
        return
    for child in sorted(folder.iterdir()):
        with suppress(OSError):
            if child.name.startswith(".") or any((child / marker).exists() for marker in _KEEP_OUT):
                continue
            yield from [child] if (child / _MANIFEST).is_file() else _packages_in(child, depth - 1)


def _declared_name(folder: Path) -> str | None:
    """A clone is often named otherwise than its package, as Universal_Robots_ROS2_Description is."""
    try:
        return parse_xml(read_text(folder / _MANIFEST)).findtext("name", "").strip()
    except InputError:
        return None


def _folders_in(variable: str) -> list[Path]:
    return [Path(folder).absolute() for folder in os.environ.get(variable, "").split(os.pathsep) if folder]
