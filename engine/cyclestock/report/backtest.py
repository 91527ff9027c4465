"""What the page shows of a backtest."""

from itertools import cycle
from typing import Any

import polars as pl

from cyclestock.report.attention import attention
from cyclestock.report.plots import COLOURS, DASHES, SYMBOLS, Figure, label, line, plot
from cyclestock.report.tables import table
from cyclestock_io.output.manifest import Manifest
from cyclestock_io.output.stored import read_table

_SHOWN = "policy target_fill_rate fill_rate cost_total cost_ordering cost_holding deliveries mean_stock_value"
_SHOWN += " lost_value value_fill_rate reachable_fill_rate"


def content(folder: str, run: Manifest) -> dict[str, Any]:
    rows = read_table(folder, run, "policies")
    served = rows.drop_nulls("fill_rate")
    traces = []
    styles = zip(cycle(COLOURS), cycle(DASHES), cycle(SYMBOLS))
    for policy, (colour, dash, symbol) in zip(served.partition_by("policy"), styles, strict=False):
        own = policy.sort("target_fill_rate")
        trace = line(label(own["policy"][0]), own["fill_rate"], own["cost_total"], colour, dash)
        traces.append(trace | {"mode": "lines+markers", "marker": {"symbol": symbol, "size": 9}})
    chart = plot(traces, "Cost", 440, x={"title": {"text": "Achieved fill rate"}, "tickformat": ".1~%"})
    chart["layout"]["hovermode"] = "closest"
    note = "Each point is one target. Lower and further right is better: compare policies at the same achieved fill."
    if traces:  # A baseline's extreme targets would squeeze all else into a corner.
        ours = served.partition_by("policy")[0]
        marked = pl.concat([ours, served.filter(pl.col("target_fill_rate").is_null())])
        fills = marked["fill_rate"].to_list()
        cheapest = served.group_by("policy").agg(pl.min("cost_total"))["cost_total"].to_list()
        chart["layout"]["xaxis"]["range"] = [min(fills) - 0.03, min(max(fills) + 0.03, 1.003)]
        chart["layout"]["yaxis"]["range"] = [0, 1.1 * max(*marked["cost_total"], *cheapest)]
        note += " Points far from the first policy's are only in the table."
    miss = (pl.col("fill_rate") - run["settings"]["fill_rate"]).abs()
    return {
        "frontier": [Figure("Ordering and holding cost", note, [chart])] if traces else [],
        "nearest": served.group_by("policy", maintain_order=True).agg(pl.all().get(miss.arg_min())).to_dicts(),
        "unreachable": rows["unreachable_share"].max(),
        "policies": table(rows.select(_SHOWN.split())),
        **attention(folder, run),
    }
