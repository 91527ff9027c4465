"""The price of a lost sale that reaches a fill rate, and what follows from it for each item. Ours."""

import math
from typing import NamedTuple

import numpy as np

from cyclestock.model.inputs import PlanningInputs
from cyclestock.night.forecast import WarehouseForecast
from cyclestock.night.quantity import fall_of
from cyclestock.night.records import SERVICE
from cyclestock.night.shelf import Curves, mean_at, read_item, step_of, variance_at
from cyclestock.night.steady import TILE, load, settle
from cyclestock.numerics.distribution import TINY
from cyclestock.numerics.elementary import exp, log
from cyclestock.numerics.fields import Record
from cyclestock.planning.bill import has_tariff
from cyclestock.rules.apply import DAYS_A_YEAR
from cyclestock.rules.lead_times import has_receipts
from cyclestock.rules.store_orders import is_centre, store_rates
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

SAMPLE = 256  # Items of a pool that its price is tried on, drawn by their demand. The fill then errs by about 0.3%.
_DAMPING = 0.25  # Of the factor for timing. The full one overshot, since the test for waiting is noisy.
_LONGEST = 2.0  # Times the usual cycle.
_LEAST_FORESEEN = 0.3  # Of the sales that a fill_rate lets go. Surprises can't take all, or stock would have no end.
_CLOSE = 0.01  # The search ends when the loss, or else the price, is right within this share.
_TRIALS = 24  # At most. A smooth pool takes about four, and one whose loss falls in steps about fifteen.
_LEAST, _MOST = -2.0, 14.0  # Logs of the price over a cycle's holding: from hardly any stock to all but no loss.
_FLOOR_HALVINGS = 9
_SHORT_SPAN, _LONG_SPAN = 7.0, 28.0


class Sample(NamedTuple):
    """Scratch."""

    items: Array  # [SAMPLE]
    counts: Array
    tile: Array  # One TILE record.


def new_sample() -> Sample:
    return Sample(np.empty(SAMPLE, np.int64), np.empty(SAMPLE), np.empty(1, TILE))


@kernel
def measure_cycles(items: Array, curves: Curves, services: Array) -> None:
    """Fill in the demand of each item's usual cycle. items, services: [item]."""
    for i in range(len(items)):
        item, service = items[i], services[i]
        lead = min(float(service.lead), curves.days - 1.0)
        end = min(lead + service.cycle, curves.days)
        read_item(curves, i, max(2 * end - lead, _LONG_SPAN))
        service.lead_mean, service.lead_variance = mean_at(curves, i, lead), variance_at(curves, i, lead)
        service.mean, service.variance, service.carried = step_of(curves, i, lead, end)
        service.half_mean, service.half_variance, service.half_carried = step_of(curves, i, lead, (lead + end) / 2)
        service.fall = fall_of(curves, i, lead, end)
        longer = service.mean * (service.own_cycle / service.cycle - 1)
        service.surplus = max(longer, item.min_order_quantity - max(service.mean, item.pack_size), 0.0)
        brief, long = variance_at(curves, i, _SHORT_SPAN), variance_at(curves, i, _LONG_SPAN)
        service.lasting = max(1 - brief * _LONG_SPAN / _SHORT_SPAN / (long + TINY), 0.0) * (long > 0)


@inner
def _timed(service: Record, loss: float, power: float, timing: float) -> float:
    """The share lost when deliveries come as they are needed, after `timing` times the usual cycle."""
    timing = 1.0 if service.on_timetable else min(max(timing, service.wait / service.cycle), _LONGEST)
    return float(service.left * min(loss * exp(log(timing) * (power - 1)), 1.0))


@inner
def _draw(services: Array, pool: Array, sample: Sample) -> int:
    """Fill the sample, and give the pool its mean share of lasting error. Returns the number of items drawn."""
    demand = lasting = 0.0
    for i in pool:
        demand += services[i].rate * services[i].weight
        lasting += services[i].rate * services[i].weight * services[i].lasting
    passed, drawn, count = 0.5, 0, 0
    for i in pool:
        services[i].lasting = lasting / (demand + TINY)
        passed += services[i].rate * services[i].weight * SAMPLE / (demand + 1e-300)
        if int(passed) > drawn:
            sample.items[count], sample.counts[count] = i, int(passed) - drawn
            drawn, count = int(passed), count + 1
    return count


@inner
def _pool_loss(services: Array, sample: Sample, count: int, factor: float, lost: bool) -> tuple[float, float]:
    """The share lost at so many times the prices, and the pool's timing.

    A delivery is ordered after x usual cycles, when the daily loss p r k B x ** (k − 1) reaches its group's bar.
    """
    bar, rate, steepness, tile = 0.0, 1e-30, 0.0, sample.tile[0]
    for n in range(count):
        tile.price[n] = factor * services[sample.items[n]].price
    settle(tile, count, lost)
    for n in range(count):
        service = services[sample.items[n]]
        loss, power = tile.loss[n], tile.power[n]
        units = sample.counts[n] / service.weight
        bar += units * service.share
        rate += units * factor * service.price * power * loss
        steepness += units * factor * service.price * power * loss * power
    timing = min((bar / rate + 1e-30) ** (_DAMPING / max(steepness / rate - 1, 0.05)), _LONGEST)
    total = 0.0
    for n in range(count):
        service = services[sample.items[n]]
        loss = _timed(service, tile.loss[n], tile.power[n], timing)
        total += sample.counts[n] * min(loss, 1.0 - service.fill_floor)
    return total / SAMPLE, timing


@inner
def _foreseen(allowed: float, surprise: float) -> float:
    return max(allowed - surprise, _LEAST_FORESEEN * allowed, TINY)


@inner
def _search(
    items: Array, services: Array, sample: Sample, count: int, allowed: float, lost: bool
) -> tuple[float, float]:
    """The factor for the pool's prices, and its timing. A NaN `allowed` leaves the prices as they are.

    Secants on log loss over log price, which is nearly straight. Where they make no headway, it bisects.
    """
    usual = TINY
    for n in range(count):
        i = sample.items[n]
        load(sample.tile[0], n, items[i], services[i])
        usual += sample.counts[n] * items[i].holding_cost * services[i].cycle / (services[i].price + TINY) / SAMPLE
    low, high, high_timing = _LEAST, _MOST, _LONGEST
    at = -math.log(usual) if math.isnan(allowed) else min(max(-math.log(allowed) - 1, low + 1), high - 1)
    last, last_excess = 0.0, 0.0
    for trial in range(_TRIALS):
        loss, timing = _pool_loss(services, sample, count, usual * math.exp(at), lost)
        excess = math.log((loss + TINY) / allowed)
        if math.isnan(allowed) or abs(excess) < _CLOSE:
            return (1.0 if math.isnan(allowed) else usual * math.exp(at)), timing
        low, high, high_timing = (at, high, high_timing) if excess > 0 else (low, at, timing)
        if high - low < _CLOSE:
            break
        slope = (excess - last_excess) / (at - last) if trial else -1.0
        gaining = slope < 0 and (trial < 2 or abs(excess) < abs(last_excess) / 2)
        last, last_excess = at, excess
        at = at - excess / slope if gaining else low
        if not low < at < high:
            at = (low + high) / 2
    return usual * math.exp(high), high_timing


@kernel
def set_prices(
    items: Array,
    services: Array,
    members: Array,
    edges: Array,
    fills: Array,
    surprise: float,
    lost: bool,
    sample: Sample,
) -> None:
    """Scale each pool's prices so that it loses 1 − its fill rate. One factor for all is the condition for least stock.

    Pool k is members[edges[k] : edges[k + 1]]. fills: [pool], NaN where the prices are given.
    `surprise` is the share of demand that is lost beyond all expectation.
    """
    for k in range(len(fills)):
        pool = members[edges[k] : edges[k + 1]]
        count = _draw(services, pool, sample)
        allowed = math.nan if math.isnan(fills[k]) else _foreseen(1 - fills[k], surprise)
        factor, timing = _search(items, services, sample, count, allowed, lost)
        for i in pool:
            services[i].price *= factor if count or math.isnan(allowed) else 1 / allowed
            services[i].timing = timing


@inner
def _allowed(service: Record, surprise: float) -> float:
    """The share that the item may lose, for its fill_floor."""
    return _foreseen(1.0 - service.fill_floor, surprise) if service.fill_floor > 0 else 1.0


@inner
def _adopt(service: Record, tile: Record, n: int, loss: float, surprise: float) -> None:
    service.price, service.safety_stock = tile.price[n], tile.safety_stock[n]
    service.lost = loss + (1 - loss) * surprise


@inner
def _reach_floors(items: Array, services: Array, sample: Sample, count: int, surprise: float, lost: bool) -> None:
    """Bisect the log of each sampled item's price. sample.counts has the lower ends."""
    tile, lows = sample.tile[0], sample.counts
    for n in range(count):
        i = sample.items[n]
        load(tile, n, items[i], services[i])
        lows[n] = math.log(services[i].price + TINY)
        highest = math.log(items[i].holding_cost * services[i].cycle + TINY) + _MOST
        tile.price[n] = math.exp((lows[n] + highest) / 2)
    for _ in range(_FLOOR_HALVINGS):
        settle(tile, count, lost)
        for n in range(count):
            service, middle = services[sample.items[n]], math.log(tile.price[n])
            loss, half = _timed(service, tile.loss[n], tile.power[n], service.timing), (middle - lows[n]) / 2
            if loss <= _allowed(service, surprise):
                _adopt(service, tile, n, loss, surprise)
            else:
                lows[n] = middle
            tile.price[n] = math.exp(lows[n] + half)


@kernel
def foresee(items: Array, services: Array, chosen: Array, surprise: float, lost: bool, sample: Sample) -> None:
    """These items' safety stock and share lost. One that would fill below its floor gets the price that reaches it."""
    tile = sample.tile[0]
    for first in range(0, len(chosen), SAMPLE):
        own, starved = chosen[first : first + SAMPLE], 0
        for n in range(len(own)):
            load(tile, n, items[own[n]], services[own[n]])
        settle(tile, len(own), lost)
        for n in range(len(own)):
            service = services[own[n]]
            tile.loss[n] = _timed(service, tile.loss[n], tile.power[n], service.timing)
        for n in range(len(own)):
            service = services[own[n]]
            _adopt(service, tile, n, tile.loss[n], surprise)
            if tile.loss[n] > _allowed(service, surprise) and math.isnan(service.given):
                sample.items[starved] = own[n]
                starved += 1
        if starved:
            _reach_floors(items, services, sample, starved, surprise, lost)


# Under a fill in units, a price goes with this power of the holding cost. 0 would be cheapest, and starve dear items.
_DEARNESS = 0.5
_FELT = 0.4  # Of a line that never comes, the share that is lost before another does. Chosen by backtests.
_CENTRES_SHARE = 0.25  # Of the units that a centre ships late, those that its stores lose. Chosen by backtests.


def services_of(inputs: PlanningInputs, settings: Settings) -> Array:
    """[item] SERVICE records with what is asked for."""
    items, terms = inputs.items, inputs.terms
    services, holding = np.zeros(len(items), SERVICE), items["holding_cost"].clip(1e-12)
    weight, price = np.ones(len(items)), holding**_DEARNESS
    if settings.fill_basis == "value":
        implied = holding * DAYS_A_YEAR / (settings.holding_rate or 1)
        weight = price = np.where(items["unit_cost"] > 0, items["unit_cost"], implied)
    services["ranged"] = by_fill_rate = np.isnan(terms["lost_sale_cost"])
    services["price"] = np.where(by_fill_rate, price, terms["lost_sale_cost"])
    services["weight"], services["given"] = weight * inputs.bought, terms["given_safety_stock"]
    services["floor"], services["cap"] = terms.get("stock_floor", -np.inf), terms.get("stock_cap", np.inf)
    services["fill_floor"], services["lead_deviation"] = terms["fill_floor"], terms["lead_time_sd_days"]
    services["undelivered"] = 1 - terms.get("share_in_full", 1)
    services["weighed"] = has_tariff(inputs)
    return services


def set_service(forecast: WarehouseForecast, curves: Curves, services: Array, paces: Array, every_item: bool) -> None:
    """Given each item's usual cycle: the prices and, if asked for `every_item`, safety stock and the share lost."""
    inputs, calibration = forecast.inputs, forecast.fit.calibration
    items, owners, lost = inputs.items, inputs.items["group"], forecast.situation.settings.unmet_demand == "lost"
    services["share"] = (paces["bar"] / paces["load"].clip(1e-30))[owners] * items["holding_cost"]
    services["left"] = calibration.left_at(services["lead"])
    measure_cycles(items, curves, services)
    sample = new_sample()
    members, edges, fills = _pools(inputs, services)
    if (unsupplied := _unsupplied(inputs)) is not None:
        demand = (services["rate"] * services["weight"])[members]
        shares = np.add.reduceat(demand * unsupplied[members], edges[:-1]) / np.add.reduceat(demand, edges[:-1]).clip(
            TINY
        )
        fills = np.minimum(fills + shares, 1 - _LEAST_FORESEEN * (1 - fills))
    set_prices(items, services, members, edges, fills, calibration.surprise, lost, sample)
    if is_centre(inputs):
        _price_for_stores(inputs, services)
    chosen = np.flatnonzero(((services["fill_floor"] > 0) | every_item) & inputs.bought & ~services["perishable"])
    foresee(items, services, chosen, calibration.surprise, lost, sample)
    if unsupplied is not None:
        services["lost"] += (1 - services["lost"]) * unsupplied


def _unsupplied(inputs: PlanningInputs) -> Array | None:
    """[item] The share of its demand that is lost to lines which never come, whatever its safety stock."""
    terms = inputs.terms
    return _FELT * (1 - terms["share_arriving"] / terms["share_in_full"]).clip(0) if has_receipts(inputs) else None


def _pools(inputs: PlanningInputs, services: Array) -> tuple[Array, Array, Array]:
    """A warehouse's items of one fill_rate reach it together. Returns the members, their edges, and the fill rates."""
    fills = np.where(services["ranged"], inputs.terms["fill_rate"], -1)
    keys = 2 * inputs.items["warehouse"] + np.isnan(services["given"])
    if fills.min() != fills.max():
        kinds, kind_of = np.unique(fills, return_inverse=True)
        keys = keys * len(kinds) + kind_of
    members = np.argsort(keys, kind="stable")
    firsts = np.flatnonzero(np.diff(keys.take(members), prepend=-1))
    fills = fills[members[firsts]]
    return members, np.append(firsts, len(members)), np.where(fills < 0, np.nan, fills)


def _price_for_stores(inputs: PlanningInputs, services: Array) -> None:
    """A centre's shortage costs only what its stores then lose, unless the item has a service of its own there."""
    rate = services["rate"].clip(1e-300)
    share = (store_rates(inputs) / rate).clip(0, 1)
    stores_price = inputs.terms["store_stake"] / np.clip(store_rates(inputs), 1e-300, None)
    price = (1 - share) * services["price"] + share * _CENTRES_SHARE * stores_price
    services["price"] = np.where(inputs.terms["own_service"] | services["perishable"], services["price"], price)
