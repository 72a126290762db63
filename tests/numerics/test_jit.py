import os
import shutil
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from armpace import errors
from armpace.core.constraints import Target, constraints_of
from armpace.core.cubic import extrema
from armpace.numerics import arrays, jit
from armpace.numerics.arrays import Floats, Floats1D, Floats2D, ReadOnly

CALLEE = "from armpace.numerics.jit import leaf\n@leaf\ndef value(): return {}\n"
CALLER = """
from armpace.numerics.jit import kernel
from armpace.callee import value
@kernel
def call(): return value()
"""


@pytest.fixture
def package(tmp_path):
    """A package of the same name that holds only jit.py and what that imports."""
    folder = tmp_path / "armpace"
    for part in ("part", "numerics"):
        (folder / part).mkdir(parents=True)
    (folder / "__init__.py").touch()
    shutil.copy(errors.__file__, folder)
    for module in (jit, arrays):
        shutil.copy(module.__file__, folder / "numerics")
    (folder / "caller.py").write_text(CALLER)
    (folder / "callee.py").write_text(CALLEE.format(1))
    return folder


def result_and_cache_hits(package):
    code = "from armpace.caller import call; print(call(), len(call.stats.cache_hits))"
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    printed = subprocess.check_output([sys.executable, "-Bc", code], cwd=package.parent, env=environment)
    return tuple(map(int, printed.split()))


@pytest.mark.slow
def test_the_cache_is_used_until_a_callees_file_changes(package):
    assert [result_and_cache_hits(package) for _ in range(2)] == [(1, 0), (1, 1)]
    (package / "callee.py").write_text(CALLEE.format(2))
    assert result_and_cache_hits(package) == (2, 0)


@pytest.mark.slow
@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0.5), ("nbi", 0.0), ("nbc", 0.5)])
def test_a_truncated_cache_file_is_compiled_again_and_replaced(package, suffix, kept):
    result_and_cache_hits(package)
    (file,) = package.rglob(f"*.{suffix}")
    os.truncate(file, int(kept * file.stat().st_size))
    assert [result_and_cache_hits(package) for _ in range(2)] == [(1, 0), (1, 1)]


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    shifted = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    shifted[...] = array
    return shifted


KINDS = {
    "read-only": read_only,
    "strided": lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    "fortran": np.asfortranarray,
    "unaligned": unaligned,
    "single": lambda array: array.astype(np.float32),
    "whole": lambda array: array.astype(np.int32),
}


@pytest.mark.parametrize("kind", KINDS)
def test_any_kind_of_array_gets_the_same_answer_from_the_one_compiled_version(kind):
    durations, states = np.array([1.0, 2.0]), np.arange(-12.0, 12.0).reshape(2, 4, 3)
    expected = extrema(durations, states)
    versions = len(extrema.overloads)
    assert np.array_equal(extrema(KINDS[kind](durations), KINDS[kind](states)), expected)
    assert len(extrema.overloads) == versions


class Scaling(NamedTuple):
    values: ReadOnly[Floats1D]
    factor: float


@pytest.fixture(scope="module")
def scale():
    def scale(scaling: Scaling, times: int, out: Floats2D) -> None:
        for i in range(len(scaling.values)):
            out[0, i] = scaling.values[i] * scaling.factor * times

    compiled = jit.kernel(scale)
    compiled._cache.disable()
    return compiled


def test_named_tuples_and_numbers_are_converted_and_results_reach_a_strided_array(scale):
    out = np.zeros((1, 6))
    scale(Scaling(np.arange(6.0)[::2], 2), np.int8(3), out[:, ::2])
    assert out.tolist() == [[0, 0, 12, 0, 24, 0]]
    assert len(scale.overloads) == 1


@pytest.mark.parametrize(
    ("values", "times"),
    [(np.ones((1, 1)), 1), (np.ones(1, complex), 1), (np.ones(1), 1.5), (constraints_of(Target(0)), 1)],
)
def test_what_cannot_be_converted_without_loss_never_reaches_the_machine_code(scale, values, times):
    with pytest.raises(TypeError):
        scale(Scaling(values, 1.0), times, np.zeros((1, 1)))


def test_a_kernel_whose_array_has_no_dimensions_says_so():
    def first(values: Floats) -> float:
        return values[0]

    with pytest.raises(TypeError, match=r"values.*Floats2D"):
        jit.kernel(first)(np.ones(1))


@pytest.mark.parametrize(
    ("statement", "edited", "noticed"),
    [
        ("from armpace.part.callee import value", "part/callee.py", True),
        ("from armpace.part import callee", "part/callee.py", True),
        ("from armpace.part import (\n    other,\n    callee as short,\n)", "part/callee.py", True),
        ("from armpace.part import value", "part/__init__.py", True),
        ("import armpace.part.callee", "part/callee.py", True),
        ("from armpace.part import other", "part/callee.py", False),
    ],
)
def test_the_stamp_follows_each_kind_of_import_at_any_depth(package, monkeypatch, statement, edited, noticed):
    def stamp():
        for cached in (jit.source_stamp, jit.source_of):
            cached.cache_clear()
        return jit.source_stamp("armpace.top")

    monkeypatch.setattr(jit, "ROOT", package.parent)
    (package / "top.py").write_text("from armpace.middle import value\n")
    (package / "middle.py").write_text(f"from armpace.top import cycle\n{statement}\n")
    (package / edited).write_text("value = 1\n")
    before = stamp()
    (package / edited).write_text("value = 2\n")
    assert (stamp() != before) == noticed
