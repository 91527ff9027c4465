"""`report.html` and its further pages: the only files that join an output after it is published. They go with it."""

import os
import re
import secrets

from cyclestock_io import storage
from cyclestock_io.publish import manifest
from cyclestock_io.schema import InputError

NAME = "report.html"


def numbered(number: int) -> str:
    return f"report-{number:04}.html"


def is_published(name: str) -> bool:
    return bool(re.fullmatch(r"report(-[0-9]{4,})?\.html", name))


def is_page(name: str) -> bool:
    """A page of the report, or the draft of one whose writer was killed."""
    return is_published(name) or bool(re.fullmatch(r"\.report-[0-9a-f]{16}", name))


def publish(folder: str, run: manifest.Manifest, content: bytes, name: str = NAME) -> str:
    """Write a page of the report of `run` whole or not at all, and return its path."""
    draft = f"{folder}/.report-{secrets.token_hex(8)}"
    path = f"{folder}/{name}"
    try:
        storage.write_blocks(draft, [content])
        if manifest.read(folder) != run:
            raise InputError(f"A later run replaced {folder} while its report was made. Ask for the report again.")
        (storage.copy_object if storage.is_remote(folder) else os.replace)(draft, path)
    finally:
        storage.remove(draft)
    return path
