"""Fixtures that put the C firmware where the simulator's `Device` would be."""

import shutil
from contextlib import ExitStack, closing

import pytest

from armpace.sim import virtual
from tests.firmware.board import HERE, SANITIZERS, SOURCES, Board, compile_in
from tests.machine import require
from tests.sim.resettable import ResettableDevice


@pytest.fixture(scope="session")
def firmware_build(tmp_path_factory):
    """A folder with the firmware's object files and the program `board`."""
    require(shutil.which("cc") and shutil.which("c++"), "needs a C and a C++ compiler")
    folder = tmp_path_factory.mktemp("firmware")
    flags = ["-std=c99", "-O1", "-g", "-Wstrict-prototypes", "-Wmissing-prototypes", *SANITIZERS]
    compile_in(folder, "cc", *flags, "-c", *SOURCES)
    compile_in(folder, "cc", *flags, HERE / "board.c", *folder.glob("*.o"), "-lm", "-o", "board")
    return folder


@pytest.fixture
def new_board(firmware_build):
    """Starts a `Board`, which must exit cleanly after the test."""
    with ExitStack() as stack:
        yield lambda *args, **options: stack.enter_context(
            closing(Board(firmware_build / "board", *args, **options))
        )


@pytest.fixture(params=["simulator", pytest.param("firmware", marks=pytest.mark.slow)])
def new_device(request, monkeypatch):
    """Each implementation of the arm's side in turn. Every `VirtualArm` of the test has it too."""
    new = ResettableDevice if request.param == "simulator" else request.getfixturevalue("new_board")
    monkeypatch.setattr(virtual, "Device", new)
    return new
