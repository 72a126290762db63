import base64
import errno
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from armpace import InputError, Limits, Robot, load_log
from armpace.io.logs import writer as module
from armpace.io.logs.format import robot_fields
from armpace.io.logs.writer import LogWriter
from tests.machine import eventually

HEADER = {"robot": robot_fields(Robot("one", Limits(1, 1))), "settings": {}}


def opened(path):
    return LogWriter(path, HEADER, time.perf_counter)


class Disk:
    """Stands in for `os` once the writer has its header down. It has room for so many more bytes."""

    close = staticmethod(os.close)

    def __init__(self, room):
        self.room = room

    def write(self, file, data):
        if not self.room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        written = os.write(file, data[: self.room])
        self.room -= written
        return written


def test_lines_from_many_threads_and_large_arrays_all_arrive(tmp_path):
    writer, large = opened(tmp_path / "log"), np.random.default_rng(0).normal(size=(300, 4, 6))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: writer.write("taken", {"id": number}), range(200)))
    raw = {"few": b"abcd", "many": large.tobytes() * 11}
    writer.write("sample", {"large": large, "with_nan": np.array([1.0, np.nan]), **raw})
    assert writer.close() == 0
    log = load_log(tmp_path / "log")
    assert sorted(line["id"] for line in log.of("taken")) == [*range(200)]
    assert (log.lines[-1]["large"], log.lines[-1]["with_nan"]) == (large.tolist(), [1.0, None])
    assert {key: base64.b64decode(log.lines[-1][key], validate=True) for key in raw} == raw


def test_a_disk_that_stays_full_leaves_a_log_that_opens_and_the_loss_is_counted(tmp_path, monkeypatch):
    writer = opened(tmp_path / "log")
    monkeypatch.setattr(module, "os", Disk(300))
    for number in range(50):
        writer.write("taken", {"id": number})
    lost, log = writer.close(), load_log(tmp_path / "log")
    assert (lost, "No space left on device" in str(writer.failure)) == (50 - len(log.of("taken")), True)
    assert 40 < lost < 50


def test_once_there_is_room_again_the_log_goes_on_and_shows_its_gap(tmp_path, monkeypatch):
    writer = opened(tmp_path / "log")
    monkeypatch.setattr(module, "os", disk := Disk(20))
    monkeypatch.setattr(module, "MOST_WAITING", 9 * module.LINE_BYTES)
    for number in range(50):
        writer.write("taken", {"id": number})
    assert eventually(lambda: disk.room == 0)
    disk.room = 10**6
    assert eventually(lambda: len(load_log(tmp_path / "log").lines) == 11)
    writer.write("taken", {"id": 50})
    lost, log = writer.close(), load_log(tmp_path / "log")
    assert [line.get("id", "gap") for line in log.lines[1:]] == [*range(10), "gap", 50]
    assert lost == log.lines_lost == 40


def test_a_disk_that_hangs_holds_up_neither_writing_nor_closing(tmp_path, monkeypatch):
    writer = opened(tmp_path / "log")
    monkeypatch.setattr(module, "os", disk := Disk(0))
    monkeypatch.setattr(module, "STALL_TIMEOUT", 0.01)
    released = threading.Event()
    disk.write = lambda file, data: released.wait() and len(data)
    for number in range(50):
        writer.write("taken", {"id": number})
    assert (writer.close(), writer.trouble) == (50, "the disk is too slow")
    released.set()


def test_a_value_that_json_cannot_hold_costs_only_its_line(tmp_path):
    writer = opened(tmp_path / "log")
    writer.write("notice", {"message": object()})
    writer.write("taken", {"id": 1})
    assert writer.close() == 1
    assert [line["kind"] for line in load_log(tmp_path / "log").lines] == ["header", "lost", "taken"]


def test_paths_that_cannot_be_written_are_refused(tmp_path):
    os.mkfifo(tmp_path / "unread")
    for path in (tmp_path, tmp_path / "no" / "log", tmp_path / "unread", "/dev/full"):
        with pytest.raises(InputError, match=f"cannot write the log {path}"):
            opened(path)


def test_only_the_log_of_a_run_that_is_over_is_replaced(tmp_path):
    (tmp_path / "table.csv").write_text("j1\n0\n")
    with pytest.raises(InputError, match="would destroy it"):
        opened(tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text() == "j1\n0\n"
    first = opened(tmp_path / "log")
    first.write("taken", {"id": 1})
    with pytest.raises(InputError, match="still going"):
        opened(tmp_path / "log")
    first.close()
    assert len(load_log(tmp_path / "log").lines) == 2
    opened(tmp_path / "log").close()
    assert len(load_log(tmp_path / "log").lines) == 1
