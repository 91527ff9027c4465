"""One policy, run through a scenario day by day, at all its dials side by side."""

from collections.abc import Callable

import numpy as np

from cyclestock.backtesting.ledger import Ledger
from cyclestock.backtesting.own_sales import Night, Replayed, sell
from cyclestock.backtesting.scenario import Scenario
from cyclestock.backtesting.supply import FATE, as_counted, punctual
from cyclestock.model.inputs import NO_ORDERS, Orders, joined, joined_records
from cyclestock.numerics.fields import NOISE
from cyclestock.rules.discontinued import still_allowed
from cyclestock.rules.expiry import DATED, IN_STOCK, dated
from cyclestock.scheduler.disk import release
from cyclestock_io.arrays import Array


class Shelves:
    """A run's stock, open orders, record of sales and accounts. A period is `open`, `place`, then `trade`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.record, self.ledger = scenario, scenario.opening_record(), Ledger(scenario)
        self.stock, self.pending = scenario.opening_stock(self.record), NO_ORDERS
        self._fates = punctual(NO_ORDERS)  # Of the pending lines. No policy sees them.
        self._lives = scenario.inputs.items["shelf_life_days"].copy()
        self._arrived = np.zeros(len(self.stock))  # All units so far, of the items that have a shelf life.
        self._lots = np.zeros(0, DATED)  # In order of arrival. A quantity is `_arrived` once the lot had come.
        self._date(np.arange(len(self.stock)), self.stock, 0)

    def open(self, period: int) -> Night:
        scenario = self.scenario
        scenario.workspace.check()
        if period == scenario.scored:
            self.ledger = Ledger(scenario)
        self.record = self.record._replace(edges=scenario.edges[: period + 1] + scenario.start)
        begin, end = map(int, scenario.edges[period : period + 2])
        pending = self.pending
        if scenario.supply:
            pending = as_counted(scenario.inputs, scenario.whole.settings, pending, self._fates, begin)
        return Night(begin, end, self.stock, pending, self.record, self._dated_stock())

    def place(self, lines: Orders, today: int) -> None:
        """Send tonight's lines, and take in the day's deliveries."""
        supply = self.scenario.supply
        fates = supply.fates(self.scenario.inputs, lines, today) if supply else punctual(lines)
        self.pending, self._fates = joined([self.pending, lines]), joined_records([self._fates, fates], FATE)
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
            sold_out = (shelves == 0) & (self._lives > 0).reshape(shelves.shape)  # That is daily fare for such goods.
            self._expire(day + 1)
        # Without this, a new item would never sell, and so never be ordered.
        launching = (scenario.launch >= scenario.first) & (begin < scenario.reach)
        lost[:, launching], stocked[:, launching], sold_out[:, launching] = 0, True, False
        record.sold[period] = (np.maximum(scenario.asked[period] - lost, 0) * stocked).ravel()
        record.out[period] = ((lost > 0) | ~stocked | sold_out | scenario.out[period]).ravel()
        waiting = np.flatnonzero(self._fates["arrival"] >= end)
        self.pending, self._fates = Orders(*(column[waiting] for column in self.pending)), self._fates.take(waiting)
        self._take_back(period)
        release(scenario.asked, scenario.standing, scenario.out, record.sold, record.out)

    def _receive(self, day: int) -> None:
        due = np.flatnonzero(self._fates["arrival"] == day)
        if len(due := due[self._fates["quantity"][due] > 0]):
            items, quantities = self.pending.item[due], self._fates["quantity"][due]
            np.add.at(self.stock, items, quantities)
            self.ledger.receive(day, items, quantities)
            self._date(items, quantities, day)

    def _date(self, items: Array, quantities: Array, day: int) -> None:
        if (perishing := self._lives[items] > 0).any():
            np.add.at(self._arrived, items[perishing], quantities[perishing])
            items = np.unique(items[perishing])
            new = dated(items, IN_STOCK, day + self._lives[items], self._arrived[items])
            self._lots = joined_records([self._lots, new], DATED)

    def _left_of_lots(self) -> Array:
        """[lot] What is left of it and of all older ones, since the oldest units leave first."""
        items = self._lots["item"]
        return self._lots["quantity"] - (self._arrived[items] - self.stock[items])

    def _expire(self, day: int) -> None:
        """Throw away what can't be sold on this day."""
        if not len(self._lots):
            return
        left, over = self._left_of_lots(), self._lots["end"] <= day
        there = left > NOISE * self._lots["quantity"]
        wasted = np.zeros(len(self.stock))
        np.maximum.at(wasted, self._lots["item"][over & there], left[over & there])
        self.stock[:] = np.where(self.stock - wasted > NOISE * wasted, self.stock - wasted, 0)
        self.ledger.wasted += wasted
        self._lots = self._lots.compress(~over & there)

    def _dated_stock(self) -> Array:
        order = np.argsort(self._lots["item"], kind="stable")
        lots, left = self._lots.take(order), self._left_of_lots()[order].clip(0)
        lots["quantity"] = left - np.where(np.diff(lots["item"], prepend=-1) == 0, np.roll(left, 1), 0)
        return lots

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
