"""The last run's folder."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from cyclestock.settings import Settings
from cyclestock_io import storage
from cyclestock_io.arrays import day_number
from cyclestock_io.publish import manifest
from cyclestock_io.publish.stored import read_table
from cyclestock_io.schema import InputError


@dataclass
class Previous:
    folder: str
    run: manifest.Manifest

    @property
    def as_of(self) -> int:
        return day_number(date.fromisoformat(self.run["settings"]["as_of"]))

    def rows(self, table: str, warehouses: tuple[str, str]) -> pl.DataFrame:
        """Of the warehouses from the first to the last."""
        return read_table(self.folder, self.run, table, warehouses)


def open_previous(settings: Settings) -> Previous | None:
    if settings.previous is None:
        return None
    assert settings.as_of
    folder = storage.resolved(str(settings.previous))
    if settings.out and folder == storage.resolved(str(settings.out)):
        raise InputError(
            "previous is out itself, so a second try would start from the first. Give each night its own folder."
        )
    previous = Previous(folder, manifest.read(folder))
    if previous.run["command"] != "replenish":
        raise InputError(
            f"previous: {settings.previous} is the output of {previous.run['command']}. Name that of replenish."
        )
    if previous.as_of > day_number(settings.as_of):
        raise InputError(
            f"previous: {settings.previous} was run for a day after as_of. Name an earlier night's folder."
        )
    return previous
