"""The stored curves of the largest groups and items, as figures."""

from collections.abc import Iterator

import polars as pl

from cyclestock.report.formats import units
from cyclestock.report.plots import BLUE, INK, RED, Figure, line, plot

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
