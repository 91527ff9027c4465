"""What `receipts` say of each item's supplier: how late it is, how much that varies, and what share of a line comes.

A line's lateness is the days by which it came after its stated day, as a share of its stated lead time. So one supplier
can have items of several lead times, and the wait for a delivery day is not learned a second time.
"""

from datetime import date

import numpy as np
import polars as pl

from cyclestock.ingest.catalog import Catalog
from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.item_index import run_numbers, run_starts
from cyclestock.ingest.position import KEYS
from cyclestock.model.chunk import numbers
from cyclestock.model.days import calendar_days, until_weekday
from cyclestock.model.overdue import chances_of_coming
from cyclestock_io.arrays import Array, day_number
from cyclestock_io.faults import Remark
from cyclestock_io.weekdays import EVERY_DAY

_HALF_TRUSTED = 6  # Orders, at which half of their lateness is believed. Of one it is 3%, and of twenty 92%.
_HALF_LIFE_DAYS = 365  # Of an order's weight.
_OWN_ORDERS = 10  # An item with so many has a lead time of its own, if it differs from its supplier's beyond doubt.
_BEYOND_DOUBT = 3  # Standard errors.
_FREAK, _FREAK_DAYS = 3, 7  # No line counts as slower than so many times the median and a week: a year may be mistyped.
_UNUSED = "{} rows of receipts are not used: they are for unlisted items or other suppliers, or came after as_of."


def learn_lead_times(catalog: Catalog, inputs: InputTables, warehouses: list[str], as_of: date | None) -> None:
    """Give the items their real lead times, beside the stated ones. Keep the order lines as the table `receipts`."""
    items, rows = catalog.items, inputs.own_rows("receipts", warehouses)
    working = numbers(items["lead_time_working_days"])
    stated = np.where(working > 0, calendar_days(working), np.ceil(numbers(items["lead_time_days"])))
    starts = run_starts(items, ["warehouse", "supplier"])
    owners = run_numbers(starts, items.height)
    terms = items.select(
        *KEYS, own_supplier="supplier", weekdays=pl.col("delivery_days").fill_null(EVERY_DAY).cast(int)
    )
    terms = terms.with_columns(item=np.arange(items.height), owner=owners, stated=stated)
    used = rows.join(terms, on=KEYS).filter(
        (pl.col("supplier").fill_null("") == "") | (pl.col("supplier") == pl.col("own_supplier")),
        pl.col("received_date") <= (as_of or date.max),
    )
    catalog.warnings[Remark(_UNUSED)] += rows.height - used.height
    still_open = _open_lines(catalog, terms, as_of)
    lines = _order_lines(used, still_open)
    catalog.tables["receipts"] = lines.select(
        "warehouse", "days", "stated", "on_time", "share", "known", "lateness", "weight", supplier="own_supplier"
    )
    came = lines.filter(pl.col("share") > 0)
    lateness, spread, trust = _lateness(came, len(starts))
    if still_open.height:
        slow = _slow_lines(still_open, lateness, spread, trust)
        lateness, spread, _ = _lateness(pl.concat([came.select(slow.columns), slow]), len(starts))
    trust, scale = trust[owners] * items["ships_from"].is_null().to_numpy(), stated.clip(1)
    own = _own_lateness(came, lateness[owners], spread[owners])
    delay = np.round(trust * own * scale).clip(-stated)
    in_full, arriving = (_mean(part, "share", len(starts), 1.0)[owners] for part in (came, lines))
    real_working = np.where(working > 0, (working + np.round(delay * 5 / 7)).clip(1), np.nan)
    catalog.items = items.with_columns(
        stated_lead_time=stated,
        stated_working_days=working,
        lead_time_days=pl.col("lead_time_days").ceil() + pl.Series(delay),
        lead_time_working_days=pl.Series(real_working, nan_to_null=True),
        lead_time_sd_days=(1 - trust) * numbers(items["lead_time_sd_days"]) + trust * spread[owners] * scale,
        delay=np.where(working > 0, calendar_days(np.nan_to_num(real_working)) - stated, delay),
        share_in_full=1 - trust * (1 - in_full),
        share_arriving=1 - trust * (1 - arriving),
        trust=trust,
        extra_lateness=own - lateness[owners],
    )


def _order_lines(receipts: pl.DataFrame, still_open: pl.DataFrame) -> pl.DataFrame:
    """One row for each item and order date, in that order. The parts of a line count by their units."""
    days = (pl.col("received_date") - pl.col("order_date")).dt.total_days()
    receipts = receipts.with_columns(days=days).sort("item", "order_date", "days", "quantity")
    line = receipts.select(pl.struct("item", "order_date").rle_id()).to_series().to_numpy().astype(np.int64)
    firsts = np.flatnonzero(np.diff(line, prepend=-1))
    units, waited = receipts["quantity"].to_numpy(), receipts["days"].to_numpy()
    received = np.bincount(line, units, len(firsts))
    promised = (pl.col("delivery_date") - pl.col("order_date")).dt.total_days()
    late = receipts.select(pl.col("days") > promised.fill_null(pl.Series(_stated_days(receipts)))).to_series()
    ordered = np.zeros(len(firsts))
    np.maximum.at(ordered, line, numbers(receipts["quantity_ordered"]))
    lines = receipts[firsts].with_columns(
        days=np.bincount(line, units * waited, len(firsts)) / received.clip(1e-300),
        on_time=np.bincount(line, late.to_numpy() * units, len(firsts)) == 0,
        share=np.where(ordered > 0, np.minimum(received / ordered.clip(1e-300), 1), received > 0),
        known=(ordered > 0) | (received == 0),
    )
    rest_to_come = pl.struct("item", "order_date").is_in(
        still_open.select(pl.struct("item", "order_date")).to_series().implode()
    )
    if still_open.height:
        rest_to_come &= pl.col("share") > 0
        lines = lines.with_columns(
            share=pl.when(rest_to_come).then(1.0).otherwise("share"), known=pl.col("known") & ~rest_to_come
        )
    usual = pl.col("days").filter(pl.col("share") > 0).median().over("owner", "stated")
    return _judged(lines, pl.min_horizontal("days", _FREAK * usual + _FREAK_DAYS))


def _stated_days(lines: pl.DataFrame) -> Array:
    """[line] From its order to the first delivery day after its stated lead time."""
    stated = lines["stated"].to_numpy().astype(np.int64)
    return stated + until_weekday(lines["weekdays"].to_numpy(), lines["order_date"].to_physical().to_numpy() + stated)


def _judged(lines: pl.DataFrame, days: pl.Expr) -> pl.DataFrame:
    """With each line's `lateness` and `weight`. The lines of one order come together, so they share one weight."""
    age = (pl.col("order_date").max().over("owner") - pl.col("order_date")).dt.total_days()
    return lines.with_columns(
        lateness=(days - pl.Series(_stated_days(lines))) / pl.col("stated").clip(1),
        weight=0.5 ** (age / _HALF_LIFE_DAYS) / pl.len().over("owner", "order_date"),
    )


def _open_lines(catalog: Catalog, terms: pl.DataFrame, as_of: date | None) -> pl.DataFrame:
    """The open orders that say when they were sent, each with the `days` since."""
    if catalog.open_orders is None or as_of is None:
        return pl.DataFrame(schema={"item": pl.Int64, "order_date": pl.Date})
    orders = catalog.open_orders.filter(pl.col("elsewhere").ne_missing(True))
    orders = orders.drop_nulls("order_date").join(terms, on=KEYS).sort("item", "order_date")
    return orders.with_columns(days=day_number(as_of) - pl.col("order_date").to_physical(), today=as_of)


def _slow_lines(still_open: pl.DataFrame, lateness: Array, spread: Array, trust: Array) -> pl.DataFrame:
    """Overdue orders that have taken longer than usual already. Each counts by its chance of still coming."""
    lines = _judged(still_open, pl.col("days"))
    owners, scale = lines["owner"].to_numpy(), lines["stated"].to_numpy().clip(1)
    beyond = (lines["lateness"].to_numpy() - lateness[owners]) * scale
    chances = chances_of_coming(beyond, scale * (1 + lateness[owners]), scale * spread[owners], trust[owners])
    slow = pl.Series(beyond > 0) & (lines["delivery_date"] < lines["today"])
    return lines.select("owner", "lateness", weight=pl.col("weight") * chances).filter(slow)


def _mean(lines: pl.DataFrame, name: str, owners: int, otherwise: float = 0.0) -> Array:
    """[supplier]"""
    owner, weight = lines["owner"].to_numpy(), lines["weight"].to_numpy()
    total = np.bincount(owner, weight, owners)
    return np.where(
        total > 0, np.bincount(owner, weight * lines[name].to_numpy(), owners) / total.clip(1e-300), otherwise
    )


def _lateness(lines: pl.DataFrame, owners: int) -> tuple[Array, Array, Array]:
    """[supplier] Its mean, its deviation, and how far to trust them, from 0 to 1."""
    mean, square = (
        _mean(lines, "lateness", owners),
        _mean(lines.with_columns(pl.col("lateness") ** 2), "lateness", owners),
    )
    orders = np.bincount(lines["owner"].to_numpy(), lines["weight"].to_numpy(), owners)
    return mean, np.sqrt((square - mean**2).clip(0)), orders**2 / (orders**2 + _HALF_TRUSTED**2)


def _own_lateness(lines: pl.DataFrame, usual: Array, spread: Array) -> Array:
    """[item] `usual` and `spread` are its supplier's."""
    item = lines["item"].to_numpy()
    count = np.bincount(item, minlength=len(usual))
    own = np.bincount(item, lines["lateness"].to_numpy(), len(usual)) / count.clip(1)
    return np.where(
        (count >= _OWN_ORDERS) & (np.abs(own - usual) * np.sqrt(count) > _BEYOND_DOUBT * spread), own, usual
    )
