"""What would be lost if `out` were replaced: a person's own files, and their edits to ours."""

import re
from collections.abc import Mapping
from contextlib import suppress
from posixpath import basename

from isal import isal_zlib

from cyclestock_io import storage
from cyclestock_io.publish import manifest, page
from cyclestock_io.schema import InputError
from cyclestock_io.write.parts import COPY_BYTES

_LITTER = re.compile(r"\.DS_Store|\._.*|\.localized|\.directory|Icon\r|(eh)?thumbs\.db|desktop\.ini", re.IGNORECASE)
_LOCKS = {"Excel": r"~\$.+", "LibreOffice": r"\.~lock\..+#"}


def refuse_losses(out: str, sizes: Mapping[str, int]) -> None:
    """`sizes` has each file in `out`, by its path from there. What a file browser left behind doesn't count."""
    names = sorted(name for name in sizes if not _LITTER.fullmatch(basename(name)))
    for name in names:
        _refuse_lock(out, name)
    ours = {}
    if manifest.NAME in names:
        ours = {file["path"]: file for file in manifest.as_stored(out)["files"]}
        names = [name for name in names if name != manifest.NAME and not page.is_page(name)]
    for name in names:
        if name not in ours:
            raise InputError(
                f"out: {out} holds {name}, which is no part of an earlier output and would be lost. "
                "Move it away, or name another folder."
            )
        if _is_edited(f"{out}/{name}", sizes[name], ours[name]):
            raise InputError(
                f"out: {name} in {out} was changed after it was written, and the changes would be lost. "
                "Move it away, delete it, or name another folder."
            )


def _refuse_lock(out: str, name: str) -> None:
    for program, pattern in _LOCKS.items():
        if re.fullmatch(pattern, basename(name)):
            raise InputError(
                f"out: {out} holds {name}, the lock file of {program}, so someone has a file there open. "
                "Have it closed or, if it is closed, delete the lock file."
            )


def _is_edited(path: str, size: int, written: manifest.Entry) -> bool:
    """Parquet, the bulk, is not read: nobody edits it in place, and another writer gives another size."""
    if size != written["bytes"]:
        return True
    if not path.endswith(".parquet"):
        with suppress(FileNotFoundError), storage.open_input(path) as stream:
            crc32 = 0
            while block := stream.read(COPY_BYTES):
                crc32 = isal_zlib.crc32(block, crc32)
            return crc32 != written["crc32"]
    return False
