"""Safety stock: what an item's order-up-to level holds beyond its forecast, at the price of a lost sale."""

from typing import NamedTuple

import numpy as np

from cyclestock.kernels.service import RISK, levels_at, prices_for
from cyclestock.policies.rolling.forecast import WarehouseForecast
from cyclestock_io.arrays import Array


class Safety(NamedTuple):
    """[item]"""

    stock: Array
    error: Array  # The forecast's deviation over lead time plus review.
    review: Array  # Days between its chances of a delivery.


def safety_stocks(forecast: WarehouseForecast, cycles: Array) -> Safety:
    """`cycles` has each group's, in days."""
    inputs, given = forecast.inputs, forecast.inputs.terms["given_safety_stock"]
    review, cover = _review_and_cover(forecast, cycles)
    risks = _risks(forecast, review, cover)
    prices, levels = np.zeros((2, len(risks)))
    members = np.flatnonzero(np.isnan(given))
    warehouses, targets = inputs.items["warehouse"][members], inputs.terms["fill_rate"][members]
    order = np.lexsort((targets, warehouses))
    firsts = np.flatnonzero((np.diff(warehouses[order], prepend=-1) != 0) | (np.diff(targets[order], prepend=-1) != 0))
    prices_for(risks, members[order], np.append(firsts, len(members)), targets[order][firsts], prices)
    levels_at(risks, prices, levels)
    return Safety(np.where(np.isnan(given), levels - risks["mean"], given), np.sqrt(risks["variance"]), review)


def _risks(forecast: WarehouseForecast, review: Array, cover: Array) -> Array:
    items, fit = forecast.inputs.items, forecast.fit
    lead, span = items["lead_time_days"], items["lead_time_days"] + review
    risks = np.zeros(len(items), RISK)
    lead_mean, mean = forecast.demand_until(np.column_stack([lead, span])).T
    risks["mean"], risks["variance"] = mean, forecast.variance(mean, span)
    risks["lead_mean"], risks["lead_variance"] = lead_mean, forecast.variance(lead_mean, lead)
    risks["rate"] = rate = (mean - lead_mean) / review
    risks["holding"] = items["holding_cost"] * span
    risks["lot"] = np.maximum(np.maximum(items["pack_size"], items["min_order_quantity"]), rate * (cover - review))
    risks["whole"], risks["floor"] = fit.traits["whole"] & (items["pack_size"] >= 1), mean
    return risks


def _review_and_cover(forecast: WarehouseForecast, cycles: Array) -> tuple[Array, Array]:
    """[item] The days between its chances of a delivery, and those that one lot lasts."""
    inputs, horizon, owners = forecast.inputs, forecast.inputs.days, forecast.inputs.items["group"]
    gaps = (horizon / inputs.allowed.sum(axis=1).clip(1))[inputs.groups["calendar"]]
    cycles = np.maximum(cycles, gaps)[owners]
    by_line = np.sqrt(2 * inputs.items["line_cost"] / forecast.loads)
    review = np.maximum(gaps[owners] if forecast.ordered_alone else cycles, forecast.review.settings.run_every_days)
    return review, np.maximum(cycles, by_line.clip(0, horizon))
