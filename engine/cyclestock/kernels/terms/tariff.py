"""What lines and deliveries cost under price breaks, freight, trucks and a minimum order value."""

import math
from typing import NamedTuple

from cyclestock.kernels.records import TIE, Array, Lots, Record, record
from cyclestock_io.jit import inner, kernel

GOOD = record(
    weight="f8",  # Of one unit, as a share of a truck.
    volume="f8",
    break_from="i8",  # Its price breaks.
    break_to="i8",
    stock_cap="f8",  # Or infinity.
    fixed="?",  # Whether its lots must stay as they are.
)
BREAK = record(
    quantity="f8",
    price="f8",
    first_day="f8",  # Of the deliveries that it holds for. Infinite where it has no date.
    last_day="f8",
)
SUPPLY = record(
    item_from="i8",  # One supplier's items within a group.
    item_to="i8",
    minimum="f8",
    freight="f8",
    free_from="f8",
    delivery_cost="f8",  # For each truck. 0 if it shares its deliveries with other suppliers.
)
LOAD = record(
    value="f8",  # At the prices paid.
    listed="f8",  # At unit_cost, and above zero if there is any line.
    weight="f8",
    volume="f8",
)

PENALTY = 100.0
"""For each unit of money that is ordered below a minimum. It is the same however such orders are merged."""
_SOMETHING = 1e-9  # The worth of a unit without a price.

Load = tuple[float, float, float, float]
"""The fields of LOAD."""


class Tariff(NamedTuple):
    goods: Array  # [item] GOOD records
    breaks: Array  # BREAK records, by item, quantity and first day.
    supplies: Array  # SUPPLY records, of the suppliers that have any terms.


@inner
def price_of(item: Record, good: Record, breaks: Array, quantity: float, day: float) -> float:
    price: float = item.unit_cost
    for b in range(good.break_from, good.break_to):
        if quantity >= breaks[b].quantity * (1 - TIE) and breaks[b].first_day <= day <= breaks[b].last_day:
            price = breaks[b].price
    return price


@inner
def line_cost(item: Record, price: float, quantity: float, day: float) -> float:
    """Its line cost less its discount, and the holding that it saves by coming on `day` and not on day 0."""
    return item.line_cost * (quantity > 0) + quantity * (price - item.unit_cost - item.holding_cost * day)


@inner
def with_line(load: Load, item: Record, good: Record, price: float, quantity: float) -> Load:
    """A negative quantity takes the line off."""
    value, listed, weight, volume = load
    listed += quantity * (item.unit_cost + _SOMETHING)
    return value + quantity * price, listed, weight + quantity * good.weight, volume + quantity * good.volume


@inner
def load_of(loads: Array, k: int) -> Load:
    return loads[k].value, loads[k].listed, loads[k].weight, loads[k].volume


@inner
def store(loads: Array, k: int, load: Load) -> None:
    loads[k].value, loads[k].listed, loads[k].weight, loads[k].volume = load


@inner
def trucks_for(load: Load) -> float:
    return max(float(math.ceil(max(load[2], load[3]) - TIE)), 1.0)


@inner
def delivery_cost(supply: Record, load: Load) -> float:
    """Its trucks and freight, and the penalty if it is below the minimum."""
    value, listed, _, _ = load
    if listed <= 0:
        return 0.0
    cost: float = supply.delivery_cost * trucks_for(load)
    if value < supply.free_from * (1 - TIE):
        cost += supply.freight
    if value < supply.minimum * (1 - TIE):
        cost += PENALTY * listed
    return cost


@inner
def add_loads(items: Array, tariff: Tariff, s: int, lots: Lots, loads: Array) -> None:
    """loads[k] = the sum of supply s's lines in delivery k. loads: [delivery], out."""
    supply = tariff.supplies[s]
    for k in range(len(loads)):
        store(loads, k, (0.0, 0.0, 0.0, 0.0))
    for i in range(supply.item_from, supply.item_to):
        item, good = items[i], tariff.goods[i]
        for k in range(lots.schedule.counts[item.group]):
            lot = lots.quantities[i, k]
            if lot > 0:
                price = price_of(item, good, tariff.breaks, lot, lots.schedule.days[item.group, k])
                store(loads, k, with_line(load_of(loads, k), item, good, price, lot))


@kernel
def load_deliveries(items: Array, tariff: Tariff, lots: Lots, loads: Array) -> None:
    """loads: [supply, delivery] LOAD records, out."""
    for s in range(len(tariff.supplies)):
        add_loads(items, tariff, s, lots, loads[s])


@kernel
def price_lines(items: Array, tariff: Tariff, owners: Array, days: Array, quantities: Array, prices: Array) -> None:
    """Each line pays the price at the highest break it reaches. All but items are [line]; prices is out."""
    for n in range(len(owners)):
        prices[n] = price_of(items[owners[n]], tariff.goods[owners[n]], tariff.breaks, quantities[n], days[n])
