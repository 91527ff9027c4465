"""The budget: tonight's orders to outside suppliers are worth no more than it."""

import numpy as np
import polars as pl

from cyclestock.model.exceptions import ExceptionKind
from cyclestock.network.rationing import claims_of
from cyclestock.night.limits import shared
from cyclestock_io.arrays import Array
from cyclestock_io.schema import InputError

OVER_BUDGET = ExceptionKind(
    "over_budget",
    "A line is cut for `budget`. Value: what is deferred. At stake: the further sales expected to be lost.",
    "The budget defers {quantity} units worth {value}, which leaves {kept} and risks {at_stake} in lost sales: "
    "raise the budget, or add an override.",
)
OVERSPENT = OVER_BUDGET._replace(
    message="Overrides alone are {value} over the budget, and are ordered as given: lower them or raise the budget."
)


def fit_budget(lines: pl.DataFrame, budget: float) -> Array:
    """[line] What is left of its quantity. Overrides stay whole, and booked customer orders go last."""
    quantities = lines["quantity"].to_numpy(writable=True)
    places = np.flatnonzero(lines["ships_from"].is_null().to_numpy() & (quantities > 0))
    lines, asked = lines[places], quantities[places]
    if lines["price"].has_nulls():
        sku = lines.filter(pl.col("price").is_null())["sku"][0]
        raise InputError(f"budget needs the unit_cost of all that is ordered, and '{sku}' has none. Give it in items.")
    wishes = np.minimum(lines["booked"].to_numpy(), asked), asked
    claims, firm = claims_of(lines, lines["price"].to_numpy()), asked * lines["overridden"].to_numpy()
    quantities[places] = shared(claims, np.zeros(len(places), np.int64), np.array([budget]), wishes, firm)
    return quantities
