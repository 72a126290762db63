"""A simulated arm as a process of its own, which cannot outlive the one that started it."""

import json
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from numpy.typing import ArrayLike

from armpace.errors import ArmpaceError, LinkError
from armpace.links.port import DEFAULT_BAUD, byte_time
from armpace.sim.device import as_start_position
from armpace.sim.record import Record, parse_record
from armpace.sim.terminal import serve

# Seconds to hand over the record, and as long again as the simulator has run: the record grows with the run,
# and an overloaded machine has taken over a minute for a quarter of an hour's.
FINISH_TIMEOUT = 60.0


@dataclass
class Simulator:
    """A running simulator: the port to open, its process id, and afterwards its record."""

    port: str
    pid: int
    _record: Record | None = None

    @property
    def record(self) -> Record:
        """What the arm executed. It is there once the `with` block has ended."""
        if self._record is None:
            raise LinkError("the simulator has left no record: it is still running, or it died")
        return self._record


@contextmanager
def start_simulator(position: ArrayLike, baud: int = DEFAULT_BAUD) -> Iterator[Simulator]:
    """Run an arm that stands at `position`, rad, behind a pseudo-terminal during a `with` block."""
    start = as_start_position(position)
    byte_time(baud)  # a bad rate is refused here, where the message can be seen
    command = [sys.executable, "-P", "-m", "armpace.sim.process", json.dumps(start.tolist()), str(baud)]
    # It stops when its input closes, which the system sees to however we end. In a process group of its own
    # it is spared Ctrl-C, and so is still there while we bring the arm to rest.
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, bufsize=0, process_group=0) as process:
        port = process.stdout.readline().decode().strip() if process.stdout else ""
        if not port:
            raise LinkError(f"the simulator did not start; its exit status is {process.wait()}")
        simulator, began = Simulator(port, process.pid), time.monotonic()
        try:
            yield simulator
        finally:
            simulator._record = _finish(process, FINISH_TIMEOUT + time.monotonic() - began)


def _finish(process: subprocess.Popen[bytes], timeout: float) -> Record | None:
    try:
        output, _ = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        process.kill()
        return None
    return parse_record(output, "the simulator's output") if process.returncode == 0 else None


def _serve_parent(position: str, baud: str) -> None:
    """The child process. It prints its port, serves until its input closes, and prints its record."""
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # end quietly if the parent was killed and nobody reads
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # the parent gets it too, and has yet to stop the arm
    try:
        record = serve(json.loads(position), int(baud), _say, stop=sys.stdin.fileno())
    except ArmpaceError as error:
        sys.exit(str(error))
    _say(record.to_json())


def _say(line: str) -> None:
    print(line, flush=True)


if __name__ == "__main__":
    _serve_parent(*sys.argv[1:])
