"""A progress bar on a terminal, and plain log lines elsewhere."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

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
