"""The C firmware, built with sanitizers and run behind a pseudo-terminal, in the shape of a `Device`."""

import os
import subprocess
import tty
from pathlib import Path

import numpy as np

from armpace.links.segment.layout import TICKS_PER_SECOND, to_seconds
from armpace.links.segment.messages import Ack, AckVerdict, MessageReader, StatusReport
from armpace.sim.device import CAPACITY, as_start_position
from armpace.sim.motion_queue import Piece
from armpace.sim.record import Refusal, make_record

HERE = Path(__file__).parent
FIRMWARE = HERE.parents[1] / "firmware"
SOURCES = sorted(FIRMWARE.glob("src/**/*.c"))
WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Wvla", "-Wcast-qual", "-Werror"]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
# The board never frees, and the leak checker cannot run under a tracer.
ENVIRONMENT = {"ASAN_OPTIONS": "detect_leaks=0"}
PORTION = 256  # bytes at a time, so that neither they nor their answers fill the terminal


def compile_in(folder, compiler, *arguments):
    command = [compiler, *WARNINGS, f"-I{FIRMWARE / 'src'}", *map(str, arguments)]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


class Board:
    """Its record is made of what `armpace_setpoints` gave at the start of each piece.

    The default counter wraps every 4.3 s, so that most tests cross a wrap.
    """

    def __init__(self, program, position, capacity=CAPACITY, counter_hz=TICKS_PER_SECOND, limits=None):
        self._start = as_start_position(position)
        self._line, self._far_end = os.openpty()
        tty.setraw(self._far_end)
        own = [] if limits is None else _rows_of(limits).ravel().tolist()
        sizes = [counter_hz, capacity, len(self._start)]
        command = [program, os.ttyname(self._far_end), *sizes, *self._start.tolist(), *own]
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(
            map(str, command), stdin=pipe, stdout=pipe, env=ENVIRONMENT, text=True
        )
        self._reader, self._decided = MessageReader(), (None, 0)
        self._played, self._waypoint_ticks, self._underruns, self._refusals = [], [], 0, []

    def receive(self, data, now):
        answer = b""
        for at in range(0, len(data), PORTION):
            answer += self.command("receive", now, os.write(self._line, data[at : at + PORTION]))
        self._note_refusals(answer, now)
        return answer

    def reset_link(self):
        self.command("reset_link")

    def report_fault(self):
        self.command("fault")

    def setpoints(self, now):
        """The firmware's own tick, and the state of each joint, shape (4, joints)."""
        self.command("sample", now)
        return self._sample

    def finish(self):
        self.command("finish")
        return make_record(self._start, self._played, self._waypoint_ticks, self._underruns, self._refusals)

    def close(self):
        self._process.communicate()
        os.close(self._line)
        os.close(self._far_end)
        assert self._process.returncode == 0

    def command(self, name, now=0, argument=0):
        """Let it live until a tick and then obey. Returns what it sent."""
        print(name, now, argument, file=self._process.stdin, flush=True)
        for line in self._process.stdout:
            event, number, *rest = line.split()
            if event == "done":
                return self._read(int(number))
            self._note(event, int(number), rest)
        raise AssertionError(f"the firmware died with status {self._process.wait()}")

    def _read(self, count):
        data = b""
        while len(data) < count:
            data += os.read(self._line, count - len(data))
        return data

    def _note(self, event, number, rest):
        if event == "end":
            self._played.append(self._playing._replace(end=number))
        elif event == "waypoints":
            self._waypoint_ticks += [number] * int(rest[0])
        elif event == "underruns":
            self._underruns = number
        elif event == "begin":
            self._playing = Piece(number, number, _state_in(rest))
        else:
            self._sample = number, _state_in(rest)

    def _note_refusals(self, answer, now):
        for message in self._reader.feed(answer):
            if isinstance(message, StatusReport) and self._decided[0] != message.session:
                self._decided = message.session, 0
            if isinstance(message, Ack) and message.verdict != AckVerdict.PENDING:
                repeated, self._decided = self._decided == message[:2], message[:2]
                if not repeated and message.verdict != AckVerdict.ACCEPTED:
                    self._refusals.append(Refusal(to_seconds(now), AckVerdict(message.verdict).name.lower()))


def _rows_of(limits):
    fields = limits.position_min, limits.position_max, limits.velocity, limits.acceleration, limits.jerk
    return np.column_stack(fields)


def _state_in(words):
    return np.reshape([float.fromhex(word) for word in words], (-1, 4)).T
