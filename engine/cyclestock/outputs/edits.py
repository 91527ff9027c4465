"""What a settlement changes in the rows of each output table."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.context import Output
from cyclestock.network.positions import KEYS
from cyclestock.network.settle import CUTS, Settlement
from cyclestock.outputs.review import BELOW_MINIMUM_REVIEW
from cyclestock.rules.buying_terms import BELOW_MINIMUM
from cyclestock_io.arrays import filtered, frame, known_of, take, view, wrap

_LINE = [*KEYS, "delivery_date"]


def looked_up(rows: pl.DataFrame, other: pl.DataFrame, keys: list[str], *columns: str) -> pl.DataFrame:
    """These columns of `other`, for each of the rows. An output has null for an empty warehouse."""
    own = rows[keys].with_columns(pl.col("warehouse").fill_null(""))
    return own.join(other[[*keys, *columns]], on=keys, how="left", maintain_order="left")[list(columns)]


@dataclass
class Edits:
    """A method for each table, which also corrects the output's totals."""

    output: Output
    settlement: Settlement
    next_run: int  # A day number.
    unordered: list[pl.DataFrame] = field(default_factory=list)  # The `units` that have left `orders`.

    def touch(self, table: str) -> bool:
        cuts = self.settlement.cuts.height
        counts = {"orders": cuts, "orders_to_send": cuts, "purchase_orders": cuts, "items": len(self.unordered)}
        return bool((counts | {"sent": cuts + self.settlement.leaving.height}).get(table))

    def orders(self, rows: pa.Table) -> pa.Table:
        """What is rationed or deferred stays a need, so it joins the item's next line. The keys stay in runs."""
        days, before, values = (rows[name].chunk(0) for name in ("order_date", "quantity", "value"))
        later, old = view(days) >= self.next_run, view(before)
        at = np.flatnonzero(~later)
        cuts = looked_up(frame(take(rows, at)), self.settlement.cuts, _LINE, "quantity", "adjustable", *CUTS)
        at, cuts = at[cuts["quantity"].is_not_null().to_numpy()], cuts.drop_nulls()
        if not len(at):
            return rows
        following = np.minimum(at + 1, len(old) - 1)
        own, next_ones = (frame(take(rows.select(KEYS), places)).fill_null("") for places in (at, following))
        same = (own["warehouse"] == next_ones["warehouse"]) & (own["sku"] == next_ones["sku"])
        joins = (same & cuts["adjustable"]).to_numpy() & later[following]  # No line grows around an override.
        put_off = (cuts["rationing"] + cuts["budget"]).to_numpy() * joins
        new, worth = old.copy(), view(values).copy()
        new[at] = cuts["quantity"].to_numpy()
        new[following[put_off > 0]] = (old[following] + put_off).round(9)[put_off > 0]
        changed = np.flatnonzero(new != old)
        worth[changed] = worth[changed] / old[changed] * new[changed]
        if (gone := (old[at] - new[at] - put_off).round(9)).any():
            self.unordered.append(own.with_columns(units=gone))
        priced = known_of(values)
        self.output.count(orders=-int((new[at] == 0).sum()), ordered=-float(gone.sum()))
        self.output.count(value=float((worth[changed] - view(values)[changed])[priced[changed]].sum()))
        for name, cells in {
            "quantity": wrap(new),
            "value": wrap(worth, valid=None if priced.all() else priced),
        }.items():
            rows = rows.set_column(rows.schema.get_field_index(name), name, cells)
        return rows if new[at].all() else filtered(rows, new > 0)

    def items(self, rows: pl.DataFrame) -> pl.DataFrame:
        gone = looked_up(rows, pl.concat(self.unordered).group_by(KEYS).sum(), KEYS, "units")["units"]
        return rows.with_columns((pl.col("ordered") - gone.fill_null(0)).clip(0))

    def orders_to_send(self, rows: pl.DataFrame) -> pl.DataFrame:
        edited = _with_quantities(rows, self._kept(rows))
        self.output.count(orders_to_send=edited.height - rows.height)
        self.output.count(value_to_send=_change(rows, edited, "value"))
        self.output.count(units_to_send=_change(rows, edited, "quantity"))
        return edited

    def purchase_orders(self, rows: pl.DataFrame) -> pl.DataFrame:
        kept = self._kept(rows)
        bought = pl.when(kept != rows["quantity"]).then(
            (pl.col("purchase_quantity") * kept / rows["quantity"]).round(9)
        )
        edited = _with_quantities(rows.with_columns(bought.otherwise("purchase_quantity")), kept)
        fallen = self.settlement.exceptions.filter(kind=BELOW_MINIMUM.name)
        for warehouse, supplier, day, lack in fallen["warehouse", "supplier", "date", "value"].rows():
            keys = (pl.col("warehouse").fill_null("") == warehouse) & (pl.col("supplier").fill_null("") == supplier)
            order = (keys & (pl.col("delivery_date") == day)).any().over("order_id")
            value = edited.filter(order)["value"].sum()
            text = pl.when(order).then(pl.lit(BELOW_MINIMUM_REVIEW.format(value, value + lack)))
            edited = edited.with_columns(pl.col("review").fill_null(text))
        self.output.count(purchase_orders=edited["order_id"].n_unique() - rows["order_id"].n_unique())
        self.output.count(lines_for_review=edited["review"].count() - rows["review"].count())
        return edited

    def sent(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A line that is cut to nothing stays, with its reasons."""
        cuts = looked_up(rows, self.settlement.cuts, _LINE, *CUTS)
        steps = (pl.when(cuts[step] > 0).then(f"{step}=" + (-cuts[step]).cast(pl.String)) for step in CUTS)
        changes = pl.concat_str("changes", *steps, separator=" ", ignore_nulls=True).replace("", None)
        return self.less_leaving(rows.with_columns(quantity=self._kept(rows), changes=changes))

    def less_leaving(self, rows: pl.DataFrame) -> pl.DataFrame:
        """What leaves tonight is no sale, and must not make tomorrow's receipts look missing."""
        leaving = looked_up(rows, self.settlement.leaving, KEYS, "units")["units"]
        return rows.with_columns(pl.col("position") - leaving.fill_null(0))

    def _kept(self, rows: pl.DataFrame) -> pl.Series:
        return looked_up(rows, self.settlement.cuts, _LINE, "quantity")["quantity"].fill_null(rows["quantity"])


def _change(before: pl.DataFrame, after: pl.DataFrame, column: str) -> float:
    return float(after[column].sum()) - float(before[column].sum())


def _with_quantities(rows: pl.DataFrame, quantities: pl.Series) -> pl.DataFrame:
    """At the same prices, and without the lines that have none."""
    value = pl.when(quantities != rows["quantity"]).then(pl.col("value") / rows["quantity"] * quantities)
    rows = rows.with_columns(value.otherwise("value"), quantity=quantities)
    return rows if (quantities > 0).all() else rows.filter(quantities > 0)
