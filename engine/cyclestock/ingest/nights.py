"""The days that the commands with a history read and plan."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from cyclestock.ingest.horizon import LONGEST, Horizon, check_grid, fix_horizon, period_start
from cyclestock.ingest.listing import Listing
from cyclestock.settings import Settings
from cyclestock_io.arrays import day_number, day_of
from cyclestock_io.periods import Dates, period_starts
from cyclestock_io.schema import InputError
from cyclestock_io.source import Source
from cyclestock_io.weekdays import weekday_of

LOOK_BACK = 1_100  # The days of history that a forecast is made from.


class Nights(NamedTuple):
    history: Horizon  # The finished periods to read.
    ahead: Horizon  # The days planned, forecast or replayed.
    days: int  # That one night plans.


def longest_wait(settings: Settings, listings: dict[str, Listing]) -> int:
    """The most days until a first delivery, closures aside."""
    lead = max(settings.term("lead_time_days") or 0, *(rows.longest_lead for rows in listings.values()))
    weekdays = settings.term("delivery_days") or any(
        "delivery_days" in rows.source.columns for rows in listings.values()
    )
    return int(np.ceil(lead)) + 6 * bool(weekdays)


def fix_nights(command: str, settings: Settings, dates: Dates, source: Source, wait: int) -> Nights:
    period = settings.period or dates.period
    check_grid(period, dates, source)
    stop, today = int(period_starts(dates.last, period, 2)[1]), day_number(date.today())
    as_of = day_number(settings.as_of) if settings.as_of else today if dates.last <= today < stop else stop
    if command == "backtest":
        as_of = min(as_of, day_number(settings.end) + 1 if settings.end else stop, stop)
    end = first = period_start(as_of, period, dates)
    if (weekday_of(np.arange(stop, min(end, stop + 7))) < 5).any():
        source.warnings.append(
            f"{source.name} ends on {day_of(stop - 1)}, so the days from then to {day_of(end - 1)} count as days "
            "without sales, which lowers every forecast. Check that the export is up to date."
        )
    days = wait + settings.horizon_days
    ahead = Horizon(as_of, days, "day", as_of)
    if command == "forecast":
        ahead = Horizon(as_of, settings.horizon_days, period, end)
        if end < as_of:
            source.warnings.append(
                f"The first {period} forecast began on {day_of(end)}. Plan it with --start {day_of(as_of)}."
            )
    elif command == "backtest":
        first = day_number(settings.start) if settings.start else max((dates.first + end) // 2, end - 365)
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
    return Nights(Horizon(begin, end - begin, period, begin), ahead, days)


def with_own_forecast(nights: Nights, settings: Settings, dates: Dates, source: Source) -> Nights:
    """The user's forecast has periods of its own, and is planned as far as it goes."""
    period = nights.history.period if dates.first == dates.last else None
    if period is None or period_start(dates.first, period, dates) != dates.first:
        period = dates.period
    if period_starts(dates.last, period, 2)[1] <= nights.ahead.start:
        raise InputError(f"{source.name} ends before as_of. Give a forecast that reaches past it, or none.")
    whole = fix_horizon(
        settings.model_copy(update={"start": settings.as_of, "end": None, "period": period}), dates, source
    )
    ahead = replace(whole, days=min(whole.days, nights.days))
    if dates.first > ahead.start + 2:
        source.warnings.append(
            f"{source.name} begins on {day_of(dates.first)}, so no demand is planned from as_of until then."
        )
    if ahead.days <= nights.days - settings.horizon_days:
        source.warnings.append(
            f"{source.name} ends within the longest lead time, so some items can't be ordered. Extend it."
        )
    return Nights(nights.history, ahead, ahead.days)
