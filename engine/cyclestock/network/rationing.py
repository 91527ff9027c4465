"""Rationing: a centre ships no more tonight than it has."""

import numpy as np
import polars as pl

from cyclestock.model.exceptions import ExceptionKind
from cyclestock.night.limits import shared
from cyclestock.night.ranking import CLAIM
from cyclestock_io.arrays import Array

RATIONED = ExceptionKind(
    "rationed",
    "A centre has too little for tonight's orders of its stores. At stake: the further sales expected to be lost.",
    "{ships_from} has too little, so this line is cut by {quantity} units to {kept}. It will be planned again: "
    "find another source if it can't wait.",
)


def claims_of(lines: pl.DataFrame, sizes: Array | float = 1.0) -> Array:
    claims = np.zeros(lines.height, CLAIM)
    for name in ("pack", "least", "stock", "centre", "scale", "worth", "rate"):
        claims[name] = lines[name].to_numpy()
    claims["size"] = sizes
    return claims


def ration(lines: pl.DataFrame, shippable: pl.DataFrame) -> Array:
    """[line] What is left of its quantity. Overrides are served first, then booked customer orders, then the rest."""
    quantities = lines["quantity"].to_numpy(writable=True)
    places = np.flatnonzero(lines["ships_from"].is_not_null().to_numpy())
    if not len(places):
        return quantities
    lines, stock = lines[places], shippable.select("sku", ships_from="warehouse", pool=pl.int_range(1, pl.len() + 1))
    pools = lines["ships_from", "sku"].join(stock, on=["ships_from", "sku"], how="left", maintain_order="left")["pool"]
    asked = quantities[places]
    first = asked * lines["overridden"].to_numpy()
    wishes = first, np.maximum(first, np.minimum(lines["booked"].to_numpy(), asked)), asked
    limits = np.append(0, shippable["units"].to_numpy())  # Pool 0 is of the items that a bad row has left out.
    quantities[places] = shared(claims_of(lines), pools.fill_null(0).to_numpy(), limits, wishes)
    return quantities
