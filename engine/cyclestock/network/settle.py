"""Settling tonight's lines over all warehouses: transfers, then rationing, then the budget."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.kernels.records import TIE
from cyclestock.network.budget import OVER_BUDGET, OVERSPENT, fit_budget
from cyclestock.network.positions import KEYS, Positions
from cyclestock.network.rationing import RATIONED, claims_of, ration
from cyclestock.network.sharing import at_risk
from cyclestock.network.transfers import find_transfers
from cyclestock.rules.buying_terms import BELOW_MINIMUM

ORDER = ["warehouse", "supplier", "order_date"]
CUTS = ("transfer", "rationing", "budget")
"""The units that each step takes off a line."""

_NO_STOCK = pl.DataFrame(schema={"warehouse": pl.String, "sku": pl.String, "units": pl.Float64})
_CUT_BELOW = BELOW_MINIMUM._replace(
    message="The budget leaves the order for {date} {value} below the minimum of {minimum}: "
    "top it up, hold it back or ask for a waiver."
)


class Settlement(NamedTuple):
    """Each is sorted by `warehouse`."""

    cuts: (
        pl.DataFrame
    )  # The lines that changed, with their new `quantity` and CUTS. `adjustable`: its item has no override.
    transfers: pl.DataFrame | None  # To it.
    leaving: pl.DataFrame  # The `units` that it ships or gives tonight.
    exceptions: pl.DataFrame
    from_centres: float = 0.0  # The value of all that centres ship tonight.

    def of(self, warehouses: Sequence[str]) -> "Settlement":
        """Those of a run of warehouses."""

        def own(rows: pl.DataFrame) -> pl.DataFrame:
            names = rows["warehouse"]
            return rows[names.search_sorted(warehouses[0]) : names.search_sorted(warehouses[-1], "right")]

        transfers = None if self.transfers is None else own(self.transfers)
        return Settlement(own(self.cuts), transfers, own(self.leaving), own(self.exceptions))


def settle(
    positions: Sequence[Positions], lanes: pl.DataFrame | None, budget: float | None, start: int
) -> tuple[Settlement, list[pl.DataFrame]]:
    """Also the exceptions that belong to no warehouse. `positions` must come in output order."""
    lines, shippable = (
        pl.concat([own.lines for own in positions], rechunk=True),
        _joined(own.shippable for own in positions),
    )
    transfers, leaving, asked = None, [_NO_STOCK], lines["quantity"].to_numpy()
    if lanes is not None:
        short, spare = _joined(own.short for own in positions), _joined(own.spare for own in positions)
        transfers = find_transfers(lanes, _with_urgency(lines, shippable), short, spare, start)
        lines = _less_transfers(lines, transfers)
        leaving.append(transfers.select(warehouse="from_warehouse", sku="sku", units="quantity"))
        shippable = _total([shippable, leaving[-1].with_columns(-pl.col("units"))]).with_columns(
            pl.col("units").clip(0)
        )
        transfers = transfers.with_columns(warehouse="to_warehouse").sort(*KEYS, "from_warehouse", maintain_order=True)
    wanted, shipped = lines["quantity"].to_numpy(), ration(lines, shippable)
    kept = shipped if budget is None else fit_budget(lines.with_columns(quantity=shipped), budget)
    risk = at_risk(claims_of(lines), wanted, kept)
    lines = lines.with_columns(
        quantity=kept, transfer=asked - wanted, rationing=wanted - shipped, budget=shipped - kept, at_stake=risk
    )
    leaving.append(lines.drop_nulls("ships_from").select(warehouse="ships_from", sku="sku", units="quantity"))
    cuts = lines.filter(kept != asked)
    exceptions = pl.concat(_exceptions(lines, cuts), how="diagonal_relaxed").sort("warehouse", maintain_order=True)
    cuts = cuts[
        [*KEYS, "supplier", "order_date", "delivery_date", "quantity", "price", "at_stake", "adjustable", *CUTS]
    ]
    inside = lines.drop_nulls("ships_from")
    from_centres = float((inside["quantity"] * inside["price"]).sum())
    return Settlement(cuts, transfers, _total(leaving), exceptions, from_centres), _overspent(lines, budget)


def _joined(frames: Iterable[pl.DataFrame | None]) -> pl.DataFrame:
    return pl.concat([rows for rows in frames if rows is not None] or [_NO_STOCK], rechunk=True)


def _total(stocks: Sequence[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(stocks).group_by(KEYS).agg(pl.col("units").sum().round(9)).sort(KEYS)


def _with_urgency(lines: pl.DataFrame, shippable: pl.DataFrame) -> pl.DataFrame:
    """What a unit from elsewhere would save each line that its centre can't fill."""
    asked = lines["quantity"].to_numpy()
    return lines.with_columns(saved=at_risk(claims_of(lines), asked, ration(lines, shippable)) / asked)


def _less_transfers(lines: pl.DataFrame, transfers: pl.DataFrame) -> pl.DataFrame:
    instead = transfers.drop_nulls("line")
    moved = np.bincount(instead["line"].to_numpy(), instead["quantity"].to_numpy(), lines.height)
    left = (lines["quantity"].to_numpy() - moved).round(9).clip(0)
    return lines.with_columns(
        quantity=np.where(moved > 0, left, lines["quantity"].to_numpy()),
        stock=pl.col("stock") + moved,
        booked=pl.when(pl.col("booked") > moved)
        .then(pl.max_horizontal(pl.col("booked") - moved, "least"))
        .otherwise(0),
    )


def _exceptions(lines: pl.DataFrame, cuts: pl.DataFrame) -> list[pl.DataFrame]:
    def cut_by(step: str) -> pl.DataFrame:
        rows, value = cuts.filter(pl.col(step) > 0), pl.col(step) * pl.col("price")
        return rows.select(
            *KEYS,
            "supplier",
            "ships_from",
            "at_stake",
            date="delivery_date",
            kept="quantity",
            quantity=step,
            value=value,
        )

    found = [RATIONED.worded(cut_by("rationing")), OVER_BUDGET.worded(cut_by("budget"))]
    orders = (
        lines.filter(pl.col("min_order_value") > 0)
        .group_by(ORDER)
        .agg(
            worth=(pl.col("quantity") * pl.col("price")).sum(),
            deferred=(pl.col("budget") * pl.col("price")).sum(),
            minimum=pl.first("min_order_value"),
            date=pl.first("delivery_date"),
        )
    )
    least = pl.col("minimum") * (1 - TIE)
    fallen = orders.filter(pl.col("worth") > 0, pl.col("worth") < least, pl.col("worth") + pl.col("deferred") >= least)
    return [*found, _CUT_BELOW.worded(fallen.with_columns(value=pl.col("minimum") - pl.col("worth")))]


def _overspent(lines: pl.DataFrame, budget: float | None) -> list[pl.DataFrame]:
    outside = lines.filter(pl.col("ships_from").is_null())
    spent = float((outside["quantity"] * outside["price"]).sum())
    if budget is None or spent <= budget * (1 + TIE):
        return []
    return [OVERSPENT.worded(pl.DataFrame({"value": [spent - budget]}))]
