"""Tables as the page shows them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import polars as pl

from cyclestock.report.formats import money, units

MOST_ROWS = 1_000
_MOST_CHARACTERS = 140_000  # Of one table's text, which keeps the page under 10 MB however long the names are.


_percent = "{:.1%}".format
_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "warehouse": ("Warehouse", str),
    "supplier": ("Supplier", str),
    "sku": ("SKU", str),
    "kind": ("Kind", lambda kind: kind.replace("_", " ").capitalize()),
    "message": ("What to do", str),
    "policy": ("Policy", str),
    "delivery_date": ("Arrives", str),
    "lines": ("Lines", units),
    "quantity": ("Units", units),
    "value": ("Value", money),
    "at_stake": ("At stake", money),
    "cycle_days": ("Cycle, days", units),
    "linear_cycle_days": ("Closed form, days", "{:,.1f}".format),
    "deliveries": ("Deliveries", units),
    "cost_total": ("Total cost", money),
    "cost_ordering": ("Ordering", money),
    "cost_holding": ("Holding", money),
    "cost_shortage": ("Shortage", money),
    "target_fill_rate": ("Target", lambda share: f"{100 * share:.6g}%" if share < 0.9999995 else ">99.9999%"),
    "fill_rate": ("Fill", _percent),
    "value_fill_rate": ("Fill by value", _percent),
    "reachable_fill_rate": ("Fill of reachable", _percent),
    "mean_stock_value": ("Mean stock", money),
    "lost_value": ("Lost value", money),
}


class Table(NamedTuple):
    columns: list[tuple[str, str, bool]]  # Name, heading, and whether it holds numbers.
    rows: list[list[tuple[str, Any]]]  # Each cell's text and value.
    total: int  # Rows before the cut.


def largest(rows: pl.LazyFrame, *by: str) -> pl.LazyFrame:
    """The top rows, with empty cells last and ties in the order of the other columns."""
    order = [*by, *(name for name in rows.collect_schema().names() if name not in by)]
    return rows.sort(order, descending=[name in by for name in order], nulls_last=True).head(MOST_ROWS)


def table(rows: pl.DataFrame, total: int | None = None) -> Table:
    """The first rows, without the columns that are empty throughout."""
    shown = rows.head(MOST_ROWS)
    length = pl.sum_horizontal(pl.col(pl.String).str.len_chars()).cum_sum()
    shown = shown.filter(length <= _MOST_CHARACTERS)
    names = [name for name in shown.columns if shown[name].null_count() < shown.height]
    return Table(
        [(name, _COLUMNS[name][0], shown[name].dtype.is_numeric()) for name in names],
        [
            [("" if row[name] is None else _COLUMNS[name][1](row[name]), row[name]) for name in names]
            for row in shown.iter_rows(named=True)
        ],
        rows.height if total is None else total,
    )
