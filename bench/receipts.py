"""What `receipts` save where suppliers are unreliable, and what the two levels fill as a plain min-max."""

import logging
from contextlib import nullcontext
from datetime import date, timedelta
from typing import Any
from unittest.mock import patch

import numpy as np
import polars as pl

import cyclestock
from bench.backtest import FILLS, cost_at, run_set
from bench.measure import Target, print_targets
from bench.real_sets import inputs
from cyclestock.backtesting.savings import OURS
from cyclestock.commands import backtest
from cyclestock.model.chunk import Chunk

SETS = ("online_retail", "m5_foods")
_ORDERS = 100  # Of each supplier, three days apart, with ten lines each.
_SLOWER, _VARIES, _LOST = 1.2, 1 / 3, 0.05
_TARGETS = (0.85, 0.9, 0.93, 0.95, 0.965, 0.98, 0.99, 0.995)
_WARM_UP, _SCORED = 28, 168  # Days of the min-max, whose levels are set anew each week.


def receipts_of(given: dict[str, Any], punctual: bool) -> pl.DataFrame:
    """A delivery comes on its supplier's first delivery day after a lead time that has a gamma distribution."""
    rng, rows = np.random.default_rng(0), []
    for supplier, stated, weekdays in given["suppliers"].rows():
        skus = given["items"].filter(supplier=supplier)["sku"].to_numpy()
        for number in range(_ORDERS * (len(skus) > 0)):
            sent = given["history"]["date"].min() + timedelta(3 * number)
            days = stated if punctual else round(rng.gamma(_VARIES**-2, _SLOWER * stated * _VARIES**2))
            came = np.busday_offset(sent + timedelta(days), 0, "forward", weekdays.replace(",", " ")).item()
            for sku in rng.choice(skus, min(len(skus), 10), replace=False):
                rows.append((sku, sent, came, 12 * (punctual or rng.random() > _LOST), 12))
    return pl.DataFrame(rows, ["sku", "order_date", "received_date", "quantity", "quantity_ordered"], orient="row")


def replayed(name: str, half: str, punctual: bool, learning: bool, **settings: Any) -> pl.DataFrame:
    """The suppliers behave alike, whether or not the policy is `learning` from their receipts."""
    situation_of = backtest.situation_of

    def as_stated(context: Any, tables: Any, chunk: Chunk) -> Any:
        items = chunk.items.with_columns(lead_time_days="stated_lead_time", lead_time_sd_days=0.0).drop("delay")
        return situation_of(context, tables, chunk._replace(items=items))

    receipts = receipts_of(inputs(name, "supplier", half), punctual)
    with nullcontext() if learning else patch.object(backtest, "situation_of", as_stated):
        return run_set(name, half=half, policies=[OURS], targets=_TARGETS, receipts=receipts, **settings)


def min_max_fill(name: str, half: str, fill: float) -> float:
    """Of the demand that an order could reach. An order is sent when the next night's would come later."""
    given = inputs(name, "supplier", half)
    sales, last = given["history"], given.pop("history")["date"].max()
    first = last - timedelta(_WARM_UP + _SCORED)
    daily = sales.filter(pl.col("date") >= first).group_by("date", "sku").agg(pl.sum("quantity").clip(0))
    terms = given["items"].join(given["suppliers"], on="supplier").sort("sku").with_row_index("item")
    demand, cells = np.zeros(((last - first).days + 1, terms.height)), daily.join(terms, on="sku")
    demand[(cells["date"] - first).dt.total_days(), cells["item"]] = cells["quantity"]
    launches = terms.join(sales.group_by("sku").agg(pl.min("date")), on="sku", how="left", maintain_order="left")
    launch = (launches["date"].fill_null(last) - first).dt.total_days().to_numpy() + 7
    position = {"on_hand": 0, "open_orders": "none", "strict": False, "fill_rate": fill}
    coming, pack = np.zeros((len(demand) + 60, terms.height)), given.get("pack_size", 1)
    stock, served, asked = np.zeros(terms.height), 0.0, 0.0
    for day in range(len(demand)):
        today = first + timedelta(day)
        if day % 7 == 0:
            night = cyclestock.replenish(sales, as_of=today, **given, **position).items.sort("sku")
            low, high = night["reorder_point"].to_numpy(), night["order_up_to"].to_numpy()
            stock += high * (day == 0)
        arrival, following = (_arrivals(terms, today + timedelta(wait)) + wait for wait in (0, 1))
        held = stock + coming[day:].sum(axis=0)
        at = np.flatnonzero((held <= low) & (arrival < following))
        coming[day + arrival[at], at] += np.ceil((high - held)[at] / pack) * pack
        sold = np.minimum(stock + coming[day], demand[day])
        stock, counted = stock + coming[day] - sold, (launch + arrival < day) & (day >= _WARM_UP)
        served, asked = served + sold[counted].sum(), asked + demand[day, counted].sum()
    return served / asked


def _arrivals(terms: pl.DataFrame, today: date) -> Any:
    """[item] The days until an order of today comes."""
    days = {
        (lead, weekdays): (
            np.busday_offset(today + timedelta(lead), 0, "forward", weekdays.replace(",", " ")).item() - today
        ).days
        for lead, weekdays in terms["lead_time_days", "delivery_days"].unique().rows()
    }
    return np.array([days[key] for key in terms["lead_time_days", "delivery_days"].rows()])


def targets_of(name: str, half: str) -> list[Target]:
    late, blind, punctual = (replayed(name, half, *case) for case in ((False, True), (False, False), (True, True)))
    plain = run_set(name, half=half, policies=[OURS], targets=_TARGETS)

    def saving(table: pl.DataFrame, other: pl.DataFrame) -> float:
        return 100 * (1 - cost_at(table, OURS, FILLS[0]) / cost_at(other, OURS, FILLS[0]))

    waiting = replayed(name, half, False, False, overdue_limit_days=365)
    print(f"{name} saves {saving(late, waiting):.1f}% on a run that counts on a lost line for a year.")
    targets = [
        Target(f"{name}: saving at a fill of {FILLS[0]:.2f}", saving(late, blind), 6, "%", True),
        Target(f"{name}: extra cost with punctual suppliers", -saving(punctual, plain), 1, "%"),
    ]
    for fill in FILLS:
        reached, without = (
            table.filter(target_fill_rate=fill)["reachable_fill_rate"].item() for table in (late, blind)
        )
        print(f"{name} at {fill:.2f} fills {reached:.3f} with receipts, and {without:.3f} without.")
        targets.append(Target(f"{name} at {fill:.2f}: fill off target", 100 * abs(reached - fill), 3, "points"))
    return targets


def report(workload: object, repeats: int) -> None:
    """Nothing here is timed, and the workload is not used."""
    logging.getLogger("cyclestock").setLevel(logging.ERROR)
    targets = [target for name in SETS for target in targets_of(name, "reported")]
    for name in SETS:
        for fill in FILLS:
            reached = min_max_fill(name, "reported", fill)
            print(f"{name} at {fill:.2f} fills {reached:.3f} as a min-max.")
            targets.append(Target(f"{name} at {fill:.2f}: min-max off target", 100 * abs(reached - fill), 3, "points"))
    print_targets(targets)
