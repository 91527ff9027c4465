"""Tables that a failed or mistyped export has left empty, or dated in another age."""

import polars as pl

from cyclestock.ingest.listing import Listing
from cyclestock.model.days import Horizon
from cyclestock_io.arrays import day_of
from cyclestock_io.faults import Remark, faults_of, refuse, wording
from cyclestock_io.read.source import Source
from cyclestock_io.schema import InputError

_NEVER_EMPTY = (
    "suppliers",
    "warehouses",
    "lanes",
    "receipts",
    "components",
    "sources",
)  # The others have nights without rows.
_ORDERS_AHEAD, _ORDERS_BACK = 5 * 365, 20 * 365  # Days from the horizon, past which an order's date is a typo.
_CALENDARS_AHEAD = 40 * 365  # Holidays are listed for decades.


def check_stock(command: str, listings: dict[str, Listing], sole: str | None) -> None:
    """Stock that is counted twice, or lost in a failed export, would go unnoticed in the orders."""
    if "stock" not in listings:
        items = listings["items"]
        if sole is None and (shared := items.shared.filter(pl.col("on_hand") != 0)).height:
            remedy = (
                "is stock without a warehouse, and there are several. Name the row's warehouse, or give a stock table."
            )
            faults = faults_of(shared, column=items.source.header("on_hand"), value=pl.col("on_hand"), remedy=remedy)
            refuse(faults, skippable=False)
        return
    stock = listings["stock"]
    if any(cells.count() for cells in stock.cells("on_hand")):
        return
    how = "has a header but no rows" if _header_only(stock.source) else "has no row with a number"
    message = (
        f"{stock.source.name} is empty: it {how}. Check the export; if nothing is in stock, set on_hand = 0 instead."
    )
    if command == "replenish":
        raise InputError(message)
    stock.source.warnings.append(message)


def _header_only(source: Source) -> bool:
    return all(piece.sample(piece.file.schema.names[:1]).is_empty() for piece in source.pieces)


def doubt_empty_tables(listings: dict[str, Listing]) -> None:
    if (orders := listings.get("open_orders")) and orders.source.fingerprints and _header_only(orders.source):
        remark = f"{orders.source.name} has a header but no rows, so nothing is on order."
        orders.source.warnings.append(Remark(remark))
    for name in _NEVER_EMPTY:
        if name in listings and not listings[name].partition.sizes:
            source = listings[name].source
            source.warnings.append(f"{source.name} has no rows. Check the export, or leave {name} out.")


def doubt_far_dates(listings: dict[str, Listing], horizon: Horizon) -> None:
    """A row dated 2207 would count for nothing, without a word."""
    for listing in listings.values():
        table = listing.source.table
        if table.dated_by is None:
            continue
        day, end = pl.col(table.dated_by).to_physical(), horizon.start + horizon.days
        if table.holds == "terms":
            far = day > end + _CALENDARS_AHEAD
        else:
            far = ~day.is_between(horizon.start - _ORDERS_BACK, end + _ORDERS_AHEAD)
        if any(cells.to_frame(table.dated_by).select(far.any()).item() for cells in listing.cells(table.dated_by)):
            rows = listing.rows(sorted(listing.partition.sizes)).filter(far).sort("file", "row").head(1)
            remedy = f"is years from the days planned, which begin on {day_of(horizon.start)}. Correct or remove it."
            header = listing.source.header(table.dated_by)
            fault = faults_of(rows, column=header, value=pl.col(table.dated_by), remedy=remedy)
            listing.source.warnings.append(fault.select(wording()).item())
