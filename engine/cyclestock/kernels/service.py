"""Order-up-to levels from the price of a lost sale, and the price that reaches a fill rate."""

import math

from cyclestock.kernels.distribution import TINY, level_for, mean_shortage, shape_of
from cyclestock.kernels.records import Array, Record, record
from cyclestock_io.jit import inner, kernel

RISK = record(
    mean="f8",  # Of demand over the lead time and the time to the next order.
    variance="f8",
    lead_mean="f8",  # The same over the lead time alone.
    lead_variance="f8",
    holding="f8",  # What one unit too many costs over that span.
    lot="f8",  # An order takes the position up to this far beyond the level.
    whole="?",  # Whether it sells in whole units.
    lost="?",  # Whether unmet demand is lost, or else waits.
    floor="f8",  # The lowest level.
    worth="f8",  # Of its lost unit, as a multiple of its pool's price.
    trust="f8",  # Its level is set for this multiple of its variance.
    left="f8",  # The share of its expected loss that past forecasts bear out.
    rate="f8",  # Its daily demand, which is its weight in a fill rate.
)

SAMPLE = 256  # Items of a pool that its price is tried on, drawn by their demand. The fill then errs by about 0.3%.
_LAMBERT = 0.75  # W(u) / u is within 6% of (1 + u) ** −0.75 up to u = 10.
_CLOSE = 0.01  # The search ends when the loss, or else the price, is right within this share.
_TRIALS = 24  # At most. A smooth pool takes about four, and one whose loss falls in steps about fifteen.
_LEAST, _MOST = -3.0, 13.0  # Logs of the price over a usual holding cost: from hardly any stock to all but no loss.


@inner
def level_at(risk: Record, price: float) -> float:
    """The τ-quantile of demand, for τ = p / (p + h (L + R)), and lower where a lot will overshoot it."""
    if risk.mean <= 0:
        return 0.0
    centre, scale = shape_of(risk.mean, risk.trust * risk.variance)
    chance = min(max(risk.holding / (price + risk.holding + TINY), 1e-6), 1 - 1e-6)
    return max(level_for(centre, scale, chance, risk.lot), risk.floor)


@inner
def _short_share(risk: Record, level: float) -> float:
    """The share of a cycle's demand that finds no stock if it all waits, with the position spread evenly over a lot."""
    width = risk.lot
    if risk.whole:
        level, width = math.ceil(level), max(width - 1, 0.0)
    centre, scale = shape_of(risk.mean, risk.variance)
    short = mean_shortage(centre, scale, level, width)
    centre, scale = shape_of(risk.lead_mean, risk.lead_variance)
    short -= mean_shortage(centre, scale, level, width)
    return min(max(short / max(risk.mean - risk.lead_mean, TINY), TINY), 1.0)


@inner
def lost_share(risk: Record, level: float) -> float:
    """Demand that is lost is not reordered, which leaves more of the level on the shelf: β = short(level + β × m).

    m is the lead time's demand. Two points and an exponential between them give β closely enough.
    """
    if level <= 0:
        return 1.0
    short = _short_share(risk, level)
    if not risk.lost:
        return risk.left * short
    fall = math.log(short / _short_share(risk, level + short * risk.lead_mean))
    return risk.left * short / (1 + max(fall, 0.0)) ** _LAMBERT


@kernel
def expected_loss(risks: Array, levels: Array) -> float:
    """Σ rate × lost share. risks, levels: [item]."""
    lost = 0.0
    for i in range(len(risks)):
        lost += risks[i].rate * lost_share(risks[i], levels[i])
    return lost


@inner
def _sampled_loss(risks: Array, pool: Array, demand: float, price: float) -> float:
    """The share of the pool's demand that is lost at this price."""
    lost, passed, drawn = 0.0, 0.5, 0
    for i in pool:
        passed += risks[i].rate * SAMPLE / demand
        if int(passed) > drawn:
            lost += (int(passed) - drawn) * lost_share(risks[i], level_at(risks[i], price * risks[i].worth))
            drawn = int(passed)
    return lost / SAMPLE


@inner
def _price_for(risks: Array, pool: Array, demand: float, usual: float, allowed: float) -> float:
    """Secants on log loss over log price, which is nearly straight. Where they make no headway, it bisects."""
    low, high = _LEAST, _MOST
    at, last, last_excess = min(max(-math.log(allowed) - 2, low + 1), high - 1), 0.0, 0.0
    for trial in range(_TRIALS):
        excess = math.log((_sampled_loss(risks, pool, demand, usual * math.exp(at)) + TINY) / allowed)
        if abs(excess) < _CLOSE:
            return usual * math.exp(at)
        low, high = (at, high) if excess > 0 else (low, at)
        if high - low < _CLOSE:
            break
        slope = (excess - last_excess) / (at - last) if trial else -1.0
        gaining = slope < 0 and (trial < 2 or abs(excess) < abs(last_excess) / 2)
        last, last_excess = at, excess
        at = at - excess / slope if gaining else low
        if not low < at < high:
            at = (low + high) / 2
    return usual * math.exp(high)


@kernel
def prices_for(risks: Array, members: Array, edges: Array, fill_rates: Array, prices: Array) -> None:
    """For each pool, the price of a lost sale at which Σ rate × lost share = (1 − fill rate) Σ rate.

    One price for all is the Lagrangian condition for the least stock at that fill rate.
    risks: [item]. Pool k is members[edges[k] : edges[k + 1]]. fill_rates: [pool]. prices: [item], out.
    """
    for k in range(len(fill_rates)):
        pool = members[edges[k] : edges[k + 1]]
        demand, holding = TINY, 0.0
        for i in pool:
            demand += risks[i].rate
            holding += risks[i].rate * risks[i].holding / risks[i].worth
        price = _price_for(risks, pool, demand, holding / demand, max(1 - fill_rates[k], TINY))
        for i in pool:
            prices[i] = max(price * risks[i].worth, TINY * 1e3)


@kernel
def levels_at(risks: Array, prices: Array, levels: Array) -> None:
    """Each item's order-up-to level: see `level_at`. risks, prices: [item]. levels: [item], out."""
    for i in range(len(risks)):
        levels[i] = level_at(risks[i], prices[i])
