"""One run at a time on a local folder."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


class BusyError(OSError):
    """Another run is writing to the same `out`."""


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """The system releases the lock when its process dies, so a file that is left behind blocks nobody."""
    path = out.with_name(f".{out.name}.lock")
    while True:
        with open(os.open(path, os.O_RDWR | os.O_CREAT, 0o666), "rb") as stream:
            if not _acquire(stream.fileno()):
                raise BusyError(f"out: another run is writing to {out}. Wait for it, or name another folder.")
            try:
                if not os.path.samestat(os.fstat(stream.fileno()), path.stat()):
                    continue
            except FileNotFoundError:  # Its last holder removed it meanwhile.
                continue
            try:
                yield
            finally:
                with suppress(OSError):
                    path.unlink()
            return


def _acquire(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno not in (errno.EAGAIN, errno.EACCES):
            raise
        return False
    return True
