"""Off-cycle orders: a delivery before the scheduled one, where the sales that it saves are worth its cost."""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.records import TIE
from cyclestock.planning.calendars import next_allowed
from cyclestock.planning.demand import cumulate
from cyclestock.planning.problem import open_owners
from cyclestock.planning.site import Site
from cyclestock.rolling.outlook import Outlook
from cyclestock.rolling.safety import Safety
from cyclestock.rolling.timetable import Timetable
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


def missed_order_day(outlook: Outlook, stages: Array, last_run: Array) -> Array:
    """[group] Whether an item's order day fell on a night without a run."""
    site, owners = outlook.site, outlook.site.items["group"]
    since = (site.start + site.items["lead"] - stages["anchor"][owners] - 1) % stages["cycle"][owners].clip(1) + 1
    return np.bincount(owners, site.start - since >= last_run[owners] + outlook.settings.run_every_days) > 0


def add_off_cycle(outlook: Outlook, scheduled: Timetable, safety: Safety, missed: Array) -> Timetable:
    """The timetable with a delivery for each item that can't wait, as those of the `missed` groups can't."""
    site, items = outlook.site, outlook.site.items
    owners, soonest, reach = items["group"], items["reach"], scheduled.reach
    days = np.column_stack([soonest, reach])
    demand, runs_out = _project(outlook, days)
    share = np.sqrt(days.clip(1) / (items["lead"] + safety.review)[:, None])
    spread, stock = safety.error[:, None] * share, safety.stock[:, None] * share
    exposure = Exposure(days, demand, spread, stock, outlook.settings.run_every_days)
    urgent = urgent_items(site, exposure, safety.review, outlook.warehouse.service.fill_rate)
    urgent |= missed[owners] & (soonest < reach)
    # A dock splits deliveries, and no state remembers the second part. So there, no shortage waits for the cycle.
    split = (runs_out < reach) & (soonest < reach) & (items["theta"] == 1) & ~urgent
    in_time = site.latest()[site.groups["calendar"][owners[split]], runs_out[split]]
    grid = scheduled.days.copy()
    grid[owners[urgent], soonest[urgent]] = True
    grid[owners[split], np.maximum(in_time, soonest[split])] = True
    joining = urgent | split | (items["line_cost"] == 0)
    return Timetable(grid, np.where(joining, next_allowed(grid)[owners, soonest], reach))


def urgent_items(site: Site, exposure: Exposure, cover: Array, fill_rate: Array) -> Array:
    """The items whose position is below their need over the lead time, if together they are worth a delivery.

    A sale saved is worth what the fill rate implies: the holding cost of a cycle, over the share of sales to be lost.
    """
    items, (soonest, scheduled) = site.items, exposure.days.T
    arrived = np.column_stack([_arrived(site, soonest), _arrived(site, np.maximum(soonest, scheduled - 1))])
    slack = items["on_hand"][:, None] + arrived - exposure.demand
    scale = exposure.spread.clip(1e-9) / 1.7  # The logistic stand-in for the normal loss function.
    lost = scale * np.logaddexp(0, -slack / scale)
    worth = _WORTH * items["holding"] * cover / (1 - fill_rate)
    gain = worth * (lost[:, 1] - lost[:, 0]) - items["line_cost"]
    rate = np.diff(exposure.demand)[:, 0] / (scheduled - soonest).clip(1)
    low = (slack[:, 0] - rate * exposure.wait < _TRIGGER * exposure.safety[:, 0]) & (gain > 0) & (items["theta"] == 1)
    low &= soonest < scheduled
    groups = items["group"][low]
    _, delivery = np.unique(groups * (exposure.days.max() + 1) + soonest[low], return_inverse=True)
    low[low] = np.bincount(delivery, gain[low])[delivery] > site.groups["delivery_cost"][groups]
    return low


def _project(outlook: Outlook, days: Array) -> tuple[Array, Array]:
    """The demand until each item's two days. And the day that it runs out if there is a dock, else its second day."""
    site, workspace, items = outlook.site, outlook.workspace, outlook.site.items
    demand, runs_out, ahead = np.empty(days.shape), days[:, 1].copy(), max(int(days[:, 1].max()), 1)
    supply = items["on_hand"] + _arrived(site, days[:, 1] - 1)
    for at in range(0, len(items), step := workspace.chunk_cells // ahead + 1):
        tile = np.arange(at, min(at + step, len(items)))
        curves, own = workspace.empty(len(tile), ahead + 1), items[tile]
        own["row"] = tile - at
        cumulate(outlook.totals(tile, ahead), own, curves)
        demand[tile] = np.take_along_axis(curves, days[tile], axis=1)
        if site.capacity is not None:
            runs_out[tile] = (curves[:, 1:] <= supply[tile, None] * (1 + TIE)).sum(axis=1)
    return demand, runs_out


def _arrived(site: Site, days: Array) -> Array:
    """[item] Its open orders that are due by its day."""
    owners, (due, quantities) = open_owners(site.items), site.opens
    return np.bincount(owners, quantities * (due <= days[owners]), len(site.items))
