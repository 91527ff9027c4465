"""One policy, run through a scenario day by day, at all its dials side by side."""

from collections.abc import Callable

import numpy as np

from cyclestock.backtesting.ledger import Ledger
from cyclestock.backtesting.scenario import Scenario
from cyclestock.kernels.replay import sell
from cyclestock.model.inputs import NO_ORDERS, Orders
from cyclestock.model.period_sales import OwnSales
from cyclestock.policies.protocol import Night, Replayed
from cyclestock.rules.discontinued import still_allowed
from cyclestock.scheduler.workspace import release
from cyclestock_io.arrays import Array


def replay(scenario: Scenario, policy: Replayed, night_done: Callable[[], object]) -> Ledger:
    record, ledger = scenario.opening_record(), Ledger(scenario)
    stock, pending = scenario.opening_stock(record), NO_ORDERS
    for period in range(scenario.first, len(scenario.edges) - 1):
        scenario.workspace.check()
        begin, end = map(int, scenario.edges[period : period + 2])
        record = record._replace(edges=scenario.edges[: period + 1] + scenario.start)
        placed = still_allowed(scenario.inputs, policy.orders(Night(begin, end, stock, pending, record)), begin)
        pending = Orders(*(np.concatenate(pair) for pair in zip(pending, placed, strict=True)))
        if period == scenario.scored:
            ledger = Ledger(scenario)
        _trade(scenario, period, stock, pending, record, ledger)
        waiting = np.flatnonzero(pending.day >= end)
        pending = Orders(*(column[waiting] for column in pending))
        _take_back(scenario, period, record, stock)
        release(scenario.asked, scenario.standing, scenario.out, record.sold, record.out)
        night_done()
    return ledger


def _trade(scenario: Scenario, period: int, stock: Array, pending: Orders, record: OwnSales, ledger: Ledger) -> None:
    """Receive and sell through a period, and record its sales and which items were out of stock."""
    begin, end = map(int, scenario.edges[period : period + 2])
    market, shelves = scenario.market(period), stock.reshape(scenario.replicas, -1)
    lost, stocked = np.zeros(shelves.shape), np.zeros(shelves.shape, bool)
    for day in range(begin, end):
        if len(due := np.flatnonzero(pending.day == day)):
            np.add.at(stock, pending.item[due], pending.quantity[due])
            ledger.receive(pending.item[due], pending.quantity[due])
        sell(market, day, end - begin, shelves, lost, stocked, ledger.accounts)
    # Without this, a new item would never sell, and so never be ordered.
    launching = (scenario.launch >= scenario.first) & (begin < scenario.reach)
    lost[:, launching], stocked[:, launching] = 0, True
    record.sold[period] = (np.maximum(scenario.asked[period] - lost, 0) * stocked).ravel()
    record.out[period] = ((lost > 0) | ~stocked | scenario.out[period]).ravel()


def _take_back(scenario: Scenario, period: int, record: OwnSales, stock: Array) -> None:
    """Returns cancel their share of earlier sales. Only units that left the simulated stock go back into it."""
    for item, earlier, amount, standing in scenario.cancelled.get(period, []):
        sales = record.sold[earlier].reshape(scenario.replicas, -1)
        sold = sales[:, item].astype(np.float64)
        back = np.where(amount < standing, sold * amount / standing, sold)
        sales[:, item] = sold - back
        if earlier >= scenario.first:
            simulated = (scenario.launch[item] < scenario.first) | (scenario.edges[earlier] >= scenario.reach[item])
            stock.reshape(scenario.replicas, -1)[:, item] += back * simulated
