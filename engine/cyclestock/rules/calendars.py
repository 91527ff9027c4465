"""Calendars and lead times: the days on which a delivery can come, and when its order must be sent."""

from dataclasses import replace

import numpy as np
import polars as pl

from cyclestock.model.chunk import Chunk
from cyclestock.model.days import Horizon, WorkingDays, calendar_days, next_allowed, since_weekday, until_weekday
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.model.inputs import PlanningInputs
from cyclestock.planning.audit import Audit, Found
from cyclestock.planning.firm import firm_lines, with_firm_order_days
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array
from cyclestock_io.weekdays import EVERY_DAY, weekday_of

NO_DELIVERY_DAY = ExceptionKind(
    "no_delivery_day",
    "`delivery_days` and `closures` leave a group no day in the horizon.",
    "Nothing can be ordered, as no day of the horizon allows a delivery: check delivery_days and closures.",
)

_ALL = slice(None)
_TERMS = ("order_days", "lead_time_working_days")
_MEAN_GAP = np.array([7 // max(weekdays.bit_count(), 1) for weekdays in range(EVERY_DAY + 1)], float)  # Whole days.


class Calendars(Rule):
    name = "calendars"
    kinds = (NO_DELIVERY_DAY,)

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        """An item with working days has their usual length as its `lead_time_days`, which dates nothing."""
        lead, terms, rows = np.ceil(chunk.numbers("lead_time_days")), {}, {}
        if (chunk.items["order_days"] != EVERY_DAY).any():
            terms["order_days"] = chunk.items["order_days"].fill_null(EVERY_DAY).to_numpy().astype(np.int64)
        if (working := chunk.numbers("lead_time_working_days")).any():
            lead = np.where(working > 0, calendar_days(working), lead)
            terms["lead_time_working_days"] = working.astype(np.int64)
            terms["closures_owner"], rows["closed_weekdays"] = _suppliers_closures(chunk)
        return RuleInputs(items={"lead_time_days": lead}, terms=terms, rows=rows)

    def exceptions(self, audit: Audit) -> Found:
        problem, groups = audit.problem, audit.problem.groups
        closed = problem.inputs.latest[groups["calendar"], -1] < 0
        unreachable = problem.demand.needs["unreachable"] * problem.items["unit_cost"]
        value = np.bincount(problem.items["group"], unreachable, len(groups))
        yield audit.flag(NO_DELIVERY_DAY, closed, groups["item_from"], audit.group_keys, value=value)


def has_order_calendar(inputs: PlanningInputs) -> bool:
    """Whether the time from order to delivery depends on the day."""
    return any(name in inputs.terms for name in _TERMS)


def order_gaps(inputs: PlanningInputs) -> Array | float:
    """[item] The mean days from one order day to the next."""
    return _MEAN_GAP[inputs.terms["order_days"]] if "order_days" in inputs.terms else 1.0


def timing_keys(inputs: PlanningInputs) -> Array:
    """[item, k] Items with the same keys reach the same deliveries."""
    terms = (inputs.terms[name] for name in (*_TERMS, "closures_owner") if name in inputs.terms)
    return np.column_stack([inputs.calendars, inputs.items["lead_time_days"], *terms])


def without_lead_times(inputs: PlanningInputs) -> PlanningInputs:
    """As if any order could be sent and come on the same day."""
    terms = {name: values for name, values in inputs.terms.items() if name not in _TERMS}
    inputs = replace(inputs, terms=terms).with_items(lead_time_days=0)
    return inputs.with_items(**earliest_arrivals(inputs))


def first_order_days(inputs: PlanningInputs, days: Array | int, items: Array | slice = _ALL) -> Array | int:
    """Each of these items' first order day on or after its day."""
    if "order_days" not in inputs.terms:
        return days
    return days + until_weekday(inputs.terms["order_days"][items], inputs.start + days)


def ready_days(inputs: PlanningInputs, days: Array | int, items: Array | slice = _ALL) -> Array:
    """When the lead time ends for each of these items, if it is ordered on the first order day from its day."""
    sent = first_order_days(inputs, days, items)
    ready = sent + inputs.items["lead_time_days"][items]
    if "lead_time_working_days" in inputs.terms:
        working = inputs.terms["lead_time_working_days"][items]
        ready = np.where(working > 0, _working_days_after(inputs, items, sent, working), ready)
    return ready


def order_days(inputs: PlanningInputs, items: Array | slice, delivery_days: Array) -> Array:
    """The last day on which each of these items can be ordered for its delivery, or the day of its override."""
    days = delivery_days - inputs.items["lead_time_days"][items]
    if "lead_time_working_days" in inputs.terms:
        working = inputs.terms["lead_time_working_days"][items]
        first_counted = _working_days_after(inputs, items, delivery_days, 1 - working)
        days = np.where(working > 0, first_counted - 1, days)
    if "order_days" in inputs.terms:
        days = days - since_weekday(inputs.terms["order_days"][items], inputs.start + days)
    return with_firm_order_days(inputs, items, delivery_days, days)


def _working_days_after(inputs: PlanningInputs, items: Array | slice, days: Array | int, counts: Array) -> Array:
    owners, numbers = inputs.terms["closures_owner"][items], np.asarray(days, np.int64) + inputs.start
    return WorkingDays(inputs.rows["closed_weekdays"]).after(owners, numbers, counts) - inputs.start


def arrivals_of_orders_on(inputs: PlanningInputs, day: int) -> Array:
    """[item] The first day on which an order sent on this day or later can come, or T."""
    return next_allowed(inputs.allowed)[inputs.calendars, ready_days(inputs, day).clip(0, inputs.days)]


def earliest_arrivals(inputs: PlanningInputs) -> dict[str, Array]:
    """The fields of ITEM that say when an order sent on day 0 can come."""
    arrivals = arrivals_of_orders_on(inputs, 0)
    return {"earliest_arrival": arrivals, "earliest_off_cycle": arrivals}


def last_due_day(inputs: PlanningInputs, next_run: int) -> int:
    """No delivery after this day has to be ordered before the next run."""
    firm = firm_lines(inputs)
    given = firm["day"][(firm["order_day"] >= 0) & (firm["order_day"] < next_run)]
    return int(given.max(initial=ready_days(inputs, next_run).max() - 1))


def allowed_days(chunk: Chunk, horizon: Horizon) -> tuple[Array, Array]:
    """Each group's calendar, and allowed[calendar, day]. One supplier's closure closes its whole group."""
    weekdays = chunk.groups["delivery_days"].fill_null(EVERY_DAY).to_numpy().astype(np.int64)
    closures = chunk.tables.get("closures", pl.DataFrame())
    owners = np.zeros_like(weekdays)
    if closures.height:
        scope = [name for name in ("warehouse", "supplier") if name in chunk.groups.columns]
        owners = chunk.groups.select(pl.struct(scope).rle_id()).to_numpy().ravel().astype(np.int64)
    keys, calendars = np.unique(owners << 7 | weekdays, return_inverse=True)
    allowed = keys[:, None] >> weekday_of(horizon.start + np.arange(horizon.days)) & 1 == 1
    if closures.height and len(keys):
        within = pl.col("date").cast(pl.Int64).is_between(horizon.start, horizon.start + horizon.days - 1)
        closed, days = _closed(chunk, closures.filter(within), np.repeat(calendars, chunk.groups["size"].to_numpy()))
        allowed[closed, days - horizon.start] = False
    return calendars, allowed


def _suppliers_closures(chunk: Chunk) -> tuple[Array, Array]:
    """Each item's owner in `WorkingDays`, and the closed weekdays."""
    closures = chunk.tables.get("closures", pl.DataFrame())
    if not closures.height:
        return np.zeros(chunk.items.height, np.int64), np.zeros(0, np.int64)
    owners = chunk.items.select(pl.struct("warehouse", "supplier").rle_id()).to_numpy().ravel().astype(np.int64)
    return owners, WorkingDays.without(*_closed(chunk, closures, owners)).closed


def _closed(chunk: Chunk, closures: pl.DataFrame, calendars: Array) -> tuple[Array, Array]:
    """The calendar and day number of each closure, given each item's calendar. An empty key stands for all."""
    places = chunk.items.select("warehouse", "supplier").with_columns(calendar=calendars).unique()
    blanks: tuple[list[str], ...] = ([], ["warehouse"], ["supplier"], ["warehouse", "supplier"])
    places = pl.concat(places.with_columns(pl.lit("").alias(name) for name in blank) for blank in blanks).unique()
    closed = places.join(closures, on=["warehouse", "supplier"])
    return closed["calendar"].to_numpy(), closed["date"].cast(pl.Int64).to_numpy()
