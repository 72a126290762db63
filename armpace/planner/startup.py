"""Shortening the start of a process that is there only to plan."""

import sys
from importlib import import_module


def skip_blas_probe() -> None:
    """Numba loads scipy.linalg to see whether `np.correlate` may use BLAS: half a second wasted."""
    probed = "scipy.linalg.cython_blas"
    if probed not in sys.modules:
        sys.modules[probed] = None  # type: ignore[assignment]  # importing it now fails at once
        try:
            import_module("numba.np.arraymath")
        finally:
            del sys.modules[probed]
