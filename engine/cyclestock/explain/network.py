"""An item in its network: its stores' demand, the cuts to tonight's lines, and its transfers."""

import polars as pl

from cyclestock.explain.rerun import Rerun
from cyclestock.explain.stored import Stored
from cyclestock.explain.sums import PUT_OFF
from cyclestock.explain.text import paragraph, section, table
from cyclestock.network.settle import CUTS
from cyclestock.outputs.reasons import changes_in
from cyclestock_io.arrays import day_of

_STORES_SHOWN = 20


def stores_section(rerun: Rerun) -> str:
    if rerun.store_orders.is_empty():
        return ""
    day, units = pl.col("day"), pl.col("quantity")
    stores = rerun.store_orders.group_by("store").agg(
        first=day.min(), first_units=units.filter(day == day.min()).sum(), orders=pl.len(), units=units.sum()
    )
    stores, start = stores.sort("units", "store", descending=[True, False]), rerun.context.inputs.horizon.start
    rows = [(store, day_of(start + first), *rest) for store, first, *rest in stores.head(_STORES_SHOWN).rows()]
    if (others := stores[_STORES_SHOWN:]).height:
        rows.append((f"{others.height:,} more", None, None, others["orders"].sum(), others["units"].sum()))
    heads = ("store", "first order", "its units", "orders", "units in all")
    total = ("all", None, None, stores["orders"].sum(), stores["units"].sum())
    note = paragraph(
        "These are the stores' planned orders, before any cut." if rerun.stage is not None else "",
        "Each is this centre's demand on its order date, beside its own sales, and waits if the centre is empty.",
    )
    return section("Demand by store", table([heads, *rows, total], left=(0, 1)), note)


def transfers_section(stored: Stored) -> str:
    rows = stored.transfers().select("from_warehouse", "to_warehouse", "order_date", "delivery_date", "quantity")
    heads = ("from", "to", "leaves", "arrives", "units")
    return section("Transfers", table([heads, *rows.rows()], left=(0, 1, 2, 3))) if rows.height else ""


def as_settled(planned: pl.DataFrame, sent: pl.DataFrame | None, due: int) -> pl.DataFrame:
    """The planned lines with the cuts that `sent` records of the first `due`, as `outputs.settled` writes them."""
    if sent is None:
        return planned
    recorded = dict(sent.select("delivery_date", "changes").rows())
    quantities, changes = planned["quantity"].to_list(), planned["changes"].to_list()

    def change(line: int, step: str, units: float) -> None:
        quantities[line] = round(quantities[line] + units, 9)
        changes[line] = f"{changes[line] or ''} {step}={units}"

    for line, day in enumerate(planned["delivery_date"][:due]):
        cuts = {step: units for step, units in changes_in(recorded.get(day)) if step in CUTS}
        for step, units in cuts.items():
            change(line, step, units)
        put_off = -sum(units for step, units in cuts.items() if step != "transfer")
        if put_off and line + 1 == due < planned.height:
            change(due, PUT_OFF, put_off)
    return planned.with_columns(quantity=pl.Series(quantities), changes=pl.Series(changes, dtype=pl.String))
