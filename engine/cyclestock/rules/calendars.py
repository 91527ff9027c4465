"""Calendars and lead times: the days on which a delivery can come, and when its order must be sent."""

import numpy as np
import polars as pl

from cyclestock.model.audit import Audit, Found
from cyclestock.model.calendar import next_allowed
from cyclestock.model.chunk import Chunk
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.model.horizon import Horizon
from cyclestock.model.inputs import PlanningInputs
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array
from cyclestock_io.weekdays import EVERY_DAY, weekday_of

NO_DELIVERY_DAY = ExceptionKind(
    "no_delivery_day",
    "`delivery_days` and `closures` leave a group no day in the horizon.",
    "Nothing can be ordered, as no day of the horizon allows a delivery: check delivery_days and closures.",
)


class Calendars(Rule):
    name = "calendars"
    columns = ("lead_time_days", "delivery_days")
    kinds = (NO_DELIVERY_DAY,)

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        return RuleInputs(items={"lead_time_days": np.ceil(chunk.numbers("lead_time_days"))})

    def exceptions(self, audit: Audit) -> Found:
        problem, groups = audit.problem, audit.problem.groups
        closed = problem.inputs.latest[groups["calendar"], -1] < 0
        unreachable = problem.demand.needs["unreachable"] * problem.items["unit_cost"]
        value = np.bincount(problem.items["group"], unreachable, len(groups))
        yield audit.flag(NO_DELIVERY_DAY, closed, groups["item_from"], audit.group_keys, value=value)


def order_days(inputs: PlanningInputs, items: Array | slice, delivery_days: Array) -> Array:
    """The last day on which each of these items can be ordered for its delivery."""
    return delivery_days - inputs.items["lead_time_days"][items]


def arrivals_of_orders_on(inputs: PlanningInputs, day: int) -> Array:
    """[item] The first day on which an order sent on this day can come, or T."""
    ready = (day + inputs.items["lead_time_days"]).clip(0, inputs.days)
    return next_allowed(inputs.allowed)[inputs.calendars, ready]


def earliest_arrivals(inputs: PlanningInputs) -> dict[str, Array]:
    """The fields of ITEM that say when an order sent on day 0 can come."""
    arrivals = arrivals_of_orders_on(inputs, 0)
    return {"earliest_arrival": arrivals, "earliest_off_cycle": arrivals}


def last_due_day(inputs: PlanningInputs, next_run: int) -> int:
    """No delivery after this day has to be ordered before the next run."""
    return int(inputs.items["lead_time_days"].max()) + next_run - 1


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
        allowed[_closed(chunk, np.repeat(calendars, chunk.groups["size"].to_numpy()), horizon)] = False
    return calendars, allowed


def _closed(chunk: Chunk, calendars: Array, horizon: Horizon) -> tuple[Array, Array]:
    """The calendar and day of each closure, given each item's calendar. An empty key stands for all."""
    closures = chunk.tables["closures"].with_columns(day=pl.col("date").cast(pl.Int64) - horizon.start)
    closures = closures.filter(pl.col("day").is_between(0, horizon.days - 1))
    places = chunk.items.select("warehouse", "supplier").with_columns(calendar=calendars).unique()
    blanks: tuple[list[str], ...] = ([], ["warehouse"], ["supplier"], ["warehouse", "supplier"])
    places = pl.concat(places.with_columns(pl.lit("").alias(name) for name in blank) for blank in blanks).unique()
    closed = places.join(closures, on=["warehouse", "supplier"])
    return closed["calendar"].to_numpy(), closed["day"].to_numpy()
