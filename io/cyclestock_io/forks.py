"""A forked process inherits the thread pools of Polars and Arrow without their threads, and would wait for ever."""

import os

_process: int | None = None  # The one in which those pools were started.


def claim_threads() -> None:
    """Call before any work on tables."""
    global _process
    _process = _process or os.getpid()
    if _process != os.getpid():
        raise RuntimeError(
            "cyclestock can't run in a process that was forked after an earlier call, as its threads are not copied. "
            'Start the process with multiprocessing.get_context("spawn").'
        )
