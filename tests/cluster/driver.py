"""A program that imports Ray before it connects, checks that all stays its own, and ends in an exception."""

import os
import signal
import sys
import time

import ray
from numba.misc.appdirs import AppDirs

from armpace.cluster.start import connect


def check(environment, caught):
    assert dict(os.environ) == environment
    for number in (signal.SIGINT, signal.SIGTERM):
        os.killpg(0, number)  # as a terminal does
        while not caught:
            time.sleep(0.01)
        assert caught.pop() == number


def cache():
    return AppDirs("numba").user_cache_dir


def main():
    environment, caught = dict(os.environ), []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: caught.append(number))
    try:
        with connect("local"):
            check(environment, caught)
            assert ray.get(ray.remote(cache).remote(), timeout=120) == cache()
            print("up", flush=True)
            sys.stdin.read()
            sys.exit("the driver's own error")
    finally:
        check(environment, caught)
        assert not ray._private.auto_init_hook.enable_auto_connect


if __name__ == "__main__":
    main()
