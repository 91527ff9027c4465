"""The threads of a run, and the pieces of work that they map over."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import Any

from cyclestock.scheduler.machine import memory_limit, usable_cores

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""Like `map`, with results in order. It may use the run's threads."""

_CALLS_AHEAD = 2  # For each thread: one running and one ready. More would only hold results in memory.


def runs(count: int, step: int) -> list[slice]:
    """Slices of `step` places that cover `count`."""
    return [slice(at, at + step) for at in range(0, count, step)]


class Pool:
    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.threads_per_process = threads
        self.memory_limit = memory_limit()
        self._executor = ThreadPoolExecutor(threads, "cyclestock")

    def map(self, function: Callable[[Any], Any], arguments: Iterable[Any]) -> Iterator[Any]:
        """Results in order. Only a few calls run ahead, so waiting results take little memory."""
        running: deque[Future[Any]] = deque()
        try:
            for argument in arguments:
                running.append(self._executor.submit(function, argument))
                if len(running) > _CALLS_AHEAD * self.threads:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)


@contextmanager
def local_threads(threads: int | None) -> Iterator[Mapper]:
    """A `map` for work that must stay in this process, while the run's own is on a cluster."""
    with closing(Pool(threads or usable_cores())) as pool:
        yield pool.map
