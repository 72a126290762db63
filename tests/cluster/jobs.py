"""Work for actors. They import this module, so it imports little."""

import os
import signal
from contextlib import suppress

from armpace.errors import InputError


def halve(number):
    if number % 2:
        raise InputError(f"{number} is odd")
    return number // 2


def pid(_):
    return os.getpid()


def die_once(marker, number):
    if number == 50:
        with suppress(FileExistsError), marker.open("x"):
            os.kill(os.getpid(), signal.SIGKILL)
    return number
