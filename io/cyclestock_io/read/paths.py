"""An input's files: from a path, a glob or a folder, without leftovers, and watched while the run lasts."""

import glob
import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from functools import reduce
from typing import Any, NamedTuple
from urllib.parse import unquote

from isal import isal_zlib

from cyclestock_io import storage
from cyclestock_io.lakes.roots import ICEBERG_VERSION, Root, refuse_orphans, root_at, roots_above, roots_among
from cyclestock_io.schema import InputError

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
    """Each file with the bytes of another in its folder, and that other. Only those that look alike are compared."""
    alike = defaultdict(list)
    for path, fingerprint in fingerprints.items():
        content = fingerprint["fingerprint"] if fingerprint["bytes"] <= 2 * _HASHED_END else None
        alike[path.rpartition("/")[0], fingerprint["bytes"], content].append(path)
    for paths in alike.values():
        if len(paths) == 1:
            continue
        originals: dict[str, str] = {}
        for path in sorted(paths, key=len):  # A copy tends to have the longer name.
            digest = _digest(path)
            if originals.setdefault(digest, path) != path:
                yield path, originals[digest]


def _digest(path: str) -> str:
    digest = hashlib.sha256()
    with storage.open_input(path) as stream:
        while block := stream.read(_BLOCK):
            digest.update(block)
    return digest.hexdigest()


_HASHED_END = 1 << 22  # Bytes from each end of a file. Hashing all of a large one would mean reading it twice.


class Found(NamedTuple):
    files: list[str]  # Plain ones, in order.
    tables: list[Root]  # Their logs say which of their files count.
    leftovers: list[str]


def expand(table: str, path: str) -> Found:
    """What is meant. In folders, names that start with `.` or `_` are markers, not data."""
    if storage.is_file(path):
        if path.endswith(ICEBERG_VERSION):
            version = storage.absolute(path)
            return Found([], [Root(os.path.dirname(os.path.dirname(version)), "Iceberg", version)], [])
        return Found([storage.absolute(path) if storage.is_remote(path) else path], [], [])
    files, roots = _in_bucket(storage.absolute(path)) if storage.is_remote(path) else _on_disk(path)
    tables = []
    for root in sorted(set(roots)):
        inside = {file for file in files if _is_in(file, root)}
        if covers(path, root) or any(file.endswith((".parquet", ".orc")) for file in inside):
            tables.append(root)
            files -= inside
    data = sorted(file for file in files if not is_marker(file))
    refuse_orphans(data)
    left = {file for file in data if is_leftover(file, path)}
    if not tables and len(left) == len(data):
        if left:
            raise InputError(f"{table}: {min(left)} looks half-written. If it is whole, give that very path.")
        raise InputError(f"{table}: there is no file at {path}. Check the path.")
    return Found([file for file in data if file not in left], tables, sorted(left))


def _on_disk(path: str) -> tuple[set[str], list[Root]]:
    files = set()
    roots = []
    parents = set()
    literal = os.path.exists(path)
    for found in [path] if literal else glob.glob(path, recursive=True):
        if not os.path.isdir(found):
            files.add(found)
            parents.add(os.path.dirname(found))
            continue
        parents.add(found)
        for folder, subfolders, names in os.walk(found, followlinks=True):
            if subfolders and (root := root_at(folder, subfolders)):
                roots.append(root)
                subfolders.clear()
                continue
            subfolders[:] = [name for name in subfolders if name[0] not in "._"]
            files.update(os.path.join(folder, name) for name in names if name[0] not in "._")
    roots += roots_above(map(os.path.abspath, parents))
    if literal and not roots:  # A link may lead into a table.
        roots += roots_above([os.path.realpath(path)])
    return files, roots


def _in_bucket(address: str) -> tuple[set[str], list[Root]]:
    """As on disk, the address is a glob only if nothing has that very name."""
    top = address
    pattern: list[str] = []
    found = storage.objects(top)
    wild = re.match(r"(s3://[^*?[]+)/([^/]*[*?[].*)", address)
    if wild and not found:
        top = wild[1]
        pattern = wild[2].split("/")
        found = storage.objects(top)
    files = {path for path in found if _matches(path[len(top) + 1 :].split("/"), pattern)}
    return files, [*roots_among(found), *roots_above([os.path.dirname(top)])]


def _is_in(file: str, root: Root) -> bool:
    return any(spell(file).startswith(root.path + "/") for spell in (storage.absolute, storage.resolved))


def covers(given: str, root: Root) -> bool:
    """Whether a path or a glob means the whole of a table: by its root, a folder above, or Iceberg's `data`."""
    folders = [root.path, f"{root.path}/data"] if root.format == "Iceberg" else [root.path]
    return bool(root.version) or any(_gives(given, folder) for folder in folders)


def selects(given: str, root: Root, file: str) -> bool:
    """Whether a path or a glob that leads into a table means this file of it."""
    if not file.startswith(root.path + "/"):
        raise InputError(f"{given} is part of a table that also has files elsewhere. Give {root.path}.")
    return _gives(given, file)


def _gives(given: str, path: str) -> bool:
    whole = storage.absolute(given)
    patterns = [glob.escape(whole), glob.escape(storage.resolved(given))]
    if storage.is_remote(given) or not os.path.exists(given):
        relative = not (storage.is_remote(given) or os.path.isabs(given))
        patterns.append(os.path.normpath(os.path.join(glob.escape(os.getcwd()), given)) if relative else whole)
    return any(_matches(path.split("/"), pattern.split("/")) for pattern in patterns)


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
    pairs = [part.split("=", 1) for part in path.split("/")[:-1] if "=" in part]
    return {unquote(name): unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "") for name, value in pairs}


def _checksum(parts: list[bytes]) -> str:
    return f"{reduce(lambda crc32, part: isal_zlib.crc32(part, crc32), parts, 0):08x}"


def fingerprint(path: str, digest: Callable[[list[bytes]], str] | None = None) -> dict[str, Any]:
    """Of all of a small file, and of a large one's two ends and its modification time. By default a CRC-32."""
    with storage.open_input(path) as stream:
        size = stream.size()
        parts = [stream.read(min(size, _HASHED_END))]
        if size > 2 * _HASHED_END:
            stream.seek(size - _HASHED_END)
            modified = storage.info(path).mtime_ns if storage.is_remote(path) else os.stat(path).st_mtime_ns
            parts.append(str(modified).encode())
        if size > _HASHED_END:
            parts.append(stream.read(_HASHED_END))
    return {"path": storage.absolute(path), "bytes": size, "fingerprint": (digest or _checksum)(parts)}


class Watch:
    """Made before the inputs are opened, and checked before anything is published."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._paths = {name: os.fspath(path) for name, path in given.items() if isinstance(path, str | os.PathLike)}
        self._before = {name: _versions(path) for name, path in self._paths.items()}

    def check(self, tables: Iterable[str]) -> None:
        for name in (name for name in tables if name in self._paths):
            before, now = self._before[name], _versions(self._paths[name])
            if changed := [path for path in before | now if before.get(path) != now.get(path)]:
                path = min(changed)
                verb = "was added" if path not in before else "was removed" if path not in now else "changed"
                raise InputError(f"{name}: {path} {verb} during the run. Run again once the input is complete.")


def _versions(path: str) -> dict[str, object]:
    """Plain files only: a table format is read at one version, which later commits leave as it is."""
    try:
        return {file: _version(file) for file in expand("", path).files}
    except (InputError, FileNotFoundError):  # Reported when the table is opened, if the command reads it.
        return {}


def _version(path: str) -> object:
    """Any write changes this, where a fingerprint sees only the ends of a large file."""
    if storage.is_remote(path):
        with storage.open_input(path) as stream:
            return [stream.size(), *map(stream.metadata().get, ("ETag", "Last-Modified"))]
    stat = os.stat(path)
    return stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
