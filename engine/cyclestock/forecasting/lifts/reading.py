"""Checking `events` and `prices`, and naming their rows that concern nothing."""

import math
import re

import polars as pl

from cyclestock.forecasting.lifts.lifts import Lifts
from cyclestock.forecasting.lifts.spans import Table, in_parts
from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.listing import Listing
from cyclestock.ingest.spelling import near_match, noted, similar_name
from cyclestock.ingest.warehouses import first_few
from cyclestock_io.faults import Remark, faults_of, refuse, wording

_SLIP = math.log(5)  # Of the usual price. Real promotions go below a third, and a slipped point to a tenth.
_REMARK = re.compile(r"(?i)note|comment|remark|descr|bemerk|beschreib|коммент|описан|примеч")
_NAMED = pl.Schema({"event": pl.String(), "awaited": pl.Boolean(), "unmeasured": pl.Boolean(), "empty": pl.Boolean()})


def read_lifts(inputs: InputTables) -> Lifts | None:
    """None without rows in either table. Warnings go to the tables' sources."""
    events, prices = (_with_rows(inputs.listings.get(name)) for name in ("events", "prices"))
    if events is None and prices is None:
        return None
    known = _known_keys(inputs)
    named = _survey_events(events, inputs, known) if events else _NAMED.to_frame()
    repriced = _survey_prices(prices, inputs, known) if prices else False
    return Lifts(
        events=Table.of(events, named["event"]),
        prices=Table.of(prices, None),
        studied=(named["empty"] & ~named["unmeasured"]).to_numpy(),
        awaited=named["awaited"].to_numpy(),
        repriced=repriced,
        usual_days=(inputs.horizon.start - 1, inputs.horizon.start),
    )


def _with_rows(listing: Listing | None) -> Listing | None:
    if listing and not listing.partition.sizes.total():
        listing.source.warnings.append(Remark(f"{listing.source.name} has no rows, so it changes no forecast."))
        return None
    return listing


def _survey_events(listing: Listing, inputs: InputTables, known: dict[str, pl.Series]) -> pl.DataFrame:
    """For each name: whether a row lacks a factor, whether such a row is to come, and whether one is past."""
    start, end = pl.col("start").to_physical(), pl.col("end").to_physical()
    empty, ahead = pl.col("demand_factor").is_null(), inputs.horizon
    awaited = empty & (end >= ahead.start) & (start < ahead.start + ahead.days)
    unmeasured = empty & (start < ahead.start) & (end >= inputs.series["history"].horizon.start)
    named, keys = [], []
    for rows in in_parts(listing, sorted(listing.partition.sizes)):
        named.append(rows.group_by("event").agg(awaited=awaited.any(), unmeasured=unmeasured.any(), empty=empty.any()))
        keys.append({name: rows[name].unique() for name in known})
    _warn_of_unknown(listing, keys, known)
    _warn_of_unread_keys(listing)
    return pl.concat(named).group_by("event").agg(pl.all().any()).sort("event")


def _warn_of_unread_keys(listing: Listing) -> None:
    """A column of items under a header that we don't know would turn each promotion into everyone's."""
    source = listing.source
    for header in source.ignored if not {"sku", "category"} & {*source.columns} else ():
        if not _REMARK.search(header):
            source.doubt_column(
                header,
                f"it names no sku or category, so its events concern all items, and '{header}' is ignored. If that "
                f"names the items, use --columns events.sku='{header}' or events.category='{header}'.",
            )


def _survey_prices(listing: Listing, inputs: InputTables, known: dict[str, pl.Series]) -> bool:
    """Whether a price changes within the horizon."""
    day, ahead = pl.col("date").to_physical(), inputs.horizon
    repriced, keys, slips = False, [], []
    for rows in in_parts(listing, sorted(listing.partition.sizes)):
        remedy = "is no selling price. Give one above zero, or remove the row."
        _refuse(listing, rows.filter(pl.col("price") <= 0), "price", remedy)
        key = ["warehouse", "sku", "date"]
        if rows.select(key).hash_rows().n_unique() < rows.height:
            clashing = rows.filter(pl.col("price").n_unique().over(key) > 1)
            _refuse(listing, clashing, "price", "is one of several prices for its item and date. Keep one.")
        coming = rows.filter(day >= ahead.start, day < ahead.start + ahead.days)
        middles = rows.group_by("sku").agg(middle=pl.col("price").median())
        coming = coming.join(middles, on="sku").with_columns(off=(pl.col("price") / pl.col("middle")).log().abs())
        repriced |= bool((coming["off"] > 0).any())
        slips.append(coming.filter(pl.col("off") > _SLIP))
        keys.append({name: rows[name].unique() for name in ("warehouse", "sku")})
    _warn_of_unknown(listing, keys, known)
    _warn_of_slips(listing, pl.concat(slips))
    return repriced


def _warn_of_slips(listing: Listing, rows: pl.DataFrame) -> None:
    if rows.height:
        remedy = "is far from the SKU's usual price, and moves its forecast as far."
        first = rows.sort("file", "row").head(1)
        fault = faults_of(first, column=listing.source.header("price"), value=pl.col("price"), remedy=remedy)
        listing.source.warnings.append(f"{fault.select(wording()).item()} Check such prices ({rows.height:,} in all).")


def _refuse(listing: Listing, rows: pl.DataFrame, column: str, remedy: str) -> None:
    if rows.height:
        header = listing.source.header(column)
        faults = faults_of(rows.sort("file", "row"), column=header, value=pl.col(column), remedy=remedy)
        refuse(faults, skippable=False)


def _known_keys(inputs: InputTables) -> dict[str, pl.Series]:
    items = inputs.listings["items"]
    found = {name: [pl.Series(name, [""])] for name in ("sku", "category")}
    for warehouse in items.partition.sizes:
        rows = items.rows([warehouse])
        for name, parts in found.items():
            parts.append(rows[name].drop_nulls().unique())
    if inputs.sales is not None:
        found["sku"].append(inputs.sales.skus)
    known = {name: pl.concat(parts).unique() for name, parts in found.items()}
    return {"warehouse": pl.Series(["", *inputs.warehouses])} | known


def _warn_of_unknown(listing: Listing, keys: list[dict[str, pl.Series]], known: dict[str, pl.Series]) -> None:
    for name in keys[0]:
        given = pl.concat(part[name] for part in keys).unique().sort()
        unknown = given.filter(~given.is_in(known[name].implode()))
        if len(unknown):
            hint = (similar_name if name == "warehouse" else near_match)(unknown, known[name])
            if name == "category":  # Items and stores come and go, but their categories stay.
                hint = hint or " Correct or remove them."
            warning = (
                f"{listing.source.name}: no item has the {name} of some rows, so they are unused: "
                f"{first_few(unknown.to_list())} ({len(unknown):,} in all)."
            )
            listing.source.warnings.append(noted(warning, hint))
