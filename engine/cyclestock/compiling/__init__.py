"""`cyclestock compile`: fills the cache of kernels by making runs that call them all."""

import logging
import multiprocessing
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from cyclestock.compiling.runs import RUNS, Run
from cyclestock.kernels.fields import look_up
from cyclestock.scheduler.machine import usable_cores
from cyclestock_io.jit import is_saved
from cyclestock_io.schema import InputError

_MOST_PROCESSES = 4  # More would only wait for each other's kernels.


def compile_kernels() -> Iterator[Run]:
    """Yields each run when it is done. A process compiles on one core only, so there are several."""
    if not is_saved(look_up):
        raise InputError("Compiled code can't be saved. Set CYCLESTOCK_CACHE to a writable folder.")
    pool = ProcessPoolExecutor(min(usable_cores(), _MOST_PROCESSES), multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(_perform, RUNS)
    finally:
        pool.shutdown(cancel_futures=True)


def _perform(run: Run) -> Run:
    logging.getLogger("cyclestock").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory(prefix="cyclestock-compile-") as folder:
        run(Path(folder))
    return run
