"""A small program that runs a command, then ends all that it started and removes its folder.

    python -m armpace.cluster.reaper OWNER_PID FOLDER COMMAND...

It does so when the command ends, when it is asked to by a signal, or when its owner, the parent process, is
gone. An owner that is killed cannot tidy up, so this has to be a process of its own.
"""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

_POLL = 0.1  # s between looks at the owner: how long the command may outlive it
_STOP_SIGNALS = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP}
_PR_SET_CHILD_SUBREAPER = 36  # from <linux/prctl.h>


def run_and_reap(owner: int, folder: Path, command: list[str]) -> None:
    """Run the command for as long as the owner wants it, and leave nothing of it behind."""
    # Orphans become our children, so nothing escapes by outliving its parent or leaving its group.
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: sys.exit())
    try:
        child = subprocess.Popen(command)
        while os.getppid() == owner and child.poll() is None:
            time.sleep(_POLL)
    finally:
        signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
        _end_descendants()
        shutil.rmtree(folder, ignore_errors=True)


def _end_descendants() -> None:
    """Kill one generation after another, as each is orphaned. Only we can free our children's ids."""
    while children := _children():
        for child in children:
            os.kill(child, signal.SIGKILL)
        for child in children:
            os.waitpid(child, 0)


def _children() -> list[int]:
    children = []
    for pid in filter(str.isdigit, (entry.name for entry in Path("/proc").iterdir())):
        with suppress(OSError):  # it has ended meanwhile
            _state, parent, *_ = Path("/proc", pid, "stat").read_bytes().rpartition(b")")[2].split()
            if int(parent) == os.getpid():
                children.append(int(pid))
    return children


if __name__ == "__main__":
    run_and_reap(int(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
