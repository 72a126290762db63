import ast
import tomllib
from collections import Counter
from pathlib import Path

import pytest

import armpace
from tests.paths import ROOT


def test_type_checkers_see_the_names_that_users_get():
    nodes = ast.walk(ast.parse(Path(armpace.__file__).read_text()))
    declared = {node.asname for node in nodes if isinstance(node, ast.alias) and node.asname}
    assert declared == set(armpace.__all__)


@pytest.mark.parametrize("name", armpace.__all__)
def test_every_public_name_loads(name):
    assert getattr(armpace, name).__name__ == name


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(armpace, "limit")


def test_the_version_is_the_projects():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert armpace.__version__ == project["version"]


def test_no_two_classes_share_a_name():
    trees = [ast.parse(path.read_text("utf-8")) for path in (ROOT / "armpace").rglob("*.py")]
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
