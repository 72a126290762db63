"""Optional dependencies, and what to install when one is missing."""

from importlib import import_module
from types import ModuleType

from armpace.errors import ArmpaceError

# Each module's extra in pyproject.toml, and the job that needs it.
OPTIONAL = {
    "coal": ("urdf", "working with obstacles and meshes"),
    "defusedxml": ("xlsx", "reading .xlsx"),
    "openpyxl": ("xlsx", "reading .xlsx"),
    "pinocchio": ("urdf", "reading URDF"),
    "xacro": ("urdf", "reading xacro"),
    "xacrodoc": ("urdf", "reading xacro"),
}


def import_optional(module: str) -> ModuleType:
    """The module, or an error that names the extra which brings it."""
    extra, job = OPTIONAL[module]
    try:
        return import_module(module)
    except ImportError as error:  # its text tells a broken installation from a missing one
        raise ArmpaceError(f"{job} needs {module}: pip install 'armpace[{extra}]' ({error})") from None
