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

from armpace.cluster.private import private_ray
from armpace.cluster.start import connect
from armpace.errors import ClusterError
from tests.cluster.watcher import PATIENCE, descendants, eventually, living, watch
from tests.conftest import require

PROGRAM = """
import os, signal, socket, sys
from armpace.cluster.start import connect
{before}
with connect({address!r}):
    import ray

    @ray.remote(num_cpus=0)
    class Actor:
        def call(self, function):
            return function()

    actor = Actor.remote()

    def on_actor(function):
        return ray.get(actor.call.remote(function), timeout=120)

    assert on_actor(os.getpid) != os.getpid()
{inside}
{after}
"""


def program(inside="", before="", after="", address="local"):
    """The command for a user's program that has a real actor."""
    code = PROGRAM.format(
        address=address,
        before=textwrap.dedent(before),
        inside=textwrap.indent(textwrap.dedent(inside), "    "),
        after=textwrap.dedent(after),
    )
    return [sys.executable, "-c", code]


def run(command):
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert result.returncode == 0, result.stderr
    return result


@pytest.fixture
def home(monkeypatch):
    """An empty folder that programs take for both their home and their temporary folder."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # pytest's paths are too long for sockets
        monkeypatch.setenv("HOME", folder)
        monkeypatch.setenv("TMPDIR", folder)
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
    result, contacts = watch(program("import time; time.sleep(3)"), trace)  # time for late starters
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
    assert {"bind", "connect"} <= {contact.call for contact in contacts}
    assert [contact for contact in contacts if contact.foreign] == []
    assert list(home.iterdir()) == []


@pytest.mark.ray
def test_the_watcher_reports_decoys_inside_an_actor(trace):
    decoys = """
        def decoys():
            with socket.create_server(("127.0.0.2", 0)) as server:
                socket.create_connection(server.getsockname()).close()
            with socket.socket(type=socket.SOCK_DGRAM) as sender:
                sender.sendto(b"look-up", ("127.0.0.1", 53))
                sender.sendmsg([b"report"], [], 0, ("127.0.0.3", 9))
        on_actor(decoys)
    """
    result, contacts = watch(program(decoys), trace)
    assert result.returncode == 0, result.stderr
    assert {(contact.call, contact.host) for contact in contacts if contact.foreign} == {
        ("bind", "127.0.0.2"),
        ("connect", "127.0.0.2"),
        ("sendto", "127.0.0.1"),
        ("sendmsg", "127.0.0.3"),
    }


@pytest.mark.ray
def test_environment_and_signals_stay_the_users_even_if_ray_was_imported_first(monkeypatch):
    monkeypatch.setenv("RAY_AUTH_MODE", "disabled")
    monkeypatch.delenv("RAY_ENABLE_AUTO_CONNECT")
    before = """
        import ray, time
        environment, caught = dict(os.environ), []
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda number, _: caught.append(number))

        def check():
            assert dict(os.environ) == environment
            for number in (signal.SIGINT, signal.SIGTERM):
                os.killpg(0, number)  # as a terminal does
                while not caught:
                    time.sleep(0.01)
                assert caught.pop() == number

        os.setsid()
    """
    after = "check(); assert not ray._private.auto_init_hook.enable_auto_connect"
    result = run(program("check(); on_actor(os.getpid)", before, after))
    assert (result.stdout, result.stderr) == ("", "")


@pytest.mark.ray
def test_workers_find_the_users_numba_cache_from_a_long_temporary_folder(home, monkeypatch):
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    (home / ("long" * 30)).mkdir()
    monkeypatch.setenv("TMPDIR", str(home / ("long" * 30)))
    inside = """
        def cache():
            from numba.misc.appdirs import AppDirs
            return AppDirs("numba").user_cache_dir
        assert on_actor(cache) == cache()
    """
    run(program(inside))


@pytest.mark.ray
@pytest.mark.parametrize("ending", ["exception", signal.SIGTERM, signal.SIGKILL], ids=str)
def test_ray_is_gone_however_its_owner_ends(home, ending):
    command = program("print('up', flush=True); sys.stdin.read(); raise RuntimeError")
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as owner:
        assert owner.stdout.readline() == "up\n"
        started = descendants(owner.pid)
        assert {"gcs_server", "raylet"} <= set(started.values())
        assert [folder.stat().st_mode & 0o777 for folder in home.iterdir()] == [0o700]
        if ending != "exception":
            owner.send_signal(ending)
            owner.wait()
    assert owner.returncode == (1 if ending == "exception" else -ending)
    assert eventually(lambda: not started.keys() & living().keys() and not list(home.iterdir()))


@pytest.mark.ray
def test_ray_is_gone_if_its_owner_is_killed_while_it_starts(home):
    with subprocess.Popen(program("sys.stdin.read()"), stdin=subprocess.PIPE) as owner:
        assert eventually(lambda: "gcs_server" in descendants(owner.pid).values())
        started = descendants(owner.pid)
        owner.kill()
    assert eventually(lambda: not started.keys() & living().keys() and not list(home.iterdir()))


@pytest.mark.ray
@pytest.mark.parametrize("part", ["gcs_server", "raylet"])
def test_the_owner_outlives_a_lost_ray_quietly_and_can_leave(home, part):
    inside = """
        import time
        print("up", flush=True)
        sys.stdin.read()
        time.sleep(2)  # for Ray to notice
    """
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(program(inside), text=True, **pipes) as owner:
        assert owner.stdout.readline() == "up\n"
        (victim,) = (pid for pid, name in descendants(owner.pid).items() if name == part)
        os.kill(victim, signal.SIGKILL)
        assert owner.communicate(timeout=PATIENCE) == ("", "")
    assert owner.returncode == 0
    assert list(home.iterdir()) == []


def test_joining_uses_only_the_given_address(ray_address, trace):
    result, contacts = watch(program(address=ray_address), trace)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
    assert ("connect", "127.0.0.1", int(ray_address.partition(":")[2])) in contacts
    assert [contact for contact in contacts if contact.foreign] == []


def test_a_private_ray_comes_and_goes_beside_another_cluster(ray_address):
    others = descendants(os.getpid())
    with connect("local") as address:
        assert address != ray_address
    assert descendants(os.getpid()).keys() <= others.keys()
    with connect(ray_address):
        import ray

        assert ray.get(ray.remote(lambda: 6 * 7).remote(), timeout=PATIENCE) == 42


def test_a_second_connection_is_refused_and_the_first_lives_on(ray_address):
    with connect(ray_address):
        import ray

        for address in ("local", ray_address):
            with pytest.raises(ClusterError, match="already connected"), connect(address):
                pass
        assert ray.get(ray.put(7)) == 7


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
@pytest.mark.parametrize(("listening", "cause"), [(False, "Connection refused"), (True, "does not answer")])
def test_an_address_with_no_ray_behind_it_is_refused(capfd, listening, cause):
    with socket.socket() as stranger:
        stranger.bind(("127.0.0.1", 0))
        if listening:
            stranger.listen()
        address = f"127.0.0.1:{stranger.getsockname()[1]}"
        with pytest.raises(ClusterError, match=f"cannot join Ray at {address}: .*{cause}"), connect(address):
            pass
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "address", ["", "auto", "Local", "127.0.0.1", "127.0.0.1:70000", "ray://127.0.0.1:1"]
)
def test_a_malformed_address_is_refused(address):
    with pytest.raises(ClusterError, match="'local' or HOST:PORT"), connect(address):
        pass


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
