"""What is asked for each item, and the price of a lost sale that follows from it."""

import numpy as np

from cyclestock.model.inputs import PlanningInputs
from cyclestock.model.tariff import has_tariff
from cyclestock.night.forecast import WarehouseForecast
from cyclestock.night.price import foresee, measure_cycles, new_sample, set_prices
from cyclestock.night.projection import Curves
from cyclestock.night.records import SERVICE
from cyclestock.rules.apply import DAYS_A_YEAR
from cyclestock.rules.store_orders import is_centre, store_rates
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array

# Under a fill in units, a price goes with this power of the holding cost. 0 would be cheapest, and starve dear items.
_DEARNESS = 0.5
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
    services["weighed"] = has_tariff(inputs)
    return services


def set_service(forecast: WarehouseForecast, curves: Curves, services: Array, paces: Array, every_item: bool) -> None:
    """Given each item's usual cycle: the prices and, if asked for `every_item`, safety stock and the share lost."""
    inputs, calibration = forecast.inputs, forecast.fit.calibration
    items, owners, lost = inputs.items, inputs.items["group"], forecast.review.settings.unmet_demand == "lost"
    services["share"] = (paces["bar"] / paces["load"].clip(1e-30))[owners] * items["holding_cost"]
    services["left"] = calibration.left_at(services["lead"])
    measure_cycles(items, curves, services)
    sample = new_sample()
    set_prices(items, services, *_pools(inputs, services), calibration.surprise, lost, sample)
    if is_centre(inputs):
        _price_for_stores(inputs, services)
    chosen = np.flatnonzero(((services["fill_floor"] > 0) | every_item) & inputs.bought)
    foresee(items, services, chosen, calibration.surprise, lost, sample)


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
    services["price"] = np.where(inputs.terms["own_service"], services["price"], price)
