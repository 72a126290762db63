"""From settings to a connected arm: what is refused, what goes wrong on opening, and URLs on loopback."""

import errno
import os
import select
import socket
import threading
import time
from contextlib import closing, contextmanager, suppress

import numpy as np
import pytest
import serial
import serial.rfc2217

from armpace import Callback, InputError, LinkError, plan
from armpace.connect import open_arm, parse_link_config, require_port
from armpace.links.port import SerialPort
from armpace.sim.arms import behind_terminal
from armpace.sim.cable import Cable
from armpace.sim.device import Device
from armpace.sim.servo_bus import servos_at
from tests.links.servo.rig import KINDS, LIMITS, START, allow_for_stalls

every_kind = pytest.mark.parametrize("kind", ["segment", *KINDS])


def connect(port, kind, **settings):
    return open_arm(parse_link_config(port, LIMITS, kind, **settings), LIMITS, START)


def refused(port, kind, message, **settings):
    with pytest.raises(LinkError, match=message), connect(port, kind, **settings):
        pass


def simulated(kind):
    if kind == "segment":
        return Cable(Device(START), 115_200)
    return servos_at(parse_link_config("sim", LIMITS, kind), START)


@contextmanager
def served(wire, scheme):
    """The URL of a serial server on loopback, with a simulated arm behind it."""

    def serve(server):
        with server.accept()[0] as connection, connection.makefile("wb", 0) as file:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            telnet = serial.rfc2217.PortManager(serial.serial_for_url("loop://"), file) if rfc else None
            began = time.perf_counter()
            while True:
                if select.select([connection], [], [], 0.001)[0]:
                    if not (data := connection.recv(4096)):
                        return
                    wire.write(b"".join(telnet.filter(data)) if rfc else data, time.perf_counter() - began)
                answer = wire.read(time.perf_counter() - began)
                connection.sendall(b"".join(telnet.escape(answer)) if rfc else answer)

    def serve_until_reset(server):
        with suppress(ConnectionError):
            serve(server)

    rfc = scheme == "rfc2217"
    with socket.create_server(("127.0.0.1", 0)) as server:
        thread = threading.Thread(target=serve_until_reset, args=[server], daemon=True)
        thread.start()
        yield f"{scheme}://127.0.0.1:{server.getsockname()[1]}"
        thread.join()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"link": "canopen"}, "one of segment, feetech, dynamixel, callback"),
        ({"calibration": "arm.json"}, '`calibration=` needs `link="feetech"` or `link="dynamixel"`'),
        ({"trust_calibration": True}, "`trust_calibration=` needs `link="),
        ({"baud": 1e6}, "baud rate, such as .* must be a whole number"),
        ({"rate": 100}, "`rate=` needs `link="),
        ({"link": "callback", "baud": 9600}, "`baud=` needs `link="),
        ({"link": "feetech", "rate": 0}, "rate must be 10 to 2000"),
        ({"link": "feetech", "following_error": float("nan")}, "following error must be above zero"),
        ({"link": "feetech", "servo_ids": [1, 2]}, "has 2 ids, and the robot has 3 joints"),
        ({"link": "feetech", "servo_ids": [1, 2, 1]}, "servo 1 is named twice"),
        ({"link": "feetech", "servo_ids": [1, 2, 254]}, "from 0 to 252"),
        ({"link": "feetech", "port": Callback(print, START)}, "cannot be 'feetech'"),
    ],
)
def test_settings_that_make_no_sense_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        parse_link_config(**{"port": "sim", "limits": LIMITS} | settings)


@every_kind
def test_a_missing_port_says_what_to_do(kind, tmp_path):
    refused(str(tmp_path / "ttyNone"), kind, "ttyNone: there is no such port.*armpace probe")


@every_kind
def test_a_missing_port_can_be_told_without_opening_any(kind, tmp_path):
    with pytest.raises(LinkError, match=r"ttyNone: there is no such port.*armpace probe"):
        require_port(parse_link_config(str(tmp_path / "ttyNone"), LIMITS, kind))
    for port, link in ("/dev/null", kind), ("socket://127.0.0.1:1", kind), (f"{__file__}:f", "callback"):
        require_port(parse_link_config(port, LIMITS, link))


@every_kind
def test_a_file_is_no_port(kind, tmp_path):
    (tmp_path / "table.csv").touch()
    refused(str(tmp_path / "table.csv"), kind, "it is not a serial port")


@every_kind
def test_a_busy_port_says_what_to_do(kind):
    with behind_terminal(simulated("feetech")) as name, closing(SerialPort(name, 115_200)):
        refused(name, kind, "another program is using it; close that")


@every_kind
def test_a_forbidden_port_says_what_to_do(kind, monkeypatch, tmp_path):
    def forbidden(path, *_):  # file modes do not bind the root user, as whom tests often run
        raise PermissionError(errno.EACCES, "Permission denied", path)

    monkeypatch.setattr(os, "open", forbidden)
    refused(str(tmp_path / "tty"), kind, "permission is denied; join the group")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_a_wrong_baud_rate_says_what_to_do(kind):
    with behind_terminal(simulated(kind)) as name:
        refused(name, kind, f"servo answers on {name}.*baud rate. `armpace probe {name}`", baud=115_200)


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_a_url_with_no_server_says_what_to_do(scheme):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # so that the port is nobody else's
        refused(f"{scheme}://127.0.0.1:{ours.getsockname()[1]}", "feetech", "nothing listens there")


@pytest.mark.parametrize("url", ["socket://127.0.0.1", "rfc2217://127.0.0.1:port"])
def test_a_url_with_no_port_number_says_what_to_do(url):
    refused(url, "segment", "socket://HOST:PORT")


@every_kind
@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial")
@pytest.mark.slow
def test_a_url_carries_a_motion(kind, scheme, monkeypatch):
    allow_for_stalls(monkeypatch)
    wire, end = simulated(kind), START + 0.03
    with served(wire, scheme) as url, connect(url, kind) as (link, _):
        motion = plan([link.status().position, end], LIMITS)
        while not link.replace(link.now() + 0.1, motion, 0):
            pass
        while not link.status().at_rest:
            time.sleep(0.01)
    if kind == "segment":
        assert wire.device.finish().waypoint_positions[-1] == pytest.approx(end, abs=1e-6)
    else:
        shafts = np.array([servo.shaft for servo in wire.servos.values()])
        assert shafts == pytest.approx(2048 + end * 4096 / (2 * np.pi), abs=1.5)
