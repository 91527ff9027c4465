"""What the page shows of a score."""

from typing import Any

import polars as pl

from cyclestock.hindsight.scorecard import SHOWN
from cyclestock.report.figures import BLUE, GREEN, ORANGE, Figure, line, plot
from cyclestock_io.publish.manifest import Manifest
from cyclestock_io.publish.stored import read_table

_ROWS = 300  # Of the scorecard: those with the lowest fill.
_TRENDS = {
    "Service": (".0%", {"fill_rate": "Estimated fill", "expected_fill": "Expected fill", "in_stock_share": "In stock"}),
    "Forecast": (".0%", {"bias": "Bias", "error": "Error"}),
    "Money": (",.0f", {"mean_stock_value": "Mean stock", "ordered_value": "Ordered", "expired_value": "Expired"}),
}


def content(folder: str, run: Manifest) -> dict[str, Any]:
    items, card = read_table(folder, run, "worst_items"), read_table(folder, run, "scorecard")
    worst = {
        name: items.filter(pl.col(name) > 0).sort(name, descending=True, maintain_order=True).head(SHOWN).to_dicts()
        for name in ("missed_value", "lost_value")
    }
    lowest = card.sort("fill_rate", nulls_last=True, maintain_order=True).head(_ROWS)
    trends = [_trend(title, *own, run["months"]) for title, own in _TRENDS.items()]
    return {"trends": trends, "worst": worst, "rows": lowest.to_dicts(), "row_count": card.height}


def _trend(title: str, form: str, names: dict[str, str], months: list[dict[str, Any]]) -> Figure:
    x, styles = [month["month"][:7] for month in months], ((BLUE, "solid"), (ORANGE, "dash"), (GREEN, "dot"))
    traces = [
        line(shown, x, [month[name] for month in months], *style) | {"mode": "lines+markers"}
        for (name, shown), style in zip(names.items(), styles, strict=False)
    ]
    y = {"tickformat": form} | ({"rangemode": "normal"} if title == "Service" else {})
    return Figure(title, "By month.", [plot(traces, "", x={"type": "category"}, y=y)])
