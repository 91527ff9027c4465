"""The view of a plan's costs, stock, docks and cycles."""

from typing import Any

import polars as pl

from cyclestock.report import curves, warehouses
from cyclestock.report.plots import BLUE, ORANGE, RED, Figure, label, plot
from cyclestock_io.publish.manifest import Manifest
from cyclestock_io.publish.stored import read_table

_PARTS = {"ordering": (BLUE, ""), "holding": (ORANGE, "/"), "shortage": (RED, "x")}
_COSTS = ["cost_total", *(f"cost_{part}" for part in _PARTS)]
_MOST_BARS = 10


def content(folder: str, run: Manifest, groups: pl.LazyFrame) -> dict[str, Any]:
    daily = read_table(folder, run, "daily")
    cycles = read_table(folder, run, "curves")
    return {
        "costs": [_costs_by(groups, key) for key in ("warehouse", "supplier") if run["totals"]["groups"]],
        "stock": warehouses.stock(daily),
        "docks": warehouses.docks(daily, run["docks"]),
        "warehouses": daily["warehouse"].n_unique(),
        "cycles": curves.groups(cycles),
    }


def _costs_by(groups: pl.LazyFrame, key: str) -> Figure:
    sums = groups.group_by(key).agg(pl.col(_COSTS).sum()).collect(engine="streaming")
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
