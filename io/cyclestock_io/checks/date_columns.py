"""What a file's dates mean: a folder's may be that of the export, and a midnight may be stored in UTC."""

import re
from dataclasses import replace
from datetime import date, timedelta
from itertools import chain

import polars as pl
import pyarrow as pa

from cyclestock_io.cells.checked import as_text
from cyclestock_io.cells.written import TIME, readings
from cyclestock_io.read.piece import Piece
from cyclestock_io.read.source import Source
from cyclestock_io.schema import InputError

_DATE_WORDS = r"\b(date|day|dt|ds|time|timestamp|period|week|month|as ?of|snapshot|at|on|дата|период)\b|datum|tag\b"
_TRIED_SPELLINGS = 20  # Enough to tell dates from other text.


def says(header: str, pattern: str) -> bool:
    """Whether the pattern is among the header's words, however they are joined."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    return bool(re.search(pattern, re.sub(r"[\W_]+", " ", spaced).strip().casefold()))


def may_be_dated(piece: Piece, header: str) -> bool:
    """From its type or its name, without reading."""
    if header in piece.hive:
        return any(readings(piece.hive[header])) and (says(header, _DATE_WORDS) or not piece.hive[header].isdigit())
    kind = piece.file.schema.field(piece.file.schema.names.index(header)).type
    if pa.types.is_nested(kind) or piece.file.schema.names.count(header) > 1:
        return False
    return pa.types.is_date(kind) or pa.types.is_timestamp(kind) or says(header, _DATE_WORDS)


def holds_dates(texts: pl.Series) -> bool:
    tried = texts.drop_nulls().unique(maintain_order=True).head(_TRIED_SPELLINGS)
    return 2 * sum(any(readings(text)) for text in tried) > len(tried)


def without_time(texts: pl.Series) -> pl.Series:
    return texts.str.replace(TIME, "")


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
    others = list(dict.fromkeys(header for piece in tried for header in _other_dates(piece)))
    own = [header for header in others if says(header, _OF_THE_SALE)]
    folder = tried[0].mapping["date"]
    if len(own) != 1:
        source.warnings.extend(
            f"{source.name}: rows are dated by their folder, '{folder}=', but column '{header}' has other dates. Say "
            f"which is meant, with --columns {source.table.name}.date='{header}' or {source.table.name}.date={folder}."
            for header in others
        )
        return source
    _warn_of_repeats(source, foldered, own[0])
    pieces = [
        replace(piece, mapping=piece.mapping | {"date": own[0]}, styles={}) if own[0] in piece.ignored else piece
        for piece in source.pieces
    ]
    return replace(source, pieces=pieces)


def _other_dates(piece: Piece) -> list[str]:
    """The ignored columns whose dates are not the folder's. A timestamp may be a day off, through its zone."""
    day = readings(piece.hive[piece.mapping["date"]])[0]
    others = []
    for header in piece.ignored:
        if not day or header in piece.hive or not may_be_dated(piece, header) or says(header, _OF_SOMETHING_ELSE):
            continue
        texts = _texts(piece, header)
        slack = int(texts.str.contains(TIME).any())
        spellings = (readings(text) for text in without_time(texts).unique())
        if holds_dates(texts) and any(any(days) and not _near(days, day, slack) for days in spellings):
            others.append(header)
    return others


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


_EVENING = r"(?i)[t ](?<hour>1[0-9]|2[0-3]):[03]0(?::00(?:\.0+)?)? ?(?<zone>z|utc|\+00(?::?00)?)?$"
_EARLIEST_HOUR = 13  # Times around noon are a common way to write a bare day.
_LEAST_INSTANTS = 3  # Fewer may share their hour by chance.
_ENOUGH_INSTANTS = 400  # Over a year, so that any change of the clocks is among them.


def doubt_shifted_midnights(source: Source) -> None:
    for column in source.table.columns:
        matters = column.required or column.name != "order_date"
        if column.kind == "date" and column.name in source.columns and matters:
            _check(source, column.name)


def _check(source: Source, name: str) -> None:
    texts = _evenings(source, name)
    times = texts.str.extract_groups(_EVENING).struct.unnest()
    hours = sorted(map(int, times["hour"].unique()))
    clocks_change = len(hours) == 2 and hours[1] - hours[0] == 1
    in_utc = not times["zone"].has_nulls()
    days = {readings(text)[0] for text in texts}
    if len(texts) != len(days) or len(days) < 2 or (in_utc and source.options.time_zone):
        return
    if not (clocks_change or (in_utc and len(hours) == 1 and hours[0] >= _EARLIEST_HOUR)):
        return
    remedy = (
        'Set time_zone to the business\'s own, such as "Europe/Berlin", or to "UTC" to keep the days as written.'
        if in_utc
        else "Export the column as dates, or as timestamps with their zone."
    )
    message = (
        f"{source.name}: column '{source.header(name)}' has times like '{texts[0]}', which look like "
        f"the next day's midnight written in UTC. {remedy}"
    )
    if name == "date" and all(day and (day + timedelta(1)).day == 1 for day in days):
        raise InputError(message)  # Every sale would be a month early.
    if len(days) >= _LEAST_INSTANTS:
        source.warnings.append(message)


def _evenings(source: Source, name: str) -> pl.Series:
    """The column's distinct timestamps, or none as soon as one is no full or half hour late in the day."""
    none = found = pl.Series(dtype=pl.String)
    for piece in source.pieces:
        header = piece.mapping.get(name)
        if header is None or (header not in piece.hive and pa.types.is_date(piece.file.schema.field(header).type)):
            return none
        rest = () if header in piece.hive else (cells for _, cells in piece.scan([header]))
        for cells in chain([piece.sample([header])], rest):  # A sample mostly settles it.
            texts = as_text(cells[header].drop_nulls().unique())
            if not texts.str.contains(_EVENING).all():
                return none
            found = pl.concat([found, texts.drop_nulls()]).unique().sort()
            if len(found) >= _ENOUGH_INSTANTS:
                return found
    return found
