"""Tests that start Ray carry the `ray` marker, and run only where there is no network to reach."""

import os
from pathlib import Path

import pytest

from armpace.cluster.private import private_ray
from armpace.cluster.start import connect
from tests.guard import sitecustomize as guard

pytest_plugins = ["tests.firmware.fixtures"]

os.environ["PYTHONPATH"] = os.pathsep.join(
    filter(None, [str(Path(guard.__file__).parent), os.environ.get("PYTHONPATH")])
)
os.environ["RAY_ENABLE_AUTO_CONNECT"] = "0"  # or a stray remote call would start Ray by itself


def require(condition, reason):
    """Skip a test that cannot run on this machine. In CI, where all must run, fail it."""
    if not condition:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"local_ray", "ray_address"} & set(item.fixturenames):
            item.add_marker("ray")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if item.get_closest_marker("ray"):
        require(guard.loopback_only(), "starts Ray, which needs a loopback-only namespace: use `make test`")


@pytest.fixture(scope="module")
def local_ray():
    """This process is connected to a private Ray until the module's tests are over."""
    with connect("local") as address:
        yield address


@pytest.fixture(scope="module")
def ray_address():
    """The address of a running Ray that nobody has joined. Its token is in the environment."""
    with private_ray() as cluster, pytest.MonkeyPatch.context() as patch:
        patch.setenv("RAY_AUTH_MODE", "token")
        patch.setenv("RAY_AUTH_TOKEN", cluster.token)
        yield cluster.address
