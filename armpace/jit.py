"""How hot loops are compiled: one set of numba options, and a cache that notices every edit."""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from armpace.errors import ArmpaceError

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^(?:from|import) (armpace\b[\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)

# Division by zero gives infinity, as in NumPy: searches meet it, and the checker refuses what comes of it.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function, **options: bool) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    try:
        compiled = numba.njit(function, cache=True, nogil=True, **_OPTIONS, **options)
    except RuntimeError as error:
        if "no locator available" not in str(error):  # numba's words; it has no class for this
            raise
        raise ArmpaceError(
            "there is nowhere to keep compiled code: set NUMBA_CACHE_DIR to a writable folder"
        ) from None
    if hasattr(compiled, "_cache"):  # it is absent under NUMBA_DISABLE_JIT
        # Numba watches only the function's own file, so an update to a callee would leave stale code running.
        compiled._cache._cache_file._source_stamp = source_stamp(function.__module__)
    return cast(Function, compiled)


def leaf_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that neither makes nor returns an array, and so counts no references."""
    return kernel(function, _nrt=False)


def inner(function: Function) -> Function:
    """Compile a function that only other kernels call. Without a Python entry point it compiles faster."""
    return cast(Function, numba.extending.register_jitable(**_OPTIONS)(function))


def leaf(function: Function) -> Function:
    """Like `inner`, for a function that neither makes nor returns an array, and so counts no references.

    It is always inlined, which spares passing whole tuples of arrays.
    """
    return cast(
        Function, numba.extending.register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function)
    )


@leaf
def copy_into(target: Any, source: Any) -> None:
    """Copy one C-ordered array to the start of another. Slice assignment takes seconds to compile."""
    into, out_of = target.flat, source.flat
    for i in range(source.size):
        into[i] = out_of[i]


@leaf
def total(values: Any) -> float:
    """The sum of a vector."""
    result = 0.0
    for value in values:
        result += value
    return result


@functools.cache
def source_stamp(module: str) -> str:
    """A digest of a module's source and of all the package's modules that it imports, at any depth."""
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name], imports = _source(name)
            waiting += imports
    return hashlib.sha256("".join(sources.values()).encode()).hexdigest()


@functools.cache
def _source(module: str) -> tuple[str, list[str]]:
    """A module's text, empty if there is no such module, and the names it imports that may be modules."""
    stem = _ROOT.joinpath(*module.split("."))
    paths = (stem.with_suffix(".py"), stem / "__init__.py")
    text = "".join(path.read_text(encoding="utf-8") for path in paths if path.is_file())
    imports = []
    for parent, names in _IMPORT.findall(text):
        imports += [parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
    return text, imports
