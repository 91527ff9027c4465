"""A site: the terms and position of some order groups, as arrays."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cyclestock.ingest.horizon import Horizon
from cyclestock.kernels.order_value import SUPPLY
from cyclestock.kernels.records import GROUP, ITEM, Opens
from cyclestock.planning.calendars import allowed_days, latest_allowed, next_allowed
from cyclestock.planning.groups import Chunk
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array

DAYS_A_YEAR = 365
_COPIED = {  # Fields of ITEM that are a term as it stands.
    "unit_cost": "unit_cost",
    "line_cost": "line_cost",
    "minimum": "min_order_quantity",
    "cover": "max_cover_days",
    "safety": "safety_stock",
}


@dataclass
class Site:
    items: Array  # ITEM records
    groups: Array  # GROUP records
    supplies: Array  # SUPPLY records
    opens: Opens
    allowed: Array  # [calendar, day]
    capacity: float | None
    start: int  # The day number of day 0.

    def latest(self) -> Array:
        return latest_allowed(self.allowed)

    def settle(self, owners: Array) -> None:
        """Give each item its open orders, whose items are `owners`, and its first reachable day."""
        items = self.items
        edges = np.searchsorted(owners, np.arange(len(items) + 1))
        items["open_from"], items["open_to"] = edges[:-1], edges[1:]
        calendars, leads = self.groups["calendar"][items["group"]], items["lead"].clip(0, self.allowed.shape[1])
        items["reach"] = items["soonest"] = next_allowed(self.allowed)[calendars, leads]

    def select(self, chosen: Array) -> tuple["Site", Array]:
        """A copy of these groups, which must be in order, and their items' places here."""
        groups = self.groups[chosen]
        places = _close_up(groups["item_from"], groups["item_to"])
        items = self.items[places]
        items["group"] = np.repeat(np.arange(len(groups)), groups["item_to"] - groups["item_from"])
        orders = _close_up(items["open_from"], items["open_to"])
        supplies = self.supplies[np.isin(self.supplies["item_from"], places)]
        for end in ("item_from", "item_to"):
            supplies[end] = np.searchsorted(places, supplies[end])
        opens = Opens(*(column[orders] for column in self.opens))
        return replace(self, items=items, groups=groups, supplies=supplies, opens=opens), places


def _close_up(starts: Array, ends: Array) -> Array:
    """The places in these ranges. The ranges are rewritten to count in the result."""
    sizes = ends - starts
    ends[:] = np.cumsum(sizes)
    places = np.arange(sizes.sum()) + np.repeat(starts - (ends - sizes), sizes)
    starts[:] = ends - sizes
    return places


def site_of(chunk: Chunk, horizon: Horizon, settings: Settings) -> Site:
    items, groups = _item_records(chunk.items, settings), _group_records(chunk.groups)
    groups["lined"][items["group"][items["line_cost"] > 0]] = True
    groups["calendar"], allowed = allowed_days(chunk, horizon)
    due = chunk.open_orders["delivery_date"].to_physical().to_numpy().astype(np.int64) - horizon.start
    opens = Opens(due.clip(0), chunk.open_orders["quantity"].to_numpy(writable=True))
    supplies = _supplies(chunk.items, items, groups)
    site = Site(items, groups, supplies, opens, allowed, chunk.items["receiving_capacity"][0], horizon.start)
    site.settle(chunk.open_orders["item"].to_numpy() - chunk.first_item)
    return site


def _item_records(rows: pl.DataFrame, settings: Settings) -> Array:
    holding, may_lack = _numbers(rows["holding_cost_per_year"]), rows["allow_shortage"].to_numpy()
    shortage, groups = _numbers(rows["shortage_cost_per_year"]) * may_lack, _numbers(rows["group"])
    return _records(
        ITEM,
        warehouse=_numbers(rows["warehouse"].rle_id()),
        group=groups - groups[0],
        holding=holding / DAYS_A_YEAR,
        shortage=shortage / DAYS_A_YEAR,
        theta=np.divide(shortage, holding + shortage, out=np.ones(rows.height), where=may_lack & (holding > 0)),
        pack=_numbers(rows["pack_size"]) * (not settings.continuous),
        lead=np.ceil(_numbers(rows["lead_time_days"])),
        on_hand=np.maximum(_numbers(rows["on_hand"]), -np.inf if settings.unmet_demand == "backorder" else 0),
        **{field: _numbers(rows[term]) for field, term in _COPIED.items()},
    )


def _group_records(rows: pl.DataFrame) -> Array:
    sizes, costs, cycles = (_numbers(rows[name]) for name in ("size", "delivery_cost", "cycle_days"))
    ends = np.cumsum(sizes)
    return _records(GROUP, item_from=ends - sizes, item_to=ends, delivery_cost=costs, cycle=cycles)


def _supplies(rows: pl.DataFrame, items: Array, groups: Array) -> Array:
    if not rows["min_order_value"].max():
        return np.zeros(0, SUPPLY)
    opens = rows.select(pl.struct("group", "supplier").is_first_distinct()).to_series()
    starts = np.flatnonzero(opens.to_numpy())
    supplies, owners = np.zeros(len(starts), SUPPLY), items["group"][starts]
    supplies["item_from"], supplies["item_to"] = starts, np.append(starts[1:], len(items))
    supplies["minimum"] = rows["min_order_value"].fill_null(0).to_numpy()[starts]
    supplies["delivery_cost"] = groups["delivery_cost"][owners]
    np.add.at(groups["min_value"], owners, supplies["minimum"])
    return supplies[supplies["minimum"] > 0]


def _numbers(column: pl.Series) -> Array:
    """Null is zero."""
    if column.null_count() == len(column):
        return np.zeros(len(column))
    return (column.fill_null(0) if column.has_nulls() else column).to_numpy()


def _records(kind: np.dtype[np.void], **fields: Array) -> Array:
    """The fields that are not given are zero."""
    records = np.zeros(len(next(iter(fields.values()))), kind)
    for name, values in fields.items():
        if values.any():
            records[name] = values
    return records
