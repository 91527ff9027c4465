"""What to do with a kernel that is not in memory: load it, compile it, or interpret it while the work is small."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

# A million steps of a loop take two seconds or so to interpret. A run's kernels take twenty or more to compile.
_MOST_CELLS = 1_000_000  # In the arrays of one call.
_STEPS_A_PROCESS = 3_000_000
_STEPS_A_KERNEL = 8_000_000  # Over all runs, so that what is used often ends up compiled.

_INTERPRETING = threading.Lock()
_steps_left = _STEPS_A_PROCESS


def choose(kernel: Any, compile_for: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """The function to call with these arguments."""
    global _steps_left
    if _cells(arguments) > _MOST_CELLS:
        _steps_left = 0  # A large run compiles its small kernels too.
    if _steps_left > 0 and os.environ.get("CYCLESTOCK_INTERPRET") != "0" and not _is_cached(kernel):
        return partial(_interpret, kernel, compile_for)
    return _compiled(kernel, compile_for, arguments)


def is_saved(kernel: Any) -> bool:
    """Whether it has a place in a cache."""
    return hasattr(kernel, "stats") and kernel.stats.cache_path is not None


def _cells(value: Any) -> int:
    return sum(map(_cells, value)) if isinstance(value, tuple) else getattr(value, "size", 0)


def _file(kernel: Any, suffix: str) -> Path:
    return Path(kernel.stats.cache_path, f"{kernel.__name__}.{suffix}")


def _is_cached(kernel: Any) -> bool:
    """For any types at all."""
    return any(Path(kernel.stats.cache_path).glob(f"*.{kernel.__name__}-*.nbi"))


def _compiled(kernel: Any, compile_for: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    with _alone(_file(kernel, "lock")):
        return compile_for(*arguments)


@contextmanager
def _alone(path: Path) -> Iterator[None]:
    """Processes take turns at a kernel, so that one compiles it and the others load it. Without locks, each does."""
    descriptor = None
    with suppress(ImportError, OSError):
        import fcntl

        descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o666)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
    try:
        yield
    finally:
        if descriptor is not None:
            os.close(descriptor)


def _interpret(kernel: Any, compile_for: Callable[..., Any], *arguments: Any) -> Any:
    from cyclestock_io.interpreter import Declined, TooLong, interpret

    global _steps_left
    ledger = _file(kernel, "steps")
    with _INTERPRETING:
        spent = 0
        with suppress(OSError, ValueError):
            spent = int(ledger.read_text())
        try:
            if spent < _STEPS_A_KERNEL:
                result, steps = interpret(kernel.py_func, arguments, _steps_left)
                _steps_left -= steps
                with suppress(OSError):
                    ledger.write_text(str(spent + steps))
                return result
        except TooLong:
            _steps_left = 0
        except Declined:
            pass
    return _compiled(kernel, compile_for, arguments)(*arguments)
