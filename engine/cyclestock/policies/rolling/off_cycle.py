"""Off-cycle orders: a delivery before the scheduled one, where the sales that it saves are worth its cost."""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.records import TIE
from cyclestock.model.calendar import next_allowed
from cyclestock.model.inputs import PlanningInputs
from cyclestock.policies.protocol import Review
from cyclestock.policies.rolling.forecast import WarehouseForecast
from cyclestock.policies.rolling.safety import Safety
from cyclestock.policies.rolling.timetable import Timetable
from cyclestock.rules.dock import has_dock
from cyclestock_io.arrays import Array

# Both were tuned in the backtest.
_WORTH = 0.25  # A saved sale's worth, as a share of what the fill rate implies.
_TRIGGER = 0.5  # The share of the lead time's safety stock below which a position is low.


class Exposure(NamedTuple):
    """[item]. Column 0 is about its soonest possible delivery, and column 1 about its next scheduled one."""

    days: Array
    demand: Array  # Forecast until then.
    spread: Array  # The forecast's typical error until then.
    safety: Array  # The part of the safety stock that is meant for the time until then.
    wait: int  # Days until the next run.


def missed_order_day(review: Review, stages: Array, last_run: Array) -> Array:
    """[group] Whether an item's order day fell on a night without a run."""
    inputs, owners = review.inputs, review.inputs.items["group"]
    since = (inputs.start + inputs.items["lead_time_days"] - stages["anchor"][owners] - 1) % stages["cycle"][
        owners
    ].clip(1) + 1
    return np.bincount(owners, inputs.start - since >= last_run[owners] + review.next_day) > 0


def add_off_cycle(forecast: WarehouseForecast, scheduled: Timetable, safety: Safety, missed: Array) -> Timetable:
    """The timetable with a delivery for each item that can't wait, as those of the `missed` groups can't."""
    inputs, items = forecast.inputs, forecast.inputs.items
    owners, soonest, reach = items["group"], items["earliest_arrival"], scheduled.arrivals
    days = np.column_stack([soonest, reach])
    demand, runs_out = _project(forecast, days)
    share = np.sqrt(days.clip(1) / (items["lead_time_days"] + safety.review)[:, None])
    spread, stock = safety.error[:, None] * share, safety.stock[:, None] * share
    exposure = Exposure(days, demand, spread, stock, forecast.review.settings.run_every_days)
    urgent = urgent_items(inputs, exposure, safety.review, inputs.terms["fill_rate"])
    urgent |= missed[owners] & (soonest < reach)
    # A dock splits deliveries, and no state remembers the second part. So there, no shortage waits for the cycle.
    split = (runs_out < reach) & (soonest < reach) & (items["theta"] == 1) & ~urgent
    in_time = inputs.latest[inputs.groups["calendar"][owners[split]], runs_out[split]]
    grid = scheduled.days.copy()
    grid[owners[urgent], soonest[urgent]] = True
    grid[owners[split], np.maximum(in_time, soonest[split])] = True
    joining = urgent | split | (items["line_cost"] == 0)
    return Timetable(grid, np.where(joining, next_allowed(grid)[owners, soonest], reach))


def urgent_items(inputs: PlanningInputs, exposure: Exposure, cover: Array, fill_rate: Array) -> Array:
    """The items whose position is below their need over the lead time, if together they are worth a delivery.

    A sale saved is worth what the fill rate implies: the holding cost of a cycle, over the share of sales to be lost.
    """
    items, (soonest, scheduled) = inputs.items, exposure.days.T
    arrived = np.column_stack([inputs.on_order(soonest), inputs.on_order(np.maximum(soonest, scheduled - 1))])
    slack = items["on_hand"][:, None] + arrived - exposure.demand
    scale = exposure.spread.clip(1e-9) / 1.7  # The logistic stand-in for the normal loss function.
    lost = scale * np.logaddexp(0, -slack / scale)
    worth = _WORTH * items["holding_cost"] * cover / (1 - fill_rate)
    gain = worth * (lost[:, 1] - lost[:, 0]) - items["line_cost"]
    rate = np.diff(exposure.demand)[:, 0] / (scheduled - soonest).clip(1)
    low = (slack[:, 0] - rate * exposure.wait < _TRIGGER * exposure.safety[:, 0]) & (gain > 0) & (items["theta"] == 1)
    low &= soonest < scheduled
    groups = items["group"][low]
    _, delivery = np.unique(groups * (exposure.days.max() + 1) + soonest[low], return_inverse=True)
    low[low] = np.bincount(delivery, gain[low])[delivery] > inputs.groups["delivery_cost"][groups]
    return low


def _project(forecast: WarehouseForecast, days: Array) -> tuple[Array, Array]:
    """The demand until each item's two days. And the day that it runs out if there is a dock, else its second day."""
    inputs = forecast.inputs
    demand, runs_out = np.empty(days.shape), days[:, 1].copy()
    supply = inputs.items["on_hand"] + inputs.on_order(days[:, 1] - 1)
    for tile, curves in forecast.curves(max(int(days[:, 1].max()), 1)):
        demand[tile] = np.take_along_axis(curves, days[tile], axis=1)
        if has_dock(inputs):
            runs_out[tile] = (curves[:, 1:] <= supply[tile, None] * (1 + TIE)).sum(axis=1)
    return demand, runs_out
