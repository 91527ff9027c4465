"""Dates. A timestamp keeps the day as written, unless `time_zone` says whose day is meant."""

from contextlib import suppress
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock_io.arrays import day_of, view, wrap
from cyclestock_io.cells.checked import NEVER, SANE_DAYS, Checked, as_text, cells_of, day_numbers
from cyclestock_io.cells.style import Style
from cyclestock_io.cells.written import TIME, readings
from cyclestock_io.schema import Column

_REMEDY = "is not a date, or not one written like the others. Write it like 2027-01-04."
_SINCE_1970 = range(10_957, 29_221)  # 2000 to 2049. As Excel's day numbers they would all be before 1980.
_NEVER_TEXT = r"(?i)^(9999\D?\d|\S{3,7}[-./ ]9999\b|2958465\b|\+?infinity$)"  # 2958465 is Excel's last day.
_ZONED = r"(?i)\d:\d\d.*(z|utc|[+-]\d\d(:?\d\d)?)$"


def read(column: Column, raw: pa.Array, style: Style) -> Checked:
    if raw.type == pa.date32() and not raw.null_count and _is_sane(view(raw)):
        return Checked(raw)
    if pa.types.is_temporal(raw.type) or pa.types.is_null(raw.type):
        cells = cells_of(raw)
        days = _days(cells, style.time_zone)
    else:
        raw = raw if pa.types.is_dictionary(raw.type) else raw.dictionary_encode()
        spellings = cells_of(raw.dictionary).cast(pl.String)
        known = _since_1970(spellings, parse(_local(spellings, style.time_zone), style))
        if not raw.null_count and not known.has_nulls():
            return Checked(wrap(known.to_physical().to_numpy().take(view(raw.indices)), pa.date32()))
        indices = pl.Series(raw.indices)
        cells = spellings.gather(indices)
        days = known.gather(indices)
    if column.open_ended and days.has_nulls():
        days = days.clone().scatter(_is_never(cells).arg_true(), day_of(NEVER))
    checked = Checked(days.to_arrow())
    checked.flag(days.is_null() if column.required else days.is_null() & cells.is_not_null(), _REMEDY)
    return checked


def _is_never(cells: pl.Series) -> pl.Series:
    if cells.dtype in (pl.Date, pl.Datetime):
        return day_numbers(cells) > NEVER
    return as_text(cells).str.contains(_NEVER_TEXT)


def _days(cells: pl.Series, zone: str | None) -> pl.Series:
    if cells.dtype not in (pl.Date, pl.Datetime):
        return pl.Series([None] * len(cells), dtype=pl.Date)
    sane = day_numbers(cells).is_between(*SANE_DAYS)
    if not sane.all(ignore_nulls=False):
        cells = pl.select(pl.when(sane).then(cells.to_physical()).otherwise(0)).to_series().cast(cells.dtype)
    if zone and getattr(cells.dtype, "time_zone", None):
        cells = cells.dt.convert_time_zone(zone)
    return cells.dt.date().set(~sane.fill_null(False), None)


def _local(spellings: pl.Series, zone: str | None) -> pl.Series:
    """ISO timestamps that have a zone, as days in this one."""
    if not zone:
        return spellings
    days = {}
    for text in spellings.filter(spellings.str.contains(_ZONED)):
        with suppress(ValueError, OverflowError):
            instant = datetime.fromisoformat(text.upper().replace(" UTC", "Z").replace(" +", "+").replace(" -", "-"))
            days[text] = instant.astimezone(ZoneInfo(zone)).date().isoformat()
    return spellings.replace(days) if days else spellings


def _since_1970(spellings: pl.Series, days: pl.Series) -> pl.Series:
    """Numbers are days since 1970 if no cell beside them is a date in another way."""
    numbers = spellings.str.strip_suffix(".0").cast(pl.Int32, strict=False)
    counted = numbers.is_between(_SINCE_1970.start, _SINCE_1970.stop, closed="left").fill_null(False)
    if not counted.any() or (days.is_not_null() & ~counted).any():
        return days
    return numbers.set(~counted, None).cast(pl.Date)


def _is_sane(days: np.ndarray) -> bool:
    """Dates from 1970 on take one pass, since as unsigned numbers the earlier ones are huge."""
    return bool(
        days.view(np.uint32).max(initial=0) <= SANE_DAYS[1] or SANE_DAYS[0] <= days.min() <= days.max() <= SANE_DAYS[1]
    )


def parse(cells: pl.Series, style: Style) -> pl.Series:
    cells = cells.str.replace(TIME, "")
    spelled = {text: readings(text, style.given_order == "month_first") for text in cells.drop_nulls().unique()}
    month_first = any(one != other for one, other in spelled.values()) and style.date_order == "month_first"
    meant = {text: other if month_first else one for text, (one, other) in spelled.items()}
    days = {text: day for text, day in meant.items() if day and 1600 < day.year < 8970}
    return cells.replace_strict(days, default=None, return_dtype=pl.Date)
