"""One item lived through a day at a time, from its real position."""

from dataclasses import dataclass, field


@dataclass
class History:
    """By day: the stock after its receipts and at its close (negative for a backlog), and the units not served."""

    opening: list = field(default_factory=list)
    closing: list = field(default_factory=list)
    missed: list = field(default_factory=list)
    cost_ordering: float = 0.0
    cost_holding: float = 0.0
    cost_shortage: float = 0.0

    @property
    def short(self):
        return sum(self.missed)

    @property
    def cost_total(self):
        return self.cost_ordering + self.cost_holding + self.cost_shortage


def replay_position(item, lots, placed, on_hand=0.0, open_orders=(), unmet_demand="lost", line_cost=0.0):
    """`lots` is {day: quantity}, `placed` the group's delivery days, and `open_orders` (day, quantity) pairs."""
    backorder, history = unmet_demand == "backorder", History(cost_ordering=line_cost * len(lots))
    awaited = lots if line_cost else placed
    stock, waiting = max(on_hand, 0.0), max(-on_hand, 0.0) if backorder else 0.0
    for today, rate in enumerate(item.daily):
        stock += lots.get(today, 0.0) + sum(quantity for due, quantity in open_orders if max(due, 0) == today)
        if backorder:
            served = min(stock, waiting)
            stock, waiting = stock - served, waiting - served
        elif today in awaited:
            waiting = 0.0
        history.opening.append(stock - waiting * backorder)

        sold = min(stock, rate)
        stocked, missed = sold / rate if rate else 1.0, rate - sold
        history.cost_holding += item.holding * (stock - sold / 2) * stocked
        history.cost_shortage += (item.shortage or 0.0) * (waiting + missed * (1 - stocked) / 2)
        stock, waiting = stock - sold, waiting + missed
        history.missed.append(missed)
        history.closing.append(stock - waiting * backorder)
    return history
