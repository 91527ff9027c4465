"""Fresh goods: the stock's distribution with expiry, and the packs that earn more than they waste. Ours.

With A(t) the units that have arrived by day t, and E(t) those whose life has ended, the units gone are

    C(t) = max(min(C(t − 1) + demand, A(t)), E(t))

A line arrives on day L for a cycle of R days, and has a life of m. Its unit x of the position stays unsold through the
cycle with the chance F = P(C(L + R) < x), and expires with the chance X = P(C(L + m) < x). Bought a cycle later, it
would expire with the chance U = P(C(L + m + R) < x), or 0 if R = m. With c the cost of a wasted unit, it gains

    p (1 − F) − h R F − c (X − U)
"""

import math
from typing import NamedTuple

import numpy as np

from cyclestock.model.inputs import PlanningInputs
from cyclestock.night.records import Reason
from cyclestock.night.shelf import Curves, Shelf, cut, expired, extended, mean_at, read_item, received, variance_at
from cyclestock.numerics.distribution import TINY, shape_of, shortage
from cyclestock.numerics.fields import Record, record
from cyclestock.planning.rounding import decimals, orderable, within
from cyclestock.rules.apply import DAYS_A_YEAR
from cyclestock.rules.expiry import dated_with_firm
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel, step

FRESH = record(
    item="i8",
    price="f8",  # p: its lost_sale_cost, else its margin, else its cost.
    waste_cost="f8",  # c
    wanted_fill="f8",  # Its own fill_rate or fill_floor, or 0.
    # Of its usual cycle.
    safety_stock="f8",
    lost="f8",  # The share of its demand.
    wasted="f8",  # For each unit of its demand.
)

_USUAL_DEVIATIONS = 2.5  # The safety stock of an ordinary line, at a high fill.
_MATTERS = 0.01  # Waste matters if the last unit of such a line has this chance to expire. Less costs as holding does.
# Replays of real and made-up sales waste about this many times what the distribution expects, since a forecast that
# is too high stays so for days. Without it they waste a third more, and earn no more.
_MORE_WASTE = 1.8
_FAR_SCALES = 12  # No unit sells that is so far above the demand of its life.
_HALVINGS = 30  # Of a quantity that has no packs.
_CYCLE_STEP = 1.2  # From one long cycle that is tried to the next.
_NOISE = 1e-9


class Outflow(NamedTuple):
    """The distribution of C on some day, and the position that comes before the line."""

    centre: float
    scale: float
    stock: float


class Prospects(NamedTuple):
    """Of a line."""

    cycle: Outflow
    life: Outflow
    deferred: Outflow  # A cycle after its life.
    demand: float  # Of its cycle.
    holding: float  # h R


@inner
def _outflow(shelf: Shelf) -> Outflow:
    centre, scale = shape_of(shelf.mean, shelf.variance)
    return Outflow(centre, scale, shelf.supplied)


@inner
def _sold(outflow: Outflow, quantity: float) -> float:
    centre, scale, stock = outflow
    return shortage(centre, scale, stock) - shortage(centre, scale, stock + quantity)


@step
def _worth(prospects: Prospects, fresh: Record, quantity: float) -> tuple[float, float, float]:
    """Of so many units: their gain, those sold in the cycle, and those that expire."""
    sold, waste = _sold(prospects.cycle, quantity), quantity - _sold(prospects.life, quantity)
    anyway = quantity - _sold(prospects.deferred, quantity)
    gain = fresh.price * sold - prospects.holding * (quantity - sold) - fresh.waste_cost * max(waste - anyway, 0.0)
    return gain, sold, waste


@inner
def _is_wanted(prospects: Prospects, fresh: Record, quantity: float, pack: float) -> bool:
    """Whether the last pack of this quantity gains, and sells enough to repay its own waste.

    For the item's own fill, it is enough that the whole line repays its waste.
    """
    gain, _, waste = _worth(prospects, fresh, quantity)
    gain_before, sold_before, waste_before = _worth(prospects, fresh, quantity - pack)
    wasted = waste - waste_before
    if gain - gain_before > _NOISE * fresh.price * pack and fresh.price * (pack - wasted) > fresh.waste_cost * wasted:
        return True
    if fresh.wanted_fill == 0:
        return False
    short = shortage(prospects.cycle.centre, prospects.cycle.scale, prospects.cycle.stock) - sold_before
    return bool(short > (1 - fresh.wanted_fill) * prospects.demand and _repays(fresh, quantity, waste))


@inner
def _repays(fresh: Record, quantity: float, waste: float) -> bool:
    return bool(fresh.price * (quantity - waste) > fresh.waste_cost * waste)


@step
def _best(prospects: Prospects, fresh: Record, pack: float) -> float:
    """The largest quantity whose last pack is wanted, by bisection."""
    centre, scale, stock = prospects.life
    reach = max(centre + _FAR_SCALES * scale - stock, 0.0)
    if pack == 0:
        low, high = 0.0, reach
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if _is_wanted(prospects, fresh, middle, 1e-6 * middle) else (low, middle)
        return low
    fewest, most = 0.0, np.floor(reach / pack) + 2
    while most - fewest > 1:
        packs = np.floor((fewest + most) / 2)
        fewest, most = (packs, most) if _is_wanted(prospects, fresh, packs * pack, pack) else (fewest, packs)
    return float(fewest * pack)


@step
def _aged(shelf: Shelf, curves: Curves, i: int, lots: Array, arrived: float, day: float) -> Shelf:
    """Until this day, with the expiry of the lots that had `arrived` by then. Demand that finds none of them waits."""
    begin = shelf.day
    for lot in lots:
        if begin < lot.end < day and lot.arrival <= arrived:
            shelf = expired(extended(shelf, curves, i, lot.end) if lot.end > shelf.day else shelf, lot.quantity)
    return extended(shelf, curves, i, day) if day > shelf.day else shelf


@inner
def _on_arrival(curves: Curves, i: int, lots: Array, backlog: float, day: float, lost: bool) -> Shelf:
    """From tonight to the morning of this day, from one arrival or expiry to the next."""
    shelf, since = Shelf(0.0, 0.0, 0.0, 0.0, -backlog, 0), -math.inf
    while True:
        arriving, following = 0.0, day
        for lot in lots:
            if lot.end > max(lot.arrival, 0):
                arriving += lot.quantity * (since < lot.arrival <= shelf.day)
                for event in (lot.arrival, lot.end):
                    following = min(following, float(event)) if event > shelf.day else following
        shelf, since = received(shelf, arriving, 0), shelf.day
        if shelf.day >= day:
            return shelf
        shelf = extended(shelf, curves, i, following)
        shelf = cut(shelf, 0.0) if lost else shelf
        for lot in lots:
            if lot.end == following and lot.end > lot.arrival:
                shelf = expired(shelf, lot.quantity)


@step
def _prospects(shelf: Shelf, curves: Curves, i: int, item: Record, lots: Array, cycle: float) -> Prospects:
    """`shelf` is that of the line's arrival."""
    day, life = shelf.day, item.shelf_life_days
    demand = mean_at(curves, i, day + cycle) - mean_at(curves, i, day)
    at_cycle = _aged(shelf, curves, i, lots, day, day + cycle)
    at_end = _aged(shelf, curves, i, lots, day, day + life)
    deferred = _outflow(extended(at_end, curves, i, day + life + cycle))
    deferred = deferred if cycle < life else Outflow(1e15, 1.0, 0.0)
    return Prospects(_outflow(at_cycle), _outflow(at_end), deferred, demand, item.holding_cost * cycle)


@kernel
def mark_perishable(items: Array, curves: Curves, cycles: Array, perishable: Array) -> None:
    """Of the items that may be `perishable`, keep those whose waste matters. cycles: [group], without waste."""
    for i in range(len(items)):
        if not perishable[i]:
            continue
        item, lead = items[i], float(items[i].lead_time_days)
        cycle, life = max(cycles[item.group], 1.0), float(item.shelf_life_days)
        read_item(curves, i, lead + max(cycle, life))
        before = mean_at(curves, i, lead)
        level = mean_at(curves, i, lead + cycle) - before
        level += _USUAL_DEVIATIONS * math.sqrt(variance_at(curves, i, lead + cycle))
        level = max(level + item.pack_size, item.min_order_quantity)
        within_life = extended(Shelf(lead, 0.0, 0.0, 0.0, 0.0, 0), curves, i, lead + life)
        centre, scale = shape_of(within_life.mean, within_life.variance)
        perishable[i] = centre - level < scale * math.log(1 / _MATTERS)


@step
def _usual(
    curves: Curves, item: Record, fresh: Record, lots: Array, cycle: float, doubt: float
) -> tuple[Prospects, float]:
    """A cycle that begins with an empty shelf, and the best line for it. `doubt` is variance that is added."""
    lead, cycle = float(item.lead_time_days), min(cycle, item.shelf_life_days)
    read_item(curves, fresh.item, lead + item.shelf_life_days + cycle)
    prospects = _prospects(Shelf(lead, 0.0, doubt, 0.0, 0.0, 0), curves, fresh.item, item, lots[:0], cycle)
    quantity = _best(prospects, fresh, item.pack_size)
    return prospects, _raised(prospects, item, fresh, quantity)


@inner
def _raised(prospects: Prospects, item: Record, fresh: Record, quantity: float) -> float:
    """To the minimum quantity, or else nothing: the whole line must gain more than it costs."""
    noise = _NOISE * quantity
    raised = orderable(item, noise, quantity, decimals(item, noise))
    if raised > quantity + noise or (item.line_cost > 0 and raised > 0):
        gain, _, waste = _worth(prospects, fresh, raised)
        return raised if gain > item.line_cost and _repays(fresh, raised, waste) else 0.0
    return raised


@kernel
def shorten_cycles(
    items: Array, groups: Array, curves: Curves, goods: Array, others: Array, lots: Array, cycles: Array
) -> None:
    """Each group's cycle becomes the R that earns most a day: (Σ gain − K) / R, less the others' holding.

    goods: FRESH records, by item. others: [group] The load of its other items. lots: any DATED records.
    cycles: [group], the longest to try.
    """
    begin = 0
    while begin < len(goods):
        g, end = items[goods[begin].item].group, begin
        while end < len(goods) and items[goods[end].item].group == g:
            end += 1
        best, found, cycle = -math.inf, 1.0, 1.0
        while cycle <= max(cycles[g], 1.0):
            gain = -groups[g].delivery_cost - others[g] * cycle * cycle / 2
            for fresh in goods[begin:end]:
                item = items[fresh.item]
                prospects, quantity = _usual(curves, item, fresh, lots, cycle, 0.0)
                if quantity > 0:
                    usual = _weekly_rate(curves, fresh.item, item) * cycle / max(prospects.demand, TINY)
                    gain += _worth(prospects, fresh, quantity)[0] * usual - item.line_cost
            if gain / cycle < best:
                break
            best, found = gain / cycle, cycle
            cycle = max(cycle + 1, min(np.floor(cycle * _CYCLE_STEP), np.floor(cycles[g])))
        cycles[g], begin = found, end


@step
def _weekly_rate(curves: Curves, i: int, item: Record) -> float:
    """Daily demand over whole weeks from its delivery, so that no weekday sways a cycle."""
    lead = min(float(item.lead_time_days), curves.days - 1.0)
    end = min(lead + 7 * math.ceil(item.shelf_life_days / 7), curves.days)
    read_item(curves, i, end)
    return float((mean_at(curves, i, end) - mean_at(curves, i, lead)) / (end - lead))


@kernel
def foresee_fresh(items: Array, services: Array, curves: Curves, goods: Array, lots: Array, bars: Array) -> None:
    """Each item's usual cycle. Its group's bar gains what a first day earns above an average one.

    A group should wait for as long as its stock earns more a day than whole cycles do.
    goods: FRESH records. bars: [group], added to.
    """
    for fresh in goods:
        i, item = fresh.item, items[fresh.item]
        cycle = min(float(services[i].cycle), item.shelf_life_days)
        prospects, quantity = _usual(curves, item, fresh, lots, cycle, 0.0)
        fresh.safety_stock, fresh.lost, fresh.wasted = quantity - prospects.demand, 1.0, 0.0
        if quantity <= 0:
            continue
        gain = _worth(prospects, fresh, quantity)[0]
        demand, lead = max(prospects.demand, TINY), float(item.lead_time_days)
        first = extended(Shelf(lead, 0.0, 0.0, 0.0, 0.0, 0), curves, i, lead + 1)
        first_fill = _sold(_outflow(first), quantity) / first.mean if first.mean > TINY else 1.0
        bars[item.group] += max(fresh.price * first_fill - gain / demand, 0.0) * _weekly_rate(curves, i, item)
        # A real shelf is not empty, and the stock that the lead time will leave is uncertain.
        doubted, level = _usual(curves, item, fresh, lots, cycle, variance_at(curves, i, lead))
        _, sold, waste = _worth(doubted, fresh, level) if level > 0 else _worth(prospects, fresh, quantity)
        fresh.lost, fresh.wasted = (
            max(1 - sold / demand, 0.0),
            _MORE_WASTE * waste * cycle / item.shelf_life_days / demand,
        )


@inner
def _size(line: Record, item: Record, service: Record, fresh: Record, curves: Curves, lots: Array, lost: bool) -> None:
    i, day, until = line.item, float(line.day), min(line.until, line.day + item.shelf_life_days)
    for lot in lots:  # The next run can add to a later open order.
        until = min(until, max(lot.arrival, line.following)) if lot.arrival > day else until
    read_item(curves, i, until + item.shelf_life_days)
    shelf = _on_arrival(curves, i, lots, max(-item.on_hand, 0.0), day, lost)
    prospects = _prospects(shelf, curves, i, item, lots, until - day)
    best = _best(prospects, fresh, item.pack_size)
    noise = _NOISE * (prospects.demand + abs(shelf.supplied))
    scale = decimals(item, noise)
    line.rounded = max(_raised(prospects, item, fresh, best), orderable(item, noise, line.firm, scale))
    line.until, line.covered, line.projected = until, prospects.demand, shelf.supplied - shelf.mean
    line.need = max(best, line.firm)
    line.safety_stock = line.need - line.covered + line.projected
    line.centre, line.scale, line.stock = prospects.cycle
    quantity = line.rounded
    if service.cap < math.inf:
        quantity = min(quantity, within(item, noise, service.cap - shelf.supplied + shelf.sold, scale))
    line.quantity, line.stock_cap = quantity, quantity - line.rounded
    line.most = max(min(line.most, _most(prospects, item, fresh, quantity)), quantity) if service.weighed else quantity
    line.least = min(line.least, quantity)
    beyond = (line.stock + max(quantity, best) - line.centre) / line.scale
    line.risk = min(max(1 / (1 + math.exp(min(beyond, 50.0))), 1e-7), 0.999)
    gain, _, line.waste = _worth(prospects, fresh, quantity)
    waiting = _outflow(_aged(shelf, curves, i, lots, day, float(min(line.following, until))))
    line.waiting = fresh.price * _sold(waiting, quantity) / (line.following - day)
    line.gain = max(gain - item.line_cost, 0.0)
    if quantity <= 0 and line.reason == Reason.BOOKED.value:
        line.reason = Reason.NONE.value


@inner
def _most(prospects: Prospects, item: Record, fresh: Record, quantity: float) -> float:
    """The largest line whose last unit sells often enough to repay its waste."""
    centre, scale, stock = prospects.life
    most = centre + scale * math.log((fresh.price + TINY) / (fresh.waste_cost + TINY)) - stock
    return within(item, _NOISE * quantity, most, decimals(item, _NOISE * quantity))


@kernel
def resize_lines(
    lines: Array,
    items: Array,
    services: Array,
    curves: Curves,
    goods: Array,
    lots: Array,
    lost: bool,
) -> None:
    """Size the perishable items' lines anew. lines: sized LINE records, goods and lots: all three by item."""
    at = first = 0
    for line in lines:
        if not services[line.item].perishable:
            continue
        while goods[at].item < line.item:
            at += 1
        while first < len(lots) and lots[first].item < line.item:
            first += 1
        last = first
        while last < len(lots) and lots[last].item == line.item:
            last += 1
        _size(line, items[line.item], services[line.item], goods[at], curves, lots[first:last], lost)


def perishables(inputs: PlanningInputs, settings: Settings, curves: Curves, services: Array, cycles: Array) -> Array:
    """FRESH records for the items whose waste matters. They leave the pool whose price is searched for.

    A given safety stock and class B say how much to hold, so waste doesn't. cycles: [group], without waste.
    """
    items, terms = inputs.items, inputs.terms
    if "disposal_cost" not in terms:
        return np.zeros(0, FRESH)
    within_horizon = (items["shelf_life_days"] > 0) & (items["lead_time_days"] + items["shelf_life_days"] < inputs.days)
    perishable = within_horizon & np.isnan(services["given"]) & (items["theta"] == 1) & inputs.bought
    mark_perishable(items, curves, cycles.astype(np.float64), perishable)
    at = np.flatnonzero(perishable)
    goods, ranged = np.zeros(len(at), FRESH), services["ranged"][at]
    implied = items["holding_cost"][at] * DAYS_A_YEAR / (settings.holding_rate or 1)
    cost, margin = np.where(items["unit_cost"][at] > 0, items["unit_cost"][at], implied), terms["unit_margin"][at]
    goods["item"], goods["waste_cost"] = (
        at,
        (cost + terms["disposal_cost"][at]) * _MORE_WASTE,
    )
    goods["price"] = np.where(ranged, np.where(margin > 0, margin, cost), services["price"][at])
    goods["wanted_fill"] = np.maximum(
        terms["fill_rate"] * terms["own_service"] * services["ranged"], terms["fill_floor"]
    )[at]
    services["perishable"], services["price"][at], services["ranged"][at] = perishable, goods["price"], False
    return goods


def fresh_cycles(inputs: PlanningInputs, curves: Curves, services: Array, goods: Array, cycles: Array) -> Array:
    """[group] The cycle that waste allows, or infinity for a group without perishables or with a given cycle."""
    items, groups = inputs.items, inputs.groups
    goods = goods.compress(groups["fixed_cycle"][items["group"][goods["item"]]] == 0)
    loads = items["holding_cost"] * items["theta"] * services["rate"] * ~services["perishable"]
    found, concerned = cycles.astype(np.float64), np.bincount(items["group"][goods["item"]], minlength=len(groups)) > 0
    shorten_cycles(items, groups, curves, goods, np.bincount(items["group"], loads), inputs.rows["dated"], found)
    return np.where(concerned, found, np.inf)


def set_fresh_service(inputs: PlanningInputs, curves: Curves, services: Array, paces: Array, goods: Array) -> None:
    bars = paces["bar"].copy()
    foresee_fresh(inputs.items, services, curves, goods, inputs.rows["dated"], bars)
    paces["bar"] = bars
    for name in ("safety_stock", "lost"):
        services[name][goods["item"]] = goods[name]
    services["safety_stock"][goods["item"]] = np.maximum(goods["safety_stock"], services["floor"][goods["item"]])


def size_fresh_lines(
    lines: Array, inputs: PlanningInputs, services: Array, curves: Curves, goods: Array, lost: bool
) -> None:
    resize_lines(lines, inputs.items, services, curves, goods, dated_with_firm(inputs), lost)
