"""The threads of a run, and the pieces of work that they map over."""

import math
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

_MOUNT = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def usable_cores() -> int:
    """The cores that the process may run on, within every CPU quota over it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [*_limits("", "cpu.max"), *_limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min([cores, *(math.ceil(quota[0] / quota[-1]) for quota in quotas)])


def memory_limit() -> int:
    """The least of the limits over the process, in bytes."""
    limits = [*_limits("", "memory.max"), *_limits("", "memory.high"), *_limits("memory", "memory.limit_in_bytes")]
    return min((limit[0] for limit in limits), default=sys.maxsize)


def _limits(controller: str, *files: str) -> Iterator[list[int]]:
    """The numbers in these files, for the process's cgroup and each above it that sets a limit."""
    own = Path(_own_group(controller))
    for group in (own, *own.parents):
        with suppress(OSError, ValueError):
            words = [word for name in files for word in (_MOUNT / controller / group / name).read_text().split()]
            if min(numbers := list(map(int, words))) > 0:
                yield numbers


def _own_group(controller: str) -> str:
    """Version 2 of cgroups has one tree, whose controller has no name."""
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controller in controllers.split(","):
                return group.lstrip("/")
    return ""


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
