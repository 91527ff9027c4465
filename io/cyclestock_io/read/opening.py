"""Opening an input table: its files, and what their columns mean."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pyarrow as pa

from cyclestock_io.checks import date_columns, ignored, lookalikes, overlaps, period_ends, quantities, signs, snapshots
from cyclestock_io.faults import Remark
from cyclestock_io.read import date_parts, headers, item_columns, paths, shapes
from cyclestock_io.read.arrow import MemoryTable
from cyclestock_io.read.file import File, ReadOptions
from cyclestock_io.read.gathering import Gathered, gather
from cyclestock_io.read.piece import Piece
from cyclestock_io.read.source import Source
from cyclestock_io.schema import MOST_COLUMNS, InputError, Table

_FILE_STEPS: tuple[Callable[[Table, Piece, ReadOptions], Piece], ...] = (
    date_parts.join_parts,
    quantities.choose,
    quantities.convert,
)
"""Each works out what a file's columns mean."""
_TABLE_STEPS: tuple[Callable[[Source], Source], ...] = (
    date_columns.prefer_own_dates,
    period_ends.date_at_start,
    snapshots.keep_latest,
    signs.make_sales_positive,
)
"""The same, for what only all of a table's files together can show."""
_CHECKS: tuple[Callable[[Source], None], ...] = (
    date_columns.doubt_shifted_midnights,
    period_ends.doubt_long_periods,
    lookalikes.doubt_hidden_keys,
    overlaps.doubt_overlaps,
    signs.doubt_signs,
    lookalikes.doubt_lookalikes,
    ignored.doubt_columns,
)
"""Each raises a doubt where the table may not mean what it seems to. The schema says which concern it."""


def open_source(table: Table, given: Any, options: ReadOptions) -> Source:
    """Open a path, a glob, a folder or an in-memory table, and match its headers."""
    on_disk = isinstance(given, str | os.PathLike)
    name = os.fspath(given) if on_disk else table.name
    found = gather(table, name, options) if on_disk else Gathered([MemoryTable(name, given)])
    pieces: list[Piece] = []
    warnings = found.warnings
    for file in found.files:
        whole = _lay_out(table, file, options, warnings)
        pieces += [replace(whole, number=number) for number in range(file.pieces)]
    source = Source(table, name, pieces, options, warnings, found.fingerprints)
    for step in _TABLE_STEPS:
        source = step(source)
    for check in _CHECKS:
        check(source)
    seen = [piece for piece in source.pieces if not options.before or piece.dates()[0] < options.before]
    return replace(source, pieces=seen)


def _lay_out(table: Table, file: File, options: ReadOptions, warnings: list[str]) -> Piece:
    if len(file.schema) > MOST_COLUMNS:
        raise InputError(f"{file.name} has {len(file.schema):,} columns; the limit is {MOST_COLUMNS:,}. Remove some.")
    above = paths.hive_keys(file.name) if file.partition is None else file.partition
    hive = {key: value for key, value in above.items() if key not in file.schema.names}
    known = [*file.schema.names, *hive]
    mapping = headers.match(table, file.name, date_parts.without_month(known), options.columns)
    periods = {}
    if table.holds == "sales" and "date" not in mapping:
        unused = [header for header in file.schema.names if header not in mapping.values()]
        periods = shapes.find_periods(table.name, file.name, unused, options, warnings)
    total = mapping.pop("quantity", None) if periods else None
    if total:
        warnings.append(Remark(f"{file.name}: column '{total}' is left out, as the periods have columns of their own."))
    dismissed = [h for h in known if h not in mapping.values() and headers.is_turned_off(table, h, options.columns)]
    piece = item_columns.turned(table, Piece(file, 0, mapping, hive, periods, warnings, dismissed=tuple(dismissed)))
    for step in _FILE_STEPS:
        piece = step(table, piece, options)
    _check_columns(table, piece, known, options)
    return piece


def _check_columns(table: Table, piece: Piece, known: list[str], options: ReadOptions) -> None:
    listed = piece.listed
    implied = ("date", "quantity") if listed or piece.periods else ()
    for column in table.columns:
        if column.required and column.name not in (*piece.mapping, *piece.computed, *implied):
            raise headers.require(table, piece.file.name, column.name, known)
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
