"""A folder's date may be the day of an export, while the rows have dates of their own."""

from dataclasses import replace
from datetime import date

import polars as pl

from cyclestock_io.cells.checked import as_text
from cyclestock_io.cells.date_text import TIME, readings
from cyclestock_io.checks.date_columns import holds_dates, may_be_dated, says, without_time
from cyclestock_io.read.piece import Piece
from cyclestock_io.read.source import Source

_OF_THE_SALE = (
    r"^(date of )?(sales?|sold|transaction|trans|txn|invoice|posting|business|demand|verkaufs?|buchungs|beleg)"
    r" ?(date|day|dt|at|on|time|timestamp|ts|datum)?$|^(day|datum|дата|дата продажи)$"
)
_OF_SOMETHING_ELSE = r"\b(load|ingest|etl|export|extract|insert|updat|modif|sync|expir|best before|due|launch|birth)"
_LONGEST_LATENESS = 7  # Days. Rows that arrive late may put so many of the same days in two folders.


def prefer_own_dates(source: Source) -> Source:
    """The first, a middle and the last piece stand for all, so that a long history costs no more than a short one."""
    foldered = [piece for piece in source.pieces if piece.mapping.get("date") in piece.hive]
    if not foldered or {"date", f"{source.table.name}.date"} & {*source.options.columns}:
        return source
    tried = [foldered[at] for at in sorted({0, len(foldered) // 2, len(foldered) - 1})]
    rivals = list(dict.fromkeys(header for piece in tried for header in _rivals(piece)))
    own = [header for header in rivals if says(header, _OF_THE_SALE)]
    folder = tried[0].mapping["date"]
    if len(own) != 1:
        source.warnings.extend(
            f"{source.name}: rows are dated by their folder, '{folder}=', but column '{header}' has other dates. Say "
            f"which is meant, with --columns {source.table.name}.date='{header}' or {source.table.name}.date={folder}."
            for header in rivals
        )
        return source
    _warn_of_repeats(source, foldered, own[0])
    pieces = [
        replace(piece, mapping=piece.mapping | {"date": own[0]}, styles={}) if own[0] in piece.ignored else piece
        for piece in source.pieces
    ]
    return replace(source, pieces=pieces)


def _rivals(piece: Piece) -> list[str]:
    """The ignored columns whose dates are not the folder's. A timestamp may be a day off, through its zone."""
    day = readings(piece.hive[piece.mapping["date"]])[0]
    rivals = []
    for header in piece.ignored:
        if not day or header in piece.hive or not may_be_dated(piece, header) or says(header, _OF_SOMETHING_ELSE):
            continue
        texts = _texts(piece, header)
        slack = int(texts.str.contains(TIME).any())
        spellings = (readings(text) for text in without_time(texts).unique())
        if holds_dates(texts) and any(any(days) and not _near(days, day, slack) for days in spellings):
            rivals.append(header)
    return rivals


def _near(days: tuple[date | None, ...], day: date, slack: int) -> bool:
    return any(abs((other - day).days) <= slack for other in days if other)


def _texts(piece: Piece, header: str) -> pl.Series:
    return as_text(piece.sample([header])[header].drop_nulls().unique(maintain_order=True))


def _warn_of_repeats(source: Source, pieces: list[Piece], header: str) -> None:
    firsts = {piece.hive[piece.mapping["date"]]: piece for piece in pieces[::-1] if header in piece.ignored}
    latest = sorted(firsts)[-2:]
    days = [set(without_time(_texts(firsts[folder], header))) for folder in latest]
    if len(days) == 2 and len(days[0] & days[1]) > _LONGEST_LATENESS:
        source.warnings.append(
            f"{source.name}: the folders of {latest[0]} and {latest[1]} hold the same days under '{header}', and "
            "they add up. If each is a full export, give only the latest folder."
        )
