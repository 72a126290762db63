import re
import sys
import tomllib
from importlib.metadata import requires

import openpyxl
import pytest
from typer.testing import CliRunner

from armpace.cli.main import app
from armpace.core.extras import OPTIONAL
from tests.paths import ROOT

ENDS = ["--start", "2.743,-1.182,1.623,-0.442,1.171,0", "--goal", "2.7,-1.182,1.623,-0.442,1.171,0"]
NEEDED_BY = {
    "coal": ["route", str(ROOT / "examples/shelf.toml"), "--robot", "ur5", *ENDS],
    "defusedxml": ["plan", "book.xlsx", "--robot", "ur5"],
    "openpyxl": ["plan", "book.xlsx", "--robot", "ur5"],
    "pinocchio": ["robot", str(ROOT / "tests/kinematics/skewed.urdf")],
    "rosbags": ["plan", "run.bag", "--robot", "ur5"],
    "xacro": ["robot", "arm.xacro"],
    "xacrodoc": ["robot", "arm.xacro"],
}


def names(requirements):
    return {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}


@pytest.mark.parametrize("module", OPTIONAL)
def test_a_command_names_the_extra_that_it_lacks(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    openpyxl.Workbook().save("book.xlsx")
    (tmp_path / "run.bag").write_text("#ROSBAG V2.0\n")
    (tmp_path / "arm.xacro").write_text("<robot/>")
    monkeypatch.setitem(sys.modules, module, None)
    result = CliRunner().invoke(app, NEEDED_BY[module])
    (line,) = result.stderr.splitlines()
    assert result.exit_code == 1
    assert f"needs {module}: pip install 'armpace[{OPTIONAL[module][0]}]'" in line


@pytest.mark.parametrize("module", OPTIONAL)
def test_the_extra_that_is_named_brings_the_module(module):
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    direct = names(extras[OPTIONAL[module][0]])
    brought = direct.union(*(names(requires(name) or []) for name in direct))
    assert {"pinocchio": "pin"}.get(module, module) in brought


def test_nothing_optional_is_imported_any_other_way():
    statement = re.compile(rf"^\s*(?:import|from) (?:{'|'.join(OPTIONAL)})\b", re.MULTILINE)
    for path in (ROOT / "armpace").rglob("*.py"):
        assert not statement.search(path.read_text("utf-8")), path
