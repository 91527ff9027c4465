"""Whose fault an error is: that of a file which a library can't read, or of our own code."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from traceback import walk_tb

from cyclestock_io import storage
from cyclestock_io.schema import InputError


@contextmanager
def blaming_the_file(message: Callable[[BaseException], str]) -> Iterator[None]:
    """Whatever a library raises becomes an InputError, since their errors have no common class."""
    try:
        yield
    except (InputError, MemoryError, ImportError):
        raise
    except BaseException as error:
        failed = isinstance(error, Exception) or type(error).__name__ == "PanicException"  # Rust's has no import.
        if not failed or _is_ours(error):
            raise
        if storage.is_outage(error):
            raise OSError(f"The storage can't be reached: {error}. Check it, and run again.") from None
        raise InputError(message(error)) from None


def _is_ours(error: BaseException) -> bool:
    """Compiled libraries leave no frame in the traceback, but have their own classes of errors."""
    *_, (frame, _line) = walk_tb(error.__traceback__)
    in_our_code = frame.f_globals.get("__name__", "").startswith("cyclestock")
    return in_our_code and type(error).__module__ == "builtins" and not isinstance(error, OSError)
