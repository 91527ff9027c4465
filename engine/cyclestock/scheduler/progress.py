"""A progress bar on a terminal, and plain log lines elsewhere."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

log = logging.getLogger("cyclestock")

_SECONDS_BETWEEN_LINES = 5  # Shows that the run is alive, without flooding a log.


@contextmanager
def progress(total: int) -> Iterator[Callable[[int], object]]:
    """Yields the call that counts finished warehouses."""
    if log.isEnabledFor(logging.INFO) and sys.stderr.isatty():
        from tqdm import tqdm

        with tqdm(total=total, unit=" warehouses", leave=False) as bar:
            yield bar.update
        return
    done = 0
    logged = time.monotonic()

    def advance(count: int) -> None:
        nonlocal done, logged
        done += count
        if done == total or time.monotonic() - logged > _SECONDS_BETWEEN_LINES:
            log.info("Warehouses done: %d of %d.", done, total)
            logged = time.monotonic()

    yield advance


@contextmanager
def progress_within(task: str, total: int) -> Iterator[Callable[[int], object]]:
    """Yields the call that counts the finished steps of a task, from any thread. A quick task shows nothing."""
    done, logged, lock = 0, time.monotonic(), threading.Lock()

    def note(count: int) -> None:
        nonlocal done, logged
        done += count
        if time.monotonic() - logged > _SECONDS_BETWEEN_LINES:
            log.info("%s: %d%%.", task, 100 * done // total)
            logged = time.monotonic()

    def locked(show: Callable[[int], object], count: int) -> None:
        with lock:
            show(count)

    if log.isEnabledFor(logging.INFO) and sys.stderr.isatty():
        from tqdm import tqdm

        with tqdm(total=total, desc=task, leave=False, delay=1, bar_format="{l_bar}{bar}| {remaining}") as bar:
            yield partial(locked, bar.update)
    else:
        yield partial(locked, note)
