"""A date in parts: folders or columns for the year, and for the month and the day or for the week."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import polars as pl
import pyarrow as pa

from cyclestock_io.cells.checked import as_text, cells_of
from cyclestock_io.read.file import File, ReadOptions
from cyclestock_io.read.piece import Extra, Piece
from cyclestock_io.schema import Column, Table

_NAMES = {
    "year": "year yr yyyy jahr год",
    "month": "month mm monat месяц",
    "day": "day dd tag день",
    "week": "week wk woche kw неделя",
}
_PARTS = {name: part for part, names in _NAMES.items() for name in names.split()}
# Each is written as a date that `date_text` reads, and its first part stands for the whole.
_LAYOUTS = {("day", "month", "year"): "{2}-{1}-{0}", ("week", "year"): "{1}-W{0}", ("month", "year"): "{1}-{0}"}
_PART_ALONE = r"^(\d\d?(\.0)?|\p{L}+\.?)$"


def _found(headers: Sequence[str]) -> dict[str, str]:
    return {_PARTS[name]: header for header in headers if (name := header.strip().casefold()) in _PARTS}


def without_month(headers: list[str]) -> list[str]:
    """Between a year and a day, a month is not a second date."""
    found = _found(headers)
    return (
        [header for header in headers if header != found["month"]] if {"year", "month", "day"} <= {*found} else headers
    )


def join_parts(table: Table, piece: Piece, options: ReadOptions) -> Piece:
    """The smallest part's column or folder comes to hold the whole date."""
    dated = "date" in table.names
    found = _found([*piece.file.schema.names, *piece.hive] if dated else list(piece.hive))
    chosen = piece.mapping.get("date")
    layouts = (parts for parts in _LAYOUTS if {*parts} <= {*found} and chosen in (None, found[parts[0]]))
    layout = next(layouts, None)
    if layout is None or piece.periods or piece.listed:
        return piece
    headers = [found[part] for part in layout]
    smallest = headers[0]
    cells = pl.Series([piece.hive[smallest]]) if smallest in piece.hive else piece.sample([smallest])[smallest]
    if not as_text(cells).str.contains(_PART_ALONE).any():
        return piece
    extras = {f"_{part}": Extra(found[part], Column(part, "key", "")) for part in layout[1:]}
    piece = replace(piece, mapping=piece.mapping | ({"date": smallest} if dated else {}), extras=piece.extras | extras)
    if all(header in piece.hive for header in headers):
        return replace(piece, hive=piece.hive | {smallest: _joined(layout, [piece.hive[name] for name in headers])})
    hive = {header: value for header, value in piece.hive.items() if header != smallest}
    return replace(piece, file=_JoinedFile(piece.file, piece.hive, layout, headers), hive=hive)


def _joined(layout: tuple[str, ...], values: Sequence[str | None]) -> str:
    parts = [(value or "").removesuffix(".0") for value in values]
    if "month" in layout and not parts[layout.index("month")].isdigit():
        return " ".join(parts).strip()
    return _LAYOUTS[layout].format(*parts)


class _JoinedFile(File):
    """A file in which one column shows the whole date, so that it is checked like any other."""

    def __init__(self, file: File, hive: dict[str, str], layout: tuple[str, ...], parts: list[str]) -> None:
        self._file = file
        self._hive = hive
        self._layout = layout
        self._parts = parts
        self.name = file.name
        self.pieces = file.pieces
        self.columnar = file.columnar
        self.untyped = file.untyped
        self.points_likely = file.points_likely
        whole = pa.field(parts[0], pa.large_string())
        fields = [whole if field.name == whole.name else field for field in file.schema]
        self.schema = pa.schema([*fields, whole] if whole.name in hive else fields)

    def read(self, piece: int, headers: Sequence[str], keys: Collection[str]) -> Iterator[tuple[Any, pa.RecordBatch]]:
        whole = self._parts[0]
        if whole not in headers:
            yield from self._file.read(piece, headers, keys)
            return
        stored = [header for header in dict.fromkeys([*headers, *self._parts]) if header not in self._hive]
        for numbers, batch in self._file.read(piece, stored, keys):
            columns = [self._dates(batch) if header == whole else batch[header] for header in headers]
            yield numbers, pa.RecordBatch.from_arrays(columns, list(headers))

    def _dates(self, batch: pa.RecordBatch) -> pa.Array:
        cells = pl.DataFrame({part: self._hive.get(part) or cells_of(batch[part]) for part in self._parts})
        cells = cells.cast(pl.String).fill_null("")
        distinct = cells.unique()
        texts = [_joined(self._layout, row) if any(row) else None for row in distinct.iter_rows()]
        spelled = distinct.with_columns(_whole=pl.Series(texts, dtype=pl.String))
        return cells.join(spelled, on=self._parts, how="left", maintain_order="left")["_whole"].rechunk().to_arrow()

    def bounds(self, piece: int, header: str) -> tuple[Any, Any] | None:
        return None if header == self._parts[0] else self._file.bounds(piece, header)

    def rows(self, piece: int) -> int:
        return self._file.rows(piece)
