"""A run of rows that can be read on its own: from a file's raw cells to checked ones under our column names."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock_io import cells
from cyclestock_io.arrays import Array, day_number, frame, keyed, scratch, series, wrap
from cyclestock_io.cells.checked import SANE_DAYS, as_text, cells_of
from cyclestock_io.cells.style import Style
from cyclestock_io.faults import Remark, faults_of
from cyclestock_io.read import clutter, shapes
from cyclestock_io.read.file import BATCH_ROWS, File, ReadOptions, is_list, row_numbers
from cyclestock_io.read.formats import reading
from cyclestock_io.schema import Column, Table

_SAMPLE_ROWS = 10_000  # Enough to show what a column holds, and next to no work.
_WORTH_ASKING = 1 << 19  # Rows. In a smaller file, decoding a constant key takes less than asking for its bounds.
_LABEL_COLUMNS = 3  # A totals row has its label near the left, perhaps in a column that is otherwise unused.


@dataclass
class Batch:
    """Good rows, and the faults of the rows that were left out."""

    data: pa.RecordBatch
    file: str
    numbers: int | Array  # Each row's number or, where they simply count up, the first's.
    faults: pl.DataFrame | None = None

    @property
    def rows(self) -> Array:
        return row_numbers(self.numbers, self.data.num_rows)


class Extra(NamedTuple):
    """A column of the file that is none of ours, but changes what one of ours means."""

    header: str
    column: Column  # It is checked like this one.


@dataclass(frozen=True)
class Piece:
    file: File
    number: int
    mapping: dict[str, str]  # Our column names, each with its header.
    hive: dict[str, str]  # Headers that the file's path gives.
    periods: dict[str, int]  # In a wide table, the headers that are dates, with their day numbers.
    warnings: list[str]
    styles: dict[str, Style] = field(default_factory=dict)
    extras: dict[str, Extra] = field(default_factory=dict)
    computed: dict[str, pl.Expr] = field(default_factory=dict)  # Our columns, from the checked ones and the extras.
    kept: tuple[pl.Expr, ...] = ()  # A row counts only if all these hold.
    dismissed: tuple[str, ...] = ()  # Headers that the setting columns says to do without.

    @property
    def ignored(self) -> list[str]:
        """The headers that nothing uses or explains."""
        used = {*self.mapping.values(), *self.periods, *(extra.header for extra in self.extras.values())}
        return [h for h in (*self.file.schema.names, *self.hive) if h not in used and h not in self.dismissed]

    def is_flat(self, header: str) -> bool:
        """Whether the header names one column, with one value in each cell."""
        fields = [field for field in self.file.schema if field.name == header]
        return len(fields) <= 1 and not any(pa.types.is_nested(field.type) for field in fields)

    def scan(self, headers: Sequence[str]) -> Iterator[tuple[Array, pl.DataFrame]]:
        """All raw cells under these headers, with their row numbers."""
        stored = [header for header in dict.fromkeys(headers) if header not in self.hive]
        constants = [pl.lit(self.hive[header]).alias(header) for header in set(headers) if header in self.hive]
        with reading(self.file.name):
            for numbers, batch in self.file.read(self.number, stored or self.file.schema.names[:1], []):
                raw = pl.DataFrame({name: cells_of(batch[name]) for name in batch.schema.names})
                yield row_numbers(numbers, batch.num_rows), raw.with_columns(constants)

    def sample(self, headers: Sequence[str], rows: int = _SAMPLE_ROWS) -> pl.DataFrame:
        """The first raw cells under these headers."""
        stored = [header for header in dict.fromkeys(headers) if header not in self.hive]
        with reading(self.file.name):
            batch = (
                self.file.head(self.number, stored or self.file.schema.names[:1], rows) if self.file.pieces else None
            )
            if batch is None:
                return pl.DataFrame(schema=dict.fromkeys(headers, pl.String))
            first = pl.DataFrame({name: cells_of(batch[name].slice(0, rows)) for name in batch.schema.names})
        constants = (pl.lit(self.hive[header]).alias(header) for header in set(headers) if header in self.hive)
        return first.with_columns(constants).select(pl.selectors.by_name(*dict.fromkeys(headers)))

    @property
    def listed(self) -> bool:
        """Whether each quantity is a list: a whole series in one cell."""
        header = self.mapping.get("quantity")
        return header in self.file.schema.names and is_list(self.file.schema.field(header).type)

    def bounds(self, name: str) -> tuple[Any, Any] | None:
        """A column's least and greatest raw value, where that is known without reading it."""
        if name in self.computed or self.kept:
            return None
        header = self.mapping.get(name)
        if header is None:
            return ("", "") if name in ("warehouse", "supplier") else None
        if header in self.hive:
            return self.hive[header], self.hive[header]
        if isinstance(self.file.schema.field(header).type, pa.UuidType):
            return None
        return self.file.bounds(self.number, header)

    def dates(self) -> tuple[date, date]:
        """Bounds on its dates; the widest if the file doesn't state them."""
        bounds = self.bounds("date")
        if bounds and self.mapping["date"] in self.hive and (day := _iso_day(bounds[0])):
            return day, day
        return bounds if bounds and type(bounds[0]) is date else (date.min, date.max)

    def read(self, table: Table, names: Sequence[str], options: ReadOptions) -> Iterator[Batch]:
        if self.kept or self.computed.keys() & {*names, "date"}:
            return self._converted(table, names, options)
        return self._as_given(table, names, options)

    def _converted(self, table: Table, names: Sequence[str], options: ReadOptions) -> Iterator[Batch]:
        """The file's own cells and the extras are checked first, and our columns worked out from them."""
        dated = "date" in self.computed
        computed = {name: rule for name, rule in self.computed.items() if name in names or name == "date"}
        used = [name for rule in (*computed.values(), *self.kept) for name in rule.meta.root_names()]
        wanted = list(dict.fromkeys([*(name for name in names if name not in computed), *used]))
        mapping = self.mapping | {alias: extra.header for alias, extra in self.extras.items()}
        extras = (replace(extra.column, name=alias) for alias, extra in self.extras.items())
        plain = replace(self, mapping=mapping, computed={}, kept=())
        undated = replace(options, before=None, plausible=None) if dated else options
        for batch in plain._as_given(replace(table, columns=(*table.columns, *extras)), wanted, undated):
            rows = frame(batch.data.select(list(dict.fromkeys(used)) or wanted[:1]))
            rows = rows.with_columns(_kept=pl.all_horizontal(True, *self.kept).fill_null(False), **computed)
            kept = rows["_kept"]
            if dated and options.before:
                kept &= rows["date"] < options.before
            columns = [_as_ours(table[name], rows[name]) if name in computed else batch.data[name] for name in names]
            batch = replace(batch, data=pa.RecordBatch.from_arrays(columns, list(names)))
            if not kept.all():
                at = np.flatnonzero(kept.to_numpy())
                batch = replace(batch, data=batch.data.take(wrap(at)), numbers=batch.rows[at])
            yield batch

    def _as_given(self, table: Table, names: Sequence[str], options: ReadOptions) -> Iterator[Batch]:
        before = options.before if options.before and self.dates()[1] >= options.before else None
        names = list(dict.fromkeys([*names, "date"])) if before else names
        with reading(self.file.name):
            for numbers, raw in self._raw(table, names, options):
                if before:
                    numbers, raw = self._rows_before(table, numbers, raw, options, before)
                yield self._check(table, raw, numbers, options)

    def _raw(
        self, table: Table, names: Sequence[str], options: ReadOptions
    ) -> Iterator[tuple[int | Array, dict[str, pa.Array]]]:
        """Unchecked cells under our names, a row for each period. A column known to be constant is not read."""
        keys = [name for name in names if table[name].kind == "key"]
        places: tuple[str, ...] = ("warehouse", "supplier")
        if self.file.columnar and self.file.pieces == 1 and self.file.rows(0) < _WORTH_ASKING:
            places = tuple(name for name in places if name not in self.mapping)
        often_constant = (name for name in names if name in places or self.mapping.get(name) in self.hive)
        bounds = {name: self.bounds(name) for name in often_constant}
        constant = {name: pair[0] for name, pair in bounds.items() if pair and pair[0] == pair[1]}
        if "date" in constant and (day := self.dates()[0]) > date.min:
            constant["date"] = day
        stored = {name: self.mapping[name] for name in names if name in self.mapping and name not in constant}
        unrolled = (self.listed or bool(self.periods)) and ("date" in names or "quantity" in names)
        if unrolled and self.listed:
            stored["quantity"] = self.mapping["quantity"]
        wanted = [*stored.values(), *(self.periods if unrolled else ())] or self.file.schema.names[:1]
        for numbers, batch in self._cells(table, wanted, [stored[name] for name in keys if name in stored]):
            raw = {name: batch[header] for name, header in stored.items()}
            size = batch.num_rows
            if unrolled and size:
                if self.periods:
                    at, *columns = shapes.melt([batch[header] for header in self.periods], list(self.periods.values()))
                else:
                    assert options.start and options.period
                    at, *columns = shapes.unroll(raw.pop("quantity"), day_number(options.start), options.period)
                raw = {name: _encoded(column).take(wrap(at)) for name, column in raw.items()}
                raw["date"], raw["quantity"] = columns
                numbers = row_numbers(numbers, size)[at]
                size = len(at)
            raw |= {name: _repeated(value, size, table[name]) for name, value in constant.items()}
            if size:
                yield numbers, {name: raw[name] if name in raw else pa.nulls(size) for name in names}

    def _cells(self, table: Table, headers: list[str], keys: list[str]) -> Iterator[tuple[int | Array, pa.RecordBatch]]:
        """The file's batches. Text and sheets lose their clutter, whose label may be in any of the first columns."""
        if not self.file.untyped:
            yield from self.file.read(self.number, list(dict.fromkeys(headers)), keys)
            return
        used = {header: table[name] for name, header in self.mapping.items() if header not in self.hive}
        roles = {header: column.kind for header, column in used.items() if column.kind != "text"}
        required = (self.mapping.get(column.name) for column in table.columns if column.required)
        anchor = next((header for header in required if header in roles), None)
        roles |= dict.fromkeys(self.periods, "number")
        keys = [header for header, column in used.items() if column.kind in ("key", "text")]
        batches = self.file.read(
            self.number, list(dict.fromkeys([*roles, *self.file.schema.names[:_LABEL_COLUMNS], *used])), keys
        )
        for numbers, batch in clutter.without_clutter(batches, roles, anchor, self._warn):
            step = max(BATCH_ROWS // len(self.periods) if self.periods else batch.num_rows, 1)
            for at in range(0, batch.num_rows, step):
                step_numbers = numbers[at : at + step] if isinstance(numbers, np.ndarray) else numbers + at
                yield step_numbers, batch.slice(at, step)

    def _warn(self, warning: str) -> None:
        self.warnings.append(Remark(f"{self.file.name}: {warning}"))

    def _typed(self, table: Table, name: str, raw: pa.Array, options: ReadOptions) -> cells.Checked:
        if name not in self.styles:
            headers = list(self.periods) if name == "quantity" and self.periods else [self.mapping.get(name, name)]
            column = partial(_whole_column, self.file, self.hive, headers)
            self.styles[name] = Style(
                self.file.name, column, options.decimal, options.date_order, self.file.points_likely, options.time_zone
            )
        return cells.read(table[name], raw, self.styles[name])

    def _rows_before(
        self, table: Table, numbers: int | Array, raw: dict[str, pa.Array], options: ReadOptions, before: date
    ) -> tuple[int | Array, dict[str, pa.Array]]:
        seen = (pl.Series(self._typed(table, "date", raw["date"], options).values) < before).fill_null(True)
        if seen.all():
            return numbers, raw
        at = np.flatnonzero(seen.to_numpy())
        return row_numbers(numbers, len(seen))[at], {name: array.take(wrap(at)) for name, array in raw.items()}

    def _check(self, table: Table, raw: dict[str, pa.Array], numbers: int | Array, options: ReadOptions) -> Batch:
        checked = {name: self._typed(table, name, array, options) for name, array in raw.items()}
        for name, column in checked.items():
            if (first_day := table[name].not_before) in checked:
                backwards = pl.Series(column.values) < pl.Series(checked[first_day].values)
                column.flag(backwards, f"is before the row's {first_day}. Correct one of them.")
        if options.plausible and "date" in checked:
            first, last = options.plausible
            days = pl.Series(checked["date"].values)
            remedy = f"is far from the other dates, {first} to {last}, and is likely a typo. Correct it."
            checked["date"].flag((days < first) | (days > last), remedy)
        data = pa.RecordBatch.from_arrays([column.values for column in checked.values()], list(checked))
        batch = Batch(data, self.file.name, numbers)
        if not any(column.faults for column in checked.values()):
            return batch
        good = np.ones(data.num_rows, bool)
        faults = []
        for name, column in checked.items():
            for bad, remedy in column.faults:
                good &= ~bad
                at = wrap(np.flatnonzero(bad))
                keys = [series(data[key].take(at)).alias(key) for key in ("warehouse", "sku") if key in raw]
                rows = pl.DataFrame([pl.Series("row", batch.rows[bad]), *keys])
                value = as_text(series(raw[name].take(at)))
                header = pl.lit(self.mapping.get(name, name))
                if self.periods and name in ("date", "quantity"):
                    headers = {day: header for header, day in self.periods.items()}
                    header = pl.lit(pl.Series(raw["date"].take(at)).to_physical().replace_strict(headers))
                if self.file.items_across and name == "quantity" and "sku" in raw:
                    header = pl.lit(series(raw["sku"].take(at)).cast(pl.String))
                faults.append(faults_of(rows, file=batch.file, column=header, value=value, remedy=remedy))
        kept = data.take(wrap(np.flatnonzero(good)))
        return Batch(kept, batch.file, batch.rows[good], pl.concat(faults).sort("row", maintain_order=True))


def _whole_column(file: File, hive: dict[str, str], headers: list[str]) -> Iterator[pl.DataFrame]:
    if headers[0] in hive:
        yield pl.DataFrame({"row": 1, "column": headers[0], "text": hive[headers[0]]})
        return
    for number in range(file.pieces):
        for numbers, batch in file.read(number, headers, []):
            rows = row_numbers(numbers, batch.num_rows)
            texts = ({"row": rows, "column": header, "text": as_text(cells_of(batch[header]))} for header in headers)
            yield pl.concat(map(pl.DataFrame, texts)).drop_nulls()


def _as_ours(column: Column, cells: pl.Series) -> pa.Array:
    if column.kind == "key":
        return cells.cast(pl.String).fill_null("").rechunk().to_arrow().dictionary_encode()
    return (cells.cast(pl.Float64) if column.kind in ("number", "whole") else cells).rechunk().to_arrow()


def _encoded(keys: pa.Array) -> pa.Array:
    return keys if pa.types.is_dictionary(keys.type) or pa.types.is_null(keys.type) else keys.dictionary_encode()


@cache
def _zeros() -> Array:
    return np.zeros(BATCH_ROWS, np.int32)


@lru_cache(typed=True)
def _dictionary_of(value: Any) -> pa.Array:
    return pl.Series([value]).to_arrow()


@lru_cache(maxsize=4096)
def _iso_day(text: Any) -> date | None:
    with suppress(ValueError, TypeError):
        day = date.fromisoformat(text)
        if day.isoformat() == text and SANE_DAYS[0] <= day_number(day) <= SANE_DAYS[1]:
            return day
    return None


def _repeated(value: Any, size: int, column: Column) -> pa.Array:
    if column.kind == "date" and type(value) is date:
        days = scratch(size, np.int32)
        days.fill(day_number(value))
        return wrap(days, pa.date32())
    return keyed(_zeros()[:size] if size <= BATCH_ROWS else np.zeros(size, np.int32), _dictionary_of(value))
