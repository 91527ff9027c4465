"""Our own policy: `replenish`, run at every review."""

from dataclasses import replace

from cyclestock.rolling.stages import new_stages
from cyclestock.rolling.tonight import Orders, Tonight, orders_tonight
from cyclestock.settings import Settings
from cyclestock.simulation.replay import Review
from cyclestock.simulation.scenario import Scenario


class Nightly:
    def __init__(self, scenario: Scenario, settings: Settings, fill_rate: float) -> None:
        warehouse = scenario.warehouse
        self._scenario = scenario
        self._warehouse = replace(warehouse, service=warehouse.service.at_fill(fill_rate))
        self._settings = settings.model_copy(update={"fill_rate": fill_rate})
        self._stages = new_stages(len(warehouse.site.groups))

    def __call__(self, review: Review) -> Orders:
        start, pending = self._scenario.start, review.open_orders
        pending = pending._replace(day=pending.day + start)
        tonight = Tonight(review.day + start, review.history, review.on_hand, pending, self._stages)
        settings = self._settings.model_copy(update={"run_every_days": review.next_day - review.day})
        orders, self._stages = orders_tonight(self._warehouse, tonight, settings, self._scenario.workspace)
        return Orders(orders.item, orders.day - start, orders.quantity)
