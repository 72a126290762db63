"""Waiting for an answer, without blaming the arm for time in which the host was not listening."""

from collections.abc import Iterator

from armpace.core.clock import Clock

LOOK = 0.01  # s; the longest single wait, so that a longer absence shows
HELD_UP = 0.02  # s; a look that takes longer was interrupted, even where sleeps are 16 ms coarse


def waits(clock: Clock, seconds: float) -> Iterator[float]:
    """The timeout for each read in turn, until the host has listened for so long."""
    now = clock.now()
    until = now + seconds
    while now < until:
        yield min(until - now, LOOK)
        before, now = now, clock.now()
        until += max(now - before - HELD_UP, 0.0)
