"""Watches every address that a program and all its descendants use, and which of them are still alive."""

import re
import socket
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_CALL = re.compile(r"\d+\s+(?:<\.\.\. )?(\w+)")
_ADDRESS = re.compile(r'sin6?_port=htons\((\d+)\)[^}]*?(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"')
_RESOLVER_SOCKET = "io.systemd.Resolve"  # a name look-up that uses no port
_OWN = {"127.0.0.1", "::1", "::ffff:127.0.0.1"}  # not all of loopback, which leaves room for a decoy


class Contact(NamedTuple):
    call: str
    host: str
    port: int

    @property
    def foreign(self):
        return self.host not in _OWN or self.port == 53


DECOYS = {("bind", "127.0.0.4"), ("connect", "127.0.0.4"), ("sendto", "127.0.0.1"), ("sendmsg", "127.0.0.3")}


def decoys():
    """Make the contacts in DECOYS, all on loopback."""
    with socket.create_server(("127.0.0.4", 0)) as server:
        socket.create_connection(server.getsockname()).close()
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto(b"look-up", ("127.0.0.1", 53))
        sender.sendmsg([b"report"], [], 0, ("127.0.0.3", 9))


def watch(command, log, timeout, **options):
    """The finished command and its contacts. This returns only once every descendant has ended."""
    tracer = ["strace", "-f", "-qq", "--seccomp-bpf", "-s0", "-o", log, "-e", "signal=none"]
    calls = ["-e", "trace=bind,connect,sendto,sendmsg,sendmmsg", "-e", "abbrev=none"]
    result = subprocess.run(
        [*tracer, *calls, *command], capture_output=True, text=True, timeout=timeout, **options
    )
    contacts = set()
    for line in log.read_text().splitlines():
        contacts |= {Contact(_CALL.match(line)[1], host, int(port)) for port, host in _ADDRESS.findall(line)}
        if _RESOLVER_SOCKET in line:
            contacts.add(Contact("connect", _RESOLVER_SOCKET, 53))
    return result, contacts


def living():
    """The parent and name of each process that has not ended, by its id."""
    processes = {}
    for path in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            head, _, tail = (path / "stat").read_text(errors="replace").rpartition(")")
            state, parent, *_ = tail.split()
            if state != "Z":
                processes[int(path.name)] = int(parent), head.partition("(")[2]
    return processes


def descendants(pid):
    """The name of each living descendant, by its id."""
    processes, found, parents = living(), {}, {pid}
    while generation := {child: name for child, (parent, name) in processes.items() if parent in parents}:
        found |= generation
        parents = generation.keys()
    return found
