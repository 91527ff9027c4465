"""The forecaster bank for one item, a period at a time, given its season."""

import math


def cancel_returns(sales):
    """Each return cancels the latest sales before it. Gives the net sales, and the returns left over."""
    net, dropped = [], 0.0
    for quantity in sales:
        owed = max(-quantity, 0)
        for earlier in reversed(range(len(net))):
            taken = min(owed, net[earlier])
            net[earlier] -= taken
            owed -= taken
        net.append(max(quantity, 0))
        dropped += owed
    return net, dropped


def members(counted, seasons, waited, gains):
    """The five forecasts per unit of season, from the quantities and seasons that count, from the launch on."""
    time = smooth = base = trend = size = interval = since = chance = sales = 0
    for quantity, season in zip(counted, seasons, strict=True):
        if season is None:
            continue
        time += season
        since += season
        most = 1 / season if season else math.inf
        fast, slow = (min(max(gain, 1 / time), most) for gain in (gains["fast"], gains["slow"]))
        smooth += fast * (quantity - smooth * season)
        error = quantity - (base + trend) * season
        base = max(base + trend + slow * error, 0)
        trend = trend * gains["damping"] + (gains["trend"] * error if time * gains["fast"] >= 1 else 0)
        chance += slow * ((quantity > 0) - chance * season)
        if quantity > 0:
            sales += 1
            gain = max(gains["size"], 1 / sales)
            size += gain * (quantity - size)
            interval += gain * (since - interval)
            since = 0
    span = sum(season or 0 for season in seasons[-gains["window"] :])
    moving = sum(counted[-gains["window"] :]) / span if span >= 0.5 else smooth
    pace = 1 / (interval + gain * max(since - interval, 0))
    croston = size * pace * (1 - gains["size"] / 2 * max(1 - pace, 0))
    share = time / (time + waited) if sales == 1 else 1
    return [share * rate for rate in (moving, smooth, max(base + gains["ahead"] * trend, 0), croston, size * chance)]


def run(sales, out, season, gains, cycle=None):
    """The sales seen in each period, and the level before each period and after the last."""
    sales, _ = cancel_returns(sales)
    seen, levels, counted, seasons, forecasts = [], [0.0], [], [], {}
    peak = waited = followed = None
    for t, sold in enumerate(sales):
        expected = levels[-1] * season[t]
        if not counted and sold == 0:
            seen.append(math.nan)
            levels.append(0.0)
            continue
        seen.append(max(sold, expected) if out[t] else sold)
        counts = not out[t] or sold > expected
        quantity = sold if counts else 0
        if not counted:
            peak, waited = sold, min(t, gains["wait"])
        elif quantity > 0:
            cap = gains["clip"] * max(peak, expected)
            if not any(counted[1:]):
                counted[0] = peak = min(peak, gains["clip"] ** 2 * sold)
            peak = max(min(sold, gains["clip"] * cap), peak * gains["fade"])
            quantity = min(sold, cap)
        counted.append(quantity)
        seasons.append(season[t] if counts else None)
        forecasts[t] = now = members(counted, seasons, waited, gains)
        if cycle and (len(sales) - 1 - t) % cycle == 0 and t - cycle in forecasts:
            time = sum(season or 0 for season in seasons[-cycle:])
            if time > 0:
                actual, least = sum(counted[-cycle:]) / time, math.inf
                for member, rate in enumerate(forecasts[t - cycle]):
                    if abs(rate - actual) < least - 1e-4 * max(rate, actual) - 1e-12:
                        followed, least = member, abs(rate - actual)
        levels.append(sum(now) / len(now) if followed is None else now[followed])
    return seen, levels
