"""Telling a table format's folder by the log that it holds."""

import os
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from cyclestock_io import storage
from cyclestock_io.schema import InputError

LOGS = {".hoodie": "Hudi", "_delta_log": "Delta", "metadata": "Iceberg"}
"""A table with two logs was written in the earlier format, and translated to the later."""
ICEBERG_VERSION = (".metadata.json", ".metadata.json.gz")
NAME_THE_VERSION = "Give the path of the .metadata.json file that its catalog names."
_ICEBERG_DATA = re.compile(r"/data/(.+/)?\d{5}-\d+-[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}[-\d]*\.parquet$")
_IN_A_LOG = re.compile(r"(.+?)/(?:(\.hoodie|_delta_log)/.+|(metadata)/[^/]+\.metadata\.json(?:\.gz)?)")


class Root(NamedTuple):
    path: str
    format: str
    version: str | None = None  # An Iceberg metadata file, if one was named.


def root_at(folder: str, subfolders: Iterable[str] = LOGS) -> Root | None:
    for log in (log for log in LOGS if log in subfolders):
        path = f"{folder}/{log}"
        if storage.is_folder(path) and (LOGS[log] != "Iceberg" or iceberg_versions(folder)):
            return Root(storage.absolute(folder), LOGS[log])
    return None


def roots_above(folders: Iterable[str]) -> Iterator[Root]:
    """The tables that these absolute folders are, or lie in."""
    seen = {"s3:", "/"}
    for folder in folders:
        while folder not in seen:
            seen.add(folder)
            try:
                if root := root_at(folder):
                    yield root
            except OSError as error:  # Leave to read a folder need not extend to those above it.
                if storage.is_outage(error) and not storage.is_denial(error):
                    raise
            folder = os.path.dirname(folder)


def roots_among(objects: Iterable[str]) -> list[Root]:
    """The tables in a bucket's listing."""
    logs = {(found[1], found[2] or found[3]) for found in map(_IN_A_LOG.fullmatch, objects) if found}
    return list({path: Root(path, LOGS[log]) for log in reversed(LOGS) for path, its in logs if its == log}.values())


def refuse_orphans(files: Iterable[str]) -> None:
    """A table that keeps its metadata elsewhere shows only in the names of its files, of which some may be dead."""
    for file in files:
        if file.endswith(".parquet") and _ICEBERG_DATA.search(storage.absolute(file)):
            raise InputError(f"{file} belongs to an Iceberg table whose metadata is elsewhere. {NAME_THE_VERSION}")


def iceberg_versions(folder: str) -> list[str]:
    names = storage.names(f"{folder}/metadata")
    return sorted(name for name in names if name.endswith(ICEBERG_VERSION) and not name.startswith("."))
