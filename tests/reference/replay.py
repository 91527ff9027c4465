"""The true cost of one group's orders, found by living through the horizon."""

from dataclasses import dataclass
from itertools import pairwise


@dataclass
class Ledger:
    """One item's running state and totals."""

    stock: float = 0.0
    waiting: float = 0.0
    short: float = 0.0
    cost_holding: float = 0.0
    cost_shortage: float = 0.0

    def receive(self, quantity):
        served = min(quantity, self.waiting)
        self.waiting -= served
        self.stock += quantity - served

    def sell(self, item, rate, span):
        stocked = min(span, self.stock / rate) if rate else span
        sold, missed = rate * stocked, rate * (span - stocked)
        self.cost_holding += item.holding * (self.stock - sold / 2) * stocked
        self.cost_shortage += (item.shortage or 0.0) * (self.waiting * span + missed * (span - stocked) / 2)
        self.stock = max(self.stock - sold, 0.0)
        self.waiting += missed
        self.short += missed


@dataclass
class Outcome:
    items: list
    deliveries: int
    cost_ordering: float

    @property
    def cost_holding(self):
        return sum(ledger.cost_holding for ledger in self.items)

    @property
    def cost_shortage(self):
        return sum(ledger.cost_shortage for ledger in self.items)

    @property
    def cost_total(self):
        return self.cost_ordering + self.cost_holding + self.cost_shortage


def replay(items, orders, delivery_cost, unmet_demand="lost"):
    """Price orders, given as a {time: quantity} for each item. A delivery within a day splits that day."""
    placed = {time for lots in orders for time in lots}
    steps = sorted(placed | set(range(len(items[0].daily) + 1)))
    ledgers = [Ledger() for _ in items]
    for now, then in pairwise(steps):
        for item, lots, ledger in zip(items, orders, ledgers, strict=True):
            if now in placed and unmet_demand == "lost":
                ledger.waiting = 0.0
            ledger.receive(lots.get(now, 0.0))
            ledger.sell(item, item.daily[int(now)], then - now)
    return Outcome(ledgers, len(placed), delivery_cost * len(placed))
