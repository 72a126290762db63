"""Programs that run in a real pseudo-terminal, which a test then closes."""

import fcntl
import os
import signal
import subprocess
import termios
from contextlib import contextmanager, suppress

from tests.machine import PATIENCE, eventually


class Terminal:
    """The master's end. The process leads a session that has the terminal as its controlling one."""

    def __init__(self, master, process):
        self.master, self.process, self.shown = master, process, ""

    def type(self, text):
        os.write(self.master, text.encode())

    def wait_for(self, text):
        while text not in self.shown:
            self.shown += os.read(self.master, 4096).decode()

    def close(self):
        """The kernel sends SIGHUP, and from then on reading and writing give EIO."""
        os.close(self.master)
        self.master = None

    def hang_up_until_exit(self):
        """Send SIGHUP to the whole process group again and again. Gives the exit status."""

        def ended():
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGHUP)
            return self.process.poll() is not None

        assert eventually(ended, 0.005)
        return self.process.returncode


@contextmanager
def in_terminal(arguments, hangup=signal.SIG_DFL, **streams):
    def take_terminal():
        fcntl.ioctl(slave, termios.TIOCSCTTY, 0)
        signal.signal(signal.SIGHUP, hangup)

    master, slave = os.openpty()
    streams = {"stdin": slave, "stdout": slave, "stderr": slave, **streams}
    process = subprocess.Popen(arguments, start_new_session=True, preexec_fn=take_terminal, **streams)
    os.close(slave)
    terminal = Terminal(master, process)
    try:
        yield terminal
    finally:
        process.kill()
        process.wait(PATIENCE)
        if terminal.master is not None:
            terminal.close()
