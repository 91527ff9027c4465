"""Off-cycle orders: a delivery before the scheduled one, where the sales that it saves are worth its cost."""

from typing import NamedTuple

import numpy as np

from cyclestock.planning.problem import open_owners
from cyclestock.planning.site import Site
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


def urgent_items(site: Site, exposure: Exposure, cover: Array, fill_rate: Array) -> Array:
    """The items whose position is below their need over the lead time, if together they are worth a delivery.

    A sale saved is worth what the fill rate implies: the holding cost of a cycle, over the share of sales to be lost.
    """
    items, (due, quantities) = site.items, site.opens
    owners = open_owners(items)
    arrived = [
        np.bincount(owners, quantities * (due <= days[owners] - k), len(items))
        for k, days in enumerate(exposure.days.T)
    ]
    slack = items["on_hand"][:, None] + np.column_stack([arrived[0], np.maximum(*arrived)]) - exposure.demand
    scale = exposure.spread.clip(1e-9) / 1.7  # The logistic stand-in for the normal loss function.
    lost = scale * np.logaddexp(0, -slack / scale)
    worth = _WORTH * items["holding"] * cover / (1 - fill_rate)
    gain = worth * (lost[:, 1] - lost[:, 0]) - items["line_cost"]
    rate = np.diff(exposure.demand)[:, 0] / np.diff(exposure.days)[:, 0].clip(1)
    low = (slack[:, 0] - rate * exposure.wait < _TRIGGER * exposure.safety[:, 0]) & (gain > 0) & (items["theta"] == 1)
    low &= exposure.days[:, 0] < exposure.days[:, 1]
    groups = items["group"][low]
    _, delivery = np.unique(groups * (exposure.days.max() + 1) + exposure.days[low, 0], return_inverse=True)
    low[low] = np.bincount(delivery, gain[low])[delivery] > site.groups["delivery_cost"][groups]
    return low
