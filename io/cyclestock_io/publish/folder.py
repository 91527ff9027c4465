"""Publishing to a local folder: a run is written beside `out` and swapped in as one step."""

import ctypes
import errno
import os
import re
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import filelock

from cyclestock_io import storage
from cyclestock_io.publish import commit, manifest
from cyclestock_io.publish.losses import refuse_losses
from cyclestock_io.schema import InputError
from cyclestock_io.write.assemble import assemble
from cyclestock_io.write.parts import Part, PartWriter


@dataclass(frozen=True)
class Pending:
    out: Path
    scratch: Path

    @property
    def folder(self) -> str:
        return str(self.scratch)

    def assemble(self, writer: PartWriter, parts: Sequence[Part]) -> list[manifest.Entry]:
        (new := self.scratch / "new").mkdir()
        return assemble(writer, parts, str(new), str(new))

    def publish(self, run: manifest.Manifest) -> None:
        """Write the manifest, flush, and make the new folder `out`. The old output ends up in the scratch folder."""
        new = self.scratch / "new"
        out = self.out
        _copy_rights(out, new)
        storage.write_blocks(str(new / manifest.NAME), [manifest.encode(run)])
        for folder in [*(path for path in new.rglob("*") if path.is_dir()), new]:
            storage.flush(folder)
        _check_replaceable(out)
        commit.begun.set()
        if not out.exists():
            os.rename(new, out)
        elif not _exchange(new, out):
            os.rename(out, self.scratch / "old")  # `_clear_pending` puts it back, should the next step not happen.
            os.rename(new, out)
        storage.flush(out.parent)


@contextmanager
def replacing(address: str) -> Iterator[Pending]:
    """A scratch folder on the same disk as `out`, removed afterwards."""
    out = Path(address)
    if os.path.ismount(out):
        raise InputError(f"out: {out} is a mount point, which can't be replaced whole. Name a folder inside it.")
    with ExitStack() as stack:
        try:
            out.parent.mkdir(parents=True, exist_ok=True)
            lock = out.with_name(f".{out.name}.lock")
            stack.enter_context(filelock.FileLock(lock, blocking=False, mode=0o666))
            stack.callback(_remove_lock, lock)
            stack.callback(_clear_pending, out)
            _clear_pending(out)
            _check_replaceable(out)
            (pending := out.with_name(f".{out.name}.stage-{secrets.token_hex(8)}")).mkdir()
            _copy_rights(out, pending)  # The parts are as private there as in `out`, and inherit what they would there.
        except filelock.Timeout:
            raise commit.BusyError(
                f"out: another run is writing to {out}. Wait for it, or name another folder."
            ) from None
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.EEXIST):
                raise
            raise InputError(f"out: can't write in {out.parent} ({error.strerror}). Name another folder.") from None
        yield Pending(out, pending)


def _remove_lock(lock: Path) -> None:
    with suppress(OSError):  # One that is left behind blocks nobody.
        lock.unlink()


def _copy_rights(out: Path, folder: Path) -> None:
    """The mode and access lists of `out`, and its group and owner as far as this user may give them."""
    if out.exists():
        with suppress(OSError):
            os.chown(folder, -1, out.stat().st_gid)
            os.chown(folder, out.stat().st_uid, -1)
        with suppress(PermissionError):  # Some network disks have no modes to set.
            shutil.copystat(out, folder)


def _clear_pending(out: Path) -> None:
    """Remove this run's scratch folder and those of killed runs, first undoing a swap that is half done."""
    for pending in out.parent.iterdir():
        if re.fullmatch(rf"\.{re.escape(out.name)}\.stage-[0-9a-f]{{16}}", pending.name):
            with suppress(OSError):  # A folder that holds the only plan is kept.
                if (pending / "old").exists() and (pending / "new").exists() and not out.exists():
                    os.rename(pending / "old", out)
                    storage.flush(out.parent)
                shutil.rmtree(pending, ignore_errors=True)


def _check_replaceable(out: Path) -> None:
    """Refuse a folder that holds anything but an earlier output."""
    if not out.exists():
        return
    if not out.is_dir():
        raise InputError(f"out: {out} is a file. Name a folder.")
    if not os.access(out, os.R_OK | os.W_OK | os.X_OK):
        raise InputError(f"out: this user may not replace {out}. Make it writable, or name another folder.")
    files = (path for path in out.rglob("*") if not path.is_dir())
    refuse_losses(str(out), {path.relative_to(out).as_posix(): path.lstat().st_size for path in files})


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders atomically, if the system can (Linux and macOS, on most local disks)."""
    libc = ctypes.CDLL(None, use_errno=True)
    here = -100  # AT_FDCWD
    swap = 2  # RENAME_EXCHANGE and RENAME_SWAP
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
