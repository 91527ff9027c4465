"""Each item's forecast: level × season × weekday × lift. docs/forecasting.md describes the method."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cyclestock.forecasting.adjustments import Adjustments
from cyclestock.forecasting.blend import STEPS
from cyclestock.forecasting.calibration import Calibration
from cyclestock.forecasting.daily import add_up_groups, coming_rates, fill_in, spread, weigh_lifts
from cyclestock.forecasting.dispersion import Dispersion
from cyclestock.forecasting.freaks import NO_FREAKS, Freaks
from cyclestock.forecasting.history import TILE, History, in_stored_order, seen_of, tiles_of
from cyclestock.forecasting.learn import Learned
from cyclestock.forecasting.levels import (
    advance,
    blend_levels,
    count_empty,
    for_fresh_goods,
    levels_of,
    new_state,
    note_silences,
    seasonal_exposure,
)
from cyclestock.forecasting.lifts import ItemLifts
from cyclestock.forecasting.month_peaks import MonthPeaks
from cyclestock.forecasting.seasons import own_seasons
from cyclestock.forecasting.week_shape import week_shapes
from cyclestock.model.curves import SPARE_DAYS
from cyclestock.model.demand import Totals, daily
from cyclestock.model.records import SPAN, Cumulative
from cyclestock.model.sales import NEVER, SHOWN_BUCKETS, Buckets
from cyclestock.numerics.fields import record
from cyclestock.numerics.gather import put_rows, take_columns
from cyclestock.numerics.vectors import WIDTH
from cyclestock.scheduler.disk import on_disk, release
from cyclestock.scheduler.pool import Mapper, runs
from cyclestock.scheduler.workspace import Workspace
from cyclestock_io.arrays import Array
from cyclestock_io.weekdays import weekday_of

USUAL_CYCLE = 28  # Days that `last_cycle` looks back where a group has no cycle.
RECENT = 32  # Buckets of demand that are kept, for drift: a stage, and some weeks before it.
_INITIAL_DAYS = 56  # An initial_daily_demand has given way to sales after this long, and to nearly half after 14 days.
_INITIAL_SPREAD = 0.25  # Of such a guess, over its mean: it is added to the deviation of a week's demand.
LIFT_SPREAD = 0.5  # The deviation of the demand that a promotion adds, over its mean.

TRAITS = record(
    dropped="f8",  # Returned units that cancel no sale.
    lumpiness="f8",
    silent_days="f4",  # Since its last sale, as far as it could sell.
    silence_chance="f4",
    former_rate="f4",  # Units a day before that silence, without season.
    peak_factor="f4",  # See `MonthPeaks`.
    peak_day="i1",
    launched="?",
    whole="?",  # Whether it sells in whole units.
)


class Forecaster(NamedTuple):
    """All that some items' forecast is made from."""

    history: History
    learned: Learned
    pools: Array  # [item] Its column among the learned seasons.
    initial: Array  # [item] Its initial_daily_demand, or NaN.


@dataclass(frozen=True)
class Fit:
    traits: Array  # [item] TRAITS records
    freaks: Freaks
    seen: Array  # [item, recent bucket] Demand without lifts and freaks, and with the periods that hid it filled in.
    edges: Array  # Of those buckets. The forecast begins at the last.
    rates: Array  # [item, coming bucket] Units a day, without weekday and lift.
    week: Array  # [item, 7]
    coming: Array  # [day] Its coming bucket.
    lifts: ItemLifts | None
    dispersion: Dispersion
    calibration: Calibration
    sold: Array  # [item, latest bucket] Sales as they were.
    adjustments: Adjustments | None = None

    @property
    def peaks(self) -> MonthPeaks:
        return MonthPeaks(self.traits["peak_day"], self.traits["peak_factor"])

    @property
    def plain(self) -> Array:
        """[item] Whether its rates and weekdays are all of its forecast."""
        plain = self.peaks.day == 0
        plain = plain if self.adjustments is None else plain & ~self.adjustments.concerned
        return plain if self.lifts is None else plain & ~self.lifts.concerned

    def daily(self, items: Array, first_day: int, out: Array, given: Totals | None = None) -> None:
        """Fill out[k, d] with the forecast for items[k] on day first_day + d. One that is `given` replaces ours."""
        spread(items, self.rates, self.week, *self.columns(first_day, out.shape[1]), out)
        if len(peaked := np.flatnonzero(self.peaks.day[items])):
            out[peaked] *= self.peaks.of(items[peaked]).lifts(first_day, out.shape[1])
        if self.lifts is not None:
            self.lifts.apply(items, first_day, out)
        if given and (theirs := given.rows[items] >= 0).any():
            out[theirs] = daily(given, items[theirs], out.shape[1])
        if self.adjustments is not None:
            self.adjustments.apply(items, first_day, out)

    def daily_sums(self, items: Array, owners: Array, weights: Array, first_day: int, count: int) -> Array:
        """[owner, day] The weighted sum of its items' forecasts, without lifts."""
        sums = np.zeros((owners[-1] + 1, 7, self.rates.shape[1]))
        peaked = self.peaks.day[items] > 0
        add_up_groups(items, owners.copy(), weights * ~peaked, self.rates, self.week, sums)
        buckets, weekdays = self.columns(first_day, count)
        found, own = np.ascontiguousarray(sums[:, weekdays, buckets]), np.empty((int(peaked.sum()), count))
        self.daily(items[peaked], first_day, own)
        np.add.at(found, owners[peaked], own * weights[peaked, None])
        return found

    def columns(self, first_day: int, count: int) -> tuple[Array, Array]:
        """[day] Its column in `rates`, and in `week`."""
        days = np.arange(first_day, first_day + count)
        return self.coming.take(days - self.edges[-1], mode="clip").astype("u4"), weekday_of(days).astype("u4")

    def cumulative(self, first_day: int, count: int, listed: Array) -> Cumulative:
        """The curves of so many days, beside the `listed` ones."""
        buckets, weekdays = self.columns(first_day, count)
        within = np.arange(count) - np.searchsorted(buckets, buckets)
        begins = np.flatnonzero(within % WIDTH == 0)
        spans = np.empty(len(begins), SPAN)
        spans["begin"], spans["days"] = begins, np.diff(begins, append=count)
        spans["bucket"], spans["weekday"] = buckets[begins], weekdays[begins]
        return Cumulative(count, listed, self.rates, self.week, spans, np.empty(count + 1 + SPARE_DAYS))

    def variance(self, mean: Array, first_day: int, days: Array, items: Array | slice = slice(None)) -> Array:
        """Of these items' demand over so many days, for which `mean` is forecast. Both are [item] or [item, span].

        Errors are learned without lifts. A lift multiplies them, and the demand that it adds is in doubt itself.
        """
        lumpiness = self.traits["lumpiness"][items]
        if mean.ndim > 1:
            lumpiness = lumpiness[:, None]
        if self.lifts is None:
            return self.dispersion.variance(mean, days, lumpiness)
        spans = np.ceil(np.broadcast_to(days, mean.shape)).astype(np.int64).reshape(len(mean), -1)
        found = self._lifted(self.lifts, np.arange(len(self.traits))[items], first_day, np.ascontiguousarray(spans))
        lift, added = found[..., 0].reshape(mean.shape), found[..., 1].reshape(mean.shape)
        doubt: Array = (LIFT_SPREAD * added * mean) ** 2
        return self.dispersion.variance(mean, days, lumpiness * lift) + doubt

    def _lifted(self, lifts: ItemLifts, items: Array, first_day: int, days: Array) -> Array:
        """[item, span, 2] Over so many days, the mean lift of a unit, and the share of units that lifts add."""
        found = np.empty((*days.shape, 2))
        for tile in tiles_of(len(items)):
            lift = np.ones((len(tile), int(np.clip(days[tile].max(), 1, len(self.coming)))))
            lifts.apply(items[tile], first_day, lift)
            columns = self.columns(first_day, lift.shape[1])
            weigh_lifts(items[tile], self.rates, self.week, *columns, lift, days[tile], found[tile[0] : tile[-1] + 1])
        return found


class Basis(NamedTuple):
    """What a history has left for the forecast to go on from. The last axis is the item."""

    state: Array  # Of the smoothing.
    factors: Array  # [slot, item] Its season.
    followed: Array  # The one level that it follows, or -1 for the blend.
    exposure: Array  # Of all buckets.
    first_day: Array
    empty_days: Array  # Of a fresh item: lately, without stock.


class Ahead(NamedTuple):
    """The coming buckets."""

    slots: Array
    steps: Array  # Each one's blend.
    coming: Array  # [day] Its bucket.


def new_basis(forecaster: Forecaster) -> Basis:
    count = len(forecaster.pools)
    factors = np.empty((forecaster.history.buckets.a_year, count), np.float32)
    return Basis(
        new_state(count), factors, np.empty(count, np.int64), *(np.empty(count, kind) for kind in ("f4", "i4", "f4"))
    )


def ahead_of(forecaster: Forecaster, until: int, begin: int) -> Ahead:
    buckets = forecaster.history.buckets
    slots = buckets.slots_of(np.arange(begin, max(until, begin + 1)))
    begins = np.diff(slots, prepend=-1) != 0
    steps = np.searchsorted(STEPS, np.arange(begins.sum()), "right") - 1
    return Ahead(slots[begins], steps.clip(0, len(forecaster.learned.blend) - 1), np.cumsum(begins) - 1)


def project(
    forecaster: Forecaster, items: Array, basis: Basis, whole: Array, ahead: Ahead, rates: Array
) -> tuple[Array, Array]:
    """Fill these items' rows of `rates` from their basis. Returns their present level and lumpiness."""
    buckets = forecaster.history.buckets
    found = levels_of(basis.state, buckets)
    if (fresh := forecaster.history.fresh) is not None:
        found = for_fresh_goods(found, basis.state, buckets, fresh[items], basis.empty_days)
    levels, lumpiness = found
    by_step = np.empty((len(forecaster.learned.blend), len(items)), np.float32)
    blend_levels(levels, forecaster.learned.blend, by_step)
    own = np.flatnonzero(basis.followed >= 0)
    by_step[:, own] = levels[basis.followed[own], own]
    _start_from(forecaster.initial[items], by_step, lumpiness, basis, ahead, whole, buckets)
    coming_rates(by_step, ahead.steps, basis.factors, ahead.slots, buckets.usual_days, items, rates)
    return by_step[0], lumpiness


def add_empty_days(
    history: History, items: Array, empty: Array | None, exposure: Array, factors: Array, slots: Array, days: Array
) -> None:
    """Bring the fresh items' `days` without stock up to date. empty, exposure: [bucket, series]."""
    if history.fresh is not None and empty is not None:
        period_days = 1 if history.buckets.period == "day" else history.buckets.usual_days
        count_empty(empty * (history.fresh[items] * np.float32(period_days)), exposure, factors, slots, days)


def fit(
    forecaster: Forecaster,
    until: int,
    workspace: Workspace,
    cycles: Array | None,
    map_: Mapper = map,
    basis: Basis | None = None,
    for_drift: bool = True,
) -> Fit:
    """Forecast the days before `until`. Given each item's cycle, follow the level that did best on the last one.

    A `basis` is filled in, for the forecast to be carried forward. Only `for_drift` is recent demand kept.
    """
    history, learned = forecaster.history, forecaster.learned
    buckets, count = history.buckets, len(history.rows)
    ahead, recent = ahead_of(forecaster, until, int(buckets.edges[-1])), min(RECENT, len(buckets))
    traits, weekdays, noise = np.zeros(count, TRAITS), np.empty((count, 7), np.float32), np.empty(count)
    rates, lately = (
        workspace.empty(count, width, dtype=np.float32) for width in (len(ahead.slots), recent * for_drift)
    )
    sold = workspace.empty(count, min(SHOWN_BUCKETS, recent), dtype=np.float32)
    edges = buckets.edges[-recent - 1 :]

    def fit_tile(items: Array) -> Freaks:
        seen = seen_of(history, items, sold)
        factors = np.empty((buckets.a_year, len(items)), np.float32)
        take_columns(learned.seasons.factors, forecaster.pools[items], factors)
        own_seasons(factors, seen.sold, seen.exposure, buckets)
        exposure, state = seasonal_exposure(seen, factors, buckets), new_state(len(items))
        advance(state, seen.sold, exposure, buckets)
        followed = np.full(len(items), -1)
        if cycles is not None:
            _follow_last_cycle(followed, seen.sold, exposure, cycles[items], buckets)
        empty_days = np.zeros(len(items), np.float32)
        add_empty_days(history, items, seen.sales.empty, exposure, factors, buckets.slots, empty_days)
        found = Basis(state, factors, followed, seen.exposure.sum(axis=0), seen.sales.first_day, empty_days)
        level, lumpiness = project(forecaster, items, found, ~seen.sales.fractional, ahead, rates)
        for kept, values in zip(basis or (), found, strict=False):
            kept[..., items] = values
        sales, last = seen.sales, slice(len(buckets) - recent, None)
        if for_drift:
            filled = np.empty((recent, len(items)), np.float32)
            fill_in(seen.sold[last], seen.exposure[last], edges, buckets.usual_days, sales.first_day, level, filled)
            put_rows(filled, items, lately)
        traits["launched"][items] = (sales.first_day != NEVER) | (forecaster.initial[items] >= 0)
        traits["dropped"][items], traits["whole"][items] = sales.dropped, ~sales.fractional
        traits["lumpiness"][items] = lumpiness
        traits["peak_day"][items], traits["peak_factor"][items] = seen.peaks
        note_silences(state, buckets.usual_days, items, traits)
        put_rows(sales.weekdays, items, weekdays)
        a_day = level / np.float32(buckets.usual_days)  # A launch or a season's edge may add one to a weekday.
        noise[items] = lumpiness * sales.weekdays.mean(axis=0).clip(0) + (a_day * factors.max(axis=0)) ** 2
        release(rates, lately, sold)
        return seen.freaks._replace(series=items[seen.freaks.series])

    as_stored = np.arange(count) if on_disk(rates) else in_stored_order(history)
    tiles = (as_stored[tile] for tile in runs(count, TILE))
    freaks = Freaks(*map(np.concatenate, zip(NO_FREAKS, *map_(fit_tile, tiles), strict=True)))
    week = np.ones((count, 7), np.float32)
    if buckets.period == "day" and count:
        week = week_shapes(weekdays, noise, history.warehouses, history.trading)
    if (adjustments := history.adjustments) is not None:
        traits["launched"] |= adjustments.brings_demand
        adjustments.mix_lumpiness(rates[:, 0], learned.dispersion.variance, traits["lumpiness"])
    errors = learned.dispersion, learned.calibration
    return Fit(traits, freaks, lately, edges, rates, week, ahead.coming, history.lifts, *errors, sold, adjustments)


def _follow_last_cycle(followed: Array, sold: Array, exposure: Array, cycles: Array, buckets: Buckets) -> None:
    """The paper's rule: the level that came closest to the last cycle's total. Until there is one, the blend."""
    lengths = np.rint(cycles / buckets.usual_days).clip(1).astype(np.int64)
    state, done = new_state(len(cycles)), 0
    for length in np.unique(lengths[lengths < len(sold)])[::-1]:
        begin = len(sold) - length
        advance(state, sold[done:begin], exposure[done:begin], buckets)
        then, done = levels_of(state, buckets).levels, begin
        best = np.abs(then * exposure[begin:].sum(axis=0) - sold[begin:].sum(axis=0)).argmin(axis=0)
        own = np.flatnonzero((lengths == length) & then.any(axis=0))
        followed[own] = best[own]


def _start_from(
    initial: Array, by_step: Array, lumpiness: Array, basis: Basis, ahead: Ahead, whole: Array, buckets: Buckets
) -> None:
    """A new item's given rate gives way to its own sales."""
    new = np.flatnonzero(initial >= 0)
    if not len(new):
        return
    season = basis.factors[ahead.slots[:4]].mean(axis=0)
    share = (1 - basis.exposure[new] * buckets.usual_days / _INITIAL_DAYS).clip(0) ** 2
    guess = initial[new] * buckets.usual_days
    by_step[:, new] += share * (guess / np.where(season[new] > 0.25, season[new], 1) - by_step[:, new])
    lumpiness[new] += share * (whole[new] + _INITIAL_SPREAD**2 * guess - lumpiness[new])
