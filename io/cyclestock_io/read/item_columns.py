"""Demand with a column for each item and a row for each date, seen as a row for each item and date."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock_io.arrays import Array, wrap
from cyclestock_io.cells.written import both_readings
from cyclestock_io.faults import Remark
from cyclestock_io.read import clutter, shapes
from cyclestock_io.read.file import BATCH_ROWS, File, row_numbers
from cyclestock_io.read.headings import MONEY, Heading
from cyclestock_io.read.piece import Piece
from cyclestock_io.read.synonyms import TOTAL
from cyclestock_io.schema import InputError, Table

_SAMPLE_ROWS = 200  # They show whether dates repeat, and which columns hold numbers.
_NO_ITEM = (
    r"(?i)\(column \d+\)|unnamed: \d+|__index_level_\d+__|index|#|"
    r"year|quarter|month|week|day|weekday|jahr|quartal|monat|woche|kw|tag|год|квартал|месяц|неделя|день"
)


class ItemColumns(File):
    columnar = False
    items_across = True

    def __init__(self, wide: Piece, table: Table, items: dict[str, Heading], others: list[str]) -> None:
        self.wide = wide.file
        self.name = wide.file.name
        self.pieces = wide.file.pieces
        self.points_likely = wide.file.points_likely
        self.warnings = wide.warnings
        self.items = list(items)
        self.roles = {header: table[name].kind for name, header in wide.mapping.items() if header not in wide.hive}
        self.date = wide.mapping["date"]
        self.keys = {"sku": [item.title for item in items.values()]}
        if any(item.warehouse for item in items.values()):
            self.keys["warehouse"] = [item.warehouse for item in items.values()]
        added = [(name, pa.large_string()) for name in (*self.keys, "quantity")]
        self.schema = pa.schema([*map(self.wide.schema.field, [*self.roles, *others]), *added])

    def read(self, piece: int, headers: Sequence[str], keys: Collection[str]) -> Iterator[tuple[Array, pa.RecordBatch]]:
        stored = [header for header in headers if header not in (*self.keys, "quantity")]
        batches = self.wide.read(piece, list(dict.fromkeys([*self.roles, *stored, *self.items])), keys)
        if self.wide.untyped:
            roles = self.roles | dict.fromkeys(self.items, "number")
            batches = clutter.without_clutter(batches, roles, self.date, self._warn)
        names = {name: pl.Series(cells).to_arrow().dictionary_encode() for name, cells in self.keys.items()}
        step = max(BATCH_ROWS // len(self.items), 1)
        for numbers, batch in batches:
            for first in range(0, batch.num_rows, step):
                part = batch.slice(first, step)
                rows, _, quantities = shapes.melt(part.select(self.items).columns, [0] * len(self.items))
                item = wrap(np.repeat(np.arange(len(self.items)), part.num_rows))
                cells = {header: part[header].take(wrap(rows)) for header in stored}
                cells |= {name: column.take(item) for name, column in names.items()} | {"quantity": quantities}
                long = pa.RecordBatch.from_arrays([cells[header] for header in headers], list(headers))
                yield row_numbers(numbers, batch.num_rows)[first + rows], long

    def _warn(self, warning: str) -> None:
        self.warnings.append(Remark(f"{self.name}: {warning}"))


def turned(table: Table, piece: Piece) -> Piece:
    """The piece as a long table if it has dates that don't repeat, no item or quantity, and columns of numbers."""
    file, mapping = piece.file, piece.mapping
    if table.holds != "sales" or mapping.keys() & {"sku", "quantity"}:
        return piece
    if mapping.get("date") not in file.schema.names or any(pa.types.is_nested(kind) for kind in file.schema.types):
        return piece
    unused = [h for h in piece.ignored if h not in piece.hive and not re.fullmatch(_NO_ITEM, h.strip())]
    totals = [header for header in unused if re.search(TOTAL, header.strip())]
    keys = [mapping[name] for name in ("date", "warehouse") if name in mapping]
    sample = piece.sample([*keys, *unused], _SAMPLE_ROWS).cast(pl.String)
    dated = sample.filter(sample[mapping["date"]].str.contains(r"\d"))
    worded = _without_numbers(dated.drop(pl.selectors.by_name(*keys)))
    headings = getattr(file, "headings", {})
    items = {h: headings.get(h) or Heading.of(h.strip()) for h in unused if h not in {*totals, *worded}}
    if len(items) < 2 or dated.height < 2 or dated.select(pl.selectors.by_name(*keys)).is_duplicated().any():
        return piece
    _check(file.name, items)
    for header in (*totals, *worded):
        why = "as a totals column" if header in totals else "as it holds no numbers"
        piece.warnings.append(Remark(f"{file.name}: column '{header}' is left out {why}."))
    long = ItemColumns(piece, table, items, worded)
    return replace(piece, file=long, mapping=mapping | {name: name for name in (*long.keys, "quantity")})


def _without_numbers(sample: pl.DataFrame) -> list[str]:
    """The columns that have words, and not one number."""
    if not sample.width:
        return []
    cells = pl.concat(sample.get_columns())
    numbers = both_readings(cells).select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    has_number, has_word = (
        marks.fill_null(False).to_numpy().reshape(sample.shape[::-1]).any(axis=1)
        for marks in (numbers, cells.str.contains(r"^\p{L}"))
    )
    return [sample.columns[at] for at in np.flatnonzero(has_word & ~has_number)]


def _check(file: str, items: dict[str, Heading]) -> None:
    seen = set()
    for header, item in items.items():
        if re.fullmatch(MONEY, item.unit):
            raise InputError(f"{file}: column '{header}' is in {item.unit}. Export quantities in its place.")
        if (item.warehouse, item.title) in seen:
            raise InputError(f"{file}: two columns are named '{item.title}'. Keep one for each item.")
        seen.add((item.warehouse, item.title))
