"""Zipkin's 32 lost-sales cases, against their published optima (Operations Research 56(5), 2008).

Demand is Poisson or geometric with a mean of 5 a period. A unit left at a period's end costs 1, a lost one 4, 9, 19 or
39, and an order takes 1 to 4 periods. Each case is played by many items side by side.
"""

import logging
import math
from collections.abc import Callable
from datetime import date, timedelta
from itertools import product

import numpy as np
import polars as pl

import cyclestock
from bench.measure import Target, print_targets
from cyclestock.model.demand import listed_curves
from cyclestock.model.inputs import with_fields
from cyclestock.model.records import ITEM, OpenOrders
from cyclestock.night.quantity import size_lines
from cyclestock.night.records import LINE, SERVICE
from cyclestock.night.shelf import Curves
from cyclestock_io.arrays import Array

MEAN, VARIANCES, PRICES, LEADS = 5.0, (5.0, 30.0), (4, 9, 19, 39), (1, 2, 3, 4)
OPTIMA = np.ravel(
    [
        [[4.04, 4.40, 4.60, 4.73], [5.44, 6.09, 6.53, 6.84], [6.68, 7.66, 8.36, 8.89], [7.84, 9.11, 10.04, 10.79]],
        [
            [9.82, 10.24, 10.47, 10.61],
            [14.51, 15.50, 16.14, 16.58],
            [19.22, 20.89, 22.06, 22.95],
            [23.87, 26.21, 27.96, 29.36],
        ],
    ]
)
_WARM_UP, _HISTORY = 12, 104

Policy = Callable[[Array, list[Array]], Array]
"""From [item, on hand or due in so many periods] and the sales so far to each item's order."""


class Bed:
    def __init__(self, players: int) -> None:
        self.players, self._rng = players, np.random.default_rng(0)
        self.variance, self.price, self.lead = np.repeat(list(product(VARIANCES, PRICES, LEADS)), players, axis=0).T
        self.lead = self.lead.astype(np.int64)

    def demand(self) -> Array:
        """Each case's players take one slice of the distribution each, which removes much of the noise."""
        slices = self._rng.permuted(np.tile(np.arange(self.players), (len(OPTIMA), 1)), axis=1).ravel()
        shares = (slices + self._rng.random(len(slices))) / self.players
        poisson = np.cumsum([math.exp(-MEAN) * MEAN**units / math.factorial(units) for units in range(60)])
        geometric = np.floor(np.log1p(-shares) / math.log(MEAN / (MEAN + 1)))
        return np.where(self.variance == MEAN, np.searchsorted(poisson, shares), geometric)

    def gaps(self, policy: Policy, periods: int) -> Array:
        """[case] The cost above the optimum, in percent. The policy sees all demand, as it does in the test bed."""
        history, cost = [self.demand() for _ in range(_HISTORY)], np.zeros(len(self.lead))
        pipeline = MEAN * (np.arange(max(LEADS) + 1) < self.lead[:, None])
        for period in range(_WARM_UP + periods):
            pipeline[np.arange(len(cost)), self.lead] += policy(pipeline, history)
            history.append(self.demand())
            left = pipeline[:, 0] - history[-1]
            cost += np.maximum(left, -self.price * left) * (period >= _WARM_UP)
            pipeline = np.pad(pipeline[:, 1:], ((0, 0), (0, 1)))
            pipeline[:, 0] += left.clip(0)
        return 100 * (cost.reshape(len(OPTIMA), -1).mean(axis=1) / periods / OPTIMA - 1)

    def knowing(self, pipeline: Array, history: list[Array]) -> Array:
        """The night's kernel, given the true mean and variance. A period is a day."""
        count, days, coming = len(self.lead), np.arange(2 * max(LEADS) + 1), max(LEADS)
        means, rows = listed_curves(np.tile(MEAN * days, (2, 1))), (self.variance > MEAN).astype(np.int64)
        unused, variances = np.zeros(len(days)), np.outer(VARIANCES, days)
        curves = Curves(means.days, means, rows, unused, unused, unused, 0.0, variances, days, days.clip(0, days[-2]))
        firsts = coming * np.arange(count)
        position = {"on_hand": pipeline[:, 0], "open_from": firsts, "open_to": firsts + coming}
        items = with_fields(np.zeros(count, ITEM), holding_cost=1, theta=1, pack_size=1, **position)
        services, lines = np.zeros(count, SERVICE), np.zeros(count, LINE)
        services["price"], services["given"], services["floor"], services["cap"] = self.price, np.nan, -np.inf, np.inf
        lines["item"], lines["day"] = np.arange(count), self.lead
        lines["following"] = lines["until"] = self.lead + 1
        open_orders = OpenOrders(np.tile(np.arange(1, coming + 1), count), pipeline[:, 1:].flatten())
        size_lines(lines, items, services, curves, open_orders, True)
        return lines["quantity"]

    def learning(self, pipeline: Array, history: list[Array]) -> Array:
        """`replenish` on the last two years. A period is a week."""
        skus, today = pl.int_range(len(self.lead), eager=True).cast(pl.String), date(2027, 1, 4)
        today += timedelta(weeks=len(history))
        weeks = pl.Series([today + timedelta(weeks=ahead) for ahead in range(-_HISTORY, max(LEADS) + 1)])

        def rows(name: str, dates: pl.Series, quantities: Array) -> pl.DataFrame:
            cells = skus.to_frame("sku").join(dates.to_frame(name), how="cross", maintain_order="left_right")
            return cells.with_columns(quantity=quantities.ravel()).filter(pl.col("quantity") > 0)

        terms = {"on_hand": pipeline[:, 0], "lost_sale_cost": self.price, "lead_time_days": 7 * self.lead}
        sent = cyclestock.replenish(
            rows("date", weeks[:_HISTORY], np.column_stack(history[-_HISTORY:])),
            pl.DataFrame({"sku": skus, **terms}),
            open_orders=rows("delivery_date", weeks[_HISTORY + 1 :], pipeline[:, 1:]),
            as_of=today,
            holding_cost_per_year=365 / 7,
            delivery_cost=0,
            delivery_days="Mon",
            run_every_days=7,
        ).orders_to_send
        return np.bincount(sent["sku"].cast(pl.Int64).to_numpy(), sent["quantity"].to_numpy(), len(skus))


def report(workload: object, repeats: int) -> None:
    """The cases are seeded, so the workload is not used."""
    logging.getLogger("cyclestock").setLevel(logging.ERROR)
    bed = Bed(players=300)
    known, learned = bed.gaps(bed.knowing, 1000), bed.gaps(bed.learning, 60)
    print_targets(
        [
            Target("Given the distribution: mean gap", known.mean(), 1, "%"),
            Target("Given the distribution: worst gap", known.max(), 2.5, "%"),
            Target("Learning it: mean gap", learned.mean(), 4, "%"),
            Target("Learning it: worst gap", learned.max(), 9, "%"),
        ]
    )
