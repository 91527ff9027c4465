"""An input table, whatever its format, as checked Arrow batches under our column names."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock_io import headers, paths, shapes
from cyclestock_io.arrays import Array, series, wrap
from cyclestock_io.faults import SHOWN, faults_of, refuse
from cyclestock_io.formats import open_file
from cyclestock_io.formats.arrow import MemoryTable
from cyclestock_io.formats.base import File
from cyclestock_io.options import ReadOptions
from cyclestock_io.piece import Batch, Piece
from cyclestock_io.schema import MOST_COLUMNS, InputError, Table


@dataclass(frozen=True)
class Source:
    table: Table
    name: str
    pieces: list[Piece]
    options: ReadOptions
    warnings: list[str]
    fingerprints: list[dict[str, Any]]

    @property
    def mapping(self) -> dict[str, str]:
        """Our column names, each with what the user's file calls it."""
        return {name: header for piece in self.pieces[::-1] for name, header in piece.mapping.items()}

    @cached_property
    def columns(self) -> list[str]:
        mapping = self.mapping
        return [name for name in self.table.names if name in mapping]

    def requiring(self, name: str) -> "Source":
        """The same source, with an empty cell in this column as a bad row."""
        columns = tuple(replace(c, required=True) if c.name == name else c for c in self.table.columns)
        return replace(self, table=replace(self.table, columns=columns))

    def read(self, piece: Piece, names: Sequence[str] | None = None) -> Iterator[Batch]:
        """Keys come as dictionaries, with "" for none; `warehouse` is always there."""
        for batch in self._checked(piece, names):
            skippable = "sku" in self.table.names  # Only an item can be left out.
            if batch.faults is not None and not (skippable and self.options.skip_bad_rows):
                self._refuse(lambda batch: batch.faults, skippable=skippable)
            yield batch

    def refuse_rows(
        self, where: Callable[[pa.RecordBatch], Array], name: str, remedy: str, *, skippable: bool = False
    ) -> NoReturn:
        """Find the rows that a later phase objects to, and raise an error that names them."""

        def find(batch: Batch) -> pl.DataFrame:
            found = np.flatnonzero(where(batch.data))
            value = series(batch.data[name].take(wrap(found)))
            rows = pl.DataFrame({"row": batch.rows[found], "value": value})
            return faults_of(rows, file=batch.file, column=self.header(name), remedy=remedy)

        self._refuse(find, skippable=skippable)

    def header(self, name: str) -> str:
        return self.mapping.get(name, name)

    def _refuse(self, find: Callable[[Batch], pl.DataFrame | None], *, skippable: bool) -> NoReturn:
        first: list[pl.DataFrame] = []
        count = 0
        for piece in self.pieces:
            for batch in self._checked(piece, None):
                faults = find(batch)
                if faults is None:
                    continue
                if count < SHOWN:
                    first.append(faults.head(SHOWN))
                count += faults["row"].n_unique()
        if not count:
            raise InputError(f"{self.name} changed while it was read. Run again once it is complete.")
        refuse(pl.concat(first), count, skippable=skippable)

    def _checked(self, piece: Piece, names: Sequence[str] | None) -> Iterator[Batch]:
        required = (column.name for column in self.table.columns if column.required)
        return piece.read(
            self.table, names or list(dict.fromkeys(["warehouse", *self.columns, *required])), self.options
        )


def open_source(table: Table, given: Any, options: ReadOptions) -> Source:
    """Open a path, a glob, a folder or an in-memory table, and match its headers."""
    on_disk = isinstance(given, str | os.PathLike)
    name = os.fspath(given) if on_disk else table.name
    found = paths.expand(table.name, name) if on_disk else []
    pieces: list[Piece] = []
    warnings: list[str] = []
    for file in [open_file(path, table, options) for path in found] or [MemoryTable(name, given)]:
        whole = _lay_out(table, file, options, warnings)
        used = whole.mapping | (dict.fromkeys(["date", "quantity"], "") if whole.periods else {})
        warnings += headers.near_misses(table, name, [h for h in file.schema.names if h not in whole.periods], used)
        pieces += [replace(whole, number=number) for number in range(file.pieces)]
    seen = [piece for piece in pieces if not options.before or piece.dates()[0] < options.before]
    return Source(table, name, seen, options, warnings, list(map(paths.fingerprint, found)))


def _lay_out(table: Table, file: File, options: ReadOptions, warnings: list[str]) -> Piece:
    if len(file.schema) > MOST_COLUMNS:
        raise InputError(f"{file.name} has {len(file.schema):,} columns; the limit is {MOST_COLUMNS:,}. Remove some.")
    hive = {key: value for key, value in paths.hive_keys(file.name).items() if key not in file.schema.names}
    known = [*file.schema.names, *hive]
    mapping = headers.match(table, file.name, known, options.columns)
    periods = {}
    if table.name in ("demand", "history") and "date" not in mapping:
        unused = [header for header in file.schema.names if header not in mapping.values()]
        periods = shapes.find_periods(file.name, unused, options, warnings)
    total = mapping.pop("quantity", None) if periods else None
    if total:
        warnings.append(f"{file.name}: column '{total}' is left out, as the periods have columns of their own.")
    piece = Piece(file, 0, mapping, hive, periods, warnings)
    _check_columns(table, piece, known, options)
    return piece


def _check_columns(table: Table, piece: Piece, known: list[str], options: ReadOptions) -> None:
    listed = piece.listed
    implied = ("date", "quantity") if listed or piece.periods else ()
    for column in table.columns:
        if column.required and column.name not in piece.mapping and column.name not in implied:
            raise headers.require(piece.file.name, column.name, known)
    for name, header in [*piece.mapping.items(), *(("", header) for header in piece.periods)]:
        nested = header not in piece.hive and pa.types.is_nested(piece.file.schema.field(header).type)
        if nested and not (listed and name == "quantity"):
            raise InputError(f"{piece.file.name}: column '{header}' is nested. Give one value in each cell.")
    if not listed:
        return
    if "date" in piece.mapping or "date" not in table.names or not (options.start and options.period):
        raise InputError(
            f"{piece.file.name}: column '{piece.mapping['quantity']}' holds lists, which take their dates "
            "from the settings start and period. Set both, and give no date column."
        )
    if options.period == "month" and options.start.day != 1:
        raise InputError(f"start: a list of months can't begin on {options.start}. Give a month's first day.")
