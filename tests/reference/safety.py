"""Forecast errors and the replay of an order-up-to rule, for one item and one multiple at a time."""

import math


def typical_error(sold, level, season, span, now, tuning):
    """The weighted root mean square of the errors over `span` periods known before `now`, drawn towards a prior."""
    launch = sum(map(math.isnan, sold))
    usual = level[min(now, len(sold) - 1)] * sum(season) / len(season) * span
    weights, squares, forecasts = span, span * (tuning.prior * usual) ** 2, span * usual
    for origin in range(launch + 1, now - span + 1):
        weight, forecast = tuning.decay ** (now - span - origin), level[origin] * sum(season[origin : origin + span])
        weights += weight
        squares += weight * (sum(sold[origin : origin + span]) - forecast) ** 2
        forecasts += weight * forecast
    return (math.sqrt(squares / weights) * (usual * weights / forecasts) ** tuning.growth) ** tuning.power


def served_and_demanded(sold, level, season, rhythm, multiple, scored, tuning):
    """Weighted units of the last `scored` periods. The first order arrives at once, and unmet demand is lost."""
    count, launch, mean = len(sold), sum(map(math.isnan, sold)), sum(season) / len(season)
    lead, span = rhythm["lead"], rhythm["lead"] + rhythm["review"]
    warm_up = max(count - scored - 2 * span, 0)
    begin, ahead = max(warm_up, launch + 1), [*season, *[mean] * span]
    stock, served, demanded, coming = 0.0, 0.0, 0.0, {}
    for now in range(begin, count):
        if now == begin or ((now + rhythm["place"]) % rhythm["review"] == 0 and now + lead < count):
            arrival, safety = now if now == begin else now + lead, rhythm["fixed"]
            if math.isnan(safety):
                refreshed = max(now - (now - count) % 4, warm_up)  # Every fourth period.
                safety = multiple * rhythm["scale"] * typical_error(sold, level, season, span, refreshed, tuning)
            position = max(stock + sum(coming.values()), level[now] * sum(season[now:arrival]))
            need = level[now] * sum(ahead[now : now + span]) + safety - position
            if need > 0:
                lot, pack = max(need + level[now] * mean * rhythm["extra"], rhythm["minimum"]), rhythm["pack"]
                coming[arrival] = coming.get(arrival, 0) + (math.ceil(lot / pack) * pack if pack else lot)
        stock += coming.pop(now, 0)
        sale = min(stock, sold[now])
        stock -= sale
        if now >= count - scored and now > launch + lead:
            served, demanded = served + sale, demanded + sold[now]
    return rhythm["weight"] * served, rhythm["weight"] * demanded
