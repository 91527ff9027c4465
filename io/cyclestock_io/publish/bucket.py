"""Publishing to S3: each run has a prefix of its own, and copying its manifest to `out` is the commit.

Two runs can't harm each other's output, even if a lease wrongly expires, because both keep an order:

    to commit:           write the pending manifest, see that the claim is still there, copy the manifest
    to remove a prefix:  delete its claim, delete its pending manifest, see that `out` doesn't list its files

So a prefix is removed only once it is not published and never can be.
"""

import json
import os
import re
import secrets
import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from cyclestock_io import storage
from cyclestock_io.publish import commit, manifest, page
from cyclestock_io.publish.commit import BusyError
from cyclestock_io.publish.losses import refuse_losses
from cyclestock_io.schema import InputError
from cyclestock_io.write.assemble import assemble
from cyclestock_io.write.parts import Part, PartWriter

_LEASE = "_lease"
RENEW_SECONDS = 20.0
EXPIRY_SECONDS = 120.0


@contextmanager
def held(pending: str) -> Iterator[None]:
    """Write a lease under the run's prefix, and renew it from a thread."""
    holder = json.dumps({"machine": _machine(), "pid": os.getpid()}).encode()
    done = threading.Event()

    def renew() -> None:
        while not done.wait(RENEW_SECONDS):
            with suppress(OSError):
                storage.write_bytes(f"{pending}/{_LEASE}", holder)

    storage.write_bytes(f"{pending}/{_LEASE}", holder)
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


_RUN = re.compile(r"run-[0-9a-f]{16}(?=/)")
_CLAIM, _PENDING = "_claim", "_pending.json"


@dataclass(frozen=True)
class Pending:
    out: str
    folder: str
    scratch = None

    def assemble(self, writer: PartWriter, parts: Sequence[Part]) -> list[manifest.Entry]:
        return assemble(writer, parts, self.out, self.folder)

    def publish(self, run: manifest.Manifest) -> None:
        """A broken upload can leave half an object, but a copy is whole or absent."""
        storage.write_bytes(pending := f"{self.folder}/{_PENDING}", manifest.encode(run))
        if not storage.info(f"{self.folder}/{_CLAIM}").is_file:
            raise BusyError(f"out: another run took over {self.out} while this one stalled. Nothing was published.")
        _check_replaceable(self.out, found := storage.objects(self.out))
        commit.begun.set()
        for path in sorted(found, reverse=True):  # The index sorts after its pages.
            if page.is_published(path[len(self.out) + 1 :]):
                storage.remove(path)  # First, so that an old report never stands beside a new plan.
        storage.copy_object(pending, f"{self.out}/{manifest.NAME}")


@contextmanager
def replacing(out: str) -> Iterator[Pending]:
    """A prefix inside `out`. Afterwards only the files of the published run remain, be it this one or the last."""
    if storage.info(out).is_file:
        raise InputError(f"out: {out} is a file. Name a folder.")
    own = f"{out}/run-{secrets.token_hex(8)}"
    earlier: set[str] = set()
    try:
        storage.write_bytes(f"{own}/{_CLAIM}", b"claimed\n")
        with held(own):
            earlier = _survey(out, own)
            _sweep(out, earlier)
            yield Pending(out, own)
    finally:
        with suppress(OSError, InputError):  # The next run removes what is left.
            _sweep(out, {own, *earlier})


def _survey(out: str, own: str) -> set[str]:
    """The other runs' prefixes, and the files of an uploaded folder. Of two leases, the later always sees the first."""
    found = storage.objects(out)
    runs = {f"{out}/{match[0]}" for path in found if (match := _RUN.match(path, len(out) + 1))}
    loose = {path for path in found if not _RUN.match(path, len(out) + 1)} - {f"{out}/{manifest.NAME}"}
    now = storage.info(f"{own}/{_LEASE}").mtime
    for path in (f"{run}/{_LEASE}" for run in runs - {own}):
        if path in found and (now is None or is_live(path, found[path].mtime, now)):
            raise BusyError(
                f"out: another run is writing to {out}. Wait for it, or name another folder. "
                f"If it was killed, its lease ends within {EXPIRY_SECONDS:.0f} seconds."
            )
    _check_replaceable(out, found)
    return (runs - {own}) | {path for path in loose if not page.is_published(path[len(out) + 1 :])}


def _check_replaceable(out: str, found: dict[str, Any]) -> None:
    """Under the runs' prefixes, only what is published counts."""
    published = _published(out)
    held = (path for path in found if path in published or not _RUN.match(path, len(out) + 1))
    refuse_losses(out, {path[len(out) + 1 :]: found[path].size for path in held})


def _sweep(out: str, places: set[str]) -> None:
    """End the runs at these prefixes, and remove whatever of theirs is not published."""
    runs = {place for place in places if _RUN.match(f"{place}/", len(out) + 1)}
    for run in runs:
        for name in (_CLAIM, _PENDING, _LEASE):
            storage.remove(f"{run}/{name}")
    published = _published(out)
    for path in places - runs - published:
        storage.remove(path)
    for run in runs:
        if any(path.startswith(f"{run}/") for path in published):
            for path in storage.objects(run).keys() - published:
                storage.remove(path)
        else:
            storage.remove_prefix(run)


def _published(out: str) -> set[str]:
    if not storage.info(f"{out}/{manifest.NAME}").is_file:
        return set()
    return {f"{out}/{file['path']}" for file in manifest.as_stored(out)["files"]}
