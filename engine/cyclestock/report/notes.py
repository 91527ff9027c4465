"""The sentences of each item's view. The words are those of `explain`."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from cyclestock.explain import items as words
from cyclestock.explain.sums import DATES, TERMS, changes_made, legends, why_sent, with_sums
from cyclestock.explain.text import each_worded
from cyclestock.night.idle import Idle
from cyclestock.outputs.facts import Fact
from cyclestock.report.stored_items import StoredItems
from cyclestock_io.arrays import Array
from cyclestock_io.schema import OUTPUT_KEYS

_OF_DEMAND = [Fact.BOOKING, Fact.SET, Fact.ADD, Fact.LAUNCH, Fact.IN_KITS, Fact.SUPPLIES_STORES, Fact.INHERITED_SALES]
_OF_END = [Fact.DISCONTINUED, Fact.LAST_ORDER]
_UNCOUNTED = 0.005  # Units. Less is rounding.
_LIFTED = 0.05  # A smaller lift is not worth a sentence.


def why_none(items: StoredItems) -> tuple[list[str], Array]:
    """Sentences on why an item would have no line tonight, and the number of each item's."""
    grouping, stages = items.run["settings"]["grouping"], items.read("stages")
    numbers = items.outlook.states["idle"].astype(np.int64) if items.drawn else np.full(items.keys.height, Idle.UNKNOWN)
    keys = OUTPUT_KEYS[: OUTPUT_KEYS.index(grouping) + 1]
    waiting = items.keys.filter(numbers == Idle.WAITS).join(stages[keys].with_row_index("group"), on=keys)
    groups, own = np.unique(waiting["group"].to_numpy(), return_inverse=True)
    numbers[waiting["item"].to_numpy()] = len(Idle) + own
    of_groups = [words.why_none(Idle.WAITS, grouping, *stage) for stage in stages[words.STAGE][groups].rows()]
    return [words.why_none(cause, grouping) for cause in Idle] + of_groups, numbers


def sums(items: StoredItems) -> pl.DataFrame:
    """Of tonight's lines, where the run kept their reasons."""
    lines = with_sums(items.sent.drop_nulls("need"), "item")
    rows = lines["item", *DATES, *TERMS, "places"].with_columns(why=why_sent(lines), changes=changes_made(lines))
    return rows.join(legends(lines), on="item", maintain_order="left")


def notes(items: StoredItems) -> pl.DataFrame:
    """Each `text` is `about` its item's demand, its stock, its end or its further sources."""
    found = (
        rows.with_columns(about=pl.lit(about), text=text).select("item", "about", "text")
        for about, own in {"demand": _of_demand, "stock": _of_stock, "end": _of_end, "sources": _of_sources}.items()
        for rows, text in own(items)
        if rows.height
    )
    return pl.concat([pl.DataFrame(schema={"item": pl.Int64, "about": pl.String, "text": pl.String}), *found])


Notes = Iterator[tuple[pl.DataFrame, pl.Series | pl.Expr]]
"""Rows that have an `item`, with their texts."""


def _of_demand(items: StoredItems) -> Notes:
    yield from _of_lifts(items) if items.outlook.lifts.size else ()
    if (facts := items.facts_of(*_OF_DEMAND)).height:
        yield facts, words.fact_texts(facts)
        yield items.facts_of(Fact.BOOKING).unique("item"), pl.lit(words.BOOKINGS)


def _of_stock(items: StoredItems) -> Notes:
    if (facts := items.facts_of(*(kind for kind in words.WORDED if kind not in _OF_DEMAND + _OF_END))).height:
        yield facts, words.fact_texts(facts)
    if items.leaving.height or items.coming.height:
        yield items.leaving, each_worded(items.leaving, words.transfer_out, "to_warehouse", "quantity")
        yield items.coming, each_worded(items.coming, words.transfer_in, "from_warehouse", "quantity", "delivery_date")
    orders = items.keys[["item"]].with_columns(given=items.on_order("given"), counted=items.on_order("quantity"))
    if (orders := orders.filter(pl.col("given") - pl.col("counted") > _UNCOUNTED)).height:
        yield orders, each_worded(orders, words.uncounted, "given", "counted")
    if (moved := items.lines.days != items.promised_days).any():
        before = np.append(0, np.cumsum(moved))
        yield items.keys.filter(before[items.lines.ends] > before[items.lines.begins]), pl.lit(words.PROMISED)


def _of_end(items: StoredItems) -> Notes:
    if (facts := items.facts_of(*_OF_END)).height:
        yield facts, words.fact_texts(facts)


def _of_sources(items: StoredItems) -> Notes:
    if (further := items.sent.filter(pl.col("supplier") != pl.col("own"))).height:
        yield further, each_worded(further, words.from_source, "supplier", "delivery_date", "quantity", "reason")


def _of_lifts(items: StoredItems) -> Notes:
    first, last = (pl.col("start") + items.start).cast(pl.Date), (pl.col("end") + items.start - 1).cast(pl.Date)
    days = pl.when(first < last).then(pl.format("from {} to {}", first, last)).otherwise(pl.format("on {}", first))

    def listed(rows: pl.DataFrame, each: pl.Expr) -> pl.DataFrame:
        return rows.with_columns(all=each).group_by("item").agg(pl.col("all").str.join("; "))

    yield listed(items.outlook.events(), pl.format("{} {}", "name", days)), pl.format("Events, shaded: {}.", "all")
    factor = pl.col("lift").round_sig_figs(3).cast(pl.String).str.strip_suffix(".0")
    spans = listed(_lifted_spans(items), pl.format("×{} {}", factor, days))
    yield spans, pl.format("Events and prices put the forecast, on average, at {}.", "all")


def _lifted_spans(items: StoredItems) -> pl.DataFrame:
    """Each run of an item's periods that have one lift."""
    lifts, periods = items.outlook.lifts, items.outlook.shared("lift_edges", "<i4").astype(np.int64)
    changes = np.ones((len(lifts), len(periods)), bool)
    changes[:, 1:-1] = np.diff(lifts.view("<u2")) != 0
    (owners, firsts), lasts = np.nonzero(changes[:, :-1]), np.nonzero(changes[:, 1:])[1]
    spans = {"item": owners, "start": periods[firsts], "end": periods[lasts + 1]}
    rows = pl.DataFrame(spans | {"lift": lifts[owners, firsts].astype(np.float64)})
    return rows.filter((pl.col("lift") - 1).abs() >= _LIFTED)
