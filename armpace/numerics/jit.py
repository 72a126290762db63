"""Kernels: how they are declared, the one signature that each is compiled for, and their cache.

A kernel's signature is its annotations, so each array among its parameters, or in a named tuple among them,
is annotated with its number of dimensions: see `arrays.py`. `registry.py` compiles kernels ahead of use.

This leans on numba's internals, which is why its version is capped.
"""

import functools
import hashlib
import inspect
import re
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba import types
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.registry import CPUDispatcher

from armpace.errors import ArmpaceError
from armpace.numerics.arrays import READ_ONLY, ArrayType

Function = TypeVar("Function", bound=Callable[..., Any])

ROOT = Path(__file__).parents[2]  # the folder that holds the package
_IMPORT = re.compile(r"^(?:from|import) (armpace\b[\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)
_SCALARS = {bool: types.boolean, int: types.int64, float: types.float64}

# Division by zero gives infinity, as in NumPy: solvers meet it, and the limit check refuses what comes of it.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function, **options: bool) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    if numba.config.DISABLE_JIT:
        return function
    options = {"nopython": True, "nogil": True, **options}
    return cast(Function, Kernel(function, targetoptions=_OPTIONS | options))


def leaf_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that neither makes nor returns an array, and so counts no references."""
    return kernel(function, _nrt=False)


def brief_kernel(function: Function) -> Function:
    """Like `kernel`, for microseconds of work. It keeps the GIL, which another thread might hold for 5 ms."""
    return kernel(function, nogil=False)


def inner(function: Function) -> Function:
    """Compile a function that only other kernels call. Without a Python entry point it compiles faster."""
    return cast(Function, numba.extending.register_jitable(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A function that calls kernels. Python runs it as it is, and a kernel compiles it in place, once."""
    # Numba looks for these two before it infers types. Its documented `inline` infers them over and over.
    vars(function).update(py_func=function, targetoptions={"inline": "always"})
    return inner(function)


def leaf(function: Function) -> Function:
    """Like `inner`, for a function that neither makes nor returns an array, and so counts no references.

    It is always inlined, which spares passing whole tuples of arrays.
    """
    return cast(
        Function, numba.extending.register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function)
    )


def subroutine(function: Function) -> Function:
    """Like `leaf`, but not inlined: for a long function that is called from many places."""
    return cast(Function, numba.extending.register_jitable(_nrt=False, **_OPTIONS)(function))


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


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A function that is compiled for its declared signature, whatever Python passes it.

    Numba alone would compile it again for a read-only or strided array, perhaps while an arm moves. It
    takes no notice of byte order, so users' arrays still pass through `as_floats` first.
    """

    def __init__(self, function: Callable[..., Any], targetoptions: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=targetoptions)
        self._cache = _Cache(function)

    @functools.cached_property
    def signature(self) -> tuple[types.Type, ...]:
        """The types of its parameters."""
        hints = get_type_hints(self.py_func, include_extras=True)
        return tuple(_numba_type(hints[name], name) for name in inspect.signature(self.py_func).parameters)

    def prepare(self) -> None:
        """Load it from the cache, or else compile it, unless that has been done."""
        if self.signature not in self.overloads:
            self.compile(self.signature)

    def _compile_for_args(self, *arguments: object) -> Callable[..., Any]:
        """What numba calls when it has no code for the arguments' types."""
        self.prepare()
        return self._call_converted

    def _call_converted(self, *arguments: object) -> Any:
        copies: list[tuple[Any, Any]] = []
        converted = [_converted(*pair, copies) for pair in zip(arguments, self.signature, strict=True)]
        result = self.overloads[self.signature].entry_point(*converted)
        for original, copy in copies:  # the kernel may have written its results there
            original[...] = copy
        return result


def _numba_type(hint: Any, name: str) -> types.Type:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if get_origin(hint) is Annotated:
        marks = get_args(hint)[1:]
        array = next(mark for mark in marks if isinstance(mark, ArrayType))
        return types.Array(numba.from_dtype(np.dtype(array.dtype)), array.ndim, "C", READ_ONLY in marks)
    if get_origin(hint) is tuple:
        return types.BaseTuple.from_types([_numba_type(item, name) for item in get_args(hint)])
    if hasattr(hint, "_fields"):
        fields = get_type_hints(hint, include_extras=True).items()
        return types.BaseTuple.from_types([_numba_type(item, field) for field, item in fields], hint)
    raise TypeError(f"a kernel cannot take {name}: {hint}; an array needs its dimensions, as in Floats2D")


def _converted(value: Any, declared: types.Type, copies: list[tuple[Any, Any]]) -> Any:
    """A value as the machine code expects it, which checks nothing. `copies` are to be copied back."""
    if isinstance(declared, types.BaseTuple):
        items = [_converted(*pair, copies) for pair in zip(value, declared, strict=True)]
        return getattr(declared, "instance_class", lambda *items: items)(*items)
    if not isinstance(declared, types.Array):
        return np.asarray(value).astype(str(declared), casting="same_kind").item()
    dtype = numba.np.numpy_support.as_dtype(declared.dtype)
    if value.ndim != declared.ndim:
        raise TypeError(f"a kernel was given {value.ndim} dimensions where it takes {declared.ndim}")
    flags = value.flags
    if value.dtype == dtype and flags.c_contiguous and flags.aligned and flags.writeable >= declared.mutable:
        return value
    copy = value.astype(dtype, order="C", casting="safe")
    if flags.writeable and declared.mutable and value.dtype == dtype:
        copies.append((value, copy))
    return copy


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, made to notice an edit to a function that the kernel calls, and to survive damage."""

    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            super().__init__(function)
        except RuntimeError as error:
            if "no locator available" not in str(error):  # numba's words; it has no class for this
                raise
            raise ArmpaceError(
                "there is nowhere to keep compiled code: set NUMBA_CACHE_DIR to a writable folder"
            ) from None
        stamp = source_stamp(function.__module__)
        self._cache_file = IndexDataCacheFile(self.cache_path, self._impl.filename_base, source_stamp=stamp)

    def load_overload(self, signature: object, context: object) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file may raise anything
            self.flush()
            return None


@functools.cache
def source_stamp(module: str) -> str:
    """A digest of a module's source and of all that it imports of the package."""
    return hashlib.sha256("".join(source_of(name).text for name in imported_by(module)).encode()).hexdigest()


def imported_by(module: str) -> list[str]:
    """A module, and the names in the package that it imports, at any depth."""
    found: dict[str, None] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name] = None
            waiting += source_of(name).imports
    return list(found)


class ModuleSource(NamedTuple):
    text: str  # empty if there is no such module
    imports: list[str]  # names in the package that may be modules; an import inside a function is left out


@functools.cache
def source_of(module: str) -> ModuleSource:
    """A module's source, without importing it."""
    stem = ROOT.joinpath(*module.split("."))
    paths = (stem.with_suffix(".py"), stem / "__init__.py")
    text = "".join(path.read_text(encoding="utf-8") for path in paths if path.is_file())
    imports = []
    for parent, names in _IMPORT.findall(text):
        imports += [parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
    return ModuleSource(text, imports)


def skip_blas_probe() -> None:
    """Numba loads scipy.linalg to see whether `np.correlate` may use BLAS: half a second wasted."""
    probed = "scipy.linalg.cython_blas"
    if probed not in sys.modules:
        sys.modules[probed] = None  # type: ignore[assignment]  # importing it now fails at once
        try:
            import_module("numba.np.arraymath")
        finally:
            del sys.modules[probed]
