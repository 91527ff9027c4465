"""Each series' level at four speeds, its lumpiness, and the chance that it still sells."""

import math
from typing import NamedTuple

import numpy as np

from cyclestock.forecasting.history import Seen
from cyclestock.model.sales import Buckets
from cyclestock.numerics.elementary import exp, log
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

# The rows of the state. A sum and a weight for each gain follow them.
ERRORS, VOLUME, SILENCE, SELLING, AGE, SUMS = range(6)

JUDGE = 1  # The gain whose errors measure lumpiness: quick enough that a shift of level is no lasting error.
MEMORY = np.float32(0.97)  # For each bucket. Lumpiness and the share of selling buckets look back about a year.
_BLOCK = 512  # Series whose state stays in the fastest cache.
_ZERO, _ONE = np.float32(0), np.float32(1)


@inner
def _miss(y: Array, e: Array, sums: Array, weights: Array, errors: Array, volume: Array) -> None:
    for i in range(len(y)):
        miss = y[i] - e[i] * sums[i] / weights[i]
        miss = miss if weights[i] > _ZERO else _ZERO
        keep = _ONE - (_ONE - MEMORY) * min(e[i], _ONE)
        errors[i] = keep * errors[i] + miss * miss
        volume[i] = keep * volume[i] + y[i]


@inner
def _wait(y: Array, e: Array, silence: Array, selling: Array, age: Array) -> None:
    for i in range(len(y)):
        waited = silence[i] + min(e[i], _ONE)
        sells = _ONE if y[i] > _ZERO else _ZERO
        keep = _ONE - (_ONE - MEMORY) * sells
        selling[i] = keep * selling[i] + sells
        age[i] = keep * age[i] + sells * waited
        silence[i] = (_ONE - sells) * waited


@inner
def _fade(y: Array, e: Array, gain: float, sums: Array, weights: Array) -> None:
    for i in range(len(y)):
        keep = _ONE - gain * min(e[i], _ONE)
        sums[i] = keep * sums[i] + y[i]
        weights[i] = keep * weights[i] + e[i]


@kernel
def smooth(sold: Array, exposure: Array, gains: Array, state: Array) -> None:
    """Take these buckets into the state. With y sold, e exposed, and the clock c = min(e, 1), for each gain α:

        sum = (1 − α c) sum + y        weight = (1 − α c) weight + e        level = sum / weight

    Brown's smoothing, on a clock that stands still out of season and out of stock, which is ours. ERRORS and VOLUME
    are fading sums of (y − e level)² and of y. SILENCE is the clock since the last sale. SELLING and AGE are fading
    counts, until then, of the buckets with a sale and of the clock.
    sold, exposure: [bucket, series]. gains: [gain]. state: [SUMS + 2 gains, series].
    """
    for begin in range(0, sold.shape[1], _BLOCK):
        own = slice(begin, begin + _BLOCK)
        for b in range(len(sold)):
            y, e = sold[b, own], exposure[b, own]
            sums, weights = state[SUMS + JUDGE, own], state[SUMS + len(gains) + JUDGE, own]
            _miss(y, e, sums, weights, state[ERRORS, own], state[VOLUME, own])
            _wait(y, e, state[SILENCE, own], state[SELLING, own], state[AGE, own])
            for g in range(len(gains)):
                _fade(y, e, gains[g], state[SUMS + g, own], state[SUMS + len(gains) + g, own])


_DEATH = 0.02  # The chance that an item has died with any one sale.
_PATIENCE, _FULL_PATIENCE = 42, 140  # Days. A silence counts from the first on, and then in full: shelves do run empty.
_FEWEST_SILENT = 3  # Buckets. A shorter silence is judged by days, or not at all.
_DEAD = 0.02  # An item less likely than this to be alive is forecast at nothing.
_TINY = 1e-20


@inner
def _by_luck(silence: float, selling: float, age: float) -> float:
    """The chance of such a silence in a living item, whose chance of selling in a bucket has a beta distribution."""
    return exp(-selling * log(1 + silence / (max(age, selling) - selling / 2 + 0.5)))


@kernel
def note_silences(state: Array, bucket_days: float, items: Array, traits: Array) -> None:
    """Each series' silence, its chance, and its slowest level before it. state: [row, series]. items: [series]."""
    slowest = (len(state) - SUMS) // 2 - 1
    for n in range(len(items)):
        own, silence = traits[items[n]], state[SILENCE, n]
        own.silent_days = silence * bucket_days
        own.silence_chance = _by_luck(silence, state[SELLING, n], state[AGE, n]) if silence >= _FEWEST_SILENT else 1.0
        own.former_rate = state[SUMS + slowest, n] / max(state[-1, n] - silence, state[-1, n] / 2, _TINY) / bucket_days


@inner
def _alive(silence: float, selling: float, age: float, bucket_days: float) -> float:
    if silence * bucket_days <= _PATIENCE:
        return 1.0
    by_luck = _by_luck(silence, selling, age)
    dead = _DEATH * (1 - by_luck) / (_DEATH + by_luck)
    alive = 1 - dead * min((silence * bucket_days - _PATIENCE) / (_FULL_PATIENCE - _PATIENCE), 1.0)
    return alive if alive >= _DEAD else 0.0


@kernel
def find_levels(state: Array, bucket_days: float, headroom: float, levels: Array, lumpiness: Array) -> None:
    """level = sum / weight × the chance that it still sells, and lumpiness = errors / volume. Ours.

    A lull doesn't make the next lump smaller, so the variance goes with the slowest level, the last. To that comes
    `headroom` times the highest level's squared lead over their mean.
    state: [row, series]. levels: [gain, series] and lumpiness: [series], out.
    """
    gains = len(levels)
    for g in range(gains):
        sums, weights, own = state[SUMS + g], state[SUMS + gains + g], levels[g]
        for i in range(len(own)):
            own[i] = sums[i] / max(weights[i], np.float32(0.02))
    for i in range(len(lumpiness)):
        silence, selling, age, volume = state[SILENCE, i], state[SELLING, i], state[AGE, i], state[VOLUME, i]
        young = 0.5 * exp(-math.log(2) * (age + silence))  # Until it has errors, a sale may be missed or recur.
        lumps = state[ERRORS, i] / max(volume, _TINY) + young * volume / max(selling, 1.0)
        alive, slowest, mean, highest = _alive(silence, selling, age, bucket_days), levels[gains - 1, i], 0.0, 0.0
        for g in range(gains):
            mean, highest = mean + levels[g, i] / gains, max(highest, levels[g, i])
            levels[g, i] *= alive
        lumpiness[i] = (lumps * (slowest + _TINY) + headroom * (highest - mean) ** 2) / (mean + _TINY)


@kernel
def blend_levels(levels: Array, shares: Array, blends: Array) -> None:
    """blends[s] = Σ shares[s, g] × levels[g], in one order. levels: [gain, series]. blends: [step, series], out."""
    blends.fill(0)
    for s in range(len(blends)):
        for g in range(len(levels)):
            own, level, share = blends[s], levels[g], shares[s, g]
            for i in range(len(own)):
                own[i] += level[i] * share


@kernel
def with_seasons(exposure: Array, factors: Array, slots: Array, sold: Array, totals: Array, found: Array) -> None:
    """found = exposure × the factor of its bucket's slot, and totals = Σ sold. Ours.

    exposure, sold, found: [bucket, series]. factors: [slot, series]. slots: [bucket]. totals: [series].
    """
    totals.fill(0)
    for b in range(len(exposure)):
        e, factor, y, own = exposure[b], factors[slots[b]], sold[b], found[b]
        for i in range(len(own)):
            own[i] = e[i] * factor[i]
        for i in range(len(own)):
            totals[i] += y[i]


@kernel
def add_waits(waits: Array, launches: Array, buckets: Array, factors: Array, slots: Array, exposure: Array) -> None:
    """Add each series' wait, with its season, to the bucket of its launch, if that falls within them. Ours.

    waits, launches: [series], the second in days from the first edge. buckets: [day + 1]. The rest as above.
    """
    for i in range(len(waits)):
        if 0 < launches[i] < len(buckets) - 1:
            b = buckets[launches[i]]
            exposure[b, i] += waits[i] * factors[slots[b], i]


GAINS = np.array([0.6, 0.22, 0.07, 0.01])  # For each week: from the last fortnight to the last two years.
_WAIT_DAYS = 28  # A lone first sale is spread over this long before it, or it would set a rate by itself.
_HEADROOM = 4.0  # Weighs the squared lead of the highest level, which may be right. More overstocks steady items.
_PULL = 0.02  # Of the way to the slowest level, for each day that a fresh item's shelf is empty.
# Of a fresh item's lumpiness beyond single units. Its lines rest on the lower quantiles, which the rare large sales
# that make up the rest don't move. Chosen on half of m5_foods.
_FELT_LUMPS = 0.5
_NO_SALES = np.float32(1e-20)


class Levels(NamedTuple):
    """The leading axes are those of the state."""

    levels: Array  # [..., gain, series] Units in a usual bucket, without season.
    lumpiness: Array  # [..., series] A bucket's variance over its mean, which is about the size of one sale.


def new_state(series: int) -> Array:
    return np.zeros((SUMS + 2 * len(GAINS), series), np.float32)


def advance(state: Array, sold: Array, exposure: Array, buckets: Buckets) -> None:
    """Take more buckets into the state. Their exposure includes the season."""
    smooth(sold, exposure, (1 - (1 - GAINS) ** (buckets.usual_days / 7)).astype(np.float32), state)


def seasonal_exposure(seen: Seen, factors: Array, buckets: Buckets, slots: Array | None = None) -> Array:
    """[bucket, series] A launch bucket also gets the wait for the first sale, while that sale is most of all."""
    slots = buckets.slots if slots is None else slots
    sales, exposure, totals = seen.sales, np.empty_like(seen.exposure), np.empty(len(seen.sales.first_day), np.float32)
    with_seasons(seen.exposure, factors, slots, seen.sold, totals, exposure)
    since = sales.first_day - buckets.edges[0]
    share = np.minimum(sales.first_sale / (totals + _NO_SALES), 1)
    waits = np.minimum(_WAIT_DAYS * share**2, since) / buckets.usual_days
    add_waits(waits, since, buckets.of_days, factors, slots, exposure)
    return exposure


def levels_of(state: Array, buckets: Buckets, headroom: float = _HEADROOM) -> Levels:
    """state: [..., row, series]. Without headroom, lumpiness leaves out the doubt about which level is right."""
    *leading, _, count = state.shape
    levels, lumpiness = np.empty((*leading, len(GAINS), count), np.float32), np.empty((*leading, count), np.float32)
    for at in np.ndindex(*leading):
        find_levels(state[at], buckets.usual_days, headroom, levels[at], lumpiness[at])
    return Levels(levels, lumpiness)


@kernel
def count_empty(empty: Array, exposure: Array, factors: Array, slots: Array, days: Array) -> None:
    """Add the periods with an empty shelf, by their season, to `days`. Those fade as the quick levels do. Ours.

    empty, exposure: [bucket, series]. factors: [slot, series]. slots: [bucket]. days: [series], in and out.
    """
    for b in range(len(empty)):
        for i in range(len(days)):
            days[i] = days[i] * (1 - GAINS[JUDGE] * min(exposure[b, i], 1)) + empty[b, i] * factors[slots[b], i]


def for_fresh_goods(found: Levels, state: Array, buckets: Buckets, fresh: Array, empty_days: Array) -> Levels:
    """An empty shelf teaches nothing, so a level that fell too low would stay there. It returns to the slowest.

    Headroom would be taken for a risk of waste, and so buy less. fresh, empty_days: [series].
    """
    slowest = state[SUMS + len(GAINS) - 1] / np.maximum(state[-1], 0.02)
    levels = found.levels + (slowest - found.levels).clip(0) * -np.expm1(-_PULL * empty_days)
    calm = levels_of(state, buckets, headroom=0.0).lumpiness
    calm -= (1 - _FELT_LUMPS) * (calm - 1).clip(0)
    return Levels(levels, np.where(fresh, calm, found.lumpiness))
