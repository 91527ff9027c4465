"""When a replayed order really comes, and how much of it: drawn from `receipts`, or else on time and in full.

A draw depends only on the supplier or item and on the day of the order, so every policy meets the same luck.
"""

import numpy as np
import polars as pl

from cyclestock.ingest.item_index import run_numbers, run_starts
from cyclestock.model.chunk import Chunk
from cyclestock.model.days import next_allowed
from cyclestock.model.inputs import Orders, PlanningInputs
from cyclestock.numerics.fields import record
from cyclestock.rules.lead_times import counted_shares, has_receipts, promised_days
from cyclestock.rules.open_orders import still_counts
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array

FATE = record(promised="i8", arrival="i8", quantity="f8")  # Of a line. One that is lost comes empty, in the end.
_LOST_DAYS = 365  # For which a lost line stays open.


def punctual(lines: Orders) -> Array:
    fates = np.empty(len(lines.item), FATE)
    fates["promised"], fates["arrival"], fates["quantity"] = lines.day, lines.day, lines.quantity
    return fates


class _Urn:
    """One figure of the suppliers' past lines, to draw from by their weights."""

    def __init__(self, lines: pl.DataFrame, name: str, suppliers: int, otherwise: float) -> None:
        lines = lines.sort("owner", name, "weight")
        self._values, self._otherwise = np.append(lines[name].to_numpy(), otherwise), otherwise
        self._weights = np.append(0, np.cumsum(lines["weight"].to_numpy()))
        self._edges = self._weights[np.searchsorted(lines["owner"].to_numpy(), np.arange(suppliers + 1))]

    def draw(self, owners: Array, luck: Array, trust: Array) -> Array:
        """With the chance 1 − trust, the supplier does as it states."""
        low, high = self._edges[owners], self._edges[owners + 1]
        places = np.searchsorted(self._weights, low + (high - low) * luck / trust.clip(1e-300), "right") - 1
        return np.where(luck < trust, self._values[places], self._otherwise)


class Supply:
    """Of a chunk with `receipts`."""

    def __init__(self, chunk: Chunk) -> None:
        keys = ["warehouse", "supplier"]
        starts = run_starts(chunk.items, keys)
        lines = chunk.tables["receipts"].join(chunk.items[keys][starts].with_row_index("owner"), on=keys)
        self._lateness = _Urn(lines.filter(pl.col("share") > 0), "lateness", len(starts), 0.0)
        self._shares = _Urn(lines, "share", len(starts), 1.0)
        self._owners = run_numbers(starts, chunk.items.height)
        self._trust, self._extra, self._stated = map(chunk.numbers, ("trust", "extra_lateness", "stated_lead_time"))

    def fates(self, inputs: PlanningInputs, lines: Orders, today: int) -> Array:
        """FATE records. `inputs` may have several replicas of the items."""
        item, fates = lines.item % len(self._owners), punctual(lines)
        owners, trust = self._owners[item], self._trust[item]
        luck = np.random.default_rng(today).random((2, len(self._owners)))
        lateness = self._lateness.draw(owners, luck[0, owners], trust) + trust * self._extra[item]
        fates["promised"] = promised_days(inputs, lines.item, np.full(len(item), today), lines.day)
        days = (fates["promised"] + np.round(lateness * self._stated[item].clip(1)).astype(np.int64)).clip(today)
        days = np.maximum(days, next_allowed(inputs.allowed)[inputs.calendars[lines.item], days.clip(0, inputs.days)])
        fates["quantity"] *= self._shares.draw(owners, luck[1, item], trust)
        fates["arrival"] = np.where(fates["quantity"] > 0, days, days + _LOST_DAYS)
        return fates


def as_counted(inputs: PlanningInputs, settings: Settings, pending: Orders, fates: Array, today: int) -> Orders:
    """The open orders as `replenish` would count on them today."""
    item, day, quantity = pending
    shares = still_counts(fates["promised"] - today, inputs.items["lead_time_days"][item], settings) * 1.0
    if has_receipts(inputs):
        shares *= counted_shares(inputs.terms, item, (today - day) * (settings.overdue_limit_days is None))
    return Orders(*(column[shares > 0] for column in (item, day.clip(today), quantity * shares)))
