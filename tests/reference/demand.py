"""Items and their demand, a day at a time."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import timedelta


@dataclass
class Item:
    """Costs are per unit and day. An item with a shortage cost is class B."""

    daily: list
    holding: float
    shortage: float | None = None

    @property
    def theta(self):
        return 1.0 if self.shortage is None else self.shortage / (self.holding + self.shortage)


def cumulative(daily, time):
    """Demand up to a time, which may lie within a day."""
    day = min(int(time), len(daily) - 1)
    return sum(daily[:day]) + daily[day] * (time - day)


def next_period(first, period):
    if period == "month":
        return (first + timedelta(31)).replace(day=1)
    return first + timedelta({"day": 1, "week": 7}[period])


def daily_demand(rows, period, start=None, end=None):
    """Spread one item's (date, quantity) rows over the days from start to end, both included."""
    totals = defaultdict(float)
    for first, quantity in rows:
        totals[first] += quantity
    rates, credit = {}, 0.0
    for first in sorted(totals):
        net = totals[first] - credit
        credit = max(-net, 0.0)
        length = (next_period(first, period) - first).days
        rates |= {first + timedelta(day): max(net, 0.0) / length for day in range(length)}
    start, end = start or min(rates), end or max(rates)
    return [rates.get(start + timedelta(day), 0.0) for day in range((end - start).days + 1)]
