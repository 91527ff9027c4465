"""One policy, run through a scenario day by day, at all its dials side by side."""

from collections.abc import Callable

import numpy as np

from cyclestock.backtesting.ledger import Ledger
from cyclestock.backtesting.own_sales import Night, Replayed, sell
from cyclestock.backtesting.scenario import Scenario
from cyclestock.model.inputs import NO_ORDERS, Orders, joined
from cyclestock.rules.discontinued import still_allowed
from cyclestock.scheduler.disk import release


class Shelves:
    """A run's stock, open orders, record of sales and accounts. A period is `open`, `place`, then `trade`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.record, self.ledger = scenario, scenario.opening_record(), Ledger(scenario)
        self.stock, self.pending = scenario.opening_stock(self.record), NO_ORDERS

    def open(self, period: int) -> Night:
        scenario = self.scenario
        scenario.workspace.check()
        if period == scenario.scored:
            self.ledger = Ledger(scenario)
        self.record = self.record._replace(edges=scenario.edges[: period + 1] + scenario.start)
        begin, end = map(int, scenario.edges[period : period + 2])
        return Night(begin, end, self.stock, self.pending, self.record)

    def place(self, lines: Orders, today: int) -> None:
        """Send tonight's lines, and take in the day's deliveries."""
        self.pending = joined([self.pending, lines])
        self._receive(today)

    def trade(self, period: int) -> None:
        """Receive and sell through a period, and record its sales and which items were out of stock."""
        scenario, record = self.scenario, self.record
        begin, end = map(int, scenario.edges[period : period + 2])
        market, shelves = scenario.market(period), self.stock.reshape(scenario.replicas, -1)
        lost, stocked = np.zeros(shelves.shape), np.zeros(shelves.shape, bool)
        for day in range(begin, end):
            if day > begin:
                self._receive(day)
            sell(market, day, end - begin, shelves, lost, stocked, self.ledger.accounts)
        # Without this, a new item would never sell, and so never be ordered.
        launching = (scenario.launch >= scenario.first) & (begin < scenario.reach)
        lost[:, launching], stocked[:, launching] = 0, True
        record.sold[period] = (np.maximum(scenario.asked[period] - lost, 0) * stocked).ravel()
        record.out[period] = ((lost > 0) | ~stocked | scenario.out[period]).ravel()
        waiting = np.flatnonzero(self.pending.day >= end)
        self.pending = Orders(*(column[waiting] for column in self.pending))
        self._take_back(period)
        release(scenario.asked, scenario.standing, scenario.out, record.sold, record.out)

    def _receive(self, day: int) -> None:
        pending = self.pending
        if len(due := np.flatnonzero(pending.day == day)):
            np.add.at(self.stock, pending.item[due], pending.quantity[due])
            self.ledger.receive(day, pending.item[due], pending.quantity[due])

    def _take_back(self, period: int) -> None:
        """Returns cancel their share of earlier sales. Only units that left the simulated stock go back into it."""
        scenario = self.scenario
        for item, earlier, amount, standing in scenario.cancelled.get(period, []):
            sales = self.record.sold[earlier].reshape(scenario.replicas, -1)
            sold = sales[:, item].astype(np.float64)
            back = np.where(amount < standing, sold * amount / standing, sold)
            sales[:, item] = sold - back
            if earlier >= scenario.first:
                simulated = (scenario.launch[item] < scenario.first) | (scenario.edges[earlier] >= scenario.reach[item])
                self.stock.reshape(scenario.replicas, -1)[:, item] += back * simulated


def replay(scenario: Scenario, policy: Replayed, night_done: Callable[[], object]) -> Ledger:
    shelves = Shelves(scenario)
    for period in range(scenario.first, len(scenario.edges) - 1):
        night = shelves.open(period)
        shelves.place(still_allowed(scenario.inputs, policy.orders(night), night.day), night.day)
        shelves.trade(period)
        night_done()
    return shelves.ledger
