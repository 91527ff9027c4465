"""The days planned and their periods, from the settings and the dates."""

from collections.abc import Iterable
from datetime import date
from functools import reduce

import numpy as np

from cyclestock.ingest.partition import Partition
from cyclestock.ingest.sorting import Sorted
from cyclestock.model.horizon import LONGEST, Horizon
from cyclestock.scheduler.pool import Mapper
from cyclestock.settings import Settings
from cyclestock_io.arrays import day_number, day_of, view
from cyclestock_io.periods import Dates, Period, month_start, period_starts
from cyclestock_io.read.piece import Piece
from cyclestock_io.read.source import Source
from cyclestock_io.schema import InputError


def survey_dates(partition: Partition, map_: Mapper) -> Dates | None:
    """Once the dates are known to be daily, a file's statistics stand in for reading them."""
    source = partition.source

    def merged(spans: Iterable[Dates | None]) -> Dates | None:
        known = [span for span in spans if span]
        return reduce(Dates.__or__, known) if known else None

    if isinstance(partition, Sorted):
        return merged(whole.dates for whole in partition.slices)

    def read(piece: Piece) -> Dates | None:
        batches = source.read(piece, ["date"])
        return merged(Dates.of(view(batch.data["date"])) for batch in batches if batch.data.num_rows)

    first = read(source.pieces[0])
    daily = first is not None and not (first.monthly or first.weekly)

    def survey(piece: Piece) -> Dates | None:
        least, greatest = piece.dates()
        stated = greatest < (source.options.before or date.max) and piece.file.rows(piece.number)
        if stated and least == greatest:
            return Dates.of(np.array([day_number(least)]))
        return Dates(day_number(least), day_number(greatest)) if stated and daily else read(piece)

    return merged([first, *map_(survey, source.pieces[1:])])


def fix_horizon(settings: Settings, dates: Dates, source: Source) -> Horizon:
    period = settings.period or dates.period
    check_grid(period, dates, source)
    start = day_number(settings.start) if settings.start else dates.first
    stop = day_number(settings.end) + 1 if settings.end else int(period_starts(dates.last, period, 2)[1])
    first_period = period_start(start, period, dates)
    if first_period > dates.last or stop <= max(dates.first, start):
        raise InputError(
            f"{source.name} runs from {day_of(dates.first)} to {day_of(dates.last)}, and has nothing between "
            "start and end. Correct or remove these settings."
        )
    if stop - start > LONGEST:
        raise InputError(
            f"{source.name}: the horizon from {day_of(start)} to {day_of(stop - 1)} is longer than the limit of "
            f"{LONGEST:,} days. Correct the dates, or set start and end."
        )
    return Horizon(start, stop - start, period, first_period)


def check_grid(period: Period, dates: Dates, source: Source) -> None:
    advice = 'Date each row on its period\'s first day, or set period = "day".'
    if period == "month" and not dates.monthly:
        remedy = f"is not a month's first day, and period is month. {advice}"
        source.refuse_rows(lambda rows: month_start(view(rows["date"])) != view(rows["date"]), "date", remedy)
    if period == "week" and not dates.weekly:
        remedy = f"is not a {day_of(dates.first):%A} as the first date is, and period is week. {advice}"
        source.refuse_rows(lambda rows: (view(rows["date"]) - dates.first) % 7 != 0, "date", remedy)


def period_start(day: int, period: Period, dates: Dates) -> int:
    """The first day of the period that holds `day`. Weeks begin on the weekday of the first date."""
    if period == "month":
        return int(month_start(np.array([day]))[0])
    if period == "week":
        return day - (day - dates.first) % 7
    return day
