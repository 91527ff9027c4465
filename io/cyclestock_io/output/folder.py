"""Publishing to a local folder: a run is staged beside `out` and swapped in as one step."""

import ctypes
import errno
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cyclestock_io.output import manifest
from cyclestock_io.schema import InputError


def check_replaceable(out: Path) -> None:
    """Refuse a folder that holds anything but an earlier output."""
    if not out.exists():
        return
    if not out.is_dir():
        raise InputError(f"out: {out} is a file. Name a folder.")
    if os.path.ismount(out):
        raise InputError(f"out: {out} is a mount point, which can't be replaced whole. Name a folder inside it.")
    held = {path.relative_to(out).as_posix() for path in out.rglob("*") if not path.is_dir()}
    if manifest.NAME in held:
        held -= {manifest.NAME, *(file["path"] for file in manifest.read(out)["files"])}
    if held:
        raise InputError(
            f"out: {out} holds {min(held)}, which is no part of an earlier output and would be lost. "
            "Move it away, or name another folder."
        )


@contextmanager
def staging(out: Path) -> Iterator[Path]:
    """A scratch folder on the same disk as `out`, removed afterwards."""
    check_replaceable(out)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=f".{out.name}.", dir=out.parent))
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(f"out: can't write in {out.parent} ({error.strerror}). Name another folder.") from None
    try:
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def publish(new: Path, run: manifest.Manifest, out: Path) -> None:
    """Write the manifest into `new`, flush it, and make it `out`. The old output ends up in the stage."""
    with open(new / manifest.NAME, "wb") as stream:
        stream.write(manifest.encode(run))
        stream.flush()
        os.fsync(stream.fileno())
    for folder in [*(path for path in new.rglob("*") if path.is_dir()), new]:
        _flush_folder(folder)
    check_replaceable(out)
    if not out.exists():
        new.rename(out)
    elif not _exchange(new, out):
        old = out.rename(new.with_name("old"))
        try:
            new.rename(out)
        except BaseException:
            old.rename(out)
            raise
    _flush_folder(out.parent)


def _flush_folder(folder: Path) -> None:
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders atomically, if the system can (Linux and macOS, on most local disks)."""
    if sys.platform == "win32":
        return False
    libc = ctypes.CDLL(None, use_errno=True)
    here, swap = -100, 2  # AT_FDCWD; RENAME_EXCHANGE and RENAME_SWAP
    if hasattr(libc, "renameat2"):
        failed = libc.renameat2(here, bytes(one), here, bytes(other), swap)
    elif hasattr(libc, "renamex_np"):
        failed = libc.renamex_np(bytes(one), bytes(other), swap)
    else:
        return False
    code = ctypes.get_errno()
    if failed and code not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EXDEV):
        raise OSError(code, os.strerror(code), str(other))
    return not failed
