"""The figures of a page, as Plotly describes them: costs, cycles, stock and docks."""

from collections.abc import Iterable, Iterator
from datetime import date
from html import escape
from typing import Any, NamedTuple

import polars as pl

from cyclestock.summary import count
from cyclestock_io.publish.manifest import Manifest
from cyclestock_io.publish.stored import read_table

Spec = dict[str, Any]

BLUE, ORANGE, GREEN, RED, INK = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#768390"  # Okabe and Ito's.
COLOURS = (BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9", INK)
DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "star", "cross")


class Figure(NamedTuple):
    title: str
    note: str
    plots: list[Spec]


def label(text: str, longest: int = 26) -> str:
    """A user's text for Plotly, which reads some tags."""
    return escape(text if len(text) <= longest else f"{text[: longest - 1]}…", quote=False)


def line(name: str, x: Iterable[Any], y: Iterable[Any], colour: str, dash: str = "solid", **style: Any) -> Spec:
    points = {"x": list(x), "y": [None if value is None else round(value, 3) for value in y]}
    return {"name": name, "mode": "lines", "line": {"color": colour, "dash": dash, "width": 2, **style}, **points}


def plot(traces: list[Spec], y_title: str, height: int = 260, x: Spec | None = None, y: Spec | None = None) -> Spec:
    y_axis = {"title": {"text": y_title}, "rangemode": "tozero", **(y or {})}
    return {"data": traces, "layout": {"height": height, "xaxis": x or {}, "yaxis": y_axis}}


def money(value: float) -> str:
    return f"{value:z,.2f}"


def units(value: float) -> str:
    return f"{value:z,.0f}" if abs(value) >= 100 else f"{value:z.2f}".rstrip("0").rstrip(".")


def day(value: date | str) -> str:
    when = date.fromisoformat(value) if isinstance(value, str) else value
    return f"{when:%a} {when.day} {when:%b %Y}"


Series = dict[str, tuple[pl.Series, pl.Series]]


def _each(curves: pl.DataFrame, chart: str) -> Iterator[tuple[str, Series]]:
    for rows in curves.filter(chart=chart).sort("rank", maintain_order=True).partition_by("rank"):
        title = " · ".join(filter(None, rows.select("sku", "supplier", "warehouse").row(0))) or "All items"
        yield title, {own["series"][0]: (own["x"], own["y"]) for own in rows.partition_by("series")}


def _cycle_figures(curves: pl.DataFrame) -> list[Figure]:
    figures = []
    for title, series in _each(curves, "group"):
        days, costs = series.get("cost", ([], []))
        points = {x: y for x, y in zip(days, costs, strict=True) if y is not None and y < float("inf")}
        if not points:
            continue
        marks = {name: series[name][0][0] for name in ("chosen", "closed_form") if name in series}
        marks = {name: x for name, x in marks.items() if x is not None}
        near = [points[min(points, key=lambda x: abs(x - mark))] for mark in marks.values()]
        low = min(points.values())  # Very short cycles cost so much that they would flatten the valley.
        top = 1.05 * max([min(2.5 * low, max(points.values())), *near]) or 1
        traces, notes = [line("True cost", points, points.values(), BLUE)], []
        for name, colour, dash in (("chosen", INK, "dash"), ("closed_form", RED, "dot")):
            if name in marks:
                text = name.replace("_", " ").capitalize()
                traces.append(line(text, [marks[name]] * 2, [0, top], colour, dash) | {"hoverinfo": "skip"})
                notes.append(f"{text}: {units(round(marks[name], 1))} days.")
        chart = plot(traces, "Cost", 250, x={"title": {"text": "Cycle, days"}}, y={"range": [0, top]})
        figures.append(Figure(title, " ".join(notes), [chart]))
    return figures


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


_PARTS = {"ordering": (BLUE, ""), "holding": (ORANGE, "/"), "shortage": (RED, "x")}
_COSTS = ["cost_total", *(f"cost_{part}" for part in _PARTS)]
_MOST_BARS = 10


def content(folder: str, run: Manifest, groups: pl.LazyFrame) -> dict[str, Any]:
    daily = read_table(folder, run, "daily")
    cycles = read_table(folder, run, "curves")
    return {
        "costs": [_costs_by(groups, key) for key in ("warehouse", "supplier") if run["totals"]["groups"]],
        "stock": stock(daily),
        "docks": docks(daily, run["docks"]),
        "warehouses": daily["warehouse"].n_unique(),
        "cycles": _cycle_figures(cycles),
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
