"""Suppliers' terms on tonight's orders: price breaks, the minimum, trucks and free freight.

Each proposes other quantities from the ranking of packs, and an order takes them if it then costs less in all.
An order is a supplier's lines of one order day. Its lines of one delivery day share trucks and freight.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cyclestock.model.inputs import Orders, PlanningInputs
from cyclestock.night.limits import claims_of, losses_of, ranked
from cyclestock.night.records import Reason
from cyclestock.numerics.fields import TIE
from cyclestock.planning.bill import PENALTY, Tariff, prices_paid, tariff_of
from cyclestock.planning.firm import firm_lines
from cyclestock.rules.calendars import order_days
from cyclestock.rules.packs import orderable
from cyclestock_io.arrays import Array


def weigh_terms(inputs: PlanningInputs, services: Array, lines: Array, ordered_tonight: Array) -> None:
    """Change the timed lines. ordered_tonight: [open order]."""
    tariff = tariff_of(inputs)
    if not len(tariff.supplies):
        return
    supply = _supply_of(tariff, lines["item"])
    order = supply << 32 | order_days(inputs, lines["item"], lines["day"]).astype(np.int64).clip(0)
    firm = firm_lines(inputs)
    overrides = (_supply_of(tariff, firm["item"]) << 32 | firm["order_day"])[firm["order_day"] >= 0]
    chosen = np.flatnonzero((supply >= 0) & np.isin(order, np.append(order[lines["quantity"] > 0], overrides)))
    if not len(chosen):
        return
    orders = _Orders(inputs, tariff, services, lines.take(chosen), order[chosen], ordered_tonight)
    for step, propose in (
        ("price_break", orders.at_best_breaks),
        ("min_order_value", orders.at_minimum),
        ("min_order_value", orders.at_minimum_with_other_deliveries),
        ("trucks", orders.in_full_trucks),
        ("trucks", orders.in_one_truck_less),
        ("free_freight", orders.at_free_freight),
    ):
        orders.adopt_if_cheaper(step, propose())
    added = (orders.lines["quantity"] > 0) & (orders.lines["reason"] == Reason.NONE)
    orders.lines["reason"][added] = Reason.MINIMUM
    lines.put(chosen, orders.lines)


def _supply_of(tariff: Tariff, items: Array) -> Array:
    """Each one's place among the supplies with terms, or -1."""
    supply = np.searchsorted(tariff.supplies["item_from"], items, "right") - 1
    return np.where(items < tariff.supplies["item_to"][supply], supply, -1)


@dataclass
class _Orders:
    inputs: PlanningInputs
    tariff: Tariff
    services: Array
    lines: Array  # Those of no quantity too, as they may top an order up.
    keys: Array  # [line] Its supply and order day.
    ordered_tonight: Array

    def __post_init__(self) -> None:
        inputs, lines = self.inputs, self.lines
        self._items, self._goods = inputs.items.take(lines["item"]), self.tariff.goods.take(lines["item"])
        order_keys, self._order = np.unique(self.keys, return_inverse=True)
        delivery_keys, self._delivery = np.unique(self._order << 32 | lines["day"], return_inverse=True)
        self._order_of, self._days = delivery_keys >> 32, delivery_keys & 0xFFFFFFFF  # [delivery]
        self._supply = order_keys >> 32  # [order]
        self._minimum = self.tariff.supplies["minimum"][self._supply] * (1 - TIE)
        self._terms = self.tariff.supplies[self._supply[self._order_of]]  # [delivery]
        self._going = lines["reason"] != Reason.NONE
        self._most = np.maximum(lines["most"] * ~self._goods["fixed"], lines["quantity"])
        self._claims = claims_of(inputs, self.services, lines)

    @cached_property
    def _under_way(self) -> dict[str, Array]:
        """[delivery] The value, weight and volume of its open orders, and the value of those ordered `tonight`."""
        inputs = self.inputs
        coming = Orders(inputs.open_order_items, *inputs.open_orders)
        keys = self._supply[self._order_of] << 32 | self._days
        ranked_keys = np.argsort(keys)
        wanted = _supply_of(self.tariff, coming.item) << 32 | coming.day
        delivery = ranked_keys[np.searchsorted(keys[ranked_keys][:-1], wanted)]
        units, prices = coming.quantity * (keys[delivery] == wanted), prices_paid(inputs, coming)
        sizes = {name: self.tariff.goods[name][coming.item] for name in ("weight", "volume")}
        sizes |= {"value": prices, "tonight": prices * self.ordered_tonight}
        return {name: np.bincount(delivery, units * size, len(keys)) for name, size in sizes.items()}

    def _prices(self, quantities: Array) -> Array:
        return prices_paid(self.inputs, Orders(self.lines["item"], self.lines["day"], quantities))

    def _loads(self, name: str, amounts: Array) -> Array:
        """[delivery]"""
        return self._under_way[name] + np.bincount(self._delivery, amounts)

    def _truckloads(self, quantities: Array) -> Array:
        """[delivery]"""
        return np.maximum(*(self._loads(name, quantities * self._goods[name]) for name in ("weight", "volume")))

    def _order_values(self, quantities: Array) -> Array:
        return np.bincount(self._order_of, self._loads("tonight", quantities * self._prices(quantities)))

    def _line_costs(self, quantities: Array) -> Array:
        """[line] Its expected loss and holding, less its discount."""
        return losses_of(self._claims, quantities) + quantities * (self._prices(quantities) - self._items["unit_cost"])

    def _costs(self, quantities: Array) -> Array:
        """[order] Where a delivery fills more than a truck, what it carries spares later trucks."""
        terms, loads = self._terms, self._truckloads(quantities)
        values = self._loads("value", quantities * self._prices(quantities))
        trucks = np.ceil(loads - TIE).clip(1) - loads * self._several_trucks
        charges = terms["delivery_cost"] * trucks + terms["freight"] * (values < terms["free_from"] * (1 - TIE))
        coming = (np.bincount(self._delivery, quantities) > 0) | (self._under_way["value"] > 0)
        costs = np.bincount(self._order, self._line_costs(quantities)) + np.bincount(self._order_of, charges * coming)
        return costs + PENALTY * self._minimum * (self._order_values(quantities) < self._minimum)

    @cached_property
    def _several_trucks(self) -> Array:
        """[delivery]"""
        return self._truckloads(self.lines["quantity"]) > 1 + TIE

    def adopt_if_cheaper(self, step: str, proposed: Array) -> None:
        quantities = self.lines["quantity"].copy()
        if (proposed != quantities).any():
            cheaper = (self._costs(proposed) < self._costs(quantities) - TIE)[self._order]
            self.lines["quantity"] = np.where(cheaper, proposed, quantities)
            self.lines[step] += self.lines["quantity"] - quantities

    def at_best_breaks(self) -> Array:
        """A break is one more quantity that its line may take."""
        best, first = self.lines["quantity"].copy(), self._goods["break_from"]
        counts = (self._goods["break_to"] - first) * (best > 0)
        for rank in range(int(counts.max())):
            raised = orderable(self._items, self.tariff.breaks["quantity"][(first + rank) * (rank < counts)])
            raised = np.where((rank < counts) & (raised > best) & (raised <= self._most), raised, best)
            best = np.where(self._line_costs(raised) < self._line_costs(best), raised, best)
        return best

    def at_minimum(self) -> Array:
        return self._topped_up(self._going, by_order=True)

    def at_minimum_with_other_deliveries(self) -> Array:
        return self._topped_up(np.ones(len(self.lines), bool), by_order=True)

    def at_free_freight(self) -> Array:
        return self._topped_up(self._going, by_order=False)

    def _topped_up(self, allowed: Array, *, by_order: bool) -> Array:
        """A top-up may reach a break, which lowers the value again. Then it goes on at the new price."""
        quantities, claims = self.lines["quantity"].copy(), self._claims.copy()
        for _ in range(len(self.tariff.breaks) + 1):
            claims["size"] = prices = self._prices(quantities)
            if by_order:
                pools, lacking = self._order, self._minimum - self._order_values(quantities)
            else:
                free_from = self._terms["free_from"] * (1 - TIE)
                pools, lacking = self._delivery, free_from - self._loads("value", quantities * prices)
            most = np.where(allowed & (prices > 0), self._most, quantities)
            possible = (lacking > 0) & (lacking <= np.bincount(pools, (most - quantities) * prices))
            if not possible.any():
                break
            quantities = ranked(claims, pools, lacking * possible, quantities, most, at_least=True)
        return quantities

    def _truck_claims(self) -> Array:
        """A unit takes its weight or its volume, whichever fills its delivery's trucks first."""
        claims, quantities = self._claims.copy(), self.lines["quantity"]
        by_weight = self._loads("weight", quantities * self._goods["weight"]) >= self._truckloads(quantities)
        claims["size"] = np.where(by_weight[self._delivery], self._goods["weight"], self._goods["volume"])
        claims["holding"] -= claims["size"] * self._terms["delivery_cost"][self._delivery]
        return claims

    def in_full_trucks(self) -> Array:
        """The last truck takes each further pack that costs less to hold than its room would later."""
        quantities, claims = self.lines["quantity"].copy(), self._truck_claims()
        loads = self._truckloads(quantities)
        room = (np.ceil(loads - TIE) - loads).clip(0) * self._several_trucks
        most = np.where(self._going & (claims["size"] > 0), self._most, quantities)
        return ranked(claims, self._delivery, room, quantities, most, paying=True)

    def in_one_truck_less(self) -> Array:
        quantities, claims = self.lines["quantity"].copy(), self._truck_claims()
        loads = self._truckloads(quantities)
        cut = (self._several_trucks[self._delivery]) & (claims["size"] > 0)
        least = np.where(cut, np.minimum(self.lines["least"], quantities), quantities)
        room = np.ceil(loads - TIE) - 1 - loads + np.bincount(self._delivery, (quantities - least) * claims["size"])
        least = np.where(room[self._delivery] >= 0, least, quantities)
        return ranked(claims, self._delivery, room.clip(0), least, quantities)
