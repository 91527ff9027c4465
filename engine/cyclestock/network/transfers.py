"""Transfers: spare stock moves along a lane where that is cheaper than buying, or than losing the sale.

Receivers choose in turn, those with most to lose first, and each takes the lane that pays best until none does.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import polars as pl

from cyclestock.kernels.records import TIE
from cyclestock.network.offers import LANE, ORDER, STOCK, WANT, take_best
from cyclestock.network.positions import KEYS
from cyclestock_io.arrays import Array

_NUMBERS = ("wanted", "pack", "least", "room", "rate", "saved", "since", "until", "line_cost", "price")
_ORDER_NUMBERS = ("order", "order_value", "order_lines", "threshold", "delivery_cost")


def find_transfers(
    lanes: pl.DataFrame, lines: pl.DataFrame, short: pl.DataFrame, spare: pl.DataFrame, start: int
) -> pl.DataFrame:
    """Rows of `transfers`, each with the `line` that it takes the place of, if any.

    Each of the `lines` has what a unit that arrives has `saved`, where its centre is short.
    """
    skus = spare.select(pl.col("sku").unique().sort()).with_row_index("code")
    spare = spare.join(skus, on="sku").sort("warehouse", "code")
    givers = spare.group_by("warehouse", maintain_order=True).len().with_row_index("giver")
    givers = givers.with_columns(stock_to=pl.col("len").cum_sum(), stock_from=pl.col("len").cum_sum() - pl.col("len"))
    lanes = lanes.join(givers, left_on="from_warehouse", right_on="warehouse", maintain_order="left")
    lanes = lanes.sort("to_warehouse", maintain_order=True)
    wants = _wants(lines, short, start).join(skus, on="sku", maintain_order="left")
    centres = givers.select(ships_from="warehouse", source="giver")
    wants = wants.join(centres, on="ships_from", how="left", maintain_order="left")
    wants = wants.sort("warehouse", "code", maintain_order=True)
    none = np.zeros(0, np.int64)
    want, lane, units = map(np.concatenate, zip((none, none, np.zeros(0)), *_moves(wants, lanes, spare), strict=True))
    moves = wants[want].hstack(lanes["from_warehouse", "lead_time_days"][lane])
    return moves.select(
        "from_warehouse",
        "sku",
        "supplier",
        "line",
        "unit_cost",
        "position",
        to_warehouse="warehouse",
        order_date=pl.lit(start).cast(pl.Date),
        delivery_date=(pl.col("lead_time_days").cast(pl.Int64) + start).cast(pl.Date),
        quantity=pl.Series(units),
    )


def _moves(rows: pl.DataFrame, inbound: pl.DataFrame, spare: pl.DataFrame) -> Iterator[tuple[Array, Array, Array]]:
    """The rows of the wants and of the lane that serves them, and their units. Both tables are by receiver."""
    stocks = _records(spare, STOCK, sku=pl.col("code"))
    lanes = _records(inbound, LANE, lead=pl.col("lead_time_days"), unit_cost=pl.col("unit_transfer_cost"))
    lanes["open"] = True
    is_line, source = pl.col("line").is_not_null(), pl.col("source").cast(pl.Int64).fill_null(-1)
    wants = _records(rows, WANT, sku=pl.col("code"), is_line=is_line, source=source)
    orders = _records(rows, ORDER, value=pl.col("order_value"), lines=pl.col("order_lines"))
    sizes, names = rows["warehouse"].rle().struct.unnest().get_columns()
    firsts, lasts = (inbound["to_warehouse"].search_sorted(names, side).to_list() for side in ("left", "right"))
    receivers = list(zip(pairwise([0, *sizes.cum_sum()]), firsts, lasts, strict=True))
    for (begin, end), first, last in sorted(receivers, key=lambda receiver: -_at_stake(wants[slice(*receiver[0])])):
        own, units = wants[begin:end], np.empty(end - begin)
        _, places, own["order"] = np.unique(own["order"], return_index=True, return_inverse=True)
        own_orders = orders.take(begin + places)
        while (lane := take_best(own, own_orders, lanes[first:last], stocks, units)) >= 0:
            taken = np.flatnonzero(units)
            yield begin + taken, np.full(len(taken), first + lane), units[taken]


def _records(rows: pl.DataFrame, kind: np.dtype[np.void], **derived: pl.Expr) -> Array:
    """With the fields that the rows have. Null is zero."""
    rows, records = rows.with_columns(**derived), np.zeros(rows.height, kind)
    for name in set(kind.names or ()).intersection(rows.columns):
        records[name] = rows[name].cast(pl.Float64).fill_null(0).to_numpy()
    return records


def _at_stake(wants: Array) -> float:
    return float(np.sum(wants["wanted"] * wants["saved"]))


def _wants(lines: pl.DataFrame, short: pl.DataFrame, start: int) -> pl.DataFrame:
    """Tonight's lines, which may come as late as `until`; and shortages, which run from `since` to `until`."""
    order, value = ["warehouse", "supplier", "order_date"], pl.col("quantity") * pl.col("price")
    met = (
        pl.when(pl.col("order_value") >= pl.col(name) * (1 - TIE)).then(name)
        for name in ("min_order_value", "free_from")
    )
    lasts = (pl.col("surplus").clip(0) / pl.col("rate").clip(1e-12)).floor()
    lines = lines.with_columns(
        line=pl.int_range(pl.len()),
        wanted="quantity",
        until=pl.col("delivery_date").cast(pl.Int64) - start + lasts,
        order=pl.struct(order).rank("dense"),
        order_value=value.sum().over(order),
        order_lines=pl.len().over(order),
        free_from=pl.when(pl.col("freight_cost") > 0).then("free_freight_value"),
    ).with_columns(threshold=pl.max_horizontal(met))
    short = short.rename({"short": "wanted", "worth": "saved"}).sort(KEYS)
    rows = pl.concat([short, lines.filter(overridden=False, settled=False)], how="diagonal_relaxed")
    return rows.select(*KEYS, "supplier", "ships_from", "line", "unit_cost", "position", *_NUMBERS, *_ORDER_NUMBERS)
