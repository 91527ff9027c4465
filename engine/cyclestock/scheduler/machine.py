"""The cores and the memory that this process may use, in a container or a service."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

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
