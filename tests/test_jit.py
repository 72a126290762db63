import os
import shutil
import subprocess
import sys

import pytest

from armpace import errors, jit

CALLEE = "from armpace.jit import leaf\n@leaf\ndef value(): return {}\n"
CALLER = (
    "from armpace.jit import kernel\nfrom armpace.callee import value\n@kernel\ndef call(): return value()\n"
)


@pytest.fixture
def package(tmp_path):
    """A package of the same name that holds only jit.py and its errors."""
    folder = tmp_path / "armpace"
    (folder / "part").mkdir(parents=True)
    (folder / "__init__.py").touch()
    for module in (jit, errors):
        shutil.copy(module.__file__, folder)
    return folder


def test_the_cache_is_used_until_a_callees_file_changes(package):
    def result_and_cache_hits():
        code = "from armpace.caller import call; print(call(), len(call.stats.cache_hits))"
        environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        return subprocess.check_output(
            [sys.executable, "-Bc", code], cwd=package.parent, env=environment
        ).split()

    (package / "caller.py").write_text(CALLER)
    (package / "callee.py").write_text(CALLEE.format(1))
    assert result_and_cache_hits() == [b"1", b"0"]
    assert result_and_cache_hits() == [b"1", b"1"]
    (package / "callee.py").write_text(CALLEE.format(2))
    assert result_and_cache_hits() == [b"2", b"0"]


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
        for cached in (jit.source_stamp, jit._source):
            cached.cache_clear()
        return jit.source_stamp("armpace.top")

    monkeypatch.setattr(jit, "_ROOT", package.parent)
    (package / "top.py").write_text("from armpace.middle import value\n")
    (package / "middle.py").write_text(f"from armpace.top import cycle\n{statement}\n")
    (package / edited).write_text("value = 1\n")
    before = stamp()
    (package / edited).write_text("value = 2\n")
    assert (stamp() != before) == noticed
