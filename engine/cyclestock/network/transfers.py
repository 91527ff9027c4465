"""Transfers: spare stock moves along a lane where that is cheaper than buying, or than losing the sale.

Receivers choose in turn, those with most to lose first, and each takes the lane that pays best until none does.

What each lane offers a receiver, and which offers it takes. Ours.
A unit that is moved instead of bought spares the network its wait on the giver's shelf, and at most its price.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import polars as pl

from cyclestock.network.positions import KEYS
from cyclestock.numerics.fields import TIE, Record, record
from cyclestock.planning.audit import surplus_holding
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

WANT = record(  # A line of tonight, or a shortage.
    sku="i8",
    is_line="?",
    source="i8",  # The giver that is its own centre, or -1.
    order="i8",  # Its purchase order, among the receiver's.
    wanted="f8",
    pack="f8",
    least="f8",  # What is left of a line is nothing, or at least this.
    room="f8",  # Under its item's cap.
    rate="f8",
    saved="f8",  # By each unit that comes in time.
    since="f8",  # A shortage runs from here,
    until="f8",  # to here. A line may come this late.
    line_cost="f8",
    price="f8",
    # Under the lane that was last looked at:
    stock="i8",
    units="f8",
    gain="f8",
    emptied="?",
)
ORDER = record(
    value="f8",
    lines="f8",
    threshold="f8",  # The minimum or the free freight that it has reached.
    delivery_cost="f8",
    # Under the lane that was last looked at, of all its lines and of those that pay:
    gain="f8",
    emptied="f8",
    paying_gain="f8",
    paying_value="f8",
)
STOCK = record(sku="i8", spare="f8", on_hand="f8", holding="f8", rate="f8", unit_cost="f8")
LANE = record(giver="i8", stock_from="i8", stock_to="i8", lead="f8", unit_cost="f8", delivery_cost="f8", open="?")


@inner
def _reachable(want: Record, lead: float) -> float:
    """Of a line all or nothing, and of a shortage the share that falls after the lead time."""
    if want.is_line:
        return float(want.wanted * (lead <= want.until))
    rate = max(want.wanted / max(want.until - want.since, 1.0), want.rate)
    return float(min(want.wanted, rate * max(want.until - lead, 0.0)))


@inner
def _price(want: Record, lane: Record, stock: Record, earlier: float) -> float:
    """Whole packs, that leave of a line either nothing or what may be ordered. Returns what it asks for.

    The item's earlier wants ask for `earlier` units.
    """
    useful, most = _reachable(want, lane.lead), max(min(stock.spare, want.room) - earlier, 0.0)
    asked = np.ceil(useful / want.pack * (1 - TIE)) * want.pack if want.pack > 0 else useful
    units = min(asked, np.floor(most / want.pack) * want.pack if want.pack > 0 else most)
    units = min(units, max(asked - want.least, 0.0)) if units < asked else units
    want.units, want.emptied = units, want.is_line and units >= want.wanted * (1 - TIE)
    held = surplus_holding(units, stock.on_hand - units, stock.rate, stock.holding, stock.unit_cost)
    want.gain = held + min(units, useful) * want.saved - units * lane.unit_cost + want.emptied * want.line_cost
    return float(asked)


@inner
def _offer(wants: Array, orders: Array, lane: Record, stocks: Array) -> float:
    """Set the units that the lane would bring each want. Returns what that gains.

    A purchase order is either spared whole, with its delivery, or keeps its threshold.
    """
    for order in orders:
        order.gain = order.emptied = order.paying_gain = order.paying_value = 0.0
    s, earlier = lane.stock_from, 0.0
    for n in range(len(wants)):
        want, order = wants[n], orders[wants[n].order]
        want.units, want.gain, want.emptied = 0.0, 0.0, False
        earlier = earlier if n and wants[n - 1].sku == want.sku else 0.0
        while s < lane.stock_to and stocks[s].sku < want.sku:
            s += 1
        if s < lane.stock_to and stocks[s].sku == want.sku and want.source != lane.giver and want.wanted > 0:
            want.stock, earlier = s, earlier + _price(want, lane, stocks[s], earlier)
            order.gain, order.emptied = order.gain + want.gain, order.emptied + want.emptied
            if want.gain > 0 and want.units > 0:
                order.paying_gain += want.gain
                order.paying_value += want.units * want.price
    gain = -lane.delivery_cost
    for want in wants:
        order = orders[want.order]
        keeps = order.threshold == 0 or order.value - order.paying_value >= order.threshold * (1 - TIE)
        whole = want.is_line and order.emptied == order.lines
        whole = whole and order.gain + order.delivery_cost > order.paying_gain * keeps
        if not (want.emptied if whole else keeps and want.gain > 0):
            want.units = 0.0
        elif want.units > 0:
            gain += want.gain + whole * order.delivery_cost / max(order.lines, 1.0)
    return float(gain)


@inner
def _take(wants: Array, orders: Array, stocks: Array, n: int) -> None:
    want, units = wants[n], wants[n].units
    stocks[want.stock].spare -= units
    stocks[want.stock].on_hand -= units
    want.wanted = max(want.wanted - units, 0.0) * want.is_line
    orders[want.order].value -= units * want.price
    orders[want.order].lines -= want.wanted == 0
    while n and wants[n - 1].sku == want.sku:
        n -= 1
    while n < len(wants) and wants[n].sku == want.sku:
        wants[n].room -= units
        n += 1


@kernel
def take_best(wants: Array, orders: Array, lanes: Array, stocks: Array, units: Array) -> int:
    """Take the open lane that gains most, and close it with those that gain nothing. Returns it, or -1.

    wants: WANT records of one receiver, by SKU. stocks: STOCK records by giver and SKU. units: [want], out.
    """
    best, most = -1, 0.0
    for k in range(len(lanes)):
        gain = _offer(wants, orders, lanes[k], stocks) if lanes[k].open else 0.0
        lanes[k].open = gain > 0
        if gain > most:
            best, most = k, gain
    if best >= 0:
        _offer(wants, orders, lanes[best], stocks)
        lanes[best].open = False
        for n in range(len(wants)):
            units[n] = wants[n].units
            if units[n] > 0:
                _take(wants, orders, stocks, n)
    return best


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
