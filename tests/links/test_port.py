"""Serial ports, on real pseudo-terminals."""

import errno
import os
import termios
from contextlib import closing

import pytest

from armpace.errors import InputError, LinkError
from armpace.links.port import SerialPort
from armpace.links.segment.host import open_link
from tests.links.motions import STIFF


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
    with pytest.raises(InputError, match=r"baud rate, .* from 1 to"):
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
