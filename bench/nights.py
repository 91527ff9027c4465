"""Sixty nights of `replenish` on real demand, run as a planner would: how much is there to read, and is it enough?

Each night has the one before as `previous`. Every line is sent and arrives on its day, and nobody acts on an exception.
A stock-out is foreseen if a separate walk through the forecast loses more than a delivery costs before the item's
first new order arrives. To read the lists themselves:

    for night in nights(business("m5_foods", "tuning")):
        print(night.exceptions)
"""

import logging
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import cyclestock
from bench.measure import Target, print_table, print_targets
from bench.real_sets import inputs
from bench.workload import Workload

SETS = ("online_retail", "m5_foods")
NIGHTS = 60
RUN_IN = 28  # Nights before those, which are not scored: they replace the assumed stock with the product's own.
PACKS = (1, 6, 12, 24)
RATE_DAYS = 91
MINIMUM_DAYS = 7  # Of a supplier's sales, in its minimum order value.
OPENING_DAYS = 21  # Of an item's sales, beyond its lead time, in its opening stock.
FORESIGHT_DAYS = 56
SHORTAGES = ("unreachable_demand", "short_before_delivery", "expedite", "stale_order")
_ORDER = {"sku": pl.String, "order_date": pl.Date, "delivery_date": pl.Date, "quantity": pl.Float64}


class Business(NamedTuple):
    history: pl.DataFrame
    items: pl.DataFrame  # With the opening `on_hand`, and the day of each one's `first_sale`.
    terms: dict[str, Any]
    days: list[date]


class Night(NamedTuple):
    day: date
    items: int
    exceptions: pl.DataFrame
    lines: pl.DataFrame
    stock_outs: pl.DataFrame  # Those foreseen and worth more than a delivery, and whether each was `raised`.
    warnings: list[str]


def business(name: str, half: str, count: int = RUN_IN + NIGHTS, every: int = 1) -> Business:
    """The backtest's terms for a set's last days, with packs and minimums from the sales before them."""
    terms = inputs(name, "supplier", half, every)
    history, items, suppliers = (terms.pop(table) for table in ("history", "items", "suppliers"))
    days = [history["date"].max() - timedelta(back) for back in reversed(range(count))]
    lately = pl.col("date").is_between(days[0] - timedelta(RATE_DAYS), days[0], closed="left")
    sales = history.group_by("sku").agg(
        first_sale=pl.col("date").filter(pl.col("quantity") > 0).min(),
        rate=pl.col("quantity").filter(lately).sum().clip(0) / RATE_DAYS,
    )
    items = items.join(sales.drop_nulls(), on="sku").join(suppliers, on="supplier").sort("sku")
    fitting = np.searchsorted(PACKS[1:], 28 * items["rate"].to_numpy(), "right")
    items = items.with_columns(pack_size=terms.pop("pack_size", None) or pl.Series(np.take(PACKS, fitting)))
    opening = (pl.col("rate") * (pl.col("lead_time_days") + OPENING_DAYS)).ceil()
    minimums = items.group_by("supplier").agg(
        min_order_value=(MINIMUM_DAYS * pl.col("rate").dot("unit_cost")).round_sig_figs(1)
    )
    terms |= {"suppliers": suppliers.join(minimums, on="supplier"), "order_days": "Mon-Fri"}
    items = items.select("sku", "supplier", "unit_cost", "pack_size", "first_sale", on_hand=opening)
    return Business(history, items, terms, days)


def nights(firm: Business) -> Iterator[Night]:
    """Every line is sent and arrives on its day. Nobody acts on an exception, and unmet demand is lost."""
    items, on_order, previous = firm.items, pl.DataFrame(schema=_ORDER), None
    with tempfile.TemporaryDirectory(prefix="nights-") as folder:
        for day in firm.days:
            listed = items.filter(pl.col("first_sale") < day).drop("first_sale")
            history = firm.history.filter(pl.col("date") < day).join(listed, on="sku", how="semi")
            out = Path(folder, str(day))
            position = {"open_orders": on_order if on_order.height else "none", "previous": previous}
            result = cyclestock.replenish(history, listed, as_of=day, out=out, **position, **firm.terms)
            forecast = cyclestock.forecast(history, listed, as_of=day).demand
            found = stock_outs(day, listed, forecast, on_order, result.orders, result.exceptions)
            found = found.filter(pl.col("worth") > firm.terms["delivery_cost"])
            lines = result.purchase_orders
            yield Night(day, listed.height, result.exceptions, lines, found, list(result.run["warnings"]))
            on_order, previous = pl.concat([on_order, lines.select(*_ORDER)]), out
            items = _after(items, on_order.filter(delivery_date=day), firm.history.filter(date=day))
            on_order = on_order.filter(pl.col("delivery_date") > day)


def _after(items: pl.DataFrame, arrived: pl.DataFrame, sold: pl.DataFrame) -> pl.DataFrame:
    moves = pl.concat([arrived.select("sku", "quantity"), sold.select("sku", -pl.col("quantity").cast(float))])
    items = items.join(moves.group_by("sku").sum(), on="sku", how="left", maintain_order="left")
    return items.with_columns((pl.col("on_hand") + pl.col("quantity").fill_null(0)).clip(0)).drop("quantity")


def stock_outs(
    day: date,
    items: pl.DataFrame,
    forecast: pl.DataFrame,
    on_order: pl.DataFrame,
    planned: pl.DataFrame,
    exceptions: pl.DataFrame,
) -> pl.DataFrame:
    """The items that lose a unit or more before their first new order arrives, by a walk through the forecast."""

    def by_day(rows: pl.DataFrame, column: str) -> np.ndarray:
        rows = rows.join(items.with_row_index(), on="sku").with_columns(ahead=(pl.col(column) - day).dt.total_days())
        rows = rows.filter(pl.col("ahead") < FORESIGHT_DAYS)
        cells = np.zeros((FORESIGHT_DAYS, items.height))
        np.add.at(cells, (rows["ahead"].to_numpy(), rows["index"].to_numpy()), rows["quantity"].to_numpy())
        return cells

    waiting = by_day(planned, "delivery_date").cumsum(axis=0) == 0
    stock, lost = items["on_hand"].to_numpy(), np.zeros(items.height)
    for change in (by_day(on_order, "delivery_date") - by_day(forecast, "date")) * waiting:
        lost += (-stock - change).clip(0)
        stock = (stock + change).clip(0)
    raised = pl.col("sku").is_in(exceptions.filter(pl.col("kind").is_in(SHORTAGES))["sku"].implode())
    rows = items.select("sku", lost=lost, worth=pl.col("unit_cost") * lost, raised=raised)
    return rows.filter(pl.col("lost") >= 1)


def report(workload: Workload, repeats: int) -> None:
    """The catalog workload plays no part, and the nights are deterministic."""
    logging.getLogger("cyclestock").setLevel(logging.ERROR)  # Warnings are counted instead.
    report_nights({name: list(nights(business(name, "reported")))[RUN_IN:] for name in SETS})


def report_nights(runs: Mapping[str, Sequence[Night]]) -> None:
    print_table(
        ("Set", "Items", "Lines", "Stock-outs", "Longest list", "Nights with a warning"),
        (
            (
                name,
                f"{run[-1].items:,}",
                f"{sum(night.lines.height for night in run):,}",
                f"{sum(night.stock_outs.height for night in run):,}",
                f"{max(night.exceptions.height for night in run):,}",
                f"{sum(bool(night.warnings) for night in run)}",
            )
            for name, run in runs.items()
        ),
    )
    print_table(("Set", "Kind", "A night for 1,000 items", "New"), _kinds(runs))
    print_targets([target for name, run in runs.items() for target in targets(name, run)])


def _listed(run: Sequence[Night]) -> tuple[pl.DataFrame, float]:
    """All exceptions, and the thousands of item-nights that they are spread over."""
    rows = pl.concat(night.exceptions.select("kind", new=pl.col("first_seen") == night.day) for night in run)
    return rows, sum(night.items for night in run) / 1000


def _kinds(runs: Mapping[str, Sequence[Night]]) -> Iterator[tuple[str, ...]]:
    for name, run in runs.items():
        rows, thousands = _listed(run)
        for kind, count, new in rows.group_by("kind").agg(pl.len(), pl.sum("new")).sort("kind").rows():
            yield name, kind, f"{count / thousands:.1f}", f"{new / thousands:.1f}"


def targets(name: str, run: Sequence[Night]) -> list[Target]:
    rows, thousands = _listed(run)
    reviewed = pl.concat(night.lines["review"] for night in run).is_not_null()
    missed = sum(night.stock_outs.filter(raised=False).height for night in run)
    return [
        Target(f"{name}: exceptions a night", rows.height / thousands, 50, "for 1,000 items"),
        Target(f"{name}: new ones", rows["new"].sum() / thousands, 15, "for 1,000 items"),
        Target(f"{name}: lines for review", 100 * reviewed.sum() / len(reviewed), 3, "%"),
        Target(f"{name}: foreseen stock-outs not raised", missed, 0, "item-nights"),
    ]
