"""What the page shows of a plan or a nightly run."""

from datetime import date
from typing import Any

import polars as pl

from cyclestock.report import curves, warehouses
from cyclestock.report.attention import attention
from cyclestock.report.plots import BLUE, ORANGE, RED, Figure, label, plot
from cyclestock.report.tables import largest, table
from cyclestock_io.output.manifest import Manifest
from cyclestock_io.output.stored import query_table, read_table

_PARTS = {"ordering": (BLUE, ""), "holding": (ORANGE, "/"), "shortage": (RED, "x")}
_COSTS = ["cost_total", *(f"cost_{part}" for part in _PARTS)]
_MOST_BARS = 10


def content(folder: str, run: Manifest) -> dict[str, Any]:
    start = date.fromisoformat(run["horizon"]["start"])
    columns = "supplier", "warehouse", "sku", *_COSTS, "deliveries", "cycle_days", "linear_cycle_days"
    groups = query_table(folder, run, "groups", lambda rows: rows.select(columns))
    daily, drawn = (read_table(folder, run, name) for name in ("daily", "curves"))
    return {
        **_to_send(folder, run, start),
        **attention(folder, run),
        "costs": [_costs_by(groups, key) for key in ("warehouse", "supplier") if groups.height],
        "groups": table(largest(groups.lazy(), "cost_total").collect(), groups.height),
        "stock": warehouses.stock(daily),
        "docks": warehouses.docks(daily, run["docks"]),
        "warehouses": daily["warehouse"].n_unique(),
        "cycles": curves.groups(drawn),
        "pictures": curves.items(drawn, start),
    }


def _to_send(folder: str, run: Manifest, start: date) -> dict[str, Any]:
    """Today's orders or, if there are none, those of the first day that has any."""
    nightly = run["command"] == "replenish"
    today = date.fromisoformat(run["settings"]["as_of"]) if nightly else start
    if due := nightly and run["totals"]["orders_to_send"] > 0:
        first, lines = today, query_table(folder, run, "orders_to_send", lambda rows: rows)
    else:
        firsts = query_table(folder, run, "orders", lambda rows: rows.select(pl.col("order_date").min()))
        first = firsts.min().item() or today
        lines = query_table(folder, run, "orders", lambda rows: rows.filter(pl.col("order_date") == first))
        due = not nightly and first <= today
    value = pl.when(pl.col("value").count() > 0).then(pl.col("value").sum())
    orders = lines.group_by("supplier", "warehouse", "delivery_date").agg(value, pl.sum("quantity"), lines=pl.len())
    orders = orders.select("supplier", "warehouse", "value", "lines", "quantity", "delivery_date")
    lines = lines.select("sku", "quantity", "value", "supplier", "warehouse", "delivery_date")
    return {
        "today": today,
        "due": due and lines.height > 0,
        "first": first,
        "worth": lines.select(value).item(),
        "unpriced": lines["value"].null_count(),
        "orders": table(largest(orders.lazy(), "value", "quantity").collect(), orders.height),
        "lines": table(largest(lines.lazy(), "value", "quantity").collect(), lines.height),
    }


def _costs_by(groups: pl.DataFrame, key: str) -> Figure:
    sums = groups.group_by(key).agg(pl.col(_COSTS).sum())
    top = sums.sort("cost_total", key, descending=[True, False]).head(_MOST_BARS)
    places = list(range(top.height))
    bars = [
        {"type": "bar", "orientation": "h", "name": part.capitalize(), "y": places}
        | {"x": top[f"cost_{part}"].round(2).to_list(), "hovertemplate": "%{x:,.2f}"}
        | {"marker": {"color": colour, "pattern": {"shape": shape, "fgcolor": "white", "bgcolor": colour, "size": 6}}}
        for part, (colour, shape) in _PARTS.items()
    ]
    names = [label(name or f"No {key} named", 20) for name in top[key]]
    axis = {"tickvals": places, "ticktext": names, "autorange": "reversed", "showgrid": False, "zeroline": False}
    chart = plot(bars, "", 90 + 28 * top.height, x={"showgrid": True}, y=axis)
    chart["layout"] |= {"barmode": "stack", "hovermode": "y unified"}
    note = f"Only the {top.height} costliest of {sums.height:,}." if sums.height > top.height else ""
    return Figure(f"By {key}", note, [chart])
