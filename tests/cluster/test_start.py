import operator
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import pytest

from armpace import Cluster, InputError
from armpace.cluster.batch import map_items
from armpace.cluster.start import connect, private_ray
from armpace.errors import ClusterError
from tests.cluster.watcher import DECOYS, descendants, living, watch
from tests.machine import PATIENCE, eventually, require
from tests.paths import ROOT

PIPES = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
PROGRAM = """
import operator, os, signal, socket, sys
from functools import partial
import armpace
from armpace.cluster.batch import map_items
{before}
with armpace.Cluster({address!r}) as cluster:
    def on_actor(function):
        return map_items(operator.call, [function], cluster)[0]

    assert on_actor(os.getpid) - os.getpid()
{inside}
"""


def program(inside="", before="", address="local"):
    """The command for a user's program that has a real actor."""
    code = PROGRAM.format(
        address=address,
        before=textwrap.dedent(before),
        inside=textwrap.indent(textwrap.dedent(inside), "    "),
    )
    return [sys.executable, "-c", code]


@pytest.fixture
def home(monkeypatch):
    """An empty folder that programs take for both their home and their temporary folder."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # pytest's paths are too long for sockets
        monkeypatch.setenv("HOME", folder)
        monkeypatch.setenv("TMPDIR", folder)
        monkeypatch.setattr(tempfile, "tempdir", None)
        yield Path(folder)


@pytest.fixture
def trace(tmp_path):
    require(shutil.which("strace"), "needs strace")
    return tmp_path / "trace"


@pytest.mark.ray
def test_a_private_ray_uses_only_loopback_says_nothing_and_leaves_nothing(home, trace, monkeypatch):
    # Settings that a user may have for another Ray, all aimed at an address that the watcher reports.
    monkeypatch.setenv("RAY_ADDRESS", "127.0.0.2:6379")
    monkeypatch.setenv("RAY_REDIS_ADDRESS", "127.0.0.2:6379")
    monkeypatch.setenv("http_proxy", "http://127.0.0.2:3128")
    inside = """
        import time
        from tests.cluster.watcher import decoys
        assert on_actor(decoys) is None  # which shows that the watcher sees even what an actor does
        time.sleep(1)  # for late starters; the node has been up for some seconds already
    """
    result, contacts = watch(program(inside), trace, PATIENCE, cwd=ROOT)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
    assert {"bind", "connect"} <= {contact.call for contact in contacts if not contact.foreign}
    assert {(contact.call, contact.host) for contact in contacts if contact.foreign} == DECOYS
    assert [contact.port for contact in contacts if contact.foreign and contact.host == "127.0.0.1"] == [53]
    assert list(home.iterdir()) == []


@pytest.mark.ray
def test_a_driver_keeps_its_environment_signals_and_cache_and_an_exception_ends_its_ray(home, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_MODE", "disabled")
    monkeypatch.delenv("RAY_ENABLE_AUTO_CONNECT")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    (home / ("long" * 30)).mkdir()
    monkeypatch.setenv("TMPDIR", str(home / ("long" * 30)))
    command = [sys.executable, "-m", "tests.cluster.driver"]
    with subprocess.Popen(command, cwd=ROOT, text=True, start_new_session=True, **PIPES) as owner:
        assert owner.stdout.readline() == "up\n", owner.stderr.read()
        started = descendants(owner.pid)
        assert {"gcs_server", "raylet"} <= set(started.values())
        assert owner.communicate(timeout=PATIENCE) == ("", "the driver's own error\n")
    assert owner.returncode == 1
    assert not started.keys() & living().keys()
    assert [path.name for path in home.rglob("*")] == ["long" * 30]


@pytest.mark.ray
def test_ray_outlasts_ctrl_c_and_is_gone_if_its_owner_is_killed(home):
    inside = """
        pid = on_actor(os.getpid)
        signal.signal(signal.SIGINT, lambda *_: None)
        os.killpg(0, signal.SIGINT)  # as a terminal does
        assert on_actor(os.getpid) == pid and "ray" not in sys.modules
        assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL  # so it ends the owner just as SIGKILL does
        print("up", flush=True)
        sys.stdin.read()
    """
    with subprocess.Popen(program(inside), text=True, start_new_session=True, **PIPES) as owner:
        assert owner.stdout.readline() == "up\n", owner.stderr.read()
        started = descendants(owner.pid)
        assert {"gcs_server", "raylet"} <= set(started.values())
        assert [folder.stat().st_mode & 0o777 for folder in home.iterdir()] == [0o700]
        owner.kill()
    assert eventually(lambda: not started.keys() & living().keys() and not list(home.iterdir()))


@pytest.mark.ray
def test_ray_is_gone_if_its_owner_is_killed_while_it_starts(home):
    with subprocess.Popen(program("sys.stdin.read()"), stdin=subprocess.PIPE) as owner:
        assert eventually(lambda: "gcs_server" in descendants(owner.pid).values())
        started = descendants(owner.pid)
        owner.kill()
    assert eventually(lambda: not started.keys() & living().keys() and not list(home.iterdir()))


def test_a_private_ray_beside_another_is_started_anew_when_lost_and_left_quietly(cluster, home, capfd):
    def own(part):
        return [pid for pid, name in descendants(os.getpid()).items() if name == part and pid not in others]

    others = descendants(os.getpid()).keys()
    with Cluster("local") as private:
        os.kill(*own("raylet"), signal.SIGKILL)
        assert eventually(lambda: not private.connected)
        assert map_items(operator.call, [os.getpid], private) == [os.getpid()]
        assert eventually(lambda: private.connected)
        os.kill(*own("gcs_server"), signal.SIGKILL)
    assert eventually(lambda: descendants(os.getpid()).keys() <= others and not list(home.iterdir()))
    assert capfd.readouterr() == ("", "")
    assert map_items(operator.call, [os.getpid], cluster)[0] in descendants(os.getpid())


def test_adding_a_node_and_joining_use_only_the_given_address(ray_address, trace):
    port = int(ray_address.partition(":")[2])
    before = f"""
        import atexit
        from armpace.cluster.start import private_ray
        node = private_ray(os.environ["RAY_AUTH_TOKEN"], {port}, head=False)
        assert node.__enter__().address == {ray_address!r}
        atexit.register(node.__exit__, None, None, None)
    """
    result, contacts = watch(program(before=before, address=ray_address), trace, PATIENCE)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
    assert ("connect", "127.0.0.1", port) in contacts
    assert [contact for contact in contacts if contact.foreign] == []


@pytest.mark.parametrize("token", ["0" * 64, None], ids=["wrong", "missing"])
def test_a_wrong_or_missing_token_is_named(ray_address, home, monkeypatch, capfd, token):
    monkeypatch.delenv("RAY_AUTH_TOKEN")
    if token:
        monkeypatch.setenv("RAY_AUTH_TOKEN", token)
    with pytest.raises(ClusterError, match="token is missing or wrong"), connect(ray_address):
        pass
    assert capfd.readouterr() == ("", "")


def test_a_cluster_with_no_node_on_this_machine_is_refused(ray_address, monkeypatch):
    monkeypatch.setattr("ray._private.services.find_node_ids", set)
    with pytest.raises(ClusterError, match="not one of its nodes"), connect(ray_address):
        pass


@pytest.mark.ray
@pytest.mark.parametrize(
    ("listening", "join", "cause"),
    [(False, Cluster, "Connection refused"), (True, connect, "does not answer")],
)
def test_an_address_with_no_ray_behind_it_is_refused(capfd, monkeypatch, listening, join, cause):
    from armpace.cluster import attach

    monkeypatch.setenv("RAY_AUTH_TOKEN", "0" * 64)
    monkeypatch.setattr(attach, "_ANSWER_TIMEOUT", 1)
    monkeypatch.setitem(attach._SETTINGS, "RAY_py_gcs_connect_timeout_s", "1")
    with socket.socket() as stranger:
        stranger.bind(("127.0.0.1", 0))
        if listening:
            stranger.listen()
        address = f"127.0.0.1:{stranger.getsockname()[1]}"
        with pytest.raises(ClusterError, match=f"cannot join Ray at {address}: .*{cause}"), join(address):
            pass
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "address", ["", "auto", "Local", "127.0.0.1", "127.0.0.1:70000", "ray://127.0.0.1:1"]
)
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="'local' or HOST:PORT"):
        Cluster(address)


@pytest.mark.parametrize("actors", [0, 1.5, True])
def test_a_bad_number_of_actors_is_refused(actors):
    with pytest.raises(InputError, match="actors must be a whole number"):
        Cluster("local", actors=actors)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("__version__ = '2.62.0'", "Ray 2.62.0 is installed"),
        ("__version__ = '2.61.0'", "No module named .ray._private"),
        ("raise SystemExit('broken wheel')", "broken wheel"),
    ],
)
def test_an_unknown_ray_is_not_started(tmp_path, monkeypatch, source, cause):
    (tmp_path / "ray").mkdir()
    (tmp_path / "ray" / "__init__.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ClusterError, match=cause), private_ray() as cluster:
        _ = cluster.address
