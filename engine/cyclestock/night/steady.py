"""What a price of a lost sale leads to, with a delivery each cycle. Ours.

From the stock that the last cycle left, a round cuts the lead time's demand, sets the level as `quantity` would, and
finds the cycle's shortage. A few rounds settle it. Each step is one loop over a tile of items, without a branch.
"""

import math

from cyclestock.night.quantity import LEAST_LEVEL, risk_of, sells
from cyclestock.numerics.distribution import capped_shape, level_for, shape_of, shortage, square_of
from cyclestock.numerics.elementary import log
from cyclestock.numerics.fields import Record, record
from cyclestock_io.jit import inner, step

TILE_ITEMS = 264  # No power of two, so that a tile's fields don't compete for the same places in the cache.
_ROUNDS = 3
_STEEPEST = 8.0
_NO_DEMAND = 1e-6

_GIVEN = "price holding lead cycle fall lasting firm searched least pack width late"
_DEMAND = "lead_mean lead_variance mean variance carried half_mean half_variance half_carried"
_WORK = "risk lead_centre lead_scale lead_square supplied sold sold_variance centre scale level short half backlog"
_FOUND = "safety_stock loss power"
TILE = record(**dict.fromkeys(f"{_GIVEN} {_DEMAND} {_WORK} {_FOUND}".split(), f"{TILE_ITEMS}f8"))
"""Most fields are those of SERVICE. `searched` is 1 without a given safety stock, and `firm` the least that the user's
own figures allow. `loss` is the share of demand lost, which grows with a cycle's length to this `power`.
"""


@inner
def load(tile: Record, n: int, item: Record, service: Record) -> None:
    searched = math.isnan(service.given)
    tile.price[n], tile.holding[n], tile.pack[n] = service.price, item.holding_cost, item.pack_size
    tile.lead[n], tile.cycle[n] = service.lead, service.cycle
    tile.fall[n], tile.lasting[n] = service.fall, service.lasting
    tile.searched[n], tile.firm[n] = searched, service.floor if searched else max(service.given, service.floor)
    tile.width[n], tile.late[n] = item.pack_size + service.surplus, (service.rate * service.lead_deviation) ** 2
    tile.lead_mean[n], tile.lead_variance[n] = service.lead_mean, service.lead_variance
    tile.mean[n], tile.variance[n], tile.carried[n] = service.mean, service.variance, service.carried
    tile.half_mean[n], tile.half_variance[n] = service.half_mean, service.half_variance
    tile.half_carried[n] = service.half_carried
    least = LEAST_LEVEL * min(tile.lead_mean[n] + tile.mean[n], 1.0)
    tile.least[n] = least if sells(service, tile.mean[n], service.cycle) else -math.inf


@inner
def _short(tile: Record, n: int) -> float:
    """G, for a position that is spread evenly over a lot's width above the level."""
    position, spread = tile.level[n] + tile.width[n] / 2, tile.width[n] * (1 / 3)
    low = shortage(tile.centre[n], tile.scale[n], max(position - spread, 0.0))
    return (low + shortage(tile.centre[n], tile.scale[n], position + spread)) / 2


@inner
def _begin(tile: Record, count: int, lost: bool) -> None:
    for n in range(count):
        lead = tile.lead[n] if lost else 0.0
        tile.risk[n] = risk_of(tile.holding[n], tile.price[n], lead, tile.cycle[n], tile.fall[n], tile.lasting[n])
        tile.supplied[n] = tile.sold[n] = tile.lead_mean[n]
        tile.sold_variance[n], tile.backlog[n] = tile.lead_variance[n], 0.0
    for n in range(count):
        tile.lead_centre[n], tile.lead_scale[n] = shape_of(tile.lead_mean[n], tile.lead_variance[n])
    for n in range(count):
        tile.lead_square[n] = square_of(tile.lead_mean[n], tile.lead_scale[n])


@inner
def _cut(tile: Record, count: int) -> None:
    """An item whose level has fallen to zero stays as it is."""
    for n in range(count):
        mean, variance, square = tile.lead_mean[n], tile.lead_variance[n], tile.lead_square[n]
        sold = capped_shape(mean, variance, tile.lead_centre[n], tile.lead_scale[n], square, tile.supplied[n])
        tile.sold[n], tile.sold_variance[n] = sold


@inner
def _round(tile: Record, count: int) -> None:
    for n in range(count):
        variance = tile.sold_variance[n] * (1 + tile.carried[n]) + tile.variance[n] + tile.late[n]
        tile.centre[n], tile.scale[n] = shape_of(tile.sold[n] + tile.mean[n], variance)
    for n in range(count):
        firm = min(tile.lead_mean[n], tile.supplied[n]) + tile.mean[n] + tile.firm[n]
        level = max(level_for(tile.centre[n], tile.scale[n], tile.risk[n], tile.pack[n]), tile.least[n])
        tile.level[n] = max(firm, level) if tile.searched[n] else firm
    for n in range(count):
        tile.short[n] = _short(tile, n)
    for n in range(count):
        left = tile.level[n] + tile.width[n] / 2 - tile.mean[n] + min(tile.short[n], tile.mean[n])
        tile.supplied[n] = max(left, 0.0) if tile.level[n] > 0 else tile.supplied[n]


@inner
def _halfway(tile: Record, count: int, lost: bool) -> None:
    """The shortage by the middle of the cycle and, under backorder, that which it begins with."""
    for n in range(count):
        variance = tile.sold_variance[n] * (1 + tile.half_carried[n]) + tile.half_variance[n] + tile.late[n]
        tile.centre[n], tile.scale[n] = shape_of(tile.sold[n] + tile.half_mean[n], variance)
    for n in range(count):
        tile.half[n] = _short(tile, n)
    for n in range(0 if lost else count):
        tile.centre[n], tile.scale[n] = tile.lead_centre[n], tile.lead_scale[n]
        tile.backlog[n] = _short(tile, n)


@step
def settle(tile: Record, count: int, lost: bool) -> None:
    """Find the safety stock, loss and power of the tile's first items. `lost`: whether unmet demand is."""
    _begin(tile, count, lost)
    for _ in range(_ROUNDS if lost else 1):
        _cut(tile, count if lost else 0)
        _round(tile, count)
    _halfway(tile, count, lost)
    for n in range(count):
        short = min(max(tile.short[n] - tile.backlog[n], 0.0), tile.mean[n])
        half = max(tile.half[n] - tile.backlog[n], 0.0)
        tile.power[n] = min(max(log((short + 1e-30) / (half + 1e-30)) * (1 / math.log(2)), 1.0), _STEEPEST)
        tile.loss[n] = short / tile.mean[n]
    for n in range(count):
        above, firm = tile.level[n] - tile.sold[n] - tile.mean[n], tile.firm[n]
        tile.safety_stock[n] = max(above, firm) if tile.searched[n] else firm
        if tile.mean[n] < _NO_DEMAND:
            tile.safety_stock[n], tile.loss[n], tile.power[n] = max(firm, 0.0) if tile.searched[n] else firm, 0.0, 1.0
        elif tile.level[n] <= 0:
            tile.safety_stock[n], tile.loss[n], tile.power[n] = above, 1.0, 1.0
