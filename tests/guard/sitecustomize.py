"""Keeps tests, and every Python process that they start, from starting a Ray that could reach out.

Python runs a module of this name at start-up, and conftest.py puts this folder on PYTHONPATH.
"""

import fcntl
import socket
import struct
import sys

SIOCGIFFLAGS, IFF_UP = 0x8913, 1  # from <linux/sockios.h> and <net/if.h>


def loopback_only():
    if sys.platform != "linux":
        return False
    with socket.socket() as handle:
        return [name for _, name in socket.if_nameindex() if is_up(handle, name)] == ["lo"]


def is_up(handle, name):
    request = struct.pack("16s24x", name.encode())
    return struct.unpack_from("16xH", fcntl.ioctl(handle, SIOCGIFFLAGS, request))[0] & IFF_UP


def refuse_unsafe_ray(event, arguments):
    if event != "subprocess.Popen":
        return
    words = [str(word) for word in arguments[1]]
    if any(word.endswith("ray/dashboard/dashboard.py") for word in words):
        raise RuntimeError("Ray's dashboard probes cloud addresses; start Ray through armpace.cluster.start")
    if any(word.endswith(("/gcs_server", "/raylet")) for word in words) and not loopback_only():
        raise RuntimeError("tests may start Ray only in a loopback-only network namespace; use `make test`")


sys.addaudithook(refuse_unsafe_ray)
