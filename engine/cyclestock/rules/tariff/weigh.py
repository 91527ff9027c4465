"""Each supply's lots, changed where its terms make that pay."""

from typing import NamedTuple

import numpy as np

from cyclestock.model.records import Demand, Lots, OpenOrders
from cyclestock.numerics.fields import TIE, Record
from cyclestock.planning.bill import Tariff, add_loads, delivery_cost, line_cost, load_of, store, trucks_for, with_line
from cyclestock.planning.rounding import decimals, packs_down, tidy
from cyclestock.rules.tariff.beam import Beam, search
from cyclestock.rules.tariff.offers import Goods, Room, measure_room, price_at
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel, step

FEW_ITEMS = 12  # Up to here, every item of a supply gets a search of its own.
_FEW_DELIVERIES = 32  # With no more of both, the search is thorough, has the wide beam, and is repeated.
WIDE, NARROW = 12, 2  # Paths kept at each delivery.
_MANY_LOTS = 50_000  # From here on, a search only tops up each delivery that is needed.
_COVERS, _COVERS_OF_FEW = 2, 14
_ROUNDS = 3
_HALVINGS = 12


class Scratch(NamedTuple):
    room: Room
    worth: Array  # [item]
    loads: Array  # [delivery] LOAD records
    others: Array  # The same.
    paths: Array  # [delivery + 1, WIDE] PATH records
    few: Array  # [delivery + 1, WIDE, FEW_ITEMS] The paths' running totals.
    many: Array  # [delivery + 1, NARROW, item]
    trial: Array  # [item]


@inner
def _cost(some: Goods, supply: Record, quantities: Array, loads: Array, open_end: bool) -> tuple[float, bool]:
    """What the search counts for these lots, and whether they end in a second delivery that later nights add to."""
    cost, placed, last = 0.0, 0, 0
    for k in range(len(some.days) - 1):
        cost += delivery_cost(supply, load_of(loads, k))
        if loads[k].listed > 0:
            placed, last = placed + 1, k
        for i in range(len(quantities)):
            item, lot = some.items[i], quantities[i, k]
            cost += line_cost(item, price_at(some, i, k, lot), lot, some.days[k])
    if open_end and placed == 2:
        load = load_of(loads, last)
        cost += supply.delivery_cost * trucks_for(load) - delivery_cost(supply, load)
    return cost, open_end and placed == 2


@inner
def _estimate_worth(some: Goods, supply: Record, quantities: Array, loads: Array) -> None:
    """A unit bought ahead saves its room in a truck or, by the square-root law, half its share of the fixed costs."""
    placed = listed = 0.0
    for k in range(len(some.days) - 1):
        placed += loads[k].listed > 0
        listed += loads[k].listed
    for i in range(len(quantities)):
        item, good = some.items[i], some.goods[i]
        cost, units = 0.0, TIE
        for k in range(len(some.days) - 1):
            lot = quantities[i, k]
            cost += 0.5 * item.line_cost * (lot > 0) + lot * (price_at(some, i, k, lot) - item.unit_cost)
            units += lot
        share = max(0.5 * placed * item.unit_cost / (listed + TIE), good.weight, good.volume)
        some.worth[i] = cost / units + supply.delivery_cost * share


@inner
def _set_lot(some: Goods, i: int, k: int, lot: float, quantities: Array, loads: Array) -> None:
    item, good, old = some.items[i], some.goods[i], quantities[i, k]
    load = with_line(load_of(loads, k), item, good, price_at(some, i, k, old), -old)
    if load[1] <= TIE * loads[k].listed:  # It was the only line.
        load = (0.0, 0.0, 0.0, 0.0)
    store(loads, k, with_line(load, item, good, price_at(some, i, k, lot), lot))
    quantities[i, k] = lot


@inner
def _adopt(some: Goods, beam: Beam, place: int, quantities: Array, loads: Array) -> None:
    following = len(some.days) - 1
    for k in range(following - 1, -1, -1):
        path = beam.paths[following, place]
        for i in range(len(quantities)):
            lot = beam.supplied[following, place, i] - beam.supplied[k, path.parent, i] if k == path.last else 0.0
            _set_lot(some, i, k, tidy(lot, decimals(some.items[i], some.needs[i].noise)), quantities, loads)
        if k == path.last:
            following, place = k, path.parent


@step
def _cost_with(
    some: Goods,
    supply: Record,
    i: int,
    deliveries: tuple[int, int],
    lots: tuple[float, float],
    quantities: Array,
    loads: Array,
) -> float:
    """Give the item these lots in two deliveries. Returns what both deliveries and its lines in them then cost."""
    cost = 0.0
    for n in range(2):
        k, lot = deliveries[n], lots[n]
        _set_lot(some, i, k, lot, quantities, loads)
        cost += delivery_cost(supply, load_of(loads, k))
        cost += line_cost(some.items[i], price_at(some, i, k, lot), lot, some.days[k])
    return cost


@inner
def _put_back(some: Goods, supply: Record, quantities: Array, loads: Array) -> None:
    """Move what came ahead of its time to the next delivery, as far as that costs less."""
    count = len(some.days) - 1
    for i in range(len(quantities)):
        item, noise = some.items[i], some.needs[i].noise
        supplied = some.room.due[i, count]
        later = -1
        for k in range(count - 1, -1, -1):
            if loads[k].listed <= 0:
                continue
            stride = min(supplied - some.room.due[i, later], quantities[i, k]) if later >= 0 else 0.0
            for _ in range(_HALVINGS if later >= 0 else 0):
                moved = min(stride, supplied - some.room.due[i, later], quantities[i, k])
                moved = packs_down(moved, item.pack_size, noise) if item.pack_size > 0 else moved
                if moved <= noise:
                    break
                old = quantities[i, k], quantities[i, later]
                new = tidy(old[0] - moved, decimals(item, noise)), tidy(old[1] + moved, decimals(item, noise))
                allowed = min(new[0] or np.inf, new[1]) >= item.min_order_quantity - noise
                before = _cost_with(some, supply, i, (k, later), old, quantities, loads)
                after = _cost_with(some, supply, i, (k, later), new, quantities, loads)
                pays = allowed and before - after > TIE
                if pays:
                    supplied -= moved
                else:
                    _cost_with(some, supply, i, (k, later), old, quantities, loads)
                stride = max(stride / 2, item.pack_size if pays else 0.0)
            supplied -= quantities[i, k]
            later = k


@inner
def _pays_extra(supply: Record, loads: Array) -> bool:
    """Whether any delivery pays freight, needs a second truck or misses the minimum."""
    extra = False
    for k in range(len(loads)):
        extra |= delivery_cost(supply, load_of(loads, k)) > supply.delivery_cost
    return extra


@inner
def _has_break(good: Record, tariff: Tariff, units: float) -> bool:
    """Whether all its lots together would reach one."""
    return bool(good.break_from < good.break_to and tariff.breaks[good.break_from].quantity * (1 - TIE) <= units)


@inner
def _effort(items: int, deliveries: int) -> tuple[int, int]:
    """The paths that a search which is not thorough keeps, and the covers that it tries."""
    if items * deliveries > _MANY_LOTS:
        return 1, 1
    return NARROW, _COVERS if items > FEW_ITEMS else _COVERS_OF_FEW


@kernel
def weigh_terms(
    items: Array, demand: Demand, open_orders: OpenOrders, tariff: Tariff, lots: Lots, open_end: bool, scratch: Scratch
) -> None:
    """Pull lots forward where trucks, freight, discounts and the minimum order value repay the holding. Ours.

    With `open_end`, a second and last delivery is not held to a minimum or to free freight.
    items: [item]. Changes lots.quantities, and only for the better.
    """
    loads = scratch.loads
    for s in range(len(tariff.supplies)):
        supply = tariff.supplies[s]
        g, size = items[supply.item_from].group, supply.item_to - supply.item_from
        count = lots.schedule.counts[g]
        measure_room(items, demand, open_orders, tariff, supply, lots, scratch.room)
        add_loads(items, tariff, s, lots, loads)
        thorough = size <= FEW_ITEMS and count <= _FEW_DELIVERIES
        improved = True
        for _ in range(_ROUNDS if thorough else 1):
            if not improved:
                break
            improved = unfinished = False
            for alone in range(-1, size if size > 1 else 0):  # First all together.
                rows = slice(0, size) if alone < 0 else slice(alone, alone + 1)
                own = slice(supply.item_from + rows.start, supply.item_from + rows.stop)
                goods, quantities = tariff.goods[own], lots.quantities[own]
                if alone >= 0 and unfinished:
                    continue
                if size > FEW_ITEMS and alone < 0 and not _pays_extra(supply, loads[:count]):
                    continue
                if size > FEW_ITEMS and alone >= 0 and not _has_break(goods[0], tariff, scratch.room.due[alone, count]):
                    continue
                room = Room(scratch.room.due[rows], scratch.room.due_days[rows], scratch.room.most[rows])
                days = lots.schedule.days[g, : count + 1]
                some = Goods(items[own], goods, demand.needs[own], room, scratch.worth[rows], tariff.breaks, days)
                for k in range(count):
                    store(scratch.others, k, load_of(loads, k) if alone >= 0 else (0.0, 0.0, 0.0, 0.0))
                    if alone >= 0:
                        lot = quantities[0, k]
                        _set_lot(some, 0, k, 0.0, quantities, scratch.others)
                        quantities[0, k] = lot
                _estimate_worth(some, supply, quantities, loads)
                supplied = scratch.few if size <= FEW_ITEMS else scratch.many
                places, covers = (WIDE, 0) if thorough else _effort(size, count)
                beam = Beam(scratch.paths[:, :places], supplied, scratch.trial[rows], scratch.others)
                best = search(some, supply, beam, open_end and alone < 0, covers)
                cost, unfinished = _cost(some, supply, quantities, loads, open_end and alone < 0)
                if best >= 0 and beam.paths[count, best].cost < cost - TIE * (abs(cost) + beam.paths[count, best].held):
                    _adopt(some, beam, best, quantities, loads)
                    unfinished = open_end and alone < 0 and beam.paths[count, best].deliveries == 2
                    improved = True
                if not unfinished:
                    _put_back(some, supply, quantities, loads)
