"""From a path, a glob or a folder to files, their hive keys and their fingerprints."""

import glob
import hashlib
import os
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from cyclestock_io.schema import InputError

_HASHED_END = 1 << 22


def expand(table: str, path: str) -> list[str]:
    """The files meant, in order. In folders, names that start with `.` or `_` are markers, not data."""
    files = []
    for found in [path] if os.path.exists(path) else sorted(glob.glob(path, recursive=True)):
        if not os.path.isdir(found):
            files.append(found)
        for folder, subfolders, names in os.walk(found, followlinks=True):
            subfolders[:] = [name for name in subfolders if name[0] not in "._"]
            files += [os.path.join(folder, name) for name in names if name[0] not in "._"]
    if not files:
        raise InputError(f"{table}: there is no file at {path}. Check the path.")
    return sorted(set(files))


def hive_keys(path: str) -> dict[str, str]:
    """The `name=value` folders above a file."""
    pairs = [part.split("=", 1) for part in Path(path).parts[:-1] if "=" in part]
    return {unquote(name): unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "") for name, value in pairs}


def fingerprint(path: str) -> dict[str, Any]:
    """A small file is hashed whole; a large one by its two ends and its modification time."""
    with open(path, "rb") as stream:
        stat = os.fstat(stream.fileno())
        digest = hashlib.sha256(stream.read(_HASHED_END))
        if stat.st_size > 2 * _HASHED_END:
            stream.seek(-_HASHED_END, os.SEEK_END)
            digest.update(str(stat.st_mtime_ns).encode())
        digest.update(stream.read(_HASHED_END))
    return {"path": os.path.abspath(path), "bytes": stat.st_size, "fingerprint": digest.hexdigest()}
