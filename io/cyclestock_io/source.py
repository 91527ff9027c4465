"""An input table, whatever its format, as checked Arrow batches under our column names."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache
from typing import Any, NamedTuple, NoReturn

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock_io import cells, headers, paths, shapes
from cyclestock_io.arrays import Array, day_number, keyed, series, wrap
from cyclestock_io.faults import SHOWN, faults_of, refuse
from cyclestock_io.formats import open_file, reading
from cyclestock_io.formats.arrow import MemoryTable
from cyclestock_io.formats.base import BATCH_ROWS, File, is_list
from cyclestock_io.periods import Period
from cyclestock_io.schema import MOST_COLUMNS, InputError, Table


@dataclass(frozen=True)
class ReadOptions:
    columns: Mapping[str, str] = field(default_factory=dict)
    skip_bad_rows: bool = False
    start: date | None = None  # With `period`, the dates of a list column.
    period: Period | None = None
    before: date | None = None  # Rows from this day on are not seen at all.
    plausible: tuple[date, date] | None = None  # A date outside these is a bad row.


class Piece(NamedTuple):
    """A run of rows that can be read on its own."""

    file: File
    number: int
    mapping: dict[str, str]  # Our column names, each with its header.
    hive: dict[str, str]  # Headers that the file's path gives.


@dataclass
class Batch:
    """Good rows, and the faults of the rows that were left out."""

    data: pa.RecordBatch
    file: str
    first_row: int
    offsets: Array | None = None  # Each row's distance from the first, unless they simply count up.
    faults: pl.DataFrame | None = None

    @property
    def rows(self) -> Array:
        return self.first_row + (np.arange(self.data.num_rows) if self.offsets is None else self.offsets)


@dataclass(frozen=True)
class Source:
    table: Table
    name: str
    pieces: list[Piece]
    options: ReadOptions
    warnings: list[str]
    fingerprints: list[dict[str, Any]]

    @property
    def columns(self) -> list[str]:
        return [name for name in self.table.names if any(name in piece.mapping for piece in self.pieces)]

    def requiring(self, name: str) -> "Source":
        """The same source, with an empty cell in this column as a bad row."""
        columns = tuple(replace(c, required=True) if c.name == name else c for c in self.table.columns)
        return replace(self, table=replace(self.table, columns=columns))

    def bounds(self, piece: Piece, name: str) -> tuple[Any, Any] | None:
        """A column's least and greatest raw value, where that is known without reading it."""
        header = piece.mapping.get(name)
        if header is None:
            return ("", "") if self.table[name].kind == "key" else None
        return (piece.hive[header],) * 2 if header in piece.hive else piece.file.bounds(piece.number, header)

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
        """What the user's file calls one of our columns."""
        return next((piece.mapping[name] for piece in self.pieces if name in piece.mapping), name)

    def _refuse(self, find: Callable[[Batch], pl.DataFrame | None], *, skippable: bool) -> NoReturn:
        first: list[pl.DataFrame] = []
        count = 0
        for piece in self.pieces:
            for batch in self._checked(piece, None):
                if (faults := find(batch)) is not None:
                    first += [faults.head(SHOWN)] if count < SHOWN else []
                    count += faults["row"].n_unique()
        if not count:
            raise InputError(f"{self.name} changed while it was read. Run again once it is complete.")
        refuse(pl.concat(first), count, skippable=skippable)

    def _checked(self, piece: Piece, names: Sequence[str] | None) -> Iterator[Batch]:
        names = names or list(dict.fromkeys(["warehouse", *self.columns, *self._required()]))
        names = list(dict.fromkeys([*names, "date"])) if self._straddles(piece) else names
        keys = [name for name in names if self.table[name].kind == "key"]
        bounds = {name: self.bounds(piece, name) for name in names if name in keys or _in_path(piece, name)}
        constant = {name: pair[0] for name, pair in bounds.items() if pair and pair[0] == pair[1]}
        stored = {name: piece.mapping[name] for name in names if name in piece.mapping and name not in constant}
        listed = _is_listed(piece) and ("date" in names or "quantity" in names)
        if listed or not stored:  # One column must be read, to count the rows.
            counted = "quantity" if listed else next(n for n in piece.mapping if not _in_path(piece, n))
            stored[counted] = piece.mapping[counted]
        wanted = list(dict.fromkeys(stored.values()))
        with reading(piece.file.name):
            for row, batch in piece.file.read(piece.number, wanted, [stored[k] for k in keys if k in stored]):
                raw = {name: batch[header] for name, header in stored.items()}
                offsets = self._unroll(raw) if listed else None
                size = batch.num_rows if offsets is None else len(offsets)
                raw |= {name: _repeated(value, size) for name, value in constant.items()}
                raw = {name: raw[name] if name in raw else pa.nulls(size) for name in names}
                if size:
                    yield self._check(piece, raw, row, offsets)

    def _straddles(self, piece: Piece) -> bool:
        """Whether the piece may hold rows that are not to be seen."""
        before = self.options.before
        return before is not None and self.dates(piece)[1] >= before

    def dates(self, piece: Piece) -> tuple[date, date]:
        """Bounds on the piece's dates; the widest if the file doesn't state them."""
        bounds = self.bounds(piece, "date")
        return bounds if bounds and type(bounds[0]) is date else (date.min, date.max)

    def _required(self) -> list[str]:
        return [column.name for column in self.table.columns if column.required]

    def _unroll(self, raw: dict[str, pa.Array]) -> Array:
        assert self.options.start and self.options.period
        rows, *columns = shapes.unroll(raw.pop("quantity"), day_number(self.options.start), self.options.period)
        for name, keys in raw.items():
            encoded = keys if pa.types.is_dictionary(keys.type) else keys.dictionary_encode()
            raw[name] = encoded.take(wrap(rows))
        raw["date"], raw["quantity"] = columns
        return rows

    def _check(self, piece: Piece, raw: dict[str, pa.Array], row: int, offsets: Array | None) -> Batch:
        if self.options.before and self._straddles(piece):
            seen = (pl.Series(cells.read(self.table["date"], raw["date"]).values) < self.options.before).fill_null(True)
            if not seen.all():
                at = np.flatnonzero(seen.to_numpy())
                raw, offsets = (
                    {name: array.take(wrap(at)) for name, array in raw.items()},
                    at if offsets is None else offsets[at],
                )
        checked = {name: cells.read(self.table[name], array) for name, array in raw.items()}
        if self.options.plausible and "date" in checked:
            first, last = self.options.plausible
            remedy = f"is far from the other dates, {first} to {last}, and is likely a typo. Correct it."
            days = pl.Series(checked["date"].values)
            checked["date"].flag((days < first) | (days > last), remedy)
        data = pa.RecordBatch.from_arrays([column.values for column in checked.values()], list(checked))
        batch = Batch(data, piece.file.name, row, offsets)
        if not any(column.faults for column in checked.values()):
            return batch
        good, faults = np.ones(data.num_rows, bool), []
        for name, column in checked.items():
            for bad, remedy in column.faults:
                good &= ~bad
                at = wrap(np.flatnonzero(bad))
                keys = [series(data[key].take(at)).alias(key) for key in ("warehouse", "sku") if key in raw]
                rows = pl.DataFrame([pl.Series("row", batch.rows[bad]), *keys])
                value = _as_text(raw[name].take(at))
                header = piece.mapping.get(name, name)
                faults.append(faults_of(rows, file=batch.file, column=header, value=value, remedy=remedy))
        kept = data.take(wrap(np.flatnonzero(good)))
        return Batch(kept, batch.file, 0, batch.rows[good], pl.concat(faults).sort("row", maintain_order=True))


def open_source(table: Table, given: Any, options: ReadOptions) -> Source:
    """Open a path, a glob, a folder or an in-memory table, and match its headers."""
    on_disk = isinstance(given, str | os.PathLike)
    name = os.fspath(given) if on_disk else table.name
    found = paths.expand(table.name, name) if on_disk else []
    files = [open_file(path) for path in found] or [MemoryTable(name, given)]
    pieces, warnings = [], []
    for file in files:
        if len(file.schema) > MOST_COLUMNS:
            raise InputError(
                f"{file.name} has {len(file.schema):,} columns; the limit is {MOST_COLUMNS:,}. Remove some."
            )
        hive = {key: value for key, value in paths.hive_keys(file.name).items() if key not in file.schema.names}
        known = [*file.schema.names, *hive]
        whole = Piece(file, 0, headers.match(table, file.name, known, options.columns), hive)
        _check_columns(table, whole, known, options)
        warnings += headers.near_misses(table, name, file.schema.names, whole.mapping)
        pieces += [whole._replace(number=number) for number in range(file.pieces)]
    source = Source(table, name, pieces, options, list(dict.fromkeys(warnings)), list(map(paths.fingerprint, found)))
    return replace(source, pieces=[p for p in pieces if not options.before or source.dates(p)[0] < options.before])


def _check_columns(table: Table, piece: Piece, known: list[str], options: ReadOptions) -> None:
    listed = _is_listed(piece)
    for column in table.columns:
        if column.required and column.name not in piece.mapping and not (listed and column.name == "date"):
            raise headers.require(piece.file.name, column.name, known)
    for name, header in piece.mapping.items():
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


def _is_listed(piece: Piece) -> bool:
    header = piece.mapping.get("quantity")
    return header in piece.file.schema.names and is_list(piece.file.schema.field(header).type)


def _in_path(piece: Piece, name: str) -> bool:
    return piece.mapping.get(name) in piece.hive


@cache
def _zeros() -> Array:
    return np.zeros(BATCH_ROWS, np.int32)


def _repeated(value: Any, size: int) -> pa.Array:
    return keyed(_zeros()[:size] if size <= BATCH_ROWS else np.zeros(size, np.int32), pl.Series([value]).to_arrow())


def _as_text(raw: pa.Array) -> pl.Series:
    return series(raw).cast(pl.String, strict=False)
