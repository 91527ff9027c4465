"""Tonight's lines as rows, with the reasons that the decision recorded. `explain` and the report word them."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from cyclestock.model.chunk import Chunk
from cyclestock.model.inputs import Orders, PlanningInputs
from cyclestock.night.decide import Tonight, as_orders
from cyclestock.night.records import STEPS, Reason
from cyclestock.planning.bill import prices_paid
from cyclestock.rules.calendars import order_days
from cyclestock.rules.lead_times import has_receipts, promised_days
from cyclestock.rules.overrides import Overrides
from cyclestock.rules.tariff.rule import price_steps
from cyclestock_io.arrays import Array, wrap_dates
from cyclestock_io.schema import OUTPUT_KEYS

_REASONS = pl.Series("reason", [reason.name.lower() for reason in Reason])
_TERMS = ("on_hand", "pack_size", "min_order_quantity", "theta")


def line_rows(
    chunk: Chunk, inputs: PlanningInputs, lines: Orders, until: Array, figures: Mapping[str, Array]
) -> pl.DataFrame:
    """The lines as rows of `orders`, with their items' terms and the `figures` of their sums."""
    days = {
        "order_date": order_days(inputs, lines.item, lines.day),
        "delivery_date": lines.day,
        "covers_until": np.ceil(until) - 1,
    }
    numbers = {"quantity": lines.quantity, **{name: inputs.items[name][lines.item] for name in _TERMS}, **figures}
    columns = [pl.Series(name, wrap_dates(day, inputs.start)) for name, day in days.items()]
    columns += [pl.Series(name, values, nan_to_null=True) for name, values in numbers.items()]
    rows = chunk.items[[*OUTPUT_KEYS, "unit_cost", "order_days", "lead_time_working_days"]][lines.item].hstack(columns)
    values = pl.Series("value", lines.quantity * prices_paid(inputs, lines))
    return rows.hstack([values.set(rows["unit_cost"].is_null(), None)])


def sent_rows(chunk: Chunk, tonight: Tonight, lines: Array, positions: Array) -> pl.DataFrame:
    """Rows of `sent` for LINE records. positions: [item], as the next run should find them but for sales."""
    items, services = lines["item"], tonight.services
    by_chance = np.isnan(services["given"][items])
    figures = {name: lines[name] for name in ("safety_stock", "projected", "need", "rounded")} | {
        "position": positions[items],
        "forecast": lines["covered"],
        "waiting_cost": lines["waiting"],
        "daily_delivery_cost": tonight.paces["bar"][tonight.inputs.items["group"][items]],
        "risk": np.where(by_chance, lines["risk"], np.nan),
        "lost_sale_price": services["price"][items],
        "waste": np.where(services["perishable"][items] & (lines["reason"] != Reason.OVERRIDE), lines["waste"], np.nan),
    }
    rows = line_rows(chunk, tonight.inputs, as_orders(lines), lines["until"], figures)
    prices = price_steps(tonight.inputs, items, lines["day"])
    return rows.hstack([_REASONS.gather(lines["reason"]), _changes(lines), prices])


def as_promised(rows: pl.DataFrame, inputs: PlanningInputs, items: Array) -> pl.DataFrame:
    """Rows of `sent` with the delivery date to ask for."""
    if not has_receipts(inputs):
        return rows
    sent, days = (rows[name].to_physical().to_numpy() - inputs.start for name in ("order_date", "delivery_date"))
    return rows.with_columns(
        delivery_date=pl.Series(wrap_dates(promised_days(inputs, items, sent, days), inputs.start))
    )


def _changes(lines: Array) -> pl.Series:
    """[line] What each step added, as in "min_order_value=12 budget=-6"; null if nothing."""
    steps = {name: lines[name].round(9) for name in STEPS}
    given = lines["quantity"] - sum(steps.values())
    steps = {Overrides.name: np.where(lines["reason"] == Reason.OVERRIDE, given, 0), **steps}
    texts = pl.Series("changes", dtype=pl.String).extend_constant(None, len(lines))
    for name, units in steps.items():
        texts = with_change(texts, name, np.flatnonzero(units), units[units != 0])
    return texts


def with_change(texts: pl.Series, step: str, places: Array, units: Array) -> pl.Series:
    if not len(places):
        return texts
    return texts.scatter(
        places, (texts.gather(places) + " ").fill_null("") + f"{step}=" + pl.Series(units).cast(pl.String)
    )


def changes_in(text: str | None) -> list[tuple[str, float]]:
    """Each step of a stored `changes`, with the units that it added."""
    pairs = (change.split("=") for change in (text or "").split())
    return [(step, float(units)) for step, units in pairs]
