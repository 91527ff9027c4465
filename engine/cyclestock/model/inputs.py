"""The terms and position of some order groups, as read-only arrays."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cyclestock.model.days import latest_allowed
from cyclestock.model.records import OpenOrders
from cyclestock_io.arrays import Array


class Orders(NamedTuple):
    """Order lines. Days count from the start of the inputs that they belong to."""

    item: Array
    day: Array  # Of delivery.
    quantity: Array


NO_ORDERS = Orders(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


def joined(parts: Iterable[Orders]) -> Orders:
    return Orders(*map(np.concatenate, zip(NO_ORDERS, *parts, strict=True)))


def with_fields(records: Array, **fields: Any) -> Array:
    """A read-only copy of the records, with these fields replaced."""
    copy = records.view(np.uint8).copy().view(records.dtype)  # As bytes, since NumPy copies records field by field.
    for name, values in fields.items():
        copy[name] = values
    copy.flags.writeable = False
    return copy


def joined_records(parts: Iterable[Array], kind: np.dtype[Any]) -> Array:
    return np.concatenate([part.view(np.uint8) for part in parts]).view(kind)


def ranges(sizes: Array) -> tuple[Array, Array]:
    """Where runs of these sizes begin and end, laid end to end."""
    ends = np.cumsum(sizes)
    return ends - sizes, ends


def distinct_pairs(one: Array, other: Array) -> tuple[Array, Array]:
    """Where each distinct pair first occurs, in the pairs' order; and each pair's number among them."""
    ranks = [np.unique(values, return_inverse=True)[1] for values in (one, other)]
    _, firsts, numbers = np.unique(ranks[0] * len(other) + ranks[1], return_index=True, return_inverse=True)
    return firsts, numbers


def places_in(begins: Array, ends: Array) -> Array:
    """Every place of these ranges, in their order."""
    sizes = ends - begins
    return np.arange(sizes.sum()) + np.repeat(begins - ranges(sizes)[0], sizes)


@dataclass(frozen=True)
class PlanningInputs:
    items: Array  # ITEM records
    groups: Array  # GROUP records
    terms: Mapping[str, Array]  # [item] What only one rule or policy reads. A term that no item has is absent.
    places: Array  # [item] Its place in the chunk that it was read from.
    open_orders: OpenOrders
    allowed: Array  # [calendar, day] Whether a delivery may come.
    start: int  # The day number of day 0.
    rows: Mapping[str, Array]  # Rules' tables, which `terms` point into. They stay whole when items are selected.
    timetable: Array | None = None  # [calendar, day] The allowed days that a rolling control keeps to.
    open_ended: bool = False  # Whether demand goes on past the horizon, for later nights to plan.
    projected: bool = False  # Whether its lines will be decided again, and so get no search for suppliers' terms.

    def __post_init__(self) -> None:
        self.items.flags.writeable = False
        self.groups.flags.writeable = False

    @property
    def days(self) -> int:
        return int(self.allowed.shape[1])

    @cached_property
    def derived(self) -> dict[str, Any]:
        """Room for what other modules work out from these very inputs."""
        return {}

    @cached_property
    def latest(self) -> Array:
        """[calendar, day] The last day on or before it that the search may use, or -1."""
        return latest_allowed(self.allowed if self.timetable is None else self.timetable)

    @cached_property
    def calendars(self) -> Array:
        """[item]"""
        return self.groups["calendar"][self.items["group"]]

    @cached_property
    def bought(self) -> Array:
        """[item] False if it is selling down, and so has no say in its group's deliveries."""
        return ~self.terms.get("selling_down", np.zeros(len(self.items), bool))

    @cached_property
    def open_order_items(self) -> Array:
        """[open order] Its item."""
        return np.repeat(np.arange(len(self.items)), self.items["open_to"] - self.items["open_from"])

    def on_order(self, by: Array | None = None) -> Array:
        """[item] The units of its open orders, or of those that are due by its day."""
        due, quantities = self.open_orders
        if by is not None:
            quantities = quantities * (due <= by[self.open_order_items])
        return np.bincount(self.open_order_items, quantities, len(self.items))

    def positions(self) -> Array:
        """[item] Stock plus open orders."""
        return self.items["on_hand"] + self.on_order()

    def with_items(self, **fields: Any) -> "PlanningInputs":
        return replace(self, items=with_fields(self.items, **fields))

    def with_groups(self, **fields: Any) -> "PlanningInputs":
        return replace(self, groups=with_fields(self.groups, **fields))

    def with_terms(self, **terms: Array) -> "PlanningInputs":
        return replace(self, terms={**self.terms, **terms})

    def items_of(self, groups: Array) -> Array:
        return places_in(self.groups["item_from"][groups], self.groups["item_to"][groups])

    def select(self, groups: Array) -> "PlanningInputs":
        """These groups alone, which must be in order."""
        if len(groups) == len(self.groups):
            return self
        return self.regrouped(self.items_of(groups), self.groups[groups])

    def regrouped(self, chosen: Array, groups: Array) -> "PlanningInputs":
        """The chosen items in these groups, of whose item ranges only the sizes count."""
        items = self.items.take(chosen)  # Indexing would copy the records field by field.
        sizes = groups["item_to"] - groups["item_from"]
        item_from, item_to = ranges(sizes)
        orders = places_in(items["open_from"], items["open_to"])
        items["open_from"], items["open_to"] = ranges(items["open_to"] - items["open_from"])
        items["group"] = np.repeat(np.arange(len(groups)), sizes)
        return replace(
            self,
            items=items,
            groups=with_fields(groups, item_from=item_from, item_to=item_to),
            terms={name: values[chosen] for name, values in self.terms.items()},
            places=self.places[chosen],
            open_orders=OpenOrders(*(column[orders] for column in self.open_orders)),
        )


def open_order_fields(owners: Array, items: int) -> dict[str, Array]:
    """The items' ranges among open orders that belong to `owners`, in order."""
    edges = np.append(0, np.cumsum(np.bincount(owners, minlength=items)))
    return {"open_from": edges[:-1], "open_to": edges[1:]}
