"""Transfers: spare stock moves along a lane where that is cheaper than buying, or than losing the sale.

A unit that is moved instead of bought spares the network its wait on the giver's shelf, and at most its price.
Receivers choose in turn, those with most to lose first, and each takes the lane that pays best until none does.
"""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from cyclestock.kernels.records import TIE
from cyclestock.model.audit import holding_of_surplus
from cyclestock.network.positions import KEYS
from cyclestock.rules.packs import whole_packs
from cyclestock_io.arrays import Array

_NUMBERS = ("wanted", "pack", "least", "room", "rate", "saved", "since", "until", "line_cost", "price")
_ORDER_NUMBERS = ("order", "order_value", "order_lines", "threshold", "delivery_cost")


class _Offer(NamedTuple):
    gain: float
    wants: Array
    sources: Array  # Each one's row of the spare stock.
    units: Array


def find_transfers(
    lanes: pl.DataFrame, lines: pl.DataFrame, short: pl.DataFrame, spare: pl.DataFrame, start: int
) -> pl.DataFrame:
    """Rows of `transfers`, each with the `line` that it takes the place of, if any.

    Each of the `lines` has what a unit that arrives has `saved`, where its centre is short.
    """
    skus = spare.select(pl.col("sku").unique().sort()).with_row_index("code")
    givers = {
        name: _columns(rows, "code", "spare", "on_hand", "holding", "rate", "unit_cost")
        for (name,), rows in spare.join(skus, on="sku").sort("code").partition_by("warehouse", as_dict=True).items()
    }
    wants = _wants(lines, short, start).join(skus, on="sku", maintain_order="left")
    inbound = lanes.filter(pl.col("from_warehouse").is_in(list(givers))).partition_by("to_warehouse", as_dict=True)
    receivers = wants.partition_by("warehouse", as_dict=True)
    moves = []
    for key in sorted(receivers.keys() & inbound.keys(), key=lambda key: (-_at_stake(receivers[key]), key)):
        moves += _receive(receivers[key], inbound[key].to_dicts(), givers)
    empty = wants.clear().with_columns(moved=0.0, from_warehouse=pl.lit(""), lead_time_days=pl.lit(0, pl.Int64))
    return pl.concat([empty, *moves]).select(
        "from_warehouse",
        "sku",
        "supplier",
        "line",
        "unit_cost",
        "position",
        to_warehouse="warehouse",
        order_date=pl.lit(start).cast(pl.Date),
        delivery_date=(pl.col("lead_time_days") + start).cast(pl.Date),
        quantity="moved",
    )


def _at_stake(wants: pl.DataFrame) -> float:
    return float(np.sum(wants["wanted"].to_numpy() * wants["saved"].to_numpy()))


def _columns(rows: pl.DataFrame, *names: str) -> dict[str, Array]:
    return {name: rows[name].cast(pl.Float64).fill_null(0).to_numpy(writable=True) for name in names}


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


def _receive(
    rows: pl.DataFrame, lanes: list[dict[str, Any]], givers: dict[str, dict[str, Array]]
) -> list[pl.DataFrame]:
    wants = _columns(rows, "code", *_NUMBERS, *_ORDER_NUMBERS)
    wants["is_line"], wants["source"] = rows["line"].is_not_null().to_numpy(), rows["ships_from"].to_numpy()
    wants["order"] = np.unique(wants["order"], return_inverse=True)[1]
    moves = []
    while lanes:
        offers = [_offer(wants, lane, givers[lane["from_warehouse"]]) for lane in lanes]
        best = max(range(len(lanes)), key=lambda k: offers[k].gain)
        if offers[best].gain <= 0:
            break
        lane, (_, taken, sources, units) = lanes[best], offers[best]
        lanes = [other for k, other in enumerate(lanes) if k != best and offers[k].gain > 0]
        for name in ("spare", "on_hand"):
            np.subtract.at(givers[lane["from_warehouse"]][name], sources, units)
        _take(wants, taken, units)
        lead = pl.lit(lane["lead_time_days"], pl.Int64)
        moves.append(
            rows[taken].with_columns(moved=units, from_warehouse=pl.lit(lane["from_warehouse"]), lead_time_days=lead)
        )
    return moves


def _take(wants: dict[str, Array], taken: Array, units: Array) -> None:
    orders, count = wants["order"], len(wants["order"])
    wants["wanted"][taken] = (wants["wanted"][taken] - units).clip(0) * wants["is_line"][taken]
    wants["order_value"] -= np.bincount(orders[taken], units * wants["price"][taken], count)[orders]
    wants["order_lines"] -= np.bincount(orders[taken], wants["wanted"][taken] == 0, count)[orders]
    items = np.unique(wants["code"], return_inverse=True)[1]
    wants["room"] -= np.bincount(items[taken], units, count)[items]


def _offer(wants: dict[str, Array], lane: dict[str, Any], giver: dict[str, Array]) -> _Offer:
    """What this lane would bring, and what that gains."""
    sources = np.searchsorted(giver["code"][:-1], wants["code"])
    possible = (giver["code"][sources] == wants["code"]) & (wants["source"] != lane["from_warehouse"])
    places = np.flatnonzero(possible & (wants["wanted"] > 0))
    own, sources = {name: column[places] for name, column in wants.items()}, sources[places]
    units = _units(own, lane["lead_time_days"], giver["spare"][sources], sources)
    ahead = giver["on_hand"][sources] - units
    held = holding_of_surplus(units, ahead, *(giver[name][sources] for name in ("rate", "holding", "unit_cost")))
    emptied = own["is_line"] & (units >= own["wanted"] * (1 - TIE))
    useful = np.minimum(units, _reachable(own, lane["lead_time_days"]))
    gains = held + useful * own["saved"] - units * lane["unit_transfer_cost"] + emptied * own["line_cost"]
    taken, gain = _by_order(own, units, gains, emptied)
    return _Offer(gain - lane["delivery_cost"], places[taken], sources[taken], units[taken])


def _reachable(wants: dict[str, Array], lead: int) -> Array:
    """Of a line all or nothing, and of a shortage the share that falls after the lead time."""
    wanted, until = wants["wanted"], wants["until"]
    rate = np.maximum(wanted / (until - wants["since"]).clip(1), wants["rate"])
    return np.where(wants["is_line"], wanted * (lead <= until), np.minimum(wanted, rate * (until - lead).clip(0)))


def _units(wants: dict[str, Array], lead: int, spare: Array, sources: Array) -> Array:
    """Whole packs, that leave of a line either nothing or what may be ordered."""
    packs, wanted = wants["pack"], whole_packs(_reachable(wants, lead), wants["pack"])
    by_item = np.argsort(sources, kind="stable")
    before = np.cumsum(wanted[by_item]) - wanted[by_item]
    earlier = np.empty(len(wanted))  # What the item's earlier wants take.
    earlier[by_item] = before - before[np.searchsorted(sources[by_item], sources[by_item])]
    most = (np.minimum(spare, wants["room"]) - earlier).clip(0)
    units = np.minimum(wanted, np.where(packs > 0, np.floor(most / packs.clip(1e-300)) * packs, most))
    return np.where(units < wanted, np.minimum(units, (wanted - wants["least"]).clip(0)), units)


def _by_order(wants: dict[str, Array], units: Array, gains: Array, emptied: Array) -> tuple[Array, float]:
    """The wants to take, and their gain. An order is either spared whole, with its delivery, or keeps its threshold."""
    orders, paying = wants["order"], (gains > 0) & (units > 0)

    def summed(values: Array) -> Array:
        return np.bincount(orders, values)[orders]

    keeps = wants["order_value"] - summed(units * wants["price"] * paying) >= wants["threshold"] * (1 - TIE)
    paying &= keeps | (wants["threshold"] == 0)
    whole = wants["is_line"] & (summed(emptied) == wants["order_lines"])
    whole &= summed(gains) + wants["delivery_cost"] > summed(gains * paying)
    taken = np.where(whole, emptied, paying)
    deliveries = (wants["delivery_cost"] / wants["order_lines"].clip(1) * whole)[taken]
    return taken, float(gains[taken].sum() + deliveries.sum())
