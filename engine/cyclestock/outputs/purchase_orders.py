"""Tonight's lines as purchase orders for an ERP, and why a person should look at one before it is sent."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.forecasting.history import History, tiles_of
from cyclestock.forecasting.silence import COUNT_STOCK
from cyclestock.ingest.position import KEYS
from cyclestock.model.chunk import Chunk, numbers
from cyclestock.night.state import MISSING_ORDER
from cyclestock.numerics.fields import TIE
from cyclestock.rules.apply import DAYS_A_YEAR
from cyclestock.rules.open_orders import STALE
from cyclestock.rules.overrides import units_like
from cyclestock.rules.packs import purchase_quantities
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array, day_of
from cyclestock_io.write.tables import conform

_FAR = 3  # Times an item's best pace. Less would mark ordinary growth, and more would pass a misplaced digit.
_OUTSIZE = 10  # Times both the usual order and a delivery's cost. One digit too many does that.
_MUCH_WASTE = 0.25  # Of a line. Less is the ordinary price of a full shelf.
_PACK_DAYS = 91  # A pack or a minimum may hold this many days' sales without being odd.
_RECENT_DAYS = 182  # Less would mark the slow movers that are stocked on purpose, and more would pass dead ones.

Reasons = Iterator[tuple[int, str]]
"""Lines, each with a sentence."""


def doubted_items(exceptions: Sequence[pl.DataFrame], settings: Settings) -> pl.DataFrame:
    """The items whose position is in doubt, each with its `review`."""
    reasons = {
        MISSING_ORDER.name: "The last run's order is neither open nor in stock: if it was sent, this doubles it.",
        COUNT_STOCK.name: "Its stock has stopped selling, and may not be there: count it first.",
    }
    if settings.overdue_limit_days is None:
        reasons[STALE.name] = "An open order is too long overdue to count: if it still comes, this doubles it."
    found = [rows.select(*KEYS, "kind") for rows in exceptions if rows.height and rows["kind"][0] in reasons]
    rows = pl.concat([pl.DataFrame(schema=dict.fromkeys([*KEYS, "kind"], pl.String)), *found])
    return rows.select(*KEYS, review=pl.col("kind").replace(reasons))


def reviews(chunk: Chunk, lines: pl.DataFrame, orders: Array, history: History, doubted: pl.DataFrame) -> pl.Series:
    """[line] A sentence, or null. `orders` numbers each line's purchase order.

    Past sales are no measure of a line that is `committed`: for stores, or for booked customer orders. A line that a
    person has set is marked only if it looks like a slip.
    """
    items = lines["item"].to_numpy()
    bought = lines["quantity"].to_numpy() + numbers(lines["projected"]).clip(None, 0)  # A backlog is sold already.
    bought = bought - lines["bought_ahead"].to_numpy()  # Those units have an exception of their own.
    prices = (lines["value"] / lines["quantity"]).fill_null(0).to_numpy()
    # The units that are worth one delivery. Without a price, any are.
    trifle = np.divide(lines["delivery_cost"].to_numpy(), prices, out=np.zeros(len(items)), where=prices > 0)
    best, recent = np.full(len(items), np.inf), np.ones(len(items), bool)
    judged = np.flatnonzero((bought > trifle) & ~lines["committed"].to_numpy())
    best[judged], recent[judged] = _sales_of(history, items[judged])
    doubts = (
        *lines.select(KEYS).with_row_index().join(doubted, on=KEYS).select("index", "review").sort("review").rows(),
        *_beyond_life(chunk, lines, bought, trifle),
        *_years_of_cover(chunk, lines, bought, trifle),
        *_unsold(best, recent),
        *_far_above_sales(lines, bought, best, history),
        *_below_minimum(lines, orders),
    )
    found: dict[int, str] = {}
    overridden = _overridden(chunk, lines)
    for line, reason in (
        *(doubt for doubt in doubts if doubt[0] not in overridden),
        *_far_above_usual(lines, bought, trifle),
        *_unpriced(lines),
    ):
        found.setdefault(line, reason)
    texts, places = pl.Series("review", dtype=pl.String).extend_constant(None, lines.height), sorted(found)
    return texts.scatter(places, [found[line] for line in places]) if places else texts


def _sales_of(history: History, items: Array) -> tuple[Array, Array]:
    """[item] The units of its best week or month, and whether it sold lately."""
    edges = history.buckets.edges
    since = np.searchsorted(edges[1:], edges[-1] - _RECENT_DAYS, "right")
    best, recent = np.zeros(len(items)), np.zeros(len(items), bool)
    rows = history.rows[items]
    as_stored = np.argsort(rows)
    for tile in map(as_stored.take, tiles_of(len(items))):
        sold = history.source.sales(rows[tile]).sold
        lately = sold[since:].max(axis=0, initial=0)
        best[tile], recent[tile] = np.maximum(sold[:since].max(axis=0, initial=0), lately), lately > 0
    return best, recent


def _beyond_life(chunk: Chunk, lines: pl.DataFrame, bought: Array, trifle: Array) -> Reasons:
    """A perishable line knows its waste. For another, it is what the forecast leaves."""
    lives = chunk.numbers("max_cover_days")[lines["item"].to_numpy()]
    left = np.where(
        lives > 0, bought - np.maximum(lines["daily_demand"].to_numpy() * lives, numbers(lines["forecast"])), 0
    )
    waste = lines["waste"].fill_null(pl.Series(left)).to_numpy()
    for line in np.flatnonzero(waste > np.maximum(trifle, _MUCH_WASTE * bought) * (1 + TIE) + TIE).tolist():
        yield line, f"About {waste[line]:,.0f} of its units will outlast the shelf life."


def _far_above_usual(lines: pl.DataFrame, bought: Array, trifle: Array) -> Reasons:
    usual = lines["usual_order"].to_numpy()
    for line in np.flatnonzero(bought > _OUTSIZE * np.maximum(usual, trifle)).tolist():
        yield line, f"Far above the item's usual order, which is at most about {usual[line]:,.0f}."


def _unpriced(lines: pl.DataFrame) -> Reasons:
    for line in (lines["unit_cost"] == 0).arg_true():
        yield line, "Its unit_cost is 0, so the line's value is unknown."


def _years_of_cover(chunk: Chunk, lines: pl.DataFrame, bought: Array, trifle: Array) -> Reasons:
    """At risk is what the units beyond a year cost to hold until they sell, and at most their value."""
    a_year, items = lines["daily_demand"].to_numpy() * DAYS_A_YEAR, lines["item"].to_numpy()
    rate = chunk.numbers("holding_cost_per_year")[items] / chunk.numbers("unit_cost")[items].clip(TIE)
    years_held = (1 + bought / a_year.clip(TIE)) / 2
    at_risk = (bought - a_year * (1 + TIE)) * np.clip(rate * years_held, TIE, 1)
    for line in np.flatnonzero(at_risk > trifle).tolist():
        if a_year[line] > TIE * bought[line]:
            yield line, f"Over a year's cover: it lasts {bought[line] / a_year[line]:,.1f} years at the forecast."
        else:
            yield line, "Over a year's cover: no demand is forecast."


def _unsold(best: Array, recent: Array) -> Reasons:
    for line in np.flatnonzero(~recent).tolist():
        yield line, f"No sale in the last {_RECENT_DAYS} days." if best[line] else "No sale in all of the history."


def _far_above_sales(lines: pl.DataFrame, bought: Array, best: Array, history: History) -> Reasons:
    """Against the item's best pace, kept up from the order until the last day that the line covers."""
    sent, until = (lines[name].to_physical().to_numpy() for name in ("order_date", "covers_until"))
    usual = history.buckets.usual_days
    days, limit = np.maximum(until - sent + 1, usual), _FAR * best / usual
    needed = np.minimum(lines["need"].to_numpy(), bought)
    far = (needed > limit * days) | (bought > limit * np.maximum(days, _PACK_DAYS))
    period = "month" if history.buckets.period == "month" else "week"
    for line in np.flatnonzero(far).tolist():
        yield line, f"Far above what the item has ever sold: about {round(best[line], 2):,.12g} in its best {period}."


def _below_minimum(lines: pl.DataFrame, orders: Array) -> Reasons:
    minimums = numbers(lines["min_order_value"])
    if not minimums.any():
        return
    values = np.bincount(orders, lines["value"].fill_null(0).to_numpy())[orders]
    for line in np.flatnonzero(values < minimums * (1 - TIE)).tolist():
        yield line, f"The order is worth {values[line]:,.2f}, below the supplier's minimum of {minimums[line]:,.2f}."


def _overridden(chunk: Chunk, lines: pl.DataFrame) -> set[int]:
    """The lines that a person has set already."""
    if (overrides := chunk.tables.get("overrides")) is None:
        return set()
    keys = ["warehouse", "sku", "order_date"]
    return set(lines[keys].with_row_index().join(overrides, on=keys, how="semi")["index"])


_PRICE_DIGITS = 12  # Significant ones. Past them, a value or a price has only float noise.


def with_buying_terms(chunk: Chunk, lines: pl.DataFrame) -> pl.DataFrame:
    """Those of each line's `item` under its regular supplier, and what an edit of the line must know."""
    terms = chunk.items["supplier_sku", "units_per_purchase_unit", "min_order_value", "ships_from"][lines["item"]]
    return lines.hstack([*terms, pl.Series("already_open", units_like(chunk, lines))])


def purchase_orders(
    chunk: Chunk, lines: pl.DataFrame, history: History, doubted: pl.DataFrame, currency: str | None
) -> tuple[pa.Table, int]:
    """The table for some whole warehouses, and the number of its orders.

    `lines` are those of `sent`, with each one's `item` in the chunk, and what `reviews` asks of it.
    """
    counted = purchase_quantities(lines["quantity"].to_numpy(), numbers(lines["units_per_purchase_unit"]))
    firsts, orders = _orders_of(lines)
    keys = zip(
        lines["order_date"].to_physical()[firsts], lines["warehouse"][firsts], lines["supplier"][firsts], strict=True
    )
    ids = pl.Series([order_id(*key) for key in keys], dtype=pl.String)
    columns = {
        "order_id": ids.gather(orders),
        "purchase_quantity": counted,
        "purchase_unit_cost": (lines["value"] / pl.Series(counted)).round_sig_figs(_PRICE_DIGITS),
        "unit_cost": (lines["value"] / lines["quantity"]).round_sig_figs(_PRICE_DIGITS),
        "value": lines["value"].round_sig_figs(_PRICE_DIGITS),
        "review": reviews(chunk, lines, orders, history, doubted),
    }
    if currency:
        columns["currency"] = pl.repeat(currency, lines.height, eager=True)
    return conform("purchase_orders", lines.to_dict() | columns), len(ids)


def order_id(day: int, warehouse: str | None, supplier: str | None) -> str:
    """As in PO-20270106/North/Acme. The keys can be read back from it, so no two orders share one."""
    keys = [warehouse, supplier or ""] if warehouse else [supplier] if supplier else []
    return "/".join([f"PO-{day_of(day):%Y%m%d}", *(key.replace("%", "%25").replace("/", "%2F") for key in keys)])


def _orders_of(lines: pl.DataFrame) -> tuple[Array, Array]:
    """Each order's first line, and each line's order. The lines of a warehouse and supplier lie together."""
    pairs = lines["warehouse"].rle_id().to_numpy().astype(np.int64) + lines["supplier"].rle_id().to_numpy()
    keys = (pairs << 32) + lines["order_date"].to_physical().to_numpy()
    _, firsts, orders = np.unique(keys, return_index=True, return_inverse=True)
    return firsts, orders
