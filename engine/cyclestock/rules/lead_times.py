"""Lead times as `receipts` show them. Plans count on the real day, and orders name the promised one.

If an order named the real day, a late supplier would be late for that too, and its lead time would grow each month.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from cyclestock.model.chunk import Chunk
from cyclestock.model.days import Horizon, next_allowed
from cyclestock.model.inputs import PlanningInputs
from cyclestock.model.overdue import chances_of_coming
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.rules.calendars import ready_days
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array, wrap_dates

_LEARNED = ("delay", "stated_lead_time", "stated_working_days", "share_in_full", "share_arriving", "trust")


class LeadTimes(Rule):
    name = "lead_times"

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        names = (*_LEARNED, "lead_time_sd_days") if "delay" in chunk.items.columns else ()
        return RuleInputs(terms={name: chunk.numbers(name) for name in names})


def has_receipts(inputs: PlanningInputs) -> bool:
    return "delay" in inputs.terms


def counted_shares(terms: Mapping[str, Array], items: Array, beyond: Array) -> Array:
    """[order] The share of its units that is expected to come."""
    lead = terms["stated_lead_time"][items] + terms["delay"][items]
    chances = chances_of_coming(beyond, lead, terms["lead_time_sd_days"][items], terms["trust"][items])
    return terms["share_arriving"][items] * chances


def as_expected(chunk: Chunk, horizon: Horizon, allowed: Array, calendars: Array, settings: Settings) -> Chunk:
    """With each open order's likely day and units. calendars: [item].

    A date that a supplier has put off is believed, if the order says when it was sent. No order overtakes another.
    """
    orders, terms = chunk.open_orders, LeadTimes().read(chunk, horizon, settings).terms
    if not terms or orders.is_empty():
        return chunk
    item = orders["item"].to_numpy() - chunk.first_item
    due, sent = (orders[name].to_physical().to_numpy() - horizon.start for name in ("delivery_date", "order_date"))
    elsewhere = orders["elsewhere"].fill_null(False).to_numpy()  # The receipts say nothing of those.
    delay = terms["delay"][item] * ~elsewhere
    usual = np.maximum(sent + terms["stated_lead_time"][item] + delay, due + delay.clip(None, 0))
    days = np.where(np.isnan(sent) | (delay == 0), due + delay, usual).astype(np.int64)
    shares = counted_shares(terms, item, -days * (settings.overdue_limit_days is None))
    shares = np.where(sent >= 0, terms["share_in_full"][item], shares)  # As it was sized, so that a rerun adds nothing.
    shares[elsewhere] = 1
    moved = (delay != 0) & (days >= 0) & (days < horizon.days)
    days[moved] = next_allowed(allowed)[calendars[item[moved]], days[moved]]
    days = np.maximum.accumulate((item << 32) + days) - (item << 32)
    dates = pl.Series(wrap_dates(days, horizon.start))
    return chunk._replace(open_orders=orders.with_columns(delivery_date=dates, quantity=pl.col("quantity") * shares))


def promised_days(inputs: PlanningInputs, items: Array, sent: Array, days: Array) -> Array:
    """[line] The day to ask for, so that it comes on its own. Past the horizon, every day counts as allowed."""
    if not has_receipts(inputs):
        return days
    terms = inputs.terms
    stated = replace(inputs, terms={**terms, **_stated_working_days(terms)})
    stated = stated.with_items(lead_time_days=terms["stated_lead_time"])
    asked = np.maximum(ready_days(stated, sent, items), days - terms["delay"][items]).astype(np.int64)
    allowed = np.maximum(asked, next_allowed(inputs.allowed)[inputs.calendars[items], asked.clip(0, inputs.days)])
    return np.where(terms["delay"][items] == 0, days, allowed)


def _stated_working_days(terms: Mapping[str, Array]) -> dict[str, Array]:
    name = "lead_time_working_days"
    return {name: terms["stated_working_days"].astype(np.int64)} if name in terms else {}
