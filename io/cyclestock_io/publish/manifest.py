"""`run.json`: what an output folder holds."""

import json
from typing import Any

from cyclestock_io import storage, upgrade
from cyclestock_io.schema import InputError

NAME = "run.json"
FORMAT_VERSION = 3

Manifest = dict[str, Any]
Entry = dict[str, Any]  # One of its `files`.


def encode(manifest: Manifest) -> bytes:
    return json.dumps(manifest, indent=2, ensure_ascii=False, allow_nan=False).encode() + b"\n"


def read(folder: str) -> Manifest:
    """In today's shape, whatever its format."""
    return upgrade.manifest(as_stored(folder))


def as_stored(folder: str) -> Manifest:
    path = f"{folder.rstrip('/')}/{NAME}"
    try:
        manifest: Manifest = json.loads(storage.read_bytes(path))
        version = int(manifest["format_version"])
        if version <= FORMAT_VERSION:  # A later format may have other keys.
            _ = [(file["table"], file["path"], file["bytes"], file["crc32"]) for file in manifest["files"]]
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} has no {NAME}, so it is no finished output. Check the path.") from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged or was not written by cyclestock. Check the path.") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this cyclestock reads up to {FORMAT_VERSION}. Upgrade it."
        )
    return manifest
