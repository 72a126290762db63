"""Tests that start Ray carry the `ray` marker, and run only where there is no network to reach."""

import os
from contextlib import closing
from pathlib import Path

import pytest

from armpace.cluster.cluster import Cluster
from tests.cluster.site import Site
from tests.guard import sitecustomize as guard
from tests.machine import eventually, require

pytest_plugins = ["tests.firmware.fixtures"]

os.environ["PYTHONPATH"] = os.pathsep.join(
    filter(None, [str(Path(guard.__file__).parent), os.environ.get("PYTHONPATH")])
)
os.environ["RAY_ENABLE_AUTO_CONNECT"] = "0"  # or a stray remote call would start Ray by itself


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if "site" in item.fixturenames:
            item.add_marker("ray")
        if config.pluginmanager.hasplugin("xdist"):
            # One worker has the shared Ray, and one has all of a file's fixtures.
            group = "site" if "site" in item.fixturenames else item.nodeid.partition("::")[0]
            item.add_marker(pytest.mark.xdist_group(group))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if item.get_closest_marker("ray"):
        require(guard.loopback_only(), "starts Ray, which needs a loopback-only namespace: use `make test`")


@pytest.fixture(scope="session")
def site():
    """The one running Ray that tests share. A test that takes its head away puts one back."""
    with closing(Site()) as shared:
        yield shared


@pytest.fixture
def ray_address(site, monkeypatch):
    """The shared Ray's address, with its token in the environment."""
    site.authorise(monkeypatch)
    return site.address


@pytest.fixture(scope="session")
def shared_cluster(site):
    with pytest.MonkeyPatch.context() as patch:
        site.authorise(patch)
        joined = Cluster(site.address, actors=2)
    with joined:
        yield joined


@pytest.fixture
def cluster(shared_cluster):
    """A `Cluster` on the shared Ray, with two actors for each arm or batch."""
    assert eventually(lambda: shared_cluster.connected)
    return shared_cluster
