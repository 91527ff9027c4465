"""What all policies face in one warehouse. Days count from the first replayed day."""

from dataclasses import dataclass

import numpy as np

from cyclestock.forecasting.history import History
from cyclestock.planning.calendars import next_allowed
from cyclestock.rolling.warehouse import Warehouse
from cyclestock.simulation.estimates import MovingMean
from cyclestock.simulation.formulas import whole_packs
from cyclestock.simulation.returns import Cancelled, cancel_returns
from cyclestock.workspace import Workspace
from cyclestock_io.arrays import Array

_OPENING_DAYS = 28  # The opening stock lasts this much longer than the lead time.


class Calendar:
    def __init__(self, warehouse: Warehouse) -> None:
        site = warehouse.site
        self._next = next_allowed(site.allowed)
        self._of_group = site.groups["calendar"]
        self.never = int(site.allowed.shape[1])

    def first_from(self, group: Array, day: Array) -> Array:
        """Each group's first delivery day on or after `day`, or `never`."""
        return np.asarray(self._next[self._of_group[group], np.clip(day, 0, self.never)])


@dataclass(frozen=True)
class Scenario:
    warehouse: Warehouse
    workspace: Workspace
    calendar: Calendar
    edges: Array  # Of all periods, those before the replay included.
    first: int  # The first replayed period.
    scored: int  # The first period after the warm-up.
    asked: Array  # [period, item] Demand, less only the returns made before the replay.
    standing: Array  # [period, item] Demand less all returns. For scoring only.
    cancelled: dict[int, list[Cancelled]]
    launch: Array  # The period of each item's first sale.
    reach: Array  # The first day on which an order for it could arrive.

    @property
    def start(self) -> int:
        """The day number of day 0."""
        return self.warehouse.site.start

    def opening_history(self) -> History:
        """A run's own record, with a row for each item and room for the periods to come."""
        given, count, periods = self.warehouse.history, len(self.launch), len(self.edges) - 1
        sales = self.workspace.zeros(count, 2 * periods).reshape(count, 2 * periods)
        sales[:, : self.first] = self.asked[: self.first].T
        for period in range(self.first if given.out else 0):
            sales[:, periods + period] = self.recorded_out(period)
        return given._replace(
            sales=sales, rows=np.arange(count), edges=given.edges[: self.first + 1], first=0, out=periods
        )

    def recorded_out(self, period: int) -> Array:
        given = self.warehouse.history
        return _column(given, given.out + period) > 0 if given.out else np.zeros(len(self.launch), bool)

    def opening_stock(self, history: History) -> Array:
        items = self.warehouse.site.items
        return whole_packs(items, MovingMean(self.launch).update(history).rate * (items["lead"] + _OPENING_DAYS))


def _column(history: History, column: int) -> Array:
    values, known = np.zeros(len(history.rows)), history.rows >= 0
    values[known] = history.sales[history.rows[known], history.first + column]
    return values


def scenario_of(warehouse: Warehouse, workspace: Workspace) -> Scenario:
    items, edges = warehouse.site.items, warehouse.history.edges - warehouse.site.start
    periods, first = len(edges) - 1, int(np.searchsorted(edges, 0))
    asked, standing = workspace.empty(periods, len(items)), workspace.empty(periods, len(items))
    for period in range(periods):
        asked[period] = _column(warehouse.history, period)
    cancel_returns(asked, range(first))
    standing[:] = asked
    cancelled = cancel_returns(standing, range(first, periods))
    np.maximum(asked, 0, out=asked)
    launch = np.full(len(items), periods)
    for period in reversed(range(periods)):
        launch[asked[period] > 0] = period
    calendar = Calendar(warehouse)
    reach = calendar.first_from(items["group"], np.maximum(edges[np.minimum(launch + 1, periods)], 0) + items["lead"])
    warm_up = min(int(items["lead"].max()) + _OPENING_DAYS, int(edges[-1]) // 2)
    scored = min(int(np.searchsorted(edges, warm_up)), periods - 1)
    return Scenario(warehouse, workspace, calendar, edges, first, scored, asked, standing, cancelled, launch, reach)
