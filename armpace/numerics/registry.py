"""Every kernel in the package, and compiling them ahead of their use."""

import re
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from importlib import import_module
from multiprocessing import get_context
from signal import SIG_DFL, SIGINT, signal

from armpace.errors import ArmpaceError
from armpace.numerics.jit import ROOT, Kernel, imported_by, source_of

_DECLARATION = re.compile(r"^@(?:leaf_|brief_)?kernel\b", re.MULTILINE)


def kernel_modules() -> list[str]:
    """The modules that declare kernels. It imports none of them."""
    paths = sorted((ROOT / "armpace").rglob("*.py"))
    modules = (".".join(path.relative_to(ROOT).with_suffix("").parts) for path in paths)
    return [module for module in modules if _DECLARATION.search(source_of(module).text)]


def kernels_of(module: str) -> Iterator[Kernel]:
    """The kernels that a module declares."""
    for value in vars(import_module(module)).values():
        if isinstance(value, Kernel) and value.py_func.__module__ == module:
            yield value


def prepare_module(module: str) -> None:
    """Load a module's kernels from the cache, or else compile them."""
    for kernel in kernels_of(module):
        kernel.prepare()


def prepare_all(without: tuple[str, ...] = ()) -> None:
    """Prepare every kernel in this process, but for those of some packages."""
    for module in kernel_modules():
        if not module.startswith(without):
            prepare_module(module)


def compile_all(jobs: int, progress: Callable[[str, int, int], object]) -> None:
    """Fill the cache, in so many processes. `progress` gets each module, and how many of all are done."""
    modules = kernel_modules()
    # A module waits for those that it imports, or two processes would compile the kernels that it calls.
    needs = {module: set(imported_by(module)[1:]).intersection(modules) for module in modules}
    waiting = sorted(modules, key=lambda module: -sum(module in needed for needed in needs.values()))
    running: dict[Future[None], str] = {}
    done: set[str] = set()
    # On Ctrl-C the processes end at once, and without a traceback each.
    with ProcessPoolExecutor(jobs, get_context("spawn"), signal, (SIGINT, SIG_DFL)) as pool:
        while waiting or running:
            for module in [module for module in waiting if needs[module] <= done][: jobs - len(running)]:
                waiting.remove(module)
                running[pool.submit(prepare_module, module)] = module
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                done.add(module := running.pop(future))
                if isinstance(future.exception(), BrokenExecutor):
                    raise ArmpaceError(
                        f"a process died while {module} was compiled; if memory ran out, use fewer jobs"
                    )
                future.result()
                progress(module, len(done), len(modules))
