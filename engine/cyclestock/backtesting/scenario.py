"""What all policies face in one warehouse, or several of a network's stores. Days count from the first replayed day."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.backtesting.own_sales import MARKET, Night, OwnSales, PeriodSales
from cyclestock.backtesting.rivals.estimates import Calendar, MovingMean
from cyclestock.backtesting.supply import Supply
from cyclestock.forecasting.lessons import Lessons
from cyclestock.methods.solution import Situation
from cyclestock.model.chunk import Chunk
from cyclestock.model.days import next_allowed
from cyclestock.model.inputs import PlanningInputs, open_order_fields, with_fields
from cyclestock.model.records import OpenOrders
from cyclestock.model.sales import Buckets
from cyclestock.rules.calendars import ready_days
from cyclestock.rules.expiry import with_dates
from cyclestock.rules.packs import orderable
from cyclestock.rules.shelf_life import longest_lots
from cyclestock.scheduler.disk import release
from cyclestock.scheduler.pool import runs
from cyclestock.scheduler.workspace import Workspace
from cyclestock_io.arrays import Array


class Cancelled(NamedTuple):
    """Of the `standing` units that each item still had in an earlier `period`, `amount` are taken back."""

    item: Array
    period: int
    amount: Array
    standing: Array


def cancel_returns(sales: Array, periods: range) -> dict[int, list[Cancelled]]:
    """Net the returns of these periods in sales[period, item], and list what each period cancelled."""
    found: dict[int, list[Cancelled]] = {}
    for period in periods:
        item = np.flatnonzero(sales[period] < 0)
        left = -sales[period, item]
        sales[period, item] = 0
        for earlier in range(period - 1, -1, -1):
            if not len(item):
                break
            standing = sales[earlier, item]
            if (hit := standing > 0).any():
                amount = np.minimum(left, standing)
                sales[earlier, item] = standing - amount
                found.setdefault(period, []).append(Cancelled(item[hit], earlier, amount[hit], standing[hit]))
                left = left - amount
                item, left = item[left > 0], left[left > 0]
        release(sales)
    return found


OPENING_DAYS = 28  # The opening stock lasts this much longer than the lead time.
_CELLS_AT_ONCE = 1 << 20  # Of history that may live on disk, between two calls of `release`.


@dataclass(frozen=True)
class Scenario:
    """A policy's dials are run side by side, each in a replica of the warehouse. Only `inputs` has them all."""

    whole: Situation  # All the replay's days.
    catalog: pl.DataFrame  # The items' rows.
    planned_days: int  # By one run of `replenish`.
    edges: Array  # Of all periods, those before the replay included.
    first: int  # The first replayed period.
    scored: int  # The first period after the warm-up.
    asked: Array  # [period, item] Demand, less only the returns made before the replay.
    standing: Array  # [period, item] Demand less all returns. For scoring only.
    out: Array  # [period, item] Whether it was recorded as out of stock.
    cancelled: dict[int, list[Cancelled]]
    launch: Array  # The period of each item's first sale.
    reach: Array  # The first day on which an order for it could arrive.
    lessons: Lessons
    buckets: Buckets  # Of all periods.
    supply: Supply | None  # Without one, every order comes on time and in full.
    replicas: int = 1
    sees_stores: bool = False  # Whether it is a centre whose `asked` includes its stores'.

    @cached_property
    def inputs(self) -> PlanningInputs:
        one, count = self.whole.inputs, len(self.launch)
        inputs = one.regrouped(self.repeated(np.arange(count)), self.repeated(one.groups))
        inputs = replace(inputs, places=np.arange(count * self.replicas))
        warehouses = one.items["warehouse"]
        return inputs.with_items(warehouse=(warehouses + (warehouses[-1] + 1) * np.c_[: self.replicas]).ravel())

    @property
    def warm_up(self) -> int:
        return _warm_up(self.whole.inputs)

    @property
    def start(self) -> int:
        """The day number of day 0."""
        return self.whole.inputs.start

    @property
    def workspace(self) -> Workspace:
        return self.whole.workspace

    def repeated(self, values: Array) -> Array:
        return np.tile(values, self.replicas)

    def situation(self, night: Night) -> Situation:
        """What `replenish` would read on this night."""
        day, pending, whole = night.day, night.pending, self.inputs
        order = np.lexsort((pending.quantity, pending.day, pending.item))
        allowed = whole.allowed[:, day : day + self.planned_days].copy()
        arrivals = next_allowed(allowed)[whole.calendars, (ready_days(whole, day) - day).clip(0, allowed.shape[1])]
        items = with_fields(
            whole.items,
            on_hand=night.on_hand,
            earliest_arrival=arrivals,
            earliest_off_cycle=arrivals,
            **open_order_fields(pending.item[order], len(whole.items)),
        )
        open_orders = OpenOrders((pending.day[order] - day).clip(0), pending.quantity[order])
        inputs = replace(whole, items=items, open_orders=open_orders, allowed=allowed, start=self.start + day)
        settings = self.whole.settings.model_copy(update={"run_every_days": night.next_day - day})
        stock = night.dated.copy()
        stock["end"] -= day
        return Situation(with_dates(inputs, stock), settings, self.workspace)

    def market(self, period: int) -> Array:
        market = np.empty(len(self.launch), MARKET)
        market["asked"], market["standing"], market["reach"] = self.asked[period], self.standing[period], self.reach
        return market

    def opening_record(self) -> OwnSales:
        """A run's own record, with room for the periods to come."""
        shape = len(self.edges) - 1, self.replicas * len(self.launch)
        sold, out = (self.workspace.empty(*shape, dtype=kind) for kind in (np.float32, np.uint8))
        for run in _period_runs(self.first, shape[1]):
            sold[run], out[run] = self.repeated(self.asked[run]), self.repeated(self.out[run])
            release(sold, out, self.asked, self.out)
        return OwnSales(sold, out, self.edges[: self.first + 1] + self.start, self.buckets.period)

    def opening_stock(self, record: OwnSales) -> Array:
        items, rate = self.inputs.items, MovingMean(self.repeated(self.launch)).update(record).rate
        return orderable(
            with_fields(items, min_order_quantity=0),
            rate * np.minimum(items["lead_time_days"] + OPENING_DAYS, longest_lots(items, np.inf)),
        )


def scenario_of(
    whole: Situation, chunk: Chunk, history: PeriodSales, planned_days: int, lessons: Lessons, buckets: Buckets
) -> Scenario:
    items, edges = whole.inputs.items, history.edges - whole.inputs.start
    periods, first = len(edges) - 1, int(np.searchsorted(edges, 0))
    asked, out = _by_period(history, whole.workspace)
    cancel_returns(asked, range(first))
    standing, launch = whole.workspace.empty(periods, len(items)), np.full(len(items), periods)
    for run in reversed(_period_runs(periods, len(items))):
        standing[run] = asked[run]
        asked[run] = asked[run].clip(0)
        selling = asked[run] > 0
        launch = np.where(selling.any(axis=0), run.start + selling.argmax(axis=0), launch)
        release(asked, standing)
    cancelled = cancel_returns(standing, range(first, periods))
    ready = ready_days(whole.inputs, np.maximum(edges[np.minimum(launch + 1, periods)], 0))
    reach = Calendar(whole.inputs).first_from(items["group"], ready)
    warm_up = min(_warm_up(whole.inputs), int(edges[-1]) // 2)
    scored = min(int(np.searchsorted(edges, warm_up)), periods - 1)
    demand = asked, standing, out, cancelled, launch, reach
    supply = Supply(chunk) if "receipts" in chunk.tables else None
    return Scenario(whole, chunk.items, planned_days, edges, first, scored, *demand, lessons, buckets, supply)


def _warm_up(inputs: PlanningInputs) -> int:
    """The days that the opening stock is for."""
    return int(inputs.items["lead_time_days"].max()) + OPENING_DAYS


def _by_period(history: PeriodSales, workspace: Workspace) -> tuple[Array, Array]:
    """[period, item] Sales, and whether it was out of stock."""
    periods, count = len(history.edges) - 1, len(history.rows)
    sold, out = workspace.empty(periods, count), workspace.empty(periods, count, dtype=bool)
    for tile in runs(count, max(_CELLS_AT_ONCE // history.sales.shape[1], 1)):
        rows = history.rows[tile]
        given = np.zeros((len(rows), history.sales.shape[1]))
        given[rows >= 0] = history.sales[rows[rows >= 0]]
        release(history.sales)
        for run in _period_runs(periods, count):
            sold[run, tile] = given[:, run].T
            out[run, tile] = given[:, history.out :][:, run].T > 0 if history.out else False
            release(sold, out)
    return sold, out


def _period_runs(periods: int, items: int) -> list[slice]:
    return [slice(run.start, min(run.stop, periods)) for run in runs(periods, max(_CELLS_AT_ONCE // items, 1))]
