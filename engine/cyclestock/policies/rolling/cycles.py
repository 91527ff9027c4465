"""What safety stock does to a cycle. A longer one needs more of it, so the best cycle is shorter than on known demand.

With S the daily cost of safety stock that one more day of cycle adds, the cycle c minimises K/c + Rc/2 + Sc.
That is the cycle that known demand would have at a delivery cost of K − Sc², which any method can then search for.
"""

import numpy as np

from cyclestock.policies.rolling.forecast import WarehouseForecast
from cyclestock.policies.rolling.safety import safety_stocks
from cyclestock_io.arrays import Array

_SHORTAGE = 0.55  # At the best level, lost sales cost as much as holding this many deviations more.
_ROUNDS = 6  # Of the search for the items that join every delivery.


def safety_relief(forecast: WarehouseForecast) -> Array:
    """[group] Sc². An item ordered alone is reviewed every night, so its cycle adds no safety stock."""
    inputs, items = forecast.inputs, forecast.inputs.items
    if forecast.ordered_alone or forecast.review.settings.method == "linear":
        return np.zeros(len(inputs.groups))
    safety = safety_stocks(forecast, _closed_form(forecast, np.zeros(len(inputs.groups))), for_orders=False)
    risks = safety.risks
    growth = (risks["variance"] - risks["lead_variance"]) / (safety.span - safety.lead)
    held = safety.stock.clip(0) + _SHORTAGE * np.sqrt(risks["variance"])
    slope = items["holding_cost"] * held * growth / (2 * risks["variance"] + 1e-30)
    slope *= np.isnan(inputs.terms["given_safety_stock"])
    slope = np.bincount(items["group"], slope)
    return slope * _closed_form(forecast, slope) ** 2


def _closed_form(forecast: WarehouseForecast, slope: Array) -> Array:
    """[group] c² = (K + Σ line costs) / (Σ R / 2 + S), over the items whose own best cycle is no longer than c."""
    inputs, loads = forecast.inputs, forecast.loads
    owners, lines = inputs.items["group"], inputs.items["line_cost"]
    own = np.sqrt(2 * lines / loads)
    joining = np.ones(len(owners), bool)
    for _ in range(_ROUNDS if lines.any() else 1):
        fixed = inputs.groups["delivery_cost"] + np.bincount(owners, lines * joining)
        cycles = np.sqrt(fixed / (np.bincount(owners, loads * joining) / 2 + slope + 1e-30)).clip(1, inputs.days)
        joining = own <= cycles[owners]
    return cycles
