"""A min and a max for an ERP that orders up to the max whenever the position is at or below the min. Ours.

The position has then fallen below the min by an undershoot U. With Q the usual lot, the min s loses the item's share:

    G(s) = Q × lost / (1 − lost), for the demand of the lead time plus U
"""

import math

import numpy as np

from cyclestock.numerics.distribution import TINY, shape_of
from cyclestock.numerics.elementary import expm1, log
from cyclestock_io.arrays import Array
from cyclestock_io.jit import kernel

_LEAST_LOST, _MOST_LOST = 1e-5, 0.9


@kernel
def find_levels(items: Array, services: Array, surprise: float, low: Array, high: Array) -> None:
    """items, services: [item]. low, high: [item], out. An item that is not stocked gets 0 for both.

    `surprise` is the share of demand that is lost beyond all expectation.
    """
    for i in range(len(items)):
        item, service = items[i], services[i]
        share = min(service.wait / service.cycle, 1.0)
        waiting = max(service.mean * share, TINY)
        lumpiness = service.variance * share / waiting  # Of the demand between two chances to order.
        undershoot = (waiting + lumpiness) / 2
        lot = max(service.mean + service.surplus, item.pack_size, undershoot)
        variance = service.lead_variance + (service.rate * service.lead_deviation) ** 2
        variance += undershoot * (waiting / 6 + lumpiness)  # Even for steady demand, and long-tailed for lumpy.
        centre, scale = shape_of(service.lead_mean + undershoot, variance)
        lost = min(max((service.lost - surprise) / (1 - surprise) / service.left, _LEAST_LOST), _MOST_LOST)
        short = lot * lost / max(1 - lost, TINY) / scale
        whole = 1.0 if item.pack_size >= 1 else 0.0
        least = centre - scale * (short + log(-expm1(-short))) - whole / 2  # Whole units can meet the min exactly.
        usual = service.lead_mean + waiting
        least = max(least, usual + service.floor, 0.0) if math.isnan(service.given) else usual + service.safety_stock
        most = least + max(lot - undershoot - item.pack_size / 2, whole)  # The ERP rounds up to packs.
        if service.perishable:  # Its waste limits it.
            most = service.lead_mean + service.mean + service.safety_stock
        most = min(most, service.lead_mean + service.cap)
        least = min(least, most - whole)
        if whole:
            least, most = np.rint(least), np.rint(max(most, 1.0))
        stocked = service.mean > TINY and service.lost < 1 and service.weight > 0
        floor = max(service.floor, 0.0) * (service.weight > 0)
        low[i], high[i] = (max(least, 0.0), max(most, 0.0)) if stocked else (floor, floor)


def levels(items: Array, services: Array, surprise: float) -> dict[str, Array]:
    low, high = np.empty((2, len(items)))
    find_levels(items, services, surprise, low, high)
    return {"reorder_point": low, "order_up_to": high}
