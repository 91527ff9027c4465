"""What the page shows of a backtest."""

from itertools import cycle
from typing import Any

import polars as pl

from cyclestock.report.attention import attention
from cyclestock.report.plots import COLOURS, DASHES, SYMBOLS, Figure, label, line, plot
from cyclestock.report.tables import table
from cyclestock.summary import nearest_runs
from cyclestock_io.output.manifest import Manifest
from cyclestock_io.output.stored import read_table

_FILLS = ("target_fill_rate", "fill_rate")
_COSTS = ("cost_total", "cost_ordering", "cost_holding")
_DETAILS = ("deliveries", "mean_stock_value", "lost_value", "value_fill_rate", "reachable_fill_rate")
_NOTE = (
    "Each point is one target. Lower and further right is better: compare policies at the same achieved fill. "
    "Points far from the first policy's are only in the table."
)


def content(folder: str, run: Manifest) -> dict[str, Any]:
    rows = read_table(folder, run, "policies")
    served = rows.drop_nulls("fill_rate")
    return {
        "frontier": [_frontier(served)] if served.height else [],
        "nearest": nearest_runs(rows.to_dicts(), run["settings"]["fill_rate"]),
        "unreachable": rows["unreachable_share"].max(),
        "policies": table(rows.select("policy", *_FILLS, *_COSTS, *_DETAILS)),
        **attention(folder, run),
    }


def _frontier(runs: pl.DataFrame) -> Figure:
    policies, traces = runs.partition_by("policy"), []
    for policy, colour, dash, symbol in zip(policies, cycle(COLOURS), cycle(DASHES), cycle(SYMBOLS)):
        own = policy.sort("target_fill_rate")
        trace = line(label(own["policy"][0]), own["fill_rate"], own["cost_total"], colour, dash)
        traces.append(trace | {"mode": "lines+markers", "marker": {"symbol": symbol, "size": 9}})
    # A rival's extreme targets would squeeze all else into a corner, so the axes fit our runs and the user's rule.
    marked = pl.concat([policies[0], runs.filter(pl.col("target_fill_rate").is_null())])
    span = [min(marked["fill_rate"]) - 0.03, min(max(marked["fill_rate"]) + 0.03, 1.003)]
    within = runs.filter(pl.col("fill_rate").is_between(span[0], span[1]))
    cheapest = within.group_by("policy").agg(pl.min("cost_total"))["cost_total"]  # Each policy keeps a point.
    x = {"title": {"text": "Achieved fill rate"}, "tickformat": ".1~%", "range": span}
    chart = plot(traces, "Cost", 440, x, {"range": [0, 1.1 * max(*marked["cost_total"], *cheapest)]})
    chart["layout"]["hovermode"] = "closest"
    return Figure("Ordering and holding cost", _NOTE, [chart])
