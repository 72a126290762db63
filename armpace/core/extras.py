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
    "rosbags": ("bags", "reading or writing a ROS bag"),
    "xacro": ("urdf", "reading xacro"),
    "xacrodoc": ("urdf", "reading xacro"),
}


def import_optional(module: str) -> ModuleType:
    """The module, or an error that names the extra which brings it."""
    extra, job = OPTIONAL[package := module.partition(".")[0]]
    try:
        import_module(package)
        return import_module(module)
    except ImportError as error:  # its text tells a broken installation from a missing one
        raise ArmpaceError(f"{job} needs {package}: pip install 'armpace[{extra}]' ({error})") from None
