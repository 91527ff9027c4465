"""`run.json`: what an output folder holds."""

import json
from pathlib import Path
from typing import Any

from cyclestock_io.schema import InputError

NAME = "run.json"
FORMAT_VERSION = 1

Manifest = dict[str, Any]


def encode(manifest: Manifest) -> bytes:
    return json.dumps(manifest, indent=2, ensure_ascii=False, allow_nan=False).encode() + b"\n"


def read(folder: Path) -> Manifest:
    path = folder / NAME
    try:
        manifest: Manifest = json.loads(path.read_bytes())
        version, _ = int(manifest["format_version"]), manifest["files"]
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} has no {NAME}, so it is no finished output. Check the path.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged or was not written by cyclestock. Check the path.") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this cyclestock reads up to {FORMAT_VERSION}. Upgrade it."
        )
    return manifest
