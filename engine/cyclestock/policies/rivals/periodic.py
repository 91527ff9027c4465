"""The rival that orders a group's items together, up to a level, on the closed-form cycle."""

import numpy as np

from cyclestock.model.inputs import Orders, PlanningInputs
from cyclestock.policies.protocol import Night
from cyclestock.policies.rivals.deliveries import Deliveries
from cyclestock.policies.rivals.estimates import MovingMean
from cyclestock.policies.rivals.formulas import economic_days, lines_of, skipped_days, stock_level
from cyclestock.rules.packs import orderable
from cyclestock.scheduler.workspace import Workspace
from cyclestock_io.arrays import Array


class Periodic:
    def __init__(self, inputs: PlanningInputs, launch: Array, fill_rates: Array, workspace: Workspace) -> None:
        self._inputs, self._fill_rates = inputs, fill_rates
        self._forecast, self._deliveries = MovingMean(launch), Deliveries(inputs, workspace)

    def orders(self, night: Night) -> Orders:
        groups, estimate = self._inputs.groups, self._forecast.update(night.record)
        load = np.add.reduceat(self._inputs.items["holding_cost"] * estimate.rate, groups["item_from"])
        item, arrival, following = self._deliveries.due(
            night, economic_days(groups["delivery_cost"], load) * (load > 0)
        )
        items, estimate, cycle = self._inputs.items.take(item), estimate.of(item), following - arrival
        extra = estimate.rate * skipped_days(items, estimate.rate, cycle)
        usual = orderable(items, estimate.rate * cycle + extra)
        need = stock_level(estimate, following - night.day, usual, self._fill_rates[item]) - night.positions()[item]
        return lines_of(item, arrival, orderable(items, np.where(need > 0, need + extra, 0)))
