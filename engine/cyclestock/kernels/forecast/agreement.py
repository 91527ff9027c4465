"""A pool's season, as far as its years agree on it."""

from cyclestock.kernels.records import Array
from cyclestock_io.jit import inner, kernel

_SMOOTH_DOUBT = 0.15  # On top, for the smoothed season, which has fewer weeks to disagree in.
_FULL = 0.75  # Of the way from the doubt to perfect agreement. From there on, a season counts in full.
_REACH = 3  # Weeks to each side that are smoothed over, with the weights 1, 2, 3, 4, 3, 2, 1.
_NO_SEASON = 0.05  # A factor this low, in a week that has never sold, is zero.
_TINY = 1e-20

# The rows of `lines`.
_PARENT, _ONES, _SHIFT, _PAIRS, _RING = range(5)
LINES = 5


@inner
def _agreed(parent: Array, sold: Array, base: Array, doubt: float, shift: Array, pairs: Array) -> float:
    """The share that counts, of the `shift` from the parent's factors to the pool's, which is written.

    Agreement is the covariance between years, as a share of the variance of their mean. Only pairs from different
    years count and, if there are two halves, from different halves. sold, base: [half, year, slot].
    """
    halves, years, slots = sold.shape
    other = halves - 1
    covariance = variance = most = 0.0
    for s in range(slots):
        miss = other_miss = same_miss = weight = other_weight = same_weight = 0.0
        for y in range(years):
            one = sold[0, y, s] - base[0, y, s] * parent[s]
            two = sold[other, y, s] - base[other, y, s] * parent[s]
            miss += one
            other_miss += two
            same_miss += one * two
            weight += base[0, y, s]
            other_weight += base[other, y, s]
            same_weight += base[0, y, s] * base[other, y, s]
        shift[s] = (miss + other_miss) / (weight + other_weight + _TINY)
        pairs[s] = weight * other_weight - same_weight
        covariance += miss * other_miss - same_miss
        variance += pairs[s] * shift[s] ** 2
        most = max(most, pairs[s])
    compared = 0
    for s in range(slots):
        compared += pairs[s] > 1e-6 * most
    doubt = 1 - (1 - doubt) * (compared / slots) ** 2  # The few weeks that overlap are a poor witness for the others.
    share = (covariance / (variance + _TINY) - doubt) / (_FULL * (1 - doubt) + _TINY)
    return min(max(share, 0.0), 1.0) if compared else 0.0


@inner
def _smooth(values: Array, scale: Array, ring: Array, smoothed: Array) -> None:
    """values × scale, over adjacent slots of the year's circle."""
    slots = len(values)
    for s in range(slots):
        ring[_REACH + s] = values[s] * scale[s]
        smoothed[s] = 0.0
    for s in range(_REACH):
        ring[s] = ring[slots + s]
        ring[_REACH + slots + s] = ring[_REACH + s]
    for at in range(2 * _REACH + 1):
        weight, shifted = _REACH + 1 - abs(at - _REACH), ring[at:]
        for s in range(slots):
            smoothed[s] += weight * shifted[s]


@inner
def _any(values: Array, slot: int) -> bool:
    found = False
    for h in range(values.shape[0]):
        for y in range(values.shape[1]):
            found |= values[h, y, slot] != 0
    return found


@kernel
def refine_seasons(sold: Array, base: Array, doubts: Array, work: Array, lines: Array, factors: Array) -> None:
    """Move the factors to each pool's own as far as its years agree: smoothed, then slot by slot. Ours.

    A season that counts in full and has weeks without a sale is never smoothed, so that it ends when it does.
    sold, base: [pool, half, year, slot]. doubts: [pool], the agreement that luck may give.
    work: [2, half, year, slot] and lines: [LINES, 2 slots], scratch. factors: [slot, pool], changed.
    """
    _, halves, years, slots = sold.shape
    parent, ones, shift, pairs, ring = lines[_PARENT], lines[_ONES], lines[_SHIFT], lines[_PAIRS], lines[_RING]
    ones.fill(1)
    for p in range(len(sold)):
        for s in range(slots):
            parent[s] = factors[s, p]
        share = _agreed(parent, sold[p], base[p], doubts[p], shift, pairs)
        if slots > 12:
            for h in range(halves):
                for y in range(years):
                    _smooth(sold[p, h, y], ones, ring, work[0, h, y])
                    _smooth(base[p, h, y], parent, ring, work[1, h, y])
            smooth_share = _agreed(ones, work[0], work[1], doubts[p] + _SMOOTH_DOUBT, shift, pairs)
            ends = False
            for s in range(slots):
                parent[s] *= 1 + smooth_share * shift[s]
                ends |= share == 1 and _any(base[p], s) and not _any(sold[p], s)
            rest = _agreed(parent, sold[p], base[p], doubts[p], shift, pairs)
            share = 1.0 if ends else rest
        for s in range(slots):
            factor = parent[s] + share * shift[s]
            factors[s, p] = max(factor, 0.0) if factor > _NO_SEASON or _any(sold[p], s) else 0.0
