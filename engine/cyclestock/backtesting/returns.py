"""Which earlier sales each return cancels."""

from typing import NamedTuple

import numpy as np

from cyclestock.scheduler.disk import release
from cyclestock_io.arrays import Array


class Cancelled(NamedTuple):
    """Of the `standing` units that each item still had in an earlier `period`, `amount` are taken back."""

    item: Array
    period: int
    amount: Array
    standing: Array


def cancel_returns(sales: Array, periods: range) -> dict[int, list[Cancelled]]:
    """Net the returns of these periods in sales[period, item], and list what each period cancelled."""
    found: dict[int, list[Cancelled]] = {}
    for period in periods:
        item = np.flatnonzero(sales[period] < 0)
        left = -sales[period, item]
        sales[period, item] = 0
        for earlier in range(period - 1, -1, -1):
            if not len(item):
                break
            standing = sales[earlier, item]
            if (hit := standing > 0).any():
                amount = np.minimum(left, standing)
                sales[earlier, item] = standing - amount
                found.setdefault(period, []).append(Cancelled(item[hit], earlier, amount[hit], standing[hit]))
                left = left - amount
                item, left = item[left > 0], left[left > 0]
        release(sales)
    return found
