"""Off-cycle orders: a delivery before the scheduled one, where the sales that it saves are worth its cost."""

import numpy as np

from cyclestock.kernels.exposure import EXPOSURE, WAIT, expose
from cyclestock.model.calendar import next_allowed
from cyclestock.model.inputs import PlanningInputs
from cyclestock.policies.protocol import Review
from cyclestock.policies.rolling.forecast import WarehouseForecast
from cyclestock.policies.rolling.safety import Safety
from cyclestock.policies.rolling.timetable import Timetable, timetable_of
from cyclestock.rules.calendars import arrivals_of_orders_on, first_order_days, order_days, ready_days
from cyclestock.rules.dock import has_dock
from cyclestock_io.arrays import Array


def missed_order_day(review: Review, stages: Array, last_run: Array) -> Array:
    """[group] Whether an item's order day fell on a night without a run."""
    inputs, owners = review.inputs, review.inputs.items["group"]
    ready = ready_days(inputs, 0)
    since = (inputs.start + ready - stages["anchor"][owners] - 1) % stages["cycle"][owners].clip(1) + 1
    order_day = inputs.start + order_days(inputs, slice(None), ready - since)
    return np.bincount(owners, (order_day >= last_run[owners] + review.next_day) & inputs.bought) > 0


def last_runs(review: Review, missed: Array, last_run: Array) -> Array:
    """[group] Tonight, unless it has a missed order to make up and no order day on which to send it."""
    inputs = review.inputs
    waiting = np.broadcast_to(first_order_days(inputs, 0) >= review.next_day, len(inputs.items)) | ~inputs.bought
    return np.where(missed & np.logical_and.reduceat(waiting, inputs.groups["item_from"]), last_run, inputs.start)


def add_off_cycle(forecast: WarehouseForecast, stages: Array, safety: Safety, missed: Array) -> tuple[Array, Timetable]:
    """The stages and timetable with a delivery for each item that can't wait, as those of `missed` groups can't."""
    scheduled = _with_days_under_way(forecast.inputs, timetable_of(forecast, stages))
    inputs, items = forecast.inputs, forecast.inputs.items
    owners, soonest, reach = items["group"], items["earliest_arrival"], scheduled.arrivals
    waits, exposures = np.zeros(len(items), WAIT), np.zeros(len(items), EXPOSURE)
    waits["following"], waits["scheduled"] = arrivals_of_orders_on(inputs, forecast.review.next_day), reach
    for tile, curves in forecast.curves(reach):
        expose(items[tile], curves, inputs.open_orders, safety.risks[tile], waits[tile], exposures[tile])
    gains = _gains(items, waits, exposures, safety.price)
    if stages["replanned"][owners[gains > 0]].any():
        stages = _begun_sooner(inputs, stages, reach, gains)
        scheduled = _with_days_under_way(inputs, timetable_of(forecast, stages))
        reach = scheduled.arrivals
    urgent = _worth_a_delivery(inputs, gains * (soonest < reach)) | (missed[owners] & (soonest < reach))
    # A dock splits deliveries, and no state remembers the second part. So there, no shortage waits for the cycle.
    split = (exposures["runs_out"] < reach) & (items["theta"] == 1) & ~urgent & inputs.bought & has_dock(inputs)
    in_time = inputs.latest[inputs.calendars[split], exposures["runs_out"][split]]
    grid = scheduled.days.copy()
    grid[owners[urgent], soonest[urgent]] = True
    grid[owners[split], np.maximum(in_time, soonest[split])] = True
    joining = urgent | split | (items["line_cost"] == 0)
    return stages, Timetable(grid, np.where(joining, next_allowed(grid)[owners, soonest], reach))


def _with_days_under_way(inputs: PlanningInputs, scheduled: Timetable) -> Timetable:
    """Where lead times differ, the quicker items may still join a delivery that a slower one was ordered for.

    Their last lots counted on that day, and no state remembers it.
    """
    soonest, owners = inputs.items["earliest_arrival"], inputs.items["group"]
    quickest = np.minimum.reduceat(soonest, inputs.groups["item_from"])[owners]
    if (soonest == quickest).all():
        return scheduled
    item, (due, quantities) = inputs.open_order_items, inputs.open_orders
    joinable = (quantities > 0) & (quickest[item] < due) & (due <= soonest[item]) & (due < inputs.days)
    item, due = item[joinable], due[joinable]
    grid = scheduled.days.copy()
    grid[owners[item], due] |= inputs.allowed[inputs.calendars[item], due]
    return Timetable(grid, next_allowed(grid)[owners, soonest])


def _gains(items: Array, waits: Array, exposures: Array, price: Array) -> Array:
    """[item] What it gains by its soonest delivery, if anything.

    Waiting a night may show that none is needed. So a loss counts only at the rate that tonight's delay would bring.
    """
    soonest = items["earliest_arrival"]
    rate = exposures["until_following"] / (np.minimum(waits["following"], waits["scheduled"]) - soonest).clip(1)
    saved = np.minimum(rate * (waits["scheduled"] - soonest), exposures["until_scheduled"])
    return (price * saved - items["line_cost"]).clip(0) * (items["theta"] == 1)


def _worth_a_delivery(inputs: PlanningInputs, gains: Array) -> Array:
    """[item] Those that gain, if together with the others of that day they pay for it."""
    gaining = gains > 0
    groups, days = inputs.items["group"][gaining], inputs.items["earliest_arrival"][gaining]
    _, delivery = np.unique(groups * (inputs.days + 1) + days, return_inverse=True)
    gaining[gaining] = np.bincount(delivery, gains[gaining])[delivery] > inputs.groups["delivery_cost"][groups]
    return gaining


def _begun_sooner(inputs: PlanningInputs, stages: Array, reach: Array, gains: Array) -> Array:
    """A new stage has no rhythm to keep. It can begin sooner, for the cost of the share of a cycle given up."""
    groups, soonest = inputs.groups, inputs.items["earliest_arrival"]
    first, scheduled = (np.minimum.reduceat(days, groups["item_from"]) for days in (soonest, reach))
    last = np.maximum.reduceat(soonest * inputs.bought, groups["item_from"])
    cost = groups["delivery_cost"] * (scheduled - first) / stages["cycle"].clip(1)
    moved = stages["replanned"] & (first == last) & (np.bincount(inputs.items["group"], gains) > cost)
    stages = stages.copy()
    stages["anchor"][moved] = inputs.start + first[moved]
    return stages
