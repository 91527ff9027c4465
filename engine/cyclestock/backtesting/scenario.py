"""What all policies face in one warehouse. Days count from the first replayed day."""

from dataclasses import dataclass, replace

import numpy as np

from cyclestock.backtesting.returns import Cancelled, cancel_returns
from cyclestock.forecasting.phase import Lessons
from cyclestock.kernels.records import OpenOrders
from cyclestock.model.inputs import Orders, PlanningInputs, open_order_fields, with_fields
from cyclestock.model.period_sales import PeriodSales
from cyclestock.model.sales import Buckets
from cyclestock.policies.protocol import Review
from cyclestock.policies.rivals.calendar import Calendar
from cyclestock.policies.rivals.estimates import MovingMean
from cyclestock.rules.calendars import earliest_arrivals
from cyclestock.rules.packs import orderable
from cyclestock_io.arrays import Array

_OPENING_DAYS = 28  # The opening stock lasts this much longer than the lead time.


@dataclass(frozen=True)
class Scenario:
    whole: Review  # All the replay's days and history.
    planned_days: int  # By one run of `replenish`.
    edges: Array  # Of all periods, those before the replay included.
    first: int  # The first replayed period.
    scored: int  # The first period after the warm-up.
    asked: Array  # [period, item] Demand, less only the returns made before the replay.
    standing: Array  # [period, item] Demand less all returns. For scoring only.
    cancelled: dict[int, list[Cancelled]]
    launch: Array  # The period of each item's first sale.
    reach: Array  # The first day on which an order for it could arrive.
    lessons: Lessons
    buckets: Buckets  # Of all periods.

    @property
    def inputs(self) -> PlanningInputs:
        return self.whole.inputs

    def review(self, day: int, next_day: int, history: PeriodSales, on_hand: Array, pending: Orders) -> Review:
        """What `replenish` would read on this day."""
        order = np.lexsort((pending.quantity, pending.day, pending.item))
        inputs = replace(
            self.inputs,
            items=with_fields(
                self.inputs.items, on_hand=on_hand, **open_order_fields(pending.item[order], len(on_hand))
            ),
            open_orders=OpenOrders((pending.day[order] - day).clip(0), pending.quantity[order]),
            allowed=self.inputs.allowed[:, day : day + self.planned_days],
            start=self.start + day,
        )
        settings = self.whole.settings.model_copy(update={"run_every_days": next_day - day})
        return Review(inputs.with_items(**earliest_arrivals(inputs)), settings, self.whole.workspace, history=history)

    @property
    def start(self) -> int:
        """The day number of day 0."""
        return self.inputs.start

    def opening_history(self) -> PeriodSales:
        """A run's own record, with a row for each item and room for the periods to come."""
        given, count, periods = self.whole.past, len(self.launch), len(self.edges) - 1
        sales = self.whole.workspace.zeros(count, 2 * periods).reshape(count, 2 * periods)
        sales[:, : self.first] = self.asked[: self.first].T
        for period in range(self.first if given.out else 0):
            sales[:, periods + period] = self.recorded_out(period)
        return given._replace(sales=sales, rows=np.arange(count), edges=given.edges[: self.first + 1], out=periods)

    def recorded_out(self, period: int) -> Array:
        given = self.whole.past
        return _column(given, given.out + period) > 0 if given.out else np.zeros(len(self.launch), bool)

    def opening_stock(self, history: PeriodSales) -> Array:
        items = self.inputs.items
        return orderable(
            with_fields(items, min_order_quantity=0),
            MovingMean(self.launch).update(history).rate * (items["lead_time_days"] + _OPENING_DAYS),
        )


def _column(history: PeriodSales, column: int) -> Array:
    values, known = np.zeros(len(history.rows)), history.rows >= 0
    values[known] = history.sales[history.rows[known], column]
    return values


def scenario_of(whole: Review, planned_days: int, lessons: Lessons, buckets: Buckets) -> Scenario:
    workspace = whole.workspace
    items, edges = whole.inputs.items, whole.past.edges - whole.inputs.start
    periods, first = len(edges) - 1, int(np.searchsorted(edges, 0))
    asked, standing = workspace.empty(periods, len(items)), workspace.empty(periods, len(items))
    for period in range(periods):
        asked[period] = _column(whole.past, period)
    cancel_returns(asked, range(first))
    standing[:] = asked
    cancelled = cancel_returns(standing, range(first, periods))
    np.maximum(asked, 0, out=asked)
    launch = np.full(len(items), periods)
    for period in reversed(range(periods)):
        launch[asked[period] > 0] = period
    calendar = Calendar(whole.inputs)
    reach = calendar.first_from(
        items["group"], np.maximum(edges[np.minimum(launch + 1, periods)], 0) + items["lead_time_days"]
    )
    warm_up = min(int(items["lead_time_days"].max()) + _OPENING_DAYS, int(edges[-1]) // 2)
    scored = min(int(np.searchsorted(edges, warm_up)), periods - 1)
    return Scenario(
        whole, planned_days, edges, first, scored, asked, standing, cancelled, launch, reach, lessons, buckets
    )
