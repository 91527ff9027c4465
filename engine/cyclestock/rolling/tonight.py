"""A night for the backtest: a simulated position in, the orders to send out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cyclestock.forecasting.fit import History
from cyclestock.kernels.records import Opens
from cyclestock.planning import dock
from cyclestock.planning.solve import solve
from cyclestock.rolling.night import Night
from cyclestock.rolling.sites import Warehouse
from cyclestock.settings import Settings
from cyclestock.workspace import Workspace
from cyclestock_io.arrays import Array


class Orders(NamedTuple):
    item: Array
    day: Array  # Of delivery, as a day number.
    quantity: Array


class Tonight(NamedTuple):
    as_of: int
    history: History
    on_hand: Array
    open_orders: Orders
    stages: Array


def orders_tonight(
    warehouse: Warehouse, tonight: Tonight, settings: Settings, workspace: Workspace
) -> tuple[Orders, Array]:
    """The orders that `replenish` would send from this position, and the stages that it would store."""
    site, (item, day, quantity) = warehouse.site, tonight.open_orders
    order, offset = np.lexsort((quantity, day, item)), tonight.as_of - site.start
    opens = Opens((day[order].astype(np.int64) - tonight.as_of).clip(0), quantity[order].astype(np.float64))
    allowed = site.allowed[:, offset : offset + warehouse.days]
    site = replace(site, items=site.items.copy(), opens=opens, allowed=allowed, start=tonight.as_of)
    site.items["on_hand"] = tonight.on_hand
    site.settle(item[order])
    night = Night(replace(warehouse, site=site, history=tonight.history), tonight.stages, settings, workspace)
    groups = night.due()
    if not len(groups):
        return Orders(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)), night.stages
    problem = night.problem(groups)
    (days, counts), lots, _ = dock.level(problem, solve(problem)).written
    owners, width = (
        problem.items["group"],
        min(lots.shape[1], int(problem.items["lead"].max()) + settings.run_every_days),
    )
    arrivals = days[:, :width][owners]
    sent = (np.arange(width) < counts[owners, None]) & (lots[:, :width] > 0)
    sent &= arrivals - problem.items["lead"][:, None] < settings.run_every_days
    items = site.select(groups)[1][np.nonzero(sent)[0]]
    return Orders(items, arrivals[sent] + tonight.as_of, lots[:, :width][sent]), night.stages
