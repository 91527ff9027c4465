"""Settling tonight's lines over all warehouses: transfers, then rationing, then the budget."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.ingest.position import Origin, by_item
from cyclestock.model.chunk import Chunk
from cyclestock.model.exceptions import ExceptionKind
from cyclestock.network.positions import KEYS, Positions
from cyclestock.network.transfers import find_transfers
from cyclestock.night.limits import at_risk, shared
from cyclestock.night.ranking import CLAIM
from cyclestock.night.records import CUTS, LINE
from cyclestock.numerics.fields import TIE
from cyclestock_io.arrays import Array
from cyclestock_io.schema import InputError

RATIONED = ExceptionKind(
    "rationed",
    "A centre has too little for tonight's orders of its stores. At stake: the further sales expected to be lost.",
    "{ships_from} has too little, so this line is cut by {quantity} units to {kept}. It will be planned again: "
    "find another source if it can't wait.",
)


def _claims_of(lines: pl.DataFrame, sizes: Array | float = 1.0) -> Array:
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
    quantities[places] = shared(_claims_of(lines), pools.fill_null(0).to_numpy(), limits, wishes)
    return quantities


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
    claims, firm = _claims_of(lines, lines["price"].to_numpy()), asked * lines["overridden"].to_numpy()
    quantities[places] = shared(claims, np.zeros(len(places), np.int64), np.array([budget]), wishes, firm)
    return quantities


_NO_STOCK = pl.DataFrame(schema={"warehouse": pl.String, "sku": pl.String, "units": pl.Float64})


class Settlement(NamedTuple):
    """Each is sorted by `warehouse`."""

    decided: Array  # Tonight's LINE records, as settled. Their `item` is a place in their batch.
    lines: pl.DataFrame  # The same, with the units of the CUTS and the sales `at_stake`.
    transfers: pl.DataFrame | None  # To it.
    given: pl.DataFrame  # The `units` that it gives along lanes.
    shipped: pl.DataFrame  # Those that it ships to its stores.
    exceptions: pl.DataFrame
    waits: pl.DataFrame  # As in `Positions`.

    def of(self, warehouses: Sequence[str], first: bool) -> "Settlement":
        """Those of a run of warehouses. The `first` also gets the exceptions that belong to none."""

        def own(rows: pl.DataFrame) -> slice:
            names = rows["warehouse"].fill_null("")
            return slice(
                0 if first else names.search_sorted(warehouses[0]), names.search_sorted(warehouses[-1], "right")
            )

        transfers = None if self.transfers is None else self.transfers[own(self.transfers)]
        others = (rows[own(rows)] for rows in (self.given, self.shipped, self.exceptions, self.waits))
        return Settlement(self.decided[own(self.lines)], self.lines[own(self.lines)], transfers, *others)

    def lines_of(self, chunk: Chunk) -> Array:
        """The LINE records of some warehouses of its batch."""
        lines = self.decided[
            slice(*np.searchsorted(self.decided["item"], chunk.first_item + np.array([0, chunk.items.height])))
        ]
        lines = lines.copy()
        lines["item"] -= chunk.first_item
        return lines

    def moves(self, chunk: Chunk) -> Array:
        """[3, item] The units that arrive by transfers, that leave by them, and that are shipped to stores."""
        arriving = _NO_STOCK if self.transfers is None else _total([self.transfers.select(*KEYS, units="quantity")])
        return np.stack([_units_of(chunk.items, rows) for rows in (arriving, self.given, self.shipped)])

    def with_transfers(self, batch: Chunk) -> Chunk:
        """They have left the giver's stock, and are the receiver's open orders."""
        if self.transfers is None:
            return batch
        items = batch.items.with_columns(pl.col("on_hand") - _units_of(batch.items, self.given))
        arriving = self.transfers.drop("order_date").with_columns(elsewhere=True, origin=Origin.TRANSFER.value)
        coming = pl.concat([batch.open_orders, arriving], how="diagonal_relaxed")
        return batch._replace(items=items, open_orders=by_item(coming, items))

    def totals(self) -> dict[str, float]:
        lines, value = self.lines, pl.col("quantity") * pl.col("price")
        rationed, deferred = (lines.filter(pl.col(step) > 0) for step in ("rationing", "budget"))
        totals: dict[str, float] = {
            "lines_rationed": rationed.height,
            "risk_rationed": float(rationed["at_stake"].sum()),
            "lines_deferred": deferred.height,
            "value_deferred": float((deferred["budget"] * deferred["price"]).sum()),
            "risk_deferred": float(deferred["at_stake"].sum()),
            "value_from_centres": float(lines.drop_nulls("ships_from").select(value.sum()).item()),
        }
        if self.transfers is not None:
            totals |= {"transfers": self.transfers.height, "value_transferred": float(self.transfers["value"].sum())}
        return totals


def settle(positions: Sequence[Positions], lanes: pl.DataFrame | None, budget: float | None, start: int) -> Settlement:
    """`positions` must come in output order."""
    lines = pl.concat([own.lines for own in positions], rechunk=True)
    shippable = _joined(own.shippable for own in positions)
    transfers, given, asked = None, _NO_STOCK, lines["quantity"].to_numpy()
    if lanes is not None:
        short, spare = _joined(own.short for own in positions), _joined(own.spare for own in positions)
        transfers = find_transfers(lanes, _with_urgency(lines, shippable), short, spare, start)
        lines = _less_transfers(lines, transfers)
        given = _total([transfers.select(warehouse="from_warehouse", sku="sku", units="quantity")])
        shippable = shippable.with_columns((pl.col("units") - _units_of(shippable, given)).clip(0))
    wanted = lines["quantity"].to_numpy()
    kept = rationed = ration(lines, shippable)
    if budget is not None:
        left = budget - math.fsum(own.spent for own in positions)
        kept = fit_budget(lines.with_columns(quantity=rationed), left if left > TIE * budget else 0)
    cuts = dict(zip(CUTS, (asked - wanted, wanted - rationed, rationed - kept), strict=True))
    lines = lines.with_columns(quantity=kept, at_stake=at_risk(_claims_of(lines), wanted, kept), **cuts)
    decided = np.concatenate([own.decided for own in positions], dtype=LINE)
    decided["quantity"] = kept
    for step, units in cuts.items():
        decided[step] = -units
    shipped = _total([lines.drop_nulls("ships_from").select(warehouse="ships_from", sku="sku", units="quantity")])
    if transfers is not None:
        transfers = transfers.with_columns(warehouse="to_warehouse").sort(*KEYS, "from_warehouse", maintain_order=True)
        position = pl.col("position") - _units_of(transfers, _total([given, shipped]))  # What leaves is no sale.
        transfers = transfers.with_columns(position, value=pl.col("quantity") * pl.col("unit_cost"))
    exceptions = pl.concat([*_exceptions(lines), *_overspent(lines, budget)], how="diagonal_relaxed")
    lines = lines[["warehouse", "ships_from", "quantity", "price", "at_stake", *CUTS]]
    exceptions, waits = exceptions.sort("warehouse", maintain_order=True), pl.concat(own.waits for own in positions)
    return Settlement(decided, lines, transfers, given, shipped, exceptions, waits)


def _units_of(rows: pl.DataFrame, units: pl.DataFrame) -> Array:
    return rows[KEYS].join(units, on=KEYS, how="left", maintain_order="left")["units"].fill_null(0).to_numpy()


def _joined(frames: Iterable[pl.DataFrame | None]) -> pl.DataFrame:
    return pl.concat([rows for rows in frames if rows is not None] or [_NO_STOCK], rechunk=True)


def _total(stocks: Sequence[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(stocks).group_by(KEYS).agg(pl.col("units").sum().round(9)).sort(KEYS)


def _with_urgency(lines: pl.DataFrame, shippable: pl.DataFrame) -> pl.DataFrame:
    """What a unit from elsewhere would save each line that its centre can't fill."""
    asked = lines["quantity"].to_numpy()
    return lines.with_columns(saved=at_risk(_claims_of(lines), asked, ration(lines, shippable)) / asked)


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


def _exceptions(lines: pl.DataFrame) -> list[pl.DataFrame]:
    def cut_by(step: str) -> pl.DataFrame:
        rows, value = lines.filter(pl.col(step) > 0), pl.col(step) * pl.col("price")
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

    return [RATIONED.worded(cut_by("rationing")), OVER_BUDGET.worded(cut_by("budget"))]


def _overspent(lines: pl.DataFrame, budget: float | None) -> list[pl.DataFrame]:
    outside = lines.filter(pl.col("ships_from").is_null())
    spent = float((outside["quantity"] * outside["price"]).sum())
    if budget is None or spent <= budget * (1 + TIE):
        return []
    return [OVERSPENT.worded(pl.DataFrame({"value": [spent - budget]}))]
