"""Months and weeks that are dated on their last day are moved to their first. Longer periods are in doubt."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from cyclestock_io.arrays import day_number, day_of, view
from cyclestock_io.cells.written import readings
from cyclestock_io.checks.date_columns import says
from cyclestock_io.faults import Remark
from cyclestock_io.periods import Dates, month_start
from cyclestock_io.read.piece import Piece
from cyclestock_io.read.source import Source

_END = r"\b(end|ending|ended|w e)\b|ende\b|конец|окончан"
_LEAST_MONTHS = 3  # Fewer month ends may be daily sales by chance.
_QUARTER = 3  # Months.
_FORTNIGHT, _LONGEST_MONTH = 14, 31
_UNEVEN_DAYS = 3  # By which months differ.
_LEAST_STEPS = 4  # Dates. Fewer may be evenly spaced by chance.


def date_at_start(source: Source) -> Source:
    if source.table.holds != "sales" or source.options.period == "day":
        return source
    header = source.header("date")
    announced = says(header, _END)
    if announced and _are_weeks(source):
        return _moved(source, pl.col("date") - timedelta(6))
    months = _months(source)
    settled = announced or source.options.period == "month"
    if len(months) < (1 if settled else _LEAST_MONTHS):
        return source
    step = np.diff(months).min(initial=_QUARTER)
    if step > 1 and source.options.period != "month" and len(months) > 1:
        source.warnings.append(
            f"{source.name}: the dates under '{header}' end periods longer than a month, and each is read as one day. "
            'Give a row for each month, or set period = "day" if they are single days.'
        )
        return source
    if not settled:
        remark = f"the dates under '{header}' are month ends, so each row is read as its whole month."
        source.warnings.append(Remark(f'{source.name}: {remark} If they are single days, set period = "day".'))
    return _moved(source, pl.col("date").dt.month_start())


def doubt_long_periods(source: Source) -> None:
    """Dates at even steps of a fortnight or a quarter stand for those periods, and would be read as shorter ones."""
    if source.table.holds != "sales" or source.options.period or any(piece.listed for piece in source.pieces):
        return
    days: set[int] = set()
    for some in _days(source):
        days.update(some)
        if np.diff(sorted(days)).min(initial=_FORTNIGHT) < _FORTNIGHT:
            return
    ordered = np.array(sorted(days), np.int32)
    steps = np.diff(ordered)
    if len(days) < 2 or steps.max() - steps.min() > _UNEVEN_DAYS:
        return
    period = Dates.of(ordered).period
    quarters = period == "month" and all(day_of(day).month % _QUARTER == 1 for day in days)
    if quarters or (len(days) >= _LEAST_STEPS and (period != "month" or steps.min() > _LONGEST_MONTH)):
        source.warnings.append(
            f"{source.name}: the dates under '{source.header('date')}' are about {steps.min()} days apart, and each "
            f"would be read as one {period}. Give a row for each week or month, dated on its first day. If nothing is "
            f'sold in between, set period = "{period}".'
        )


def _are_weeks(source: Source) -> bool:
    days = sorted({day for some in _days(source) for day in some})
    return len(days) > 1 and Dates.of(np.array(days)).period == "week"


def _months(source: Source) -> list[int]:
    """The months, if each has one date and it is at the end. The latest may have been cut short by the export."""
    days: set[int] = set()
    for some in _days(source):
        days.update(some)
        if not all(map(_ends_month, sorted(days)[:-1])):
            return []
    ordered = np.array(sorted(days), np.int32)
    months = month_start(ordered).astype("M8[D]").astype("M8[M]").astype(int).tolist()
    if not days or len(set(months)) < len(months):
        return []
    cut_short = not _ends_month(max(days))
    return [] if cut_short and (len(months) <= _LEAST_MONTHS or months[-1] - months[-2] > 1) else list(months)


def _ends_month(number: int) -> bool:
    """Its last day, or its last weekday."""
    day = day_of(number)
    return (day + timedelta(3 if day.weekday() == 4 else 1)).month != day.month


def _days(source: Source) -> Iterator[list[int]]:
    """Day numbers, the cheapest first: a file's statistics usually show that its dates are no month ends."""
    for piece in source.pieces:
        if piece.periods:
            yield list(piece.periods.values())
        elif folder := _folders_day(piece):
            yield [day_number(folder)] if folder < (source.options.before or date.max) else []
        elif "date" in piece.mapping:
            first, last = piece.dates()
            if date.min < first <= last < (source.options.before or date.max):
                yield [day_number(first), day_number(last)]
            elif date.min < first < (source.options.before or date.min):
                yield [day_number(first)]
            for batch in replace(piece, warnings=[]).read(source.table, ["date"], source.options):
                yield pl.Series(view(batch.data["date"])).unique().to_list()


def _folders_day(piece: Piece) -> date | None:
    text = piece.hive.get(piece.mapping.get("date", ""), "")
    one, other = readings(text)
    return one if one == other and not text.isdigit() else None


def _moved(source: Source, first_day: pl.Expr) -> Source:
    def moved(piece: Piece) -> Piece:
        if not piece.periods:
            return replace(piece, computed=piece.computed | {"date": first_day})
        days = pl.DataFrame({"date": list(piece.periods.values())}).cast(pl.Date).select(first_day).to_series()
        return replace(piece, periods=dict(zip(piece.periods, days.to_physical(), strict=True)))

    return replace(source, pieces=list(map(moved, source.pieces)))
