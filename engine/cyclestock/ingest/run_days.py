"""The days that the commands with a history read and plan."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from cyclestock.ingest.horizon import check_grid, fix_horizon, period_start
from cyclestock.ingest.listing import Listing
from cyclestock.model.horizon import LONGEST, Horizon
from cyclestock.model.working_days import calendar_days
from cyclestock.settings import Settings
from cyclestock_io.arrays import day_number, day_of
from cyclestock_io.faults import Remark
from cyclestock_io.periods import Dates, period_starts
from cyclestock_io.read.source import Source
from cyclestock_io.schema import InputError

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
