"""Allowing for the machine that runs the tests: it may lack a tool, and it may be busy."""

import os
import time

import pytest

PATIENCE = 180  # s; only a hang takes this long


def require(condition, reason):
    """Skip a test that cannot run on this machine. In CI, where all must run, fail it."""
    if not condition:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def eventually(condition, interval=0.05):
    """Whether the condition comes true. It is not asked again, since it may hold only for a moment."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(interval)
    return True
