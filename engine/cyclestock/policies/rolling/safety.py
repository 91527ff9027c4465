"""Safety stock: what an item's order-up-to level holds beyond its forecast, at the price of a lost sale."""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.service import RISK, levels_at, prices_for
from cyclestock.model.calendar import next_allowed
from cyclestock.model.inputs import PlanningInputs
from cyclestock.policies.rolling.forecast import WarehouseForecast
from cyclestock.rules.calendars import has_order_calendar, on_order_calendar, order_days, ready_days
from cyclestock.rules.stock_floor import floored
from cyclestock_io.arrays import Array

# A price goes with this power of the holding cost: 0 is best for a fill in units, and 1 for a fill in money.
_DEARNESS = 0.5
_SELLS_WITHIN_DAYS = 182  # Under a fill_rate, an item that is forecast a unit in this time is kept in stock.
_LEAST_LEVEL = 0.25  # Of a unit. Clear of zero, so that a day more or less of forecast decides no order.

# The power by which an item's deviation, in money, is drawn to its warehouse's usual one, and the most that this adds.
# Large errors are partly luck, and small ones too. On the real sets it saved up to 5% of the cost at equal fill.
_SHRINKING, _MOST_WIDENING = 0.2, 1.4
_LEAST_FORESEEN = 0.3  # Of the sales that a fill_rate lets go. Surprises can't take all, or stock would have no end.


class Safety(NamedTuple):
    """[item]"""

    stock: Array
    held_back: Array  # What one order may not bring of it.
    price: Array  # What it is worth to lose one unit less.
    risks: Array  # RISK records
    lead: Array  # The days from its next order to that delivery.
    span: Array  # Those plus the days between its chances of a delivery.


def safety_stocks(
    forecast: WarehouseForecast, cycles: Array, delivery_days: Array | None = None, *, for_orders: bool = True
) -> Safety:
    """`cycles` has each group's, in days, and `delivery_days` its timetable, by default all allowed days.

    Unless it is `for_orders`, nothing is held back.
    """
    inputs, given = forecast.inputs, forecast.inputs.terms["given_safety_stock"]
    review, cover = _review_and_cover(forecast, cycles)
    lead = inputs.items["lead_time_days"]
    if has_order_calendar(inputs):
        lead, review = _by_order_calendar(forecast, review, delivery_days)
    risks = _risks(forecast, lead, review, cover)
    prices, levels = _prices(inputs, risks, forecast.fit.calibration.surprise), np.zeros(len(risks))
    levels_at(risks, prices, levels)
    stock, held_back = np.where(np.isnan(given), levels - risks["mean"], given), np.zeros(len(risks))
    if for_orders and not forecast.ordered_alone and forecast.review.settings.unmet_demand == "lost":
        held_back = (stock - _one_cycles_safety(risks, prices)).clip(0) * np.isnan(given)
    stock, held_back = (units * inputs.bought for units in floored(inputs, stock, held_back))
    # Under a fill_rate, one more unit is held for a cycle, and saves a sale with the chance 1 − τ.
    implied = inputs.items["holding_cost"] * review * (1 + prices / (risks["holding"] + 1e-30))
    prices = np.where(np.isnan(inputs.terms["lost_sale_cost"]), implied, prices)
    return Safety(stock, held_back, prices, risks, lead, lead + review)


def _by_order_calendar(forecast: WarehouseForecast, review: Array, days: Array | None) -> tuple[Array, Array]:
    """[item] The days from its next order to that delivery, and from there to one that a later order can reach."""
    inputs = forecast.inputs
    rows = inputs.calendars if days is None else inputs.items["group"]
    first_from = next_allowed(inputs.allowed if days is None else days)
    delivery = first_from[rows, inputs.items["earliest_arrival"]]
    sent = order_days(inputs, slice(None), delivery)
    following = first_from[rows, ready_days(inputs, sent + forecast.review.next_day).clip(0, inputs.days)]
    return delivery - sent, np.maximum(review, (following - delivery) * on_order_calendar(inputs))


def _one_cycles_safety(risks: Array, prices: Array) -> Array:
    """The safety stock for the demand of one cycle, without the lead time's. No order brings more."""
    cycle, levels = risks.copy(), np.zeros(len(risks))
    cycle["mean"] = mean = risks["mean"] - risks["lead_mean"]
    cycle["variance"] = (risks["variance"] - risks["lead_variance"]).clip(0)
    cycle["floor"] = _LEAST_LEVEL * np.minimum(mean, 1)
    levels_at(cycle, prices, levels)
    return levels - mean


def _prices(inputs: PlanningInputs, risks: Array, surprise: float) -> Array:
    """[item] Its lost_sale_cost, or the price at which its warehouse's items of that fill_rate reach it together."""
    prices = inputs.terms["lost_sale_cost"].copy()
    members = np.flatnonzero(np.isnan(prices))
    keys = [
        inputs.terms["fill_rate"],
        np.isnan(inputs.terms["given_safety_stock"]),
        inputs.bought,
        inputs.items["warehouse"],
    ]
    members = members[np.lexsort([key[members] for key in keys])]
    firsts = np.flatnonzero(np.any([np.diff(key[members], prepend=-1) != 0 for key in keys], axis=0))
    allowed = 1 - inputs.terms["fill_rate"][members[firsts]]
    foreseen = np.maximum(allowed - surprise, _LEAST_FORESEEN * allowed)
    prices_for(risks, members, np.append(firsts, len(members)), 1 - foreseen, prices)
    return prices


def _risks(forecast: WarehouseForecast, lead: Array, review: Array, cover: Array) -> Array:
    items, terms, fit = forecast.inputs.items, forecast.inputs.terms, forecast.fit
    span = lead + review
    risks = np.zeros(len(items), RISK)
    lead_mean, mean = forecast.demand_until(np.column_stack([lead, span])).T
    risks["rate"] = rate = (mean - lead_mean) / review
    late = (rate * terms["lead_time_sd_days"]) ** 2
    risks["mean"], risks["variance"] = mean, forecast.variance(mean, span) + late
    risks["lead_mean"], risks["lead_variance"] = lead_mean, forecast.variance(lead_mean, lead) + late
    backorder = forecast.review.settings.unmet_demand == "backorder"
    risks["holding"] = items["holding_cost"] * (review if backorder else span)
    by_fill_rate = np.isnan(terms["lost_sale_cost"])
    risks["lost"], risks["left"] = not backorder, fit.calibration.left_at(lead)
    least = np.maximum(items["pack_size"], items["min_order_quantity"])
    risks["lot"] = np.maximum(least, rate * (cover - review))
    risks["whole"] = fit.traits["whole"] & (items["pack_size"] >= 1)
    risks["worth"] = items["holding_cost"].clip(1e-12) ** _DEARNESS
    risks["trust"] = np.where(by_fill_rate, _trust(items, risks["variance"]), 1)
    sells = (rate * _SELLS_WITHIN_DAYS >= 1) & by_fill_rate
    risks["floor"] = np.where(sells, _LEAST_LEVEL * np.minimum(mean, 1), -_LEAST_LEVEL * (mean + least))
    return risks


def _trust(items: Array, variance: Array) -> Array:
    """[item] The factor that draws its variance to the usual one: the geometric mean, weighed by the root."""
    money, warehouses = np.sqrt(variance) * items["holding_cost"] + 1e-30, items["warehouse"]
    logs, weights = np.log(money), np.sqrt(money)
    usual = np.bincount(warehouses, weights * logs) / np.bincount(warehouses, weights).clip(1e-300)
    return np.minimum(np.exp(_SHRINKING * (usual[warehouses] - logs)), _MOST_WIDENING) ** 2


def _review_and_cover(forecast: WarehouseForecast, cycles: Array) -> tuple[Array, Array]:
    """[item] The days between its chances of a delivery, and those that one lot lasts."""
    inputs, horizon, owners = forecast.inputs, forecast.inputs.days, forecast.inputs.items["group"]
    gaps = (horizon / inputs.allowed.sum(axis=1).clip(1))[inputs.groups["calendar"]]
    cycles = np.maximum(cycles, gaps)[owners]
    by_line = np.sqrt(2 * inputs.items["line_cost"] / forecast.loads)
    review = np.maximum(gaps[owners] if forecast.ordered_alone else cycles, forecast.review.settings.run_every_days)
    return review, np.maximum(cycles, by_line.clip(0, horizon))
