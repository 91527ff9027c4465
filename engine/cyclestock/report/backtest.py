"""What the page shows of a backtest."""

from itertools import cycle
from typing import Any

import polars as pl

from cyclestock.backtesting.savings import OURS, USERS_RULE, Curve, curves_of, savings_rows
from cyclestock.report.figures import COLOURS, DASHES, SYMBOLS, Figure, label, line, plot
from cyclestock.summary import nearest_pair, scored_days, strongest_first
from cyclestock_io.publish.manifest import Manifest
from cyclestock_io.publish.stored import read_table

POLICIES = {
    OURS: "What replenish does, with this run's settings.",
    USERS_RULE: "Your own rule: at current_min, order up to current_max. An item without them follows min_max.",
    "paper": "The published method: the textbook cycle, on the forecast that did best in the last cycle.",
    "own_shipments": "As cyclestock, but each centre forecasts from its own past shipments, not its stores' plans.",
    "periodic_waste": "Orders a group together at fixed intervals, up to our forecast plus what is expected to expire.",
    "periodic_forecast": "Orders a group together at fixed intervals, up to our forecast plus a normal safety stock.",
    "periodic": "Orders a group together on the textbook cycle, up to a level set from average recent sales.",
    "min_max": "Orders each item alone at its reorder point, in lots sized for the whole delivery cost.",
    "min_max_shared": "As min_max, but in smaller lots, sized for an even share of the group's delivery cost.",
}
_NOTE = (
    "Each point is one run. Lower and further right is better. "
    "A run that another of the same policy beats on both fill and cost, or that is far from ours, is only in the table."
)


def content(folder: str, run: Manifest) -> dict[str, Any]:
    """All of it follows from `policies`."""
    runs, fill_rate = read_table(folder, run, "policies"), run["settings"]["fill_rate"]
    curves = curves_of(runs)
    savings = strongest_first(savings_rows(runs, fill_rate).to_dicts(), fill_rate)
    against = {row["rival"]: row for row in savings}
    lead = against.get(USERS_RULE, savings[0] if savings else None)
    names = dict.fromkeys([OURS, *against, *runs["policy"]])
    return {
        "lead": lead,
        "policies": [
            (name, POLICIES.get(name, ""), against.get(name), nearest_pair(runs.to_dicts(), name)) for name in names
        ],
        "beside_current": None if USERS_RULE in against else nearest_pair(runs.to_dicts(), USERS_RULE),
        "scored": scored_days(run["totals"]),
        "frontier": [_frontier(curves, lead)] if curves else [],
        "unreachable": runs["unreachable_share"].max(),
        "forgone": runs["discount"].drop_nulls().n_unique() > 1,
        "runs": runs.to_dicts(),
    }


def _frontier(curves: dict[str, Curve], lead: dict[str, Any] | None) -> Figure:
    traces = []
    for (name, curve), colour, dash, symbol in zip(curves.items(), cycle(COLOURS), cycle(DASHES), cycle(SYMBOLS)):
        trace = line(label(name), curve.runs["fill"], curve.runs["cost_total"], colour, dash)
        size = 13 if name == USERS_RULE else 8
        traces.append(trace | {"mode": "lines+markers", "marker": {"symbol": symbol, "size": size}})
    # A rival's extreme targets would squeeze all else into a corner, so the axes fit our runs and the user's rule.
    marked = pl.concat(curve.runs for at, (name, curve) in enumerate(curves.items()) if not at or name == USERS_RULE)
    fills = [*marked["fill"], *([lead["fill_rate"]] if lead else [])]
    span = [min(fills) - 0.03, min(max(fills) + 0.03, 1.003)]
    within = (curve.runs.filter(pl.col("fill").is_between(span[0], span[1])) for curve in curves.values())
    costs = [*marked["cost_total"], *(runs["cost_total"][0] for runs in within if runs.height)]  # Each keeps a point.
    x = {"title": {"text": "Achieved fill rate"}, "tickformat": ".1~%", "range": span}
    y = {"range": [0, 1.1 * max(*costs, lead["rival_cost"] if lead else 0)], "hoverformat": ",.2f"}
    chart = plot(traces, "Ordering and holding cost", 440, x, y)
    chart["layout"]["hovermode"] = "closest"
    if lead:
        ends = {"x0": lead["fill_rate"], "x1": lead["fill_rate"], "y0": 0, "y1": 1, "yref": "paper"}
        chart["layout"]["shapes"] = [{"type": "line", "line": {"color": "#8c959f", "width": 1, "dash": "dot"}} | ends]
    note = f"{_NOTE} The dotted upright marks the fill above." if lead else _NOTE
    return Figure("Cost against achieved fill", note, [chart])
