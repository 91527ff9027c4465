"""A backtest's daily work, for one item at a time and from the definitions."""

from statistics import fmean

_MOMENTS = 2000  # Of a day, at which the shelf is looked at.


def a_day(stock, demand):
    """The mean stock, the lost demand and the closing stock of a day of even demand."""
    held = fmean(max(stock - demand * (moment + 0.5) / _MOMENTS, 0) for moment in range(_MOMENTS))
    return held, max(demand - stock, 0), max(stock - demand, 0)


def a_bucket(sold, out):
    """Its sales, and its periods out of stock without and with a sale."""
    short = [units for units, gone in zip(sold, out, strict=True) if gone]
    return sum(sold), sum(units == 0 for units in short), sum(units > 0 for units in short)


def landmarks(sold, lately):
    """The first period with a sale or -1, the latest largest from `lately` on, its size, and any fraction."""
    first = next((period for period, units in enumerate(sold) if units > 0), -1)
    largest, peak = max((units, period) for period, units in enumerate(sold) if period >= lately)
    return first, peak, largest, any(units % 1 for units in sold)


def moments(sold, out, fewest):
    """The mean, the variance and the selling periods. A period out of stock counts as at least the usual one."""
    periods = list(zip(sold, out, strict=True))
    telling = [units for units, gone in periods if units > 0 or not gone]
    usual = fmean(telling) if telling else 0
    demand = [max(units, usual) if gone else units for units, gone in periods] + [0] * (fewest - len(periods))
    mean, blind = fmean(demand), len(periods) - len(telling)
    variance = sum((units - mean) ** 2 for units in demand) / max(len(demand) - blind - 1, 1)
    return mean, variance, sum(units > 0 for units in sold)
