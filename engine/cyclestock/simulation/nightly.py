"""Our own policy: the night of `replenish`, run at every review."""

from dataclasses import replace

import numpy as np

from cyclestock.kernels.records import Opens
from cyclestock.planning import dock
from cyclestock.planning.site import Site
from cyclestock.planning.solve import solve
from cyclestock.rolling.night import Night, run_night
from cyclestock.rolling.stages import new_stages
from cyclestock.settings import Settings
from cyclestock.simulation.replay import NO_ORDERS, Orders, Review
from cyclestock.simulation.scenario import Scenario


class Nightly:
    def __init__(self, scenario: Scenario, settings: Settings, fill_rate: float) -> None:
        warehouse, self._workspace = scenario.warehouse, scenario.workspace
        self._warehouse = replace(warehouse, service=warehouse.service.at_fill(fill_rate))
        self._settings = settings
        self._stages = new_stages(len(warehouse.site.groups))

    def __call__(self, review: Review) -> Orders:
        warehouse = replace(self._warehouse, site=self._site_at(review), history=review.history)
        settings = self._settings.model_copy(update={"run_every_days": review.next_day - review.day})
        night = run_night(warehouse, self._stages, settings, self._workspace)
        self._stages = night.stages
        return _orders_to_send(night, review)

    def _site_at(self, review: Review) -> Site:
        """The site as `replenish` would read it on the review's day."""
        site, (item, day, quantity) = self._warehouse.site, review.open_orders
        order = np.lexsort((quantity, day, item))
        opens = Opens((day[order].astype(np.int64) - review.day).clip(0), quantity[order].astype(np.float64))
        allowed = site.allowed[:, review.day : review.day + self._warehouse.days]
        site = replace(site, items=site.items.copy(), opens=opens, allowed=allowed, start=site.start + review.day)
        site.items["on_hand"] = review.on_hand
        site.settle(item[order])
        return site


def _orders_to_send(night: Night, review: Review) -> Orders:
    groups, wait = night.due(), review.next_day - review.day
    if not len(groups):
        return NO_ORDERS
    problem = night.problem(groups)
    (days, counts), lots, _ = dock.level(problem, solve(problem)).written
    owners, leads = problem.items["group"], problem.items["lead"]
    width = min(lots.shape[1], int(leads.max()) + wait)  # No later delivery can be due.
    arrivals, lots = days[:, :width][owners], lots[:, :width]
    sent = (np.arange(width) < counts[owners, None]) & (lots > 0) & (arrivals - leads[:, None] < wait)
    items = night.outlook.site.select(groups)[1]
    return Orders(items[np.nonzero(sent)[0]], review.day + arrivals[sent], lots[sent])
