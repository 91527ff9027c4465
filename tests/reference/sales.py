"""One series' sales from its rows, a day at a time and in exact arithmetic."""

from fractions import Fraction
from itertools import pairwise

OPENING_DAYS = 7


def summary(rows, edges, origin, last_day, since):
    """rows: (day, quantity as text, in stock) of daily history. edges: of the buckets that count."""
    rows = [(day, Fraction(quantity), stocked) for day, quantity, stocked in rows if day >= edges[0]]
    sold_since = sum(quantity for day, quantity, _ in rows if day >= since)
    weekdays = [sum(q for d, q, _ in rows if origin - 364 <= d < origin and (d + 3) % 7 == k) for k in range(7)]
    rows = [row for row in rows if row[0] < edges[-1]]
    net = {day: sum(q for d, q, _ in rows if d == day) for day, quantity, _ in rows if quantity}
    balance = dropped = 0
    opened = min(net, default=0)
    for day in range(opened, opened + OPENING_DAYS):
        balance += net.get(day, 0)
        if balance < 0:
            net[day] -= balance
            dropped -= balance
            balance = 0
    spans = list(pairwise(edges))
    sold = []
    owed = 0
    for begin, end in spans[::-1]:
        left = sum(q for day, q in net.items() if begin <= day < end) - owed
        sold.insert(0, max(left, 0))
        owed = max(-left, 0)
    selling = {day for day, quantity, _ in rows if quantity > 0}
    out = {day for day, _, stocked in rows if not stocked}
    first_day = min(selling, default=2**31 - 1)
    peak, peak_day = max(((q, day) for day, q, _ in rows if q > 0 and day > last_day - 90), default=(0, 0))
    return {
        "sold": sold,
        "weekdays": weekdays,
        "first_day": first_day,
        "first_sale": sum(q for day, q, _ in rows if day == first_day and q > 0),
        "peak": peak,
        "peak_day": peak_day,
        "dropped": dropped + owed,
        "fractional": any(quantity.denominator > 1 for _, quantity, _ in rows),
        "empty": [sum(begin <= day < end for day in out - selling) for begin, end in spans],
        "emptied": [sum(begin <= day < end for day in out & selling) for begin, end in spans],
        "sold_since": sold_since,
    }
