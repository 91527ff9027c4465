"""All that a page holds of its items, which assets/item.js only draws."""

from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from cyclestock.explain.items import fact_texts
from cyclestock.explain.sums import DATES, HEADS, TERMS
from cyclestock.ingest.position import KEYS, Origin
from cyclestock.model.inputs import places_in
from cyclestock.outputs.facts import Fact
from cyclestock.outputs.outlook import MOST_PLANNED
from cyclestock.outputs.stored_outlook import unpacked
from cyclestock.report import notes
from cyclestock.report.curves import BAND, SCALE, Arrivals, find_bands, pack_rows, walk_stock
from cyclestock.report.stored_items import StoredItems
from cyclestock_io import upgrade
from cyclestock_io.arrays import Array

_WORDS = {
    "no_chart": f"This run kept no chart for the item. A plan keeps none if it lists over {MOST_PLANNED:,} items.",
    "band": f"The band holds about {10 * BAND:.0f} weeks in 10, going by the errors of a forecast one week ahead.",
    "below_zero": "It is below zero, as the lots alone serve more than the target asks.",
    "sums": dict(zip((*DATES, *TERMS), (" ".join(head).strip() for head in HEADS), strict=True)),
}
_MARKS = {Origin.OPEN_ORDER: "Open order", Origin.TRANSFER: "Transfer", Origin.FURTHER_SOURCE: "Further source"}
_TILE = 1024  # Items whose curves stay in the processor's cache.
_HALVES = np.arange(2**15, dtype="<u2").view("<f2").astype(np.float32)  # A look-up beats NumPy's conversion.


class Details:
    """For the pages of some stored items. `wanted` are those of one page."""

    def __init__(self, items: StoredItems) -> None:
        self._items, self._outlook = items, items.outlook
        self._per_week = 7 / np.diff(items.edges)
        self._curves = {"Demand": items.edges}
        if items.nightly:
            ahead = dict.fromkeys(["Forecast", "Low", "Likely range"], items.edges)
            self._curves = {"Sales": self._outlook.shared("sales_edges", "<i4"), **ahead}
            self._why_none, self._idle = notes.why_none(items)

    def head(self, wanted: Array) -> dict[str, Any]:
        """What is the same for all, and why each would have no line."""
        run, curves = self._items.run, [(name, edges.tolist()) for name, edges in self._curves.items()]
        head = _WORDS | {"start": run["horizon"]["start"], "end": run["horizon"]["end"], "curves": curves}
        if not self._items.nightly:
            return head
        used, own = np.unique(self._idle[wanted], return_inverse=True)
        reasons = {"why_none": [self._why_none[number] for number in used], "idle": own.tolist()}
        return head | reasons | {"nightly": True, "next_run": run["settings"]["run_every_days"]}

    def tables(self) -> dict[str, pl.DataFrame]:
        """What only some items have. Each row has its `item`, or else its `warehouse`."""
        items, adjusted = self._items, self._items.facts_of(Fact.UNADJUSTED)
        span = {"start": items.day("date"), "end": items.day("end") + 1}
        kind = pl.col("origin").replace_strict(_MARKS, return_dtype=pl.String)
        charts = [] if items.drawn else upgrade.item_charts(items.read("curves"))
        return {
            "arrivals": items.open_orders.filter(pl.col("quantity") > 0).select("item", "day", "quantity", kind=kind),
            "leaving": items.leaving["item", "quantity"],
            "bookings": items.facts_of(Fact.BOOKING).select("item", "quantity", day=items.day("date").clip(0)),
            "expiring": items.facts_of(Fact.EXPIRING_STOCK, Fact.EXPIRING_ORDER).select("item", "quantity", **span),
            "shaded": pl.concat(
                [self._outlook.events().drop("name"), items.facts_of(Fact.SET, Fact.ADD).select("item", **span)]
            ),
            "unadjusted": adjusted[["item"]].with_columns(
                values=pl.Series((self._weeks(adjusted) * self._per_week).tolist())
            ),
            "notes": notes.notes(items),
            "sums": notes.sums(items),
            "unbought": items.unbought[KEYS].with_columns(
                successor=items.unbought["text"], text=fact_texts(items.unbought)
            ),
            "charts": items.placed(pl.DataFrame(charts, strict=False)) if charts else items.keys.clear(),
        }

    def arrays(self, wanted: Array) -> dict[str, Array]:
        items, lines = self._items, self._items.lines
        own = places_in(lines.begins[wanted], lines.ends[wanted])
        quantities = lines.quantities[own]
        arrays = {
            "line_ends": np.cumsum(lines.ends[wanted] - lines.begins[wanted]).astype("<u4"),
            "ordered": items.order_days[own],
            "promised": items.promised_days[own],
            "quantities": short if ((short := quantities.astype("<f4")) == quantities).all() else quantities,
        }
        if ((expected := lines.days[own]) != arrays["promised"]).any():
            arrays["expected"] = expected
        if items.drawn:
            arrays |= {name: values[wanted].astype("<f4") for name, values in self._figures.items()}
            arrays |= self._packed_curves(wanted)
        return arrays

    @cached_property
    def _figures(self) -> dict[str, Array]:
        """[item] `opening` is the part of the stock on hand that the plan counts on."""
        items, figures = self._items, self._outlook.figures
        leaving = items.total(items.leaving)
        opening = figures["on_hand"] - leaving * upgrade.transfers_apart(items.run)
        on_hand = opening + leaving + items.total(items.facts_of(Fact.EXPIRING_STOCK))
        return {
            "opening": opening,
            "on_hand": on_hand,
            "on_order": items.on_order("given"),
            "safety_stock": figures["safety_stock"],
        }

    def _packed_curves(self, wanted: Array) -> dict[str, Array]:
        widths = {"stock": self._outlook.days, "curves": sum(len(edges) - 1 for edges in self._curves.values())}
        cells = {name: np.empty((len(wanted), width), "<u2") for name, width in widths.items()}
        scales = {name: np.empty(len(wanted), SCALE) for name in widths}
        for tile in (slice(at, at + _TILE) for at in range(0, len(wanted), _TILE)):
            stock, demand = self._walked(wanted[tile])
            curves = self._with_sales_and_band(wanted[tile], demand) if self._items.nightly else demand
            for name, values in {"stock": stock, "curves": curves}.items():
                pack_rows(values, cells[name][tile], scales[name][tile])
        return cells | {f"{name}_scales": own.view("<f4") for name, own in scales.items()}

    def _walked(self, wanted: Array) -> tuple[Array, Array]:
        """[item, day] Their stock, and [item, period] their demand."""
        items, opening = self._items, self._figures["opening"][wanted]
        stock, demand = np.empty((len(wanted), self._outlook.days)), np.empty((len(wanted), len(items.edges) - 1))
        lines, open_orders = items.lines.of(wanted), self._open_orders.of(wanted)
        backorder = items.run["settings"]["unmet_demand"] == "backorder"
        walk_stock(self._outlook.demand(wanted), opening, lines, open_orders, backorder, items.edges, stock, demand)
        return stock, demand

    @cached_property
    def _open_orders(self) -> Arrivals:
        rows = self._items.open_orders
        ends = np.append(0, np.bincount(rows["item"].to_numpy(), minlength=self._items.keys.height).cumsum())
        days = rows["day"].clip(0, self._outlook.days).to_numpy().astype(np.int16)
        return Arrivals(ends[:-1], ends[1:], days, rows["quantity"].to_numpy(writable=True))

    def _with_sales_and_band(self, wanted: Array, demand: Array) -> Array:
        """[item, k] A night's curves, side by side, in units a week. Bookings and stores' orders are no forecast."""
        figures, (rows, forecasts) = self._outlook.figures[wanted], self._own_forecasts
        committed = rows[wanted] >= 0
        demand[committed] = forecasts[rows[wanted[committed]]]
        demand *= self._per_week
        lows, highs = np.empty((2, *demand.shape))
        linear, square = (figures[name].repeat(demand.shape[1]) for name in ("linear", "square"))
        find_bands(demand.ravel(), linear, square, self._weekly_lifts(wanted).ravel(), lows.ravel(), highs.ravel())
        sales = _HALVES.take(self._outlook.sales[wanted].view("<u2"), mode="wrap") * figures["unit"][:, None]
        return np.hstack([sales * (7 / np.diff(self._curves["Sales"])), demand, lows, highs])

    def _weeks(self, facts: pl.DataFrame) -> Array:
        return unpacked(facts["weeks"], "<f4").reshape(facts.height, len(self._per_week))

    @cached_property
    def _own_forecasts(self) -> tuple[Array, Array]:
        """[item] Its row, or -1; and [row, week]."""
        facts, rows = self._items.facts_of(Fact.OWN_FORECAST), np.full(self._items.keys.height, -1)
        rows[facts["item"].to_numpy()] = np.arange(facts.height)
        return rows, self._weeks(facts)

    def _weekly_lifts(self, wanted: Array) -> Array:
        edges = self._items.edges
        if not self._outlook.lifts.size:
            return np.ones((len(wanted), len(edges) - 1))
        periods = self._outlook.shared("lift_edges", "<i4")
        days = self._outlook.lifts[wanted] * np.diff(periods).astype(np.float64)
        return np.add.reduceat(days, np.searchsorted(periods, edges[:-1]), axis=1) / np.diff(edges)
