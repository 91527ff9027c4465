"""One item with a delivery each cycle, and bookings that wait for goods, in plain scalar arithmetic."""

import math

ZETA = math.pi**2 / 6


class Logistic:
    def __init__(self, mean, variance):
        self.mean, self.variance = mean, variance
        self.scale = math.sqrt(3 / math.pi**2 * variance + (variance / (2 * mean)) ** 2)
        self.centre = self.scale * math.log(math.expm1(mean / self.scale))

    def shortage(self, stock):
        return self.scale * math.log1p(math.exp((self.centre - stock) / self.scale))

    def level(self, risk, lot):
        """By bisection: where one more lot sells with this chance a unit."""
        low, high = self.centre - 50 * self.scale - lot, self.centre + 50 * self.scale
        for _ in range(80):
            middle = (low + high) / 2
            sells = self.shortage(middle) - self.shortage(middle + lot) > risk * lot
            low, high = (middle, high) if sells else (low, middle)
        return low

    def _square_above(self, stock):
        height = self.shortage(stock) / self.scale
        curve = 0.5 / ZETA**2 - 0.25 / ZETA
        return 2 * self.scale**2 * (height**2 / 2 - ZETA * math.expm1(-height / ZETA - curve * height**2))

    def capped(self, stock):
        if stock <= 0:
            return 0.0, 0.0
        sold = self.mean - self.shortage(stock)
        left = self._square_above(0) - self._square_above(stock) - 2 * stock * self.shortage(stock) - sold**2
        return sold, self.variance * min(max(left / (self._square_above(0) - self.mean**2), 0), 1)


def steady_state(lead, cycle, risk, pack):
    """The safety stock and the share of demand lost, or None if no stock is held. lead, cycle: Logistic."""
    supplied = lead.mean
    for _ in range(3):
        sold, variance = lead.capped(supplied)
        need = Logistic(sold + cycle.mean, variance + cycle.variance)
        level = need.level(risk, pack)
        if level <= 0:
            return None
        short = min((need.shortage(level + pack / 6) + need.shortage(level + 5 * pack / 6)) / 2, cycle.mean)
        supplied = max(level + pack / 2 - cycle.mean + short, 0)
    return level - need.mean, short / cycle.mean


def shipping_days(on_hand, arrivals, bookings, earliest):
    """The day on which each booked unit leaves, first come first served. Both lists are (day, whole units)."""
    units = [0] * on_hand + [min(day, earliest) for day, count in arrivals for _ in range(count)]
    wanted = [day for day, count in bookings for _ in range(count)]
    return [max(day, units[n] if n < len(units) else earliest) for n, day in enumerate(wanted)]
