"""One policy, run through a scenario day by day."""

import numpy as np

from cyclestock.backtesting.ledger import Ledger
from cyclestock.backtesting.scenario import Scenario
from cyclestock.model.inputs import NO_ORDERS, Orders
from cyclestock.model.period_sales import PeriodSales
from cyclestock.policies.protocol import Policy
from cyclestock_io.arrays import Array

_NOISE = 1e-9


def replay(scenario: Scenario, policy: Policy) -> Ledger:
    history, ledger = scenario.opening_history(), Ledger(scenario)
    stock, pending = scenario.opening_stock(history), NO_ORDERS
    for period in range(scenario.first, len(scenario.edges) - 1):
        begin, end = map(int, scenario.edges[period : period + 2])
        history = history._replace(edges=scenario.edges[: period + 1] + scenario.start)
        placed = policy.propose(scenario.review(begin, end, history, stock, pending)).orders_to_send()
        placed = placed._replace(day=placed.day + begin)
        pending = Orders(*(np.concatenate(pair) for pair in zip(pending, placed, strict=True)))
        sales, out = _trade(scenario, period, stock, pending, ledger)
        pending = Orders(*(column[pending.day >= end] for column in pending))
        # Without this, a new item would never sell, and so never be ordered.
        launching = (scenario.launch >= scenario.first) & (begin < scenario.reach)
        history.sales[:, period] = np.where(launching, scenario.asked[period], sales)
        history.sales[:, history.out + period] = (out & ~launching) | scenario.recorded_out(period)
        _take_back(scenario, period, history, stock)
    return ledger


def _trade(scenario: Scenario, period: int, stock: Array, pending: Orders, ledger: Ledger) -> tuple[Array, Array]:
    """Receive and sell through a period. Returns its sales, and which items were out of stock."""
    begin, end = map(int, scenario.edges[period : period + 2])
    asked = scenario.asked[period]
    daily = asked / (end - begin)
    divisor = np.where(daily > 0, daily, 1)
    lost, stocked = np.zeros(len(stock)), np.zeros(len(stock), bool)
    for day in range(begin, end):
        due = pending.day == day
        np.add.at(stock, pending.item[due], pending.quantity[due])
        stocked |= stock > 0
        short = np.where(daily - stock > _NOISE * daily, daily - stock, 0)
        if period >= scenario.scored:
            held = np.where(short > 0, stock * stock / (2 * divisor), stock - daily / 2)
            ledger.add_day(day, pending.item[due], held, scenario.standing[period] / (end - begin), short / divisor)
        lost += short
        stock -= daily
        stock[stock <= _NOISE * daily] = 0
    return np.where(stocked, np.maximum(asked - lost, 0), 0), (lost > 0) | ~stocked


def _take_back(scenario: Scenario, period: int, history: PeriodSales, stock: Array) -> None:
    """Returns cancel their share of earlier sales. Only units that left the simulated stock go back into it."""
    for item, earlier, amount, standing in scenario.cancelled.get(period, []):
        sold = history.sales[item, earlier]
        back = np.where(amount < standing, sold * amount / standing, sold)
        history.sales[item, earlier] = sold - back
        if earlier >= scenario.first:
            simulated = (scenario.launch[item] < scenario.first) | (scenario.edges[earlier] >= scenario.reach[item])
            stock[item] += back * simulated
