"""Plotly's descriptions of lines, bars and axes. No two series of a plot differ by colour alone."""

from collections.abc import Iterable
from html import escape
from typing import Any, NamedTuple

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
