"""`report.html` and its further pages: the only files that join an output after it is published. They go with it."""

import os
import re
import secrets
from collections.abc import Iterable

from cyclestock_io import storage
from cyclestock_io.publish import manifest
from cyclestock_io.schema import InputError

NAME = "report.html"
CHARTS = "report-charts.js"  # Where there are too many pages for each to hold the library.


def numbered(number: int) -> str:
    return f"report-{number:04}.html"


def is_published(name: str) -> bool:
    return name == CHARTS or bool(re.fullmatch(r"report(-[0-9]{4,})?\.html", name))


def is_page(name: str) -> bool:
    """A page of the report, or the draft of one whose writer was killed."""
    return is_published(name) or bool(re.fullmatch(r"\.report-[0-9a-f]{16}", name))


class Pages:
    """Of the report of one run."""

    def __init__(self, folder: str, run: manifest.Manifest) -> None:
        self._folder, self._run, self._record = folder, run, b""

    def publish(self, blocks: Iterable[bytes], name: str = NAME) -> None:
        """Write a file whole or not at all. Only the first page waits for the disk, since any can be made again."""
        draft = f"{self._folder}/.report-{secrets.token_hex(8)}"
        try:
            storage.write_blocks(draft, blocks, flush=name == NAME)
            self._refuse_if_replaced()
            (storage.copy_object if storage.is_remote(draft) else os.replace)(draft, f"{self._folder}/{name}")
        finally:
            storage.remove(draft)

    def _refuse_if_replaced(self) -> None:
        record = storage.read_bytes(f"{self._folder}/{manifest.NAME}")
        if record != self._record and manifest.read(self._folder) != self._run:
            raise InputError(
                f"A later run replaced {self._folder} while its report was made. Ask for the report again."
            )
        self._record = record
