"""Calling a function on many items, over a cluster or in this process. No item is lost with its worker."""

import pickle
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeVar

from armpace.cluster.cluster import Cluster, actor_count, borrowed, joined
from armpace.cluster.messages import pack, unpack_list
from armpace.cluster.start import require_address
from armpace.cluster.worker import State, Worker, wait
from armpace.errors import ArmpaceError, ClusterError, InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

CHUNK = 0.2  # s of work in one call: its millisecond or two are then 1 %, and progress still looks smooth
GROWTH = 4  # times, at most, from one chunk to the next: a few quick items say little about the rest
ATTEMPTS = 3  # actors that an item may fail on before it is taken to be the cause
LONGEST_OUTAGE = 30.0  # s with no actor up, after which this process does the work; one starts in a few


def map_items(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    cluster: Cluster | str | None = None,
    *,
    accept: Callable[[Item, Result], bool] | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> list[Result | ArmpaceError]:
    """For each item in order, `function(item)` or the `ArmpaceError` that it raised.

    Args:
        function: A module's own function, or a `partial` of one. It may be called twice for an item.
        items: Like the function and its results, they must pickle.
        cluster: A `Cluster`, an address to join for this call, or None to work in this process.
        accept: Checks, in this process, each result that came from an actor. If it returns False or raises,
            the item is done again in this process.
        progress: Called with the number done and the total, after each item.

    The items of a lost actor go to another, and one that fails three times has a `ClusterError` for its
    result. While the cluster is lost, the work goes on in this process.
    """
    listed = list(items)
    batch = _Batch(function, listed, accept, progress)
    if not isinstance(cluster, Cluster | None):
        require_address(cluster)
    if cluster is None or not listed:
        batch.do_here(range(len(listed)))
    else:
        try:
            pack(function)
        except Exception as error:
            raise InputError(f"the work cannot be sent to a cluster: {error}") from error
        with joined(cluster) as ray, borrowed(ray, Mapper, min(actor_count(ray), len(listed))) as workers:
            batch.run(ray, workers)
    return [batch.results[index] for index in range(len(listed))]


class Mapper:
    """What lives in a batch's actor."""

    def serve(self, message: bytes) -> bytes:
        """The packed results for a packed function and items."""
        function, items = pickle.loads(message)
        return pack([_attempt(function, item) for item in items])


def _attempt(function: Callable[[Item], Result], item: Item) -> Result | ArmpaceError:
    try:
        return function(item)
    except ArmpaceError as error:
        return error


class _Batch(Generic[Item, Result]):
    """Which items are waiting, which are with which worker, and which are done."""

    def __init__(
        self,
        function: Callable[[Item], Result],
        items: list[Item],
        accept: Callable[[Item, Result], bool] | None,
        progress: Callable[[int, int], object] | None,
    ) -> None:
        self.results: dict[int, Result | ArmpaceError] = {}
        self._function, self._items, self._accept, self._progress = function, items, accept, progress
        self._waiting = deque(range(len(items)))
        self._out: dict[Worker, tuple[list[int], float]] = {}  # the items of each call, and when it began
        self._failures: Counter[int] = Counter()
        self._size = 1  # items that take about CHUNK seconds

    def run(self, cluster: Cluster, workers: list[Worker]) -> None:
        last_seen = time.monotonic()  # when an actor was last at work
        while self._waiting or self._out:
            answers = [found for worker in list(self._out) if (found := self._collect(worker))]
            for worker in workers:  # before the answers are checked, so that no actor waits for that
                while self._waiting and worker not in self._out and worker.poll() is State.IDLE:
                    self._hand_out(worker, len(workers))
            for chunk, results in answers:
                self._record(chunk, results)
            if self._out or answers:
                last_seen = time.monotonic()
            elif self._waiting and (not cluster.connected or time.monotonic() > last_seen + LONGEST_OUTAGE):
                self.do_here([self._waiting.popleft()])
                continue
            if not answers and (self._waiting or self._out):
                wait(workers if self._waiting else self._out, CHUNK)

    def _hand_out(self, worker: Worker, workers: int) -> None:
        # Chunks shrink towards the end, so that all finish together. An item under suspicion goes alone.
        size = 1 if self._failures[self._waiting[0]] else min(self._size, len(self._waiting) // workers)
        chunk = [self._waiting.popleft() for _ in range(max(size, 1))]
        try:
            message = pack((self._function, [self._items[index] for index in chunk]))
        except Exception:  # an item that cannot travel, such as a generator
            self.do_here(chunk)
        else:
            worker.call(message)
            self._out[worker] = chunk, time.monotonic()

    def do_here(self, chunk: Iterable[int]) -> None:
        for index in chunk:
            self._finish(index, _attempt(self._function, self._items[index]))

    def _finish(self, index: int, result: Result | ArmpaceError) -> None:
        self.results[index] = result
        if self._progress is not None:
            self._progress(len(self.results), len(self._items))

    def _collect(self, worker: Worker) -> tuple[list[int], list[Any] | ClusterError] | None:
        if (answer := worker.answer()) is None:
            return None
        chunk, began = self._out.pop(worker)
        if isinstance(answer, ClusterError):
            return chunk, answer
        fitting = int(CHUNK * len(chunk) / (time.monotonic() - began)) + 1
        self._size = min(GROWTH * self._size, fitting)
        try:
            return chunk, unpack_list(answer, len(chunk))
        except ClusterError as error:
            return chunk, error

    def _record(self, chunk: list[int], results: list[Any] | ClusterError) -> None:
        if isinstance(results, list):
            for index, result in zip(chunk, results, strict=True):
                item = self._items[index]
                self._finish(index, result if self._passes(item, result) else _attempt(self._function, item))
            return
        self._failures.update(chunk)
        for index in chunk:
            if self._failures[index] < ATTEMPTS:
                self._waiting.appendleft(index)
            else:
                self._finish(index, ClusterError(f"given up after {ATTEMPTS} attempts: {results}"))

    def _passes(self, item: Item, result: Any) -> bool:
        if self._accept is None or isinstance(result, ArmpaceError):
            return True
        try:
            return self._accept(item, result)
        except Exception:  # a malformed result may break the check in any way
            return False
