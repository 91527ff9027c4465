"""The nights of some warehouses, tallied from the last to the first, and the scorecard that they add up to."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
import polars as pl

from cyclestock.hindsight.nights import Items, StoredNight
from cyclestock.hindsight.tally import DAYS, TALLY, Arrivals, Later, Sales, tally_night, unknown
from cyclestock.ingest.matrix import Matrix
from cyclestock.ingest.position import KEYS, places_among
from cyclestock.model.days import Horizon
from cyclestock.rules.apply import DAYS_A_YEAR
from cyclestock_io.arrays import Array, day_of

ROW_KEYS = ["month", "warehouse", "supplier"]
SHOWN = 25  # Of the worst items, by each measure.
_NAMES = list(TALLY.names or ())
_MOST_CORRECTION = 2  # Of a forecast, by its pool's bias. A tail may be corrected by its square.
_STEADYING_DAYS = 20  # That are taken to have borne the tail out.


class Scorer:
    """Later nights come first, since a night is judged on the days on which they found stock."""

    def __init__(self, warehouses: Sequence[str], sales: Matrix, horizon: Horizon) -> None:
        self._warehouses, self._sales, self._horizon = warehouses, sales, horizon
        self._known = pl.DataFrame(schema=dict.fromkeys(["warehouse", "supplier", "sku"], pl.String))
        self._later, self._tallies = unknown(0), np.zeros((0, len(_NAMES)))
        self._costs, self._rows = np.zeros(0), np.zeros(0, np.int64)
        self._following = horizon.start + horizon.days + 1  # The next night that was read.

    def score(self, nights: Sequence[StoredNight]) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The tallies of each month, warehouse and supplier; and the worst items."""
        months, whole = [], self._tallies.copy()
        for month, own in groupby(reversed(nights), lambda night: day_of(night.day).replace(day=1)):
            sent = pl.concat(self._add(night) for night in own).group_by("warehouse", "supplier").sum()
            rows = self._known.hstack(pl.DataFrame(self._tallies, _NAMES, orient="row"))
            rows = rows.group_by("warehouse", "supplier").agg(pl.sum(*_NAMES))
            months.append(
                sent.join(rows, on=["warehouse", "supplier"], how="left").fill_null(0).with_columns(month=month)
            )
            whole = self._tallies + np.pad(whole, ((0, len(self._tallies) - len(whole)), (0, 0)))
            self._tallies.fill(0)
        items = self._known.hstack(pl.DataFrame(whole, _NAMES, orient="row")).with_columns(unit_cost=self._costs)
        return with_lost(pl.concat(months), "month", "warehouse"), _worst(with_lost(items, "warehouse"))

    def _add(self, night: StoredNight) -> pl.DataFrame:
        """Returns each supplier's days scored, and the value ordered."""
        items = night.items(self._warehouses, "expected_fill")
        sent = night.rows("orders_to_send", self._warehouses, "delivery_date", "quantity", "value")
        places, horizon = self._places(items), self._horizon
        periods = horizon.period_of[night.day - horizon.first_period :][
            : min(DAYS, horizon.start + horizon.days - night.day)
        ]
        shares = 1 / np.diff(horizon.edges)[periods]
        sales = Sales(self._sales.totals, self._sales.out, periods.astype(np.int64), shares)
        gap = self._following - night.day
        own = min(night.next_day - night.day, gap, len(periods))
        self._later.shelves[:, np.arange(night.day, night.day + min(gap, DAYS)) % DAYS] = np.nan
        fills, arrivals = (
            items.rows["expected_fill"].fill_null(1).to_numpy(writable=True),
            _arrivals(night, items, sent),
        )
        tally_night(
            *(items.basis, items.figures, items.demand, items.edges, fills, arrivals, sales, self._rows[places]),
            *(self._later, places, night.day, own, gap, self._tallies.view(TALLY).ravel()),
        )
        absent = np.bincount(places, minlength=len(self._rows)) == 0
        self._later.stock[absent], self._following = np.nan, night.day
        ordered = sent.group_by("warehouse", "supplier").agg(ordered_value=pl.sum("value"))
        suppliers = items.rows.select(pl.struct("warehouse", "supplier").rle().struct["value"].struct.unnest())
        return suppliers.join(ordered, on=["warehouse", "supplier"], how="full", coalesce=True).with_columns(scored=own)

    def _places(self, items: Items) -> Array:
        """[item] Its place among the known ones, which it joins if it is new. Its latest supplier and cost hold."""
        places = places_among(items.rows, self._known)
        if count := int((new := places < 0).sum()):
            places[new] = self._known.height + np.arange(count)
            added = items.rows.filter(new).select(self._known.columns)
            rows = np.append(self._sales.keys["matrix_row"].to_numpy(), -1)[places_among(added, self._sales.keys)]
            self._known, self._rows = pl.concat([self._known, added]), np.append(self._rows, rows)
            self._later = Later(*map(np.concatenate, zip(self._later, unknown(count), strict=True)))
            self._tallies = np.pad(self._tallies, ((0, count), (0, 0)))
            self._costs = np.append(self._costs, items.basis["unit_cost"][new])
        return places


def _arrivals(night: StoredNight, items: Items, sent: pl.DataFrame) -> Arrivals:
    """A line from a further source is among the open orders already."""
    count, sent = items.rows.height, sent.join(items.rows, on=[*KEYS, "supplier"], how="semi", maintain_order="left")
    owners = np.append(np.repeat(np.arange(count), items.basis["open_orders"]), places_among(sent, items.rows))
    days = np.append(items.open_orders["day"], sent["delivery_date"].to_physical().to_numpy() - night.day)
    quantities = np.append(items.open_orders["quantity"], sent["quantity"].to_numpy())
    order = np.argsort(owners, kind="stable")
    return Arrivals(
        np.searchsorted(owners[order], np.arange(count + 1)), days[order].astype(np.int64), quantities[order]
    )


def with_lost(tallies: pl.DataFrame, *pool: str) -> pl.DataFrame:
    """Both kinds of loss are corrected by what the pool's other days show."""

    def pooled(name: str) -> pl.Expr:
        return pl.sum(name).over(pool)

    level = (pooled("judged") / pooled("forecast")).fill_nan(1).clip(1 / _MOST_CORRECTION, _MOST_CORRECTION)
    tail = pooled("above") / pooled("expected_above") * pooled("expected_ended")
    tail = ((tail + _STEADYING_DAYS) / (pooled("ended") + _STEADYING_DAYS)).fill_nan(1)
    tail = tail.clip(1 / _MOST_CORRECTION**2, _MOST_CORRECTION**2)
    return tallies.with_columns(lost=tail * pl.col("cut_off") + level * pl.col("unstocked"))


def _share(part: pl.Expr, whole: pl.Expr) -> pl.Expr:
    return pl.when(whole > 0).then(part / whole).round_sig_figs(12)


_BIAS = _share(pl.col("forecast") - pl.col("judged"), pl.col("judged"))


def figures_of(tallies: pl.DataFrame) -> pl.DataFrame:
    """The columns of `scorecard`. A share of nothing is null."""
    return tallies.with_columns(
        in_stock_share=_share(pl.col("stocked"), pl.col("days")),
        fill_rate=_share(pl.col("sold"), pl.col("sold") + pl.col("lost")),
        expected_fill=_share(pl.col("expected_sales"), pl.col("demand")),
        bias=_BIAS,
        error=_share(pl.col("error"), pl.col("judged")),
        mean_stock_value=_share(pl.col("stock"), pl.col("scored")),
        turns=_share(DAYS_A_YEAR * pl.col("sold_value"), pl.col("stock")),
        ordered_value=pl.col("ordered_value").round_sig_figs(12),
        expired_value=pl.col("expired").round_sig_figs(12),
    )


def _worst(items: pl.DataFrame) -> pl.DataFrame:
    """A day's sale is judged by every night whose span it falls in, so the miss is scaled to the days scored."""
    miss = (pl.col("forecast") - pl.col("judged")).abs() / pl.max_horizontal("forecast", "judged")
    missed = (miss * pl.max_horizontal("sold", pl.col("demand") - pl.col("unstocked"))).fill_nan(0)
    cost = pl.when(pl.col("unit_cost") > 0).then("unit_cost").otherwise(1)
    items = items.with_columns(bias=_BIAS, missed_value=missed * cost, lost_value=pl.col("lost") * cost)
    return worst_of(items.select(*KEYS, "supplier", "bias", "missed_value", "sold", "lost", "lost_value"))


def worst_of(items: pl.DataFrame) -> pl.DataFrame:
    ranked = (items.filter(pl.col(name) > 0).top_k(SHOWN, by=[name, *KEYS]) for name in ("missed_value", "lost_value"))
    return pl.concat(ranked).unique(KEYS).sort(KEYS)
