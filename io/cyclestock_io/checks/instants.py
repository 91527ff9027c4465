"""Midnights east of Greenwich, stored in UTC, fall on the day before."""

from datetime import timedelta
from itertools import chain

import polars as pl
import pyarrow as pa

from cyclestock_io.cells.checked import as_text
from cyclestock_io.cells.date_text import readings
from cyclestock_io.read.source import Source
from cyclestock_io.schema import InputError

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
