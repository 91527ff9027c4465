"""Noticing an input that changes during a run."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from cyclestock_io import storage
from cyclestock_io.read import paths
from cyclestock_io.schema import InputError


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
        return {file: _version(file) for file in paths.expand("", path).files}
    except (InputError, FileNotFoundError):  # Reported when the table is opened, if the command reads it.
        return {}


def _version(path: str) -> object:
    """Any write changes this, where a fingerprint sees only the ends of a large file."""
    if storage.is_remote(path):
        with storage.open_input(path) as stream:
            return [stream.size(), *map(stream.metadata().get, ("ETag", "Last-Modified"))]
    stat = os.stat(path)
    return stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
