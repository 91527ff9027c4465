"""An input table, whatever its format, as checked Arrow batches under our column names."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock_io.arrays import Array, series, wrap
from cyclestock_io.faults import SHOWN, faults_of, refuse
from cyclestock_io.read.file import ReadOptions
from cyclestock_io.read.headers import named
from cyclestock_io.read.piece import Batch, Piece
from cyclestock_io.schema import Column, InputError, Table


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
        given = {name for piece in self.pieces for name in (*piece.mapping, *piece.computed)}
        return [name for name in self.table.names if name in given]

    @cached_property
    def ignored(self) -> list[str]:
        """The headers that nothing uses."""
        return list(dict.fromkeys(header for piece in self.pieces if not piece.number for header in piece.ignored))

    @property
    def unread(self) -> list[str]:
        """The same, and those that the setting columns does without."""
        return list(dict.fromkeys([*self.ignored, *(header for piece in self.pieces for header in piece.dismissed)]))

    def doubt_column(self, header: str, doubt: str) -> None:
        """Of an ignored column. Its remedies always end with the way to say that it means nothing."""
        key = shlex.quote(f"{self.table.name}.{header.strip()}=")
        self.warnings.append(f"{self.name}: {doubt} If the column doesn't matter, use --columns {key}")

    def requiring(self, name: str) -> "Source":
        """The same source, with an empty cell in this column as a bad row."""
        remedy = f" Or ignore the column with --columns {name}="
        required = replace(self.table[name], required=True, if_empty=remedy)
        columns = tuple(required if column.name == name else column for column in self.table.columns)
        return replace(self, table=replace(self.table, columns=columns))

    def also_reading(self, name: str, header: str) -> "Source":
        """The same source with one more label, from each file that has this header just once."""

        def extended(piece: Piece) -> Piece:
            found = [own for own in named(header, [*piece.file.schema.names, *piece.hive]) if piece.is_flat(own)]
            return replace(piece, mapping=piece.mapping | {name: found[0]}) if found else piece

        table = replace(self.table, columns=(*self.table.columns, Column(name, "text", "", label=True)))
        return replace(self, table=table, pieces=list(map(extended, self.pieces)))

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
