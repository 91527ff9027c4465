"""The warehouses day by day: the value of their stock, and the load on their docks."""

from typing import Any

import polars as pl

from cyclestock.report.formats import units
from cyclestock.report.plots import BLUE, COLOURS, DASHES, INK, RED, Figure, label, line, plot
from cyclestock.summary import count

_SHOWN = 4


def _days(daily: pl.DataFrame, column: str) -> tuple[pl.Series, pl.Series]:
    rows = daily.group_by("date").agg(pl.sum(column)).sort("date")
    return rows["date"].cast(pl.String), rows[column]


def stock(daily: pl.DataFrame) -> list[Figure]:
    if not daily["stock_value"].abs().sum():
        return []
    dates, total = _days(daily, "stock_value")
    traces = [line("All stock", dates, total, INK)]
    if 1 < daily["warehouse"].n_unique() <= _SHOWN:
        for at, own in enumerate(daily.sort("warehouse").partition_by("warehouse")):
            name = label(own["warehouse"][0] or "")
            traces.append(line(name, *_days(own, "stock_value"), COLOURS[at], DASHES[at + 1]))
    values = total.to_list()
    note = f"At each day's close: {sum(values) / len(values):,.0f} on average, {max(values):,.0f} at its peak."
    return [Figure("Stock value", note, [plot(traces, "Value at cost", 280)])]


def docks(daily: pl.DataFrame, levelled: list[dict[str, Any]]) -> list[Figure]:
    """The docks that are fullest for their capacity, then the busiest."""
    daily = daily.with_columns(pl.col("warehouse").fill_null(""))
    limits = {dock["warehouse"] or "": dock for dock in levelled}
    peaks = dict(
        daily.group_by("warehouse", "date").agg(pl.sum("inflow")).group_by("warehouse").agg(pl.max("inflow")).rows()
    )

    def urgency(name: str) -> tuple[float, float, str]:
        return -peaks[name] / max(limits[name]["capacity"], 1e-9) if name in limits else 1, -peaks[name], name

    figures = []
    for name in sorted(peaks, key=urgency)[:_SHOWN]:
        dates, inflow = _days(daily.filter(pl.col("warehouse") == name), "inflow")
        bars = {"type": "bar", "name": "Arrivals", "x": dates.to_list(), "y": inflow.round(2).to_list()}
        traces = [bars | {"marker": {"color": BLUE, "line": {"color": BLUE, "width": 0.5}}}]
        note = f"Peak of {units(peaks[name])} units a day"
        if dock := limits.get(name):
            traces.append(line("Capacity", [dates[0], dates[-1]], [dock["capacity"]] * 2, RED, "dash"))
            note += f", {units(dock['peak_before'])} before levelling; {count(dock['days_over'], 'day')} over capacity."
        else:
            note += "; no receiving_capacity is set."
        figures.append(Figure(f"Dock at {name}" if name else "Dock", note, [plot(traces, "Units a day", 220)]))
    return figures
