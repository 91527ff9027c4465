"""The VN2 competition's game, played through `replenish` from its costs alone, with each store a warehouse.

An order is placed each Monday and is on the shelf two Mondays later. A unit left at a week's end costs 0.2, a lost unit
costs 1, and deliveries are free. The last 28 weeks are played and the last 26 scored. Every policy starts with one week
of the organiser's forecast on hand, and one in each of two open orders.
"""

import logging
import tempfile
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

import cyclestock
from bench.measure import Target, print_table, print_targets
from bench.real_sets import folder_of
from bench.workload import Workload
from cyclestock_io.arrays import Array

HOLDING, LOST = 0.2, 1.0
PLAYED, SCORED, LEAD_WEEKS = 28, 26, 2
KEYS = ["warehouse", "sku"]
TERMS = {"lost_sale_cost": LOST, "holding_cost_per_year": HOLDING * 365 / 7, "delivery_cost": 0}
TIMING = {"lead_time_days": 7 * LEAD_WEEKS, "delivery_days": "Mon", "run_every_days": 7}


class Record(NamedTuple):
    """[item, week]"""

    sold: Array
    in_stock: Array


Policy = Callable[[int, Record, Array], Array]
"""From the week, the record and [on hand or due in so many weeks, item] to each item's order."""


class Game:
    def __init__(self) -> None:
        rows = pl.read_parquet(folder_of("vn2") / "demand.parquet").sort(*KEYS, "date")
        self.items = pl.read_parquet(folder_of("vn2") / "items.parquet").select(*KEYS, "category").sort(KEYS)
        self.weeks = rows["date"].unique().sort()
        self.rows = self.items.select(KEYS).join(self.weeks.to_frame(), how="cross", maintain_order="left_right")
        rows = self.rows.join(rows, on=[*KEYS, "date"], how="left", maintain_order="left")
        columns = rows["quantity"].fill_null(0).cast(pl.Float64), rows["in_stock"].fill_null(True)
        self.record = Record(*(column.to_numpy().reshape(self.items.height, -1) for column in columns))

    def play(self, policy: Policy, *, own_sales: bool = False) -> float:
        """The cost. With `own_sales`, the policy never learns of the demand that its shelf missed."""
        first = len(self.weeks) - PLAYED
        record = Record(*(values.copy() for values in self.record))
        pipeline = self.organisers_forecast(first, record, 1 + LEAD_WEEKS).round()
        stock, cost = np.zeros(self.items.height), 0.0
        for week in range(first, len(self.weeks)):
            stock, pipeline = stock + pipeline[0], pipeline[1:]
            order = policy(week, record, np.vstack([stock, pipeline]))
            pipeline = np.pad(pipeline, ((0, LEAD_WEEKS - len(pipeline)), (0, 0)))
            pipeline[LEAD_WEEKS - 1] += order
            demand = self.record.sold[:, week]
            sold = np.minimum(stock, demand)
            stock = stock - sold
            if own_sales:
                record.sold[:, week] = sold
                record.in_stock[:, week] &= stock > 0
            if week >= len(self.weeks) - SCORED:
                cost += HOLDING * stock.sum() + LOST * (demand - sold).sum()
        return cost

    def organisers_forecast(self, week: int, record: Record, ahead: int) -> Array:
        """[week ahead, item] The mean of the last 13 weeks in stock, with the calendar weeks' factors."""
        numbers = np.array([(self.weeks[0] + timedelta(weeks=n)).isocalendar().week for n in range(week + ahead)])
        sold = np.ma.masked_array(record.sold[:, :week], ~record.in_stock[:, :week])
        means = np.bincount(numbers[:week], sold.mean(axis=0), 54) / np.bincount(numbers[:week], minlength=54).clip(1)
        factors = means[numbers] / means[means > 0].mean()
        level = (sold / factors[:week])[:, -13:].mean(axis=1).filled(0)
        return factors[week:, None] * level

    def benchmark(self, week: int, record: Record, position: Array) -> Array:
        return (self.organisers_forecast(week, record, 4).sum(axis=0) - position.sum(axis=0)).clip(0).round()

    def nightly(self, folder: Path) -> Policy:
        def replenish(week: int, record: Record, position: Array) -> Array:
            today, previous = self.weeks[week], folder / str(week - 1)
            keys = self.items.select(KEYS)
            due = [
                keys.with_columns(delivery_date=today + timedelta(weeks=ahead), quantity=position[ahead])
                for ahead in range(1, len(position))
            ]
            result = cyclestock.replenish(
                self.rows.with_columns(quantity=record.sold.ravel(), in_stock=record.in_stock.ravel()),
                self.items.with_columns(on_hand=position[0]),
                open_orders=pl.concat(due).filter(pl.col("quantity") > 0),
                as_of=today,
                previous=previous if previous.exists() else None,
                out=folder / str(week),
                **TERMS | TIMING,
            )
            orders = result.orders_to_send.group_by(KEYS).agg(pl.col("quantity").sum())
            return keys.join(orders, on=KEYS, how="left", maintain_order="left")["quantity"].fill_null(0).to_numpy()

        return replenish

    def ours(self, *, own_sales: bool) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return self.play(self.nightly(Path(folder)), own_sales=own_sales)


def report(workload: Workload, repeats: int) -> None:
    """The workload plays no part, and the game is deterministic."""
    logging.getLogger("cyclestock").setLevel(logging.ERROR)
    game = Game()
    print_table(("Rival", "Cost"), [("The organiser's benchmark", f"{game.play(game.benchmark):,.0f}")])
    print_targets(
        [
            Target("Cost", game.ours(own_sales=False), 20_700, ""),
            Target("Cost, seeing only its own sales", game.ours(own_sales=True), 21_000, ""),
        ]
    )
