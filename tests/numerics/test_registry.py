import pkgutil
import re
import subprocess
import sys
from importlib import import_module

import pytest

import armpace
from armpace.numerics.jit import Kernel
from armpace.numerics.registry import kernel_modules, kernels_of

PROGRAMS = ("__main__", "child")  # they run when they are imported

LOAD_ALL = """
from armpace.numerics.registry import kernel_modules, kernels_of, prepare_module
for module in kernel_modules():
    prepare_module(module)
    print(*(kernel.__name__ for kernel in kernels_of(module) if kernel.stats.cache_misses), end="")
"""


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True)


def test_the_registry_has_every_kernel_and_each_has_a_signature():
    names = [found.name for found in pkgutil.walk_packages(armpace.__path__, "armpace.")]
    modules = [
        import_module(name) for name in names if not name.endswith(PROGRAMS) and ".cluster" not in name
    ]
    declared = {value for module in modules for value in vars(module).values() if isinstance(value, Kernel)}
    registered = {kernel for module in kernel_modules() for kernel in kernels_of(module)}
    assert len(registered) > 50
    assert registered == declared
    assert all(len(kernel.signature) == kernel.py_func.__code__.co_argcount for kernel in registered)


@pytest.mark.slow
def test_the_command_shows_its_progress_and_leaves_nothing_to_compile():
    result = python("-m", "armpace", "compile", "--jobs", "2")
    assert result.returncode == 0, result.stderr
    assert sorted(re.findall(r"armpace\.\S+", result.stderr)) == sorted(kernel_modules())
    loaded = python("-c", LOAD_ALL)
    assert (loaded.returncode, loaded.stdout) == (0, "")
