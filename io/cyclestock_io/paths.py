"""From a path, a glob or a folder to files, their hive keys and their fingerprints."""

import glob
import hashlib
import os
import re
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from cyclestock_io import storage
from cyclestock_io.schema import InputError

_HASHED_END = 1 << 22  # Bytes from each end of a file. Hashing all of a large one would mean reading it twice.


def expand(table: str, path: str) -> list[str]:
    """The files meant, in order. In folders, names that start with `.` or `_` are markers, not data."""
    files = _in_bucket(storage.absolute(path)) if storage.is_remote(path) else _on_disk(path)
    if not files:
        raise InputError(f"{table}: there is no file at {path}. Check the path.")
    return sorted(set(files))


def _on_disk(path: str) -> list[str]:
    files = []
    for found in [path] if os.path.exists(path) else sorted(glob.glob(path, recursive=True)):
        if not os.path.isdir(found):
            files.append(found)
        for folder, subfolders, names in os.walk(found, followlinks=True):
            subfolders[:] = [name for name in subfolders if name[0] not in "._"]
            files += [os.path.join(folder, name) for name in names if name[0] not in "._"]
    return files


def _in_bucket(address: str) -> list[str]:
    """As on disk, the address is a glob only if nothing has that very name."""
    if storage.info(address).is_file:
        return [address]
    root = address
    pattern: list[str] = []
    found = storage.objects(root)
    wild = re.match(r"(s3://[^*?[]+)/([^/]*[*?[].*)", address)
    if wild and not found:
        root = wild[1]
        pattern = wild[2].split("/")
        found = storage.objects(root)
    return [path for path in found if _matches(path[len(root) + 1 :].split("/"), pattern)]


def _matches(names: list[str], pattern: list[str]) -> bool:
    """Whether the pattern gives this file, or a folder in which it is data."""
    if not pattern or not names:
        return not pattern and not any(name.startswith((".", "_")) for name in names)
    if pattern[0] == "**":
        return _matches(names, pattern[1:]) or (not names[0].startswith(".") and _matches(names[1:], pattern))
    hidden = names[0].startswith(".") and not pattern[0].startswith(".")
    return not hidden and fnmatchcase(names[0], pattern[0]) and _matches(names[1:], pattern[1:])


def hive_keys(path: str) -> dict[str, str]:
    """The `name=value` folders above a file."""
    pairs = [part.split("=", 1) for part in Path(path).parts[:-1] if "=" in part]
    return {unquote(name): unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "") for name, value in pairs}


def fingerprint(path: str) -> dict[str, Any]:
    """A small file is hashed whole; a large one by its two ends and its modification time."""
    with storage.open_input(path) as stream:
        size = stream.size()
        digest = hashlib.sha256(stream.read(min(size, _HASHED_END)))
        if size > 2 * _HASHED_END:
            stream.seek(size - _HASHED_END)
            modified = storage.info(path).mtime_ns if storage.is_remote(path) else os.stat(path).st_mtime_ns
            digest.update(str(modified).encode())
        if size > _HASHED_END:
            digest.update(stream.read(_HASHED_END))
    return {"path": storage.absolute(path), "bytes": size, "fingerprint": digest.hexdigest()}
