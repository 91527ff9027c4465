"""Files among a table's that are no part of it: half-written ones, backups and copies."""

import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any

from cyclestock_io import storage

_ENDINGS = (".tmp", ".temp", ".partial", ".crdownload", ".filepart", ".inprogress", "._copying_", ".bak", "~")
_DOWNLOAD = re.compile(r".*\.[a-z]+\.part")  # Not 0.part, which is what Dask calls a finished file.
_BLOCK = 1 << 22  # Bytes hashed at a time.


def is_marker(path: str) -> bool:
    """Such as _SUCCESS or _metadata, which a glob may catch."""
    name = os.path.basename(path)
    return name.startswith("_") and "." not in name


def is_leftover(path: str, given: str) -> bool:
    """Whether a file's name or folder shows it to be unfinished or set aside, and `given` did not ask for such."""
    folder, _, name = path.rpartition("/")
    name = name.lower()
    if name.endswith(_ENDINGS) or name.startswith("~$") or (name.endswith(".part") and _DOWNLOAD.fullmatch(name)):
        return not given.lower().endswith((*_ENDINGS, ".part"))
    if "/_" not in f"/{folder}":
        return False
    asked = [part for part in given.split("/") if part.startswith("_")]
    aside = (part for part in folder.split("/") if part.startswith("_") and "=" not in part)
    return any(not any(part == wish or fnmatchcase(part, wish) for wish in asked) for part in aside)


def copies(fingerprints: dict[str, dict[str, Any]]) -> Iterator[tuple[str, str]]:
    """Each file with the bytes of another in its folder, and that other. Only files of one size are compared."""
    alike = defaultdict(list)
    for path, fingerprint in fingerprints.items():
        alike[path.rpartition("/")[0], fingerprint["bytes"]].append(path)
    for (_, size), paths in alike.items():
        if len(paths) == 1:
            continue
        originals: dict[str, str] = {}
        for path in sorted(paths, key=len):  # A copy tends to have the longer name.
            digest = fingerprints[path]["fingerprint"] if size <= _BLOCK else _digest(path)
            if originals.setdefault(digest, path) != path:
                yield path, originals[digest]


def _digest(path: str) -> str:
    digest = hashlib.sha256()
    with storage.open_input(path) as stream:
        while block := stream.read(_BLOCK):
            digest.update(block)
    return digest.hexdigest()
