"""A program written against any release still works."""

import json
import re
from pathlib import Path

import pytest

import armpace
from tests.interface import interface

TESTS = Path(__file__).parent


def serves(new, old):
    """Whether every call that suited the old parameters means the same to the new."""
    positional, keywords = (old[: old.index("*")], old[old.index("*") + 1 :]) if "*" in old else (old, [])
    added = (parameter for parameter in new if parameter not in (*old, "*"))
    return (
        new[: len(positional)] == positional
        and set(keywords) <= set(new)
        and all("=" in parameter for parameter in added)
    )


@pytest.mark.parametrize("release", sorted(TESTS.glob("released/*")), ids=lambda path: path.name)
def test_all_that_was_released_is_still_there(release):
    now, then = interface(), json.loads((release / "interface.json").read_text())
    assert not then.keys() - now.keys()
    assert not [name for name, old in then.items() if old is not None and not serves(now[name], old)]


@pytest.mark.parametrize(
    ("new", "kept"),
    [
        (["a", "b=1", "d=0", "*", "e=0", "c=2"], True),
        (["a", "b=1", "c=2"], True),
        (["a", "*", "b=1", "c=2"], False),
        (["x", "b=1", "*", "c=2"], False),
        (["a", "b=3", "*", "c=2"], False),
        (["a", "b=1"], False),
        (["a", "b=1", "*", "c=2", "d"], False),
    ],
)
def test_only_optional_additions_keep_a_call_working(new, kept):
    assert serves(new, ["a", "b=1", "*", "c=2"]) == kept


def test_the_manual_lists_every_public_name():
    listed = re.findall(r"`(\w+)`", (TESTS.parent / "docs/api.md").read_text("utf-8"))
    assert not set(armpace.__all__) - set(listed)
