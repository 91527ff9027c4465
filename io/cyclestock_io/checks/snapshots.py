"""Snapshots of several days must not add up, while lots and movements must. The latest must not be old."""

import os
import re
from dataclasses import replace
from datetime import date

import polars as pl

from cyclestock_io.cells import dates
from cyclestock_io.cells.checked import as_text
from cyclestock_io.cells.style import Style
from cyclestock_io.cells.written import readings
from cyclestock_io.checks.date_columns import holds_dates, may_be_dated, says, without_time
from cyclestock_io.faults import Remark
from cyclestock_io.read.piece import Extra, Piece
from cyclestock_io.read.source import Source
from cyclestock_io.schema import Column, InputError

_SNAPSHOT = r"snapshot|\bas ?of\b|stichtag|bestandsdatum|^(stock|inventory|balance|report) (date|day)$|дата остатк"
_PLAIN = r"^(date|day|dt|ds|period|week|month|timestamp|datum|tag|дата|день|период)$"
_OF_A_LINE = (
    r"\b(rece?i|gr\b|in date|incoming|arriv|expir|exp\b|best before|bbd|sled|use by|prod|manufact|mfg|lot|batch|creat|"
    r"last|count|order|po\b|purchas|doc|deliver|due|ship|promis|request|confirm)|eingang|verfall|mhd|поступ|годн|приход"
)
_OF_A_MOVEMENT = r"posting|transaction|movement|entry|buchung|движен"
_LINE_NAME = (
    r"^(lot|batch|serial|bin|pallet|charge|lagerplatz|партия|серия|ячейка|po|order|purchase order|document)"
    r"( (no|number|id|code|nr))?$"
)
_BALANCE = r"balance|running|cumulative|after transaction|saldo|closing|конечный"
_IN_A_NAME = r"(?<!\d)(20\d\d[-_.]?\d\d[-_.]?\d\d|\d\d\.\d\d\.20\d\d)(?!\d)"
_NAME = "date in the file's name"
_OLDEST_DAYS = 7  # Of a snapshot of stock or orders.
_STAMP = "_snapshot"
_FULL_ENOUGH = 0.6  # Of all pairs of item and date. Snapshots list most items each time; lots come on scattered days.
_MOST_NEGATIVE = 0.2  # Of the rows. Stock is seldom below zero, and movements often are.
_FOLDERS_COMPARED = 3  # The latest ones, so that years of snapshots cost no more than a week's.


def keep_latest(source: Source) -> Source:
    if source.table.holds == "sales" or not source.pieces:
        return source
    stamped = _stamped_by_name(source)
    for header in _stamps(stamped):
        if settled := _by_date(stamped if header == _NAME else source, header):
            return settled
    if _is_balance(source) and _lines(source, source.pieces, None)["line"].is_duplicated().any():
        source.warnings.append(
            f"{source.name}: an item has several rows under '{source.header('on_hand')}', and they add up. "
            "If it is a running balance, give only each item's last row."
        )
    return source


def _stamped_by_name(source: Source) -> Source:
    """Files that all have a date in their names, as if they lay in dated folders."""
    found = [re.search(_IN_A_NAME, os.path.basename(piece.file.name)) for piece in source.pieces]
    days = [name[0].replace("_", "-") for name in found if name]
    if len(days) < len(found) or source.pieces[0].file.partition is not None:
        return source
    pieces = [replace(piece, hive=piece.hive | {_NAME: day}) for piece, day in zip(source.pieces, days, strict=True)]
    return replace(source, pieces=pieces)


def _stamps(source: Source) -> list[str]:
    """The ignored headers that may date a snapshot, the likeliest first. Terms have many dates that don't."""
    first = source.pieces[0]
    stamps = [
        header
        for header in first.ignored
        if may_be_dated(first, header)
        if says(header, _SNAPSHOT) or (not says(header, _OF_A_LINE) and (source.table.adds_up or header in first.hive))
    ]
    return sorted(
        stamps, key=lambda header: (not says(header, _SNAPSHOT), header not in first.hive, not says(header, _PLAIN))
    )


def _by_date(source: Source, header: str) -> Source | None:
    """The source as this column settles it, or None if the column says nothing."""
    pieces = [piece for piece in source.pieces if header in piece.ignored]
    foldered = all(header in piece.hive for piece in pieces)
    if foldered:
        folders = pl.Series(sorted({piece.hive[header] for piece in pieces}))
        compared = set(folders.tail(_FOLDERS_COMPARED))
        if len(folders) == 1:
            _doubt_age(source, header, folders)
            return None
        pieces = [piece for piece in pieces if piece.hive[header] in compared]
    rows = _lines(source, pieces, header).drop_nulls("stamp")
    stamps = rows["stamp"].unique(maintain_order=True)
    if says(header, _SNAPSHOT) and rows.n_unique(["line", "time"]) > rows.n_unique(["line", "stamp"]):
        source.warnings.append(
            f"{source.name}: an item has several times of one day under '{header}', and they add up. "
            "Give one snapshot for each day."
        )
    if not holds_dates(stamps):
        return None
    announced = foldered or says(header, _SNAPSHOT)
    if len(stamps) == 1:
        if announced or (says(header, _PLAIN) and source.table.holds == "stock"):
            _doubt_age(source, header, stamps)
        return None
    pairs = rows.select("line", "stamp").unique()
    lines = pairs["line"].n_unique()
    repeated = pairs.height > lines
    full = pairs.height >= _FULL_ENOUGH * lines * len(stamps)
    if announced and repeated and (full or source.table.adds_up or not foldered):
        return _latest(source, header, folders if foldered else stamps, certain=True)
    if not repeated and announced and rows.n_unique(["place", "stamp"]) == rows["place"].n_unique():
        _doubt_age(source, header, stamps)  # Each warehouse has one snapshot, of its own day.
        return source
    if not source.table.adds_up or not (announced or repeated):
        return None
    if _is_balance(source) and repeated:
        # A ledger and snapshots agree only if each item has one row on every date.
        if not rows.height == pairs.height == lines * len(stamps):
            raise InputError(
                f"{source.name}: column '{source.header('on_hand')}' looks like a running balance by '{header}'. Give "
                f"only each item's last row or, if each date lists all the stock, rename '{header}' to snapshot_date."
            )
        return _latest(source, header, stamps, certain=False)
    if says(header, _OF_A_MOVEMENT) and not announced and _has_issues(rows):
        return source
    if repeated and full and says(header, _PLAIN) and not _has_issues(rows):
        return _latest(source, header, stamps, certain=False)
    source.warnings.append(
        f"{source.name}: rows of {len(folders if foldered else stamps):,} dates under '{header}' add up. If they are "
        f"snapshots, give only the latest. If they are lots, lines or movements, {_as_lots(header)}."
    )
    return source


def _as_lots(header: str) -> str:
    return "put their rows in one file" if header == _NAME else "rename it to receipt_date"


def _doubt_age(source: Source, header: str, stamps: pl.Series) -> None:
    """Stock and orders move daily, so their snapshot must be of about the first day planned."""
    start = source.options.as_of
    if start is None or not (source.table.adds_up or "on_hand" in source.columns):
        return
    for text in stamps:
        days = [day for day in readings(text) if day]
        if days and all(abs((day - start).days) > _OLDEST_DAYS for day in days):
            advice = (
                "take the date out of the name" if header == _NAME else f"use --columns '{source.table.name}.{header}='"
            )
            source.warnings.append(
                f"{source.name}: '{header}' dates it {days[0]}, more than a week from the first day planned, {start}. "
                f"Export it again. If nothing has changed since, {advice}"
            )
            return


def _is_balance(source: Source) -> bool:
    return "on_hand" in source.mapping and says(source.header("on_hand"), _BALANCE)


def _has_issues(rows: pl.DataFrame) -> bool:
    return bool(rows["negative"].sum() > _MOST_NEGATIVE * rows.height)


def _lines(source: Source, pieces: list[Piece], stamp: str | None) -> pl.DataFrame:
    """For each row: a hash of its item, lot or order line, its warehouse, its stamp and time, and its sign."""
    table = source.table
    texts = dict.fromkeys(["place", "stamp", "time"], pl.String)
    found = [pl.DataFrame(schema={"line": pl.UInt64, **texts, "negative": pl.Boolean})]
    for piece in pieces:
        named = [name for name in piece.mapping if table[name].kind == "key" or name == table.dated_by]
        keys = [piece.mapping[name] for name in named]
        keys += [header for header in piece.ignored if says(header, _LINE_NAME) and piece.is_flat(header)]
        amount = piece.mapping.get(table.amount or "", keys[0])
        for _, cells in piece.scan([*keys, amount, stamp or amount]):
            cells = pl.DataFrame([as_text(column) for column in cells])
            times = cells[stamp or amount]
            rows = pl.DataFrame(
                {
                    "line": cells.select(keys).hash_rows(),
                    "place": cells[piece.mapping["warehouse"]] if "warehouse" in named else "",
                    "stamp": without_time(times),
                    "time": times,
                    "negative": cells[amount].str.contains("-"),
                }
            )
            found.append(rows.filter(cells[piece.mapping.get("sku", amount)].is_not_null()))
    return pl.concat(found)


def _latest(source: Source, header: str, stamps: pl.Series, *, certain: bool) -> Source:
    column = Column(_STAMP, "date", "The day of the snapshot.", required=True)
    cells = pl.DataFrame({"row": "1 or later", "column": header, "text": stamps})
    style = Style(source.name, lambda: iter([cells]), given_order=source.options.date_order)
    days = pl.Series(dates.read(column, stamps.to_arrow(), style).values)
    start = source.options.as_of
    latest = days.filter(days <= (start or date.max)).max()
    if latest is None:
        raise InputError(
            f"{source.name}: every snapshot under '{header}' is after the first day planned, {start}. "
            "Give an earlier snapshot, or plan from a later day."
        )
    note = f"{source.name}: '{header}' dates {days.n_unique():,} snapshots, and only that of {latest!s} counts."
    if not certain:
        note += " Rename it to snapshot_date to confirm that, or to receipt_date if the rows are lots that add up."
    if not start:
        note += " Set start to take the latest up to that day."
    source.warnings.append(Remark(note))
    current = set(stamps.filter(days == latest))
    _doubt_age(source, header, pl.Series([str(latest)]))
    pieces = []
    for piece in source.pieces:
        if header not in piece.ignored or piece.hive.get(header) == "":
            raise InputError(f"{piece.file.name} has no '{header}', as the other snapshots do. Date or remove it.")
        if header not in piece.hive or piece.hive[header] in current:
            kept = () if header in piece.hive else (pl.col(_STAMP) == latest,)
            extras = piece.extras | {_STAMP: Extra(header, column)}
            pieces.append(replace(piece, extras=extras, kept=(*piece.kept, *kept)))
    return replace(source, pieces=pieces)
