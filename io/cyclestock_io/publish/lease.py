"""One run at a time on an S3 prefix, as far as clocks can tell. What is published never depends on it."""

import json
import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime

from cyclestock_io import storage

NAME = "_lease"
RENEW_SECONDS = 20.0
EXPIRY_SECONDS = 120.0


@contextmanager
def held(stage: str) -> Iterator[None]:
    """Write a lease into the stage, and renew it from a thread."""
    holder = json.dumps({"machine": _machine(), "pid": os.getpid()}).encode()
    done = threading.Event()

    def renew() -> None:
        while not done.wait(RENEW_SECONDS):
            with suppress(OSError):
                storage.write_bytes(f"{stage}/{NAME}", holder)

    storage.write_bytes(f"{stage}/{NAME}", holder)
    (thread := threading.Thread(target=renew, name="cyclestock-lease", daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def is_live(lease: str, renewed: datetime, now: datetime) -> bool:
    """Both times are the server's. A holder on this machine is known to be dead without waiting."""
    if (now - renewed).total_seconds() > EXPIRY_SECONDS:
        return False
    try:
        holder = json.loads(storage.read_bytes(lease))
        if os.name == "posix" and holder["machine"] == _machine():
            os.kill(holder["pid"], 0)
    except (FileNotFoundError, ProcessLookupError):
        return False
    except (PermissionError, ValueError):
        pass
    return True


def _machine() -> str:
    """Containers can share a host name, but not their process numbers."""
    with suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()
