"""The days that a run reads and plans, from the settings and the dates in its tables."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from functools import reduce
from typing import NamedTuple

import numpy as np

from cyclestock.ingest.listing import Listing
from cyclestock.ingest.partition import Partition, Sorted
from cyclestock.model.days import LONGEST, Horizon, calendar_days
from cyclestock.scheduler.pool import Mapper
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array, day_number, day_of, view
from cyclestock_io.faults import Remark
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


LOOK_BACK = 1_100  # The days of history that a forecast is made from: three years, so each season is seen thrice.
_DEFAULT_REPLAY_DAYS = 365  # At most, so that a backtest meets each season once.
_QUIET_START_DAYS = 2  # A user's forecast may begin this long after as_of without a warning, as after a weekend.
_WEEKDAY_WAIT, _WEEKEND_DAYS = 6, 2


class RunDays(NamedTuple):
    history: Horizon  # The finished periods to read.
    ahead: Horizon  # The days planned, forecast or replayed.
    planned_days: int  # By one run. A backtest makes many.


def longest_wait(settings: Settings, listings: dict[str, Listing]) -> int:
    """The most days until a first delivery, closures aside."""

    def longest(name: str) -> float:
        return max(settings.term(name) or 0, *(rows.longest(name) for rows in listings.values()))

    def given(name: str) -> bool:
        return bool(settings.term(name)) or any(name in rows.source.columns for rows in listings.values())

    lead = longest("lead_time_days")
    if working := longest("lead_time_working_days"):
        lead = max(lead, float(calendar_days(working)) + _WEEKEND_DAYS)
    return int(np.ceil(lead)) + _WEEKDAY_WAIT * (given("order_days") + given("delivery_days"))


def fix_run_days(command: str, settings: Settings, dates: Dates, source: Source, wait: int) -> RunDays:
    period = settings.period or dates.period
    check_grid(period, dates, source)
    stop = int(period_starts(dates.last, period, 2)[1])  # The day after the history's last period.
    today = day_number(date.today())
    if settings.as_of:
        as_of = day_number(settings.as_of)
    elif dates.last <= today < stop:
        as_of = today
    else:
        as_of = stop
    if command == "backtest":
        as_of = min(as_of, day_number(settings.end) + 1 if settings.end else stop, stop)
    end = period_start(as_of, period, dates)  # Of the finished periods.
    first = end  # The first day that is forecast.
    days = wait + settings.horizon_days
    ahead = Horizon(as_of, days, "day", as_of)
    if command == "forecast":
        ahead = Horizon(as_of, settings.horizon_days, period, end)
        if end < as_of:
            source.warnings.append(
                Remark(f"The first {period} forecast began on {day_of(end)}. Plan it with --start {day_of(as_of)}.")
            )
    elif command == "backtest":
        midpoint = (dates.first + end) // 2
        first = day_number(settings.start) if settings.start else max(midpoint, end - _DEFAULT_REPLAY_DAYS)
        first = period_start(first, period, dates)
        if not dates.first < first < end:
            raise InputError(
                f"{source.name} runs from {day_of(dates.first)} to {day_of(dates.last)}, which leaves no periods both "
                "before and after the replay's start. Give more history, or correct start and end."
            )
        ahead = Horizon(first, end - first + days, "day", first)
    if ahead.days > LONGEST:
        raise InputError(f"Lead times and horizon_days reach past the limit of {LONGEST:,} days. Correct them.")
    begin = min(max(dates.first, period_start(first - LOOK_BACK, period, dates)), end)
    return RunDays(Horizon(begin, end - begin, period, begin), ahead, days)


def with_own_forecast(run_days: RunDays, settings: Settings, dates: Dates, source: Source) -> RunDays:
    """The user's forecast has periods of its own, and is planned as far as it goes."""
    period = run_days.history.period if dates.first == dates.last else None
    if period is None or period_start(dates.first, period, dates) != dates.first:
        period = dates.period
    if period_starts(dates.last, period, 2)[1] <= run_days.ahead.start:
        raise InputError(f"{source.name} ends before as_of. Give a forecast that reaches past it, or none.")
    from_as_of = settings.model_copy(update={"start": settings.as_of, "end": None, "period": period})
    whole = fix_horizon(from_as_of, dates, source)
    ahead = replace(whole, days=min(whole.days, run_days.planned_days))
    if dates.first > ahead.start + _QUIET_START_DAYS:
        source.warnings.append(
            f"{source.name} begins on {day_of(dates.first)}, so no demand is planned from as_of until then. "
            "Give the days before it too, with 0 if that is meant."
        )
    if ahead.days <= run_days.planned_days - settings.horizon_days:
        source.warnings.append(
            f"{source.name} ends within the longest lead time, so some items can't be ordered. Extend it."
        )
    return RunDays(run_days.history, ahead, ahead.days)


LEAST_GAP = 730  # Days. A shorter gap may be real: an item that is sold once a year, or a year without data.
_STRAY_SHARE = 0.01  # Of the rows. Typos are rare, so more than this beyond a gap are taken for real.
_STRAY_ROWS = 3  # A small table may have this many all the same.


def date_counts(partition: Partition, map_: Mapper) -> tuple[Array, Array]:
    """The distinct days in order, and the rows of each."""
    source = partition.source

    def count(place: int) -> list[tuple[Array, Array]]:
        if isinstance(partition, Sorted):
            whole = partition.slices[place]
            batches = [whole.within(whole.warehouses).rows] if whole.warehouses else []
        else:
            piece = source.pieces[place]
            least, greatest = piece.dates()
            if least == greatest and piece.file.rows(piece.number):
                return [(np.array([day_number(least)]), np.array([piece.file.rows(piece.number)]))]
            batches = [batch.data for batch in source.read(piece, ["date"])]
        return [np.unique(view(rows["date"]), return_counts=True) for rows in batches]

    places = range(len(partition.slices if isinstance(partition, Sorted) else source.pieces))
    pairs = [pair for counted in map_(count, places) for pair in counted]
    days, counts = map(np.concatenate, zip(*pairs, strict=True))
    days, inverse = np.unique(days, return_inverse=True)
    return days, np.bincount(inverse, counts)


def usual_days(days: Array, counts: Array) -> Array:
    """The days without strays: a few rows further from the main run of days than both its length and `LEAST_GAP`."""
    after_gaps = np.flatnonzero(np.diff(days.astype(np.int64)) > LEAST_GAP) + 1
    edges = np.concatenate([[0], after_gaps, [len(days)]])
    sizes = np.add.reduceat(counts, edges[:-1])
    main = int(sizes.argmax())
    first = days[edges[main]]
    last = days[edges[main + 1] - 1]
    strays = counts.sum() - sizes[main]
    if strays > max(_STRAY_SHARE * counts.sum(), min(_STRAY_ROWS, sizes[main] // 2)):
        return days
    span = max(int(last) - int(first), LEAST_GAP)
    return days[(days >= first - span) & (days <= last + span)]
