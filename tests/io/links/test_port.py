"""Real ports: pseudo-terminals and a socket on loopback."""

import errno
import os
import socket
import termios
import threading
from contextlib import closing

import numpy as np
import pytest

from armpace.errors import InputError, LinkError
from armpace.io.clock import SystemClock
from armpace.io.links.connect import open_link
from armpace.io.links.port import SerialPort
from armpace.io.links.segment.pieces import to_ticks
from armpace.io.sim.device import Device
from tests.io.links.motions import STIFF


@pytest.fixture
def terminal():
    ours, theirs = os.openpty()
    yield os.ttyname(theirs)
    os.close(ours)
    os.close(theirs)


def test_an_unknown_url_is_named():
    with pytest.raises(LinkError, match="cannot open pigeon://"):
        open_link("pigeon://arm", STIFF)


def test_a_baud_rate_of_zero_is_refused(terminal):
    with pytest.raises(InputError, match="baud rate must be above zero"):
        open_link(terminal, STIFF, baud=0)


def test_an_adapter_that_refuses_a_baud_rate_raises_a_link_error(terminal, monkeypatch):
    def refuse(*_):
        raise termios.error(errno.EINVAL, "Invalid argument")

    with closing(SerialPort(terminal, 115_200)) as port:
        monkeypatch.setattr(termios, "tcsetattr", refuse)
        with pytest.raises(LinkError, match="to 4000000 baud"):
            port.set_baud(4_000_000)
    with pytest.raises(LinkError, match="check the port's name and the baud rate"):
        SerialPort(terminal, 4_000_000)


def test_a_closed_port_raises_a_link_error(terminal):
    port = SerialPort(terminal, 115_200)
    port.close()
    with pytest.raises(LinkError, match="is lost"):
        port.write(b"\0")


def test_a_socket_url_reaches_an_arm():
    device, clock = Device(np.arange(6.0)), SystemClock()

    def serve(server):
        with server.accept()[0] as connection:
            while data := connection.recv(4096):
                connection.sendall(device.receive(data, to_ticks(clock.now())))

    with socket.create_server(("127.0.0.1", 0)) as server:
        arm = threading.Thread(target=serve, args=[server], daemon=True)
        arm.start()
        link = open_link(f"socket://127.0.0.1:{server.getsockname()[1]}", STIFF)
        assert link.status().position.tolist() == [0, 1, 2, 3, 4, 5]
        link.close()
        arm.join()
