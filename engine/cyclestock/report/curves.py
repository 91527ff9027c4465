"""The stored curves of the largest groups and items, as figures."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta

import polars as pl

from cyclestock.report.formats import units
from cyclestock.report.plots import BLUE, GREEN, INK, ORANGE, RED, Figure, Spec, line, plot

Series = dict[str, tuple[pl.Series, pl.Series]]


def _each(curves: pl.DataFrame, chart: str) -> Iterator[tuple[str, Series]]:
    for rows in curves.filter(chart=chart).sort("rank", maintain_order=True).partition_by("rank"):
        title = " · ".join(filter(None, rows.select("sku", "supplier", "warehouse").row(0))) or "All items"
        yield title, {own["series"][0]: (own["x"], own["y"]) for own in rows.partition_by("series")}


def groups(curves: pl.DataFrame) -> list[Figure]:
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


def items(curves: pl.DataFrame, start: date) -> list[Figure]:
    return [Figure(title, "", _picture(series, start)) for title, series in _each(curves, "item")]


def _picture(series: Series, start: date) -> list[Spec]:
    def dates(days: pl.Series) -> list[str]:
        return [f"{datetime.combine(start, time()) + timedelta(x):%Y-%m-%d %H:%M}" for x in days]

    (days, demand), (arrivals, supply), (closes, stock) = (series[name] for name in ("demand", "supply", "stock"))
    ends, forecast = dates(days.gather([0, -1])), "history" in series
    span = {"range": ends}
    stairs = line("Stock and deliveries", [*dates(arrivals), ends[1]], [*supply, supply[-1]], BLUE, shape="hv")
    needs = line("Forecast" if forecast else "Demand", dates(days), demand, ORANGE, "dash")
    levels = [line("Stock", dates(closes - 1), stock, GREEN) | {"fill": "tozeroy", "fillcolor": "#009e7322"}]
    if "safety" in series and (safety := series["safety"][1][0]):
        levels.append(line("Safety stock", ends, [safety] * 2, RED, "dot"))
    plots = [plot([stairs, needs], "Units, cumulative", 230, span), plot(levels, "Stock", 160, span)]
    if forecast:
        past, sales = series["history"]
        sold = line("Sales", dates(pl.concat([past, days[:1]])), [*sales, sales[-1]], INK, shape="hv", width=1)
        rate = (demand.diff() / days.diff())[1:]
        expected = line("Forecast", dates(days[:-1]), rate, ORANGE, shape="hv", width=1)  # It follows the sales.
        plots.append(plot([sold, expected], "Units a day", 160))
    return plots
