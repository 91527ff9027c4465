"""The rows of `wide`: each feature as the arguments of a run, on a made-up business that no other benchmark uses.

To add one, write a function with `@feature`. It returns the tables and settings that differ from the plain run's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, lru_cache
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import polars as pl

Arguments = dict[str, Any]

AS_OF = date(2026, 9, 14)
DAYS = 365
KEYS = ["warehouse", "sku"]
USUAL_ITEMS = 4_000


@dataclass(frozen=True)
class Business:
    stores: int
    skus: int
    suppliers: int

    @cached_property
    def items(self) -> pl.DataFrame:
        rng, count = np.random.default_rng(1), self.stores * self.skus
        sku = np.tile(np.arange(self.skus), self.stores)
        cost, rate = rng.lognormal(2, 1, self.skus).round(2)[sku] + 0.5, rng.lognormal(-0.7, 1.2, count)
        rows = pl.DataFrame({"store": np.arange(count) // self.skus, "number": sku, "rate": rate, "unit_cost": cost})
        return rows.select(
            "rate",
            "unit_cost",
            warehouse=pl.format("Shop {}", "store"),
            sku=pl.format("A-{}", pl.col("number") * 7),
            supplier=pl.format("Maker {}", pl.col("number") % self.suppliers),
            pack_size=pl.Series(rng.choice([1, 4, 10], self.skus)[sku]),
            on_hand=pl.Series(rng.poisson(rate * rng.uniform(0, 30, count))),
        )

    @cached_property
    def history(self) -> pl.DataFrame:
        sold = np.random.default_rng(2).poisson(np.broadcast_to(self.items["rate"], (DAYS, self.items.height)))
        day, item = np.nonzero(sold)
        dates = np.datetime64(AS_OF) - DAYS + day
        return self.items[KEYS][item].with_columns(date=pl.Series(dates), quantity=pl.Series(sold[day, item]))

    def arguments(self, command: str) -> Arguments:
        """Of the plain run."""
        items = self.items.drop("rate")
        given = {"items": items, "delivery_cost": 40, "lead_time_days": 4}
        if command == "plan":
            return given | {"demand": self.history}
        if command == "replenish":
            return given | {"history": self.history, "as_of": AS_OF, "open_orders": "none"}
        return given | {"history": self.history, "items": items.drop("on_hand")}

    def dated(self, rows: int, column: str, first: int, last: int) -> pl.DataFrame:
        """Random items, each with a quantity and a day between these, counted from AS_OF."""
        rng = np.random.default_rng(3)
        days = np.datetime64(AS_OF) + rng.integers(first, last, rows, endpoint=True)
        chosen = self.items[KEYS][rng.integers(self.items.height, size=rows)]
        return chosen.with_columns(pl.Series(column, days), quantity=pl.Series(rng.integers(1, 9, rows)))

    def terms(self, **columns: object) -> pl.DataFrame:
        """The same for every supplier."""
        return self.items.select(pl.col("supplier").unique().sort(), **{k: pl.lit(v) for k, v in columns.items()})

    def breaks(self) -> pl.DataFrame:
        """Two for each SKU."""
        skus = self.items.unique("sku", keep="first", maintain_order=True)
        return pl.concat(
            skus.select("sku", from_quantity=packs * pl.col("pack_size"), unit_cost=share * pl.col("unit_cost"))
            for packs, share in ((5, 0.97), (20, 0.93))
        )


@lru_cache(maxsize=4)
def business(stores: int, skus: int, suppliers: int) -> Business:
    return Business(stores, skus, suppliers)


def shops(items: int) -> Business:
    return business(max(items // 1000, 2), min(items // 2, 1000), 20)


def one_supplier(items: int) -> Business:
    return business(1, items // 2, 1)


def one_warehouse(items: int) -> Business:
    return business(1, items * 10, max(items // 100, 1))


def tiny_suppliers(items: int) -> Business:
    count = max(items // 4000, 1)
    return business(1, 12 * count, count)


def many_shops(items: int) -> Business:
    return business(max(items // 200, 2), 200, 5)


def few_items(items: int) -> Business:
    return business(1, max(items // 40, 5), 2)


class Feature(NamedTuple):
    command: str  # `report` and `explain` read the output of `replenish`.
    shape: Callable[[int], Business]
    arguments: Callable[[Business], Arguments]
    form: str  # Of its files, on the command line.


FEATURES: dict[str, Feature] = {}


def feature(
    *commands: str, shape: Callable[[int], Business] = shops, form: str = "parquet"
) -> Callable[[Callable[[Business], Arguments]], None]:
    def add(arguments: Callable[[Business], Arguments]) -> None:
        for command in commands or ("replenish", "plan"):
            FEATURES[f"{command}: {arguments.__name__.replace('_', ' ')}"] = Feature(command, shape, arguments, form)

    return add


def _setting(name: str, *commands: str, form: str = "parquet", **settings: object) -> None:
    for command in commands or ("replenish", "plan"):
        FEATURES[f"{command}: {name}"] = Feature(command, shops, lambda _: dict(settings), form)


_setting("plain", "replenish", "plan", "forecast", "report", "explain")
_setting("CSV in", form="csv")
_setting("CSV out", format="csv")
_setting("by SKU", grouping="sku", delivery_cost=2)
_setting("by warehouse", grouping="warehouse")
_setting("dynamic", method="dynamic")
_setting("line costs", line_cost=1)
_setting("dynamic with line costs", method="dynamic", line_cost=1)
_setting("class B", no_shortage_share=0.8, shortage_ratio=3)
_setting("backorder", unmet_demand="backorder")
_setting("shelf life", max_cover_days=20)
_setting("fresh goods", "replenish", max_cover_days=4)
_setting("stock cap", stock_cap=400)
_setting("minimum quantity", min_order_quantity=12)
_setting("calendars", delivery_days="Tue,Fri", order_days="Mon,Wed")
_setting("timing by cycle", "replenish", timing="cycle")
_setting("weekly", "replenish", run_every_days=7)
_setting("fill floor", "replenish", fill_floor=0.9)
_setting("budget", "replenish", budget=20_000)
_setting("quantiles", "forecast", quantiles=[0.5, 0.95])
_setting("bound", "plan", bound=True)
FEATURES["backtest: plain"] = Feature("backtest", few_items, lambda _: {}, "parquet")
FEATURES["replenish: xlsx in and out"] = Feature("replenish", few_items, lambda _: {"format": "xlsx"}, "xlsx")
FEATURES["report: one warehouse"] = Feature("report", one_warehouse, lambda _: {}, "parquet")


@feature()
def minimum_value(firm: Business) -> Arguments:
    return {"suppliers": firm.terms(min_order_value=8000, freight_cost=30, free_freight_value=12_000)}


@feature()
def price_breaks(firm: Business) -> Arguments:
    return {"price_breaks": firm.breaks()}


@feature(shape=one_supplier)
def trucks_and_breaks_of_one_supplier(firm: Business) -> Arguments:
    return {"price_breaks": firm.breaks(), "unit_weight": 1, "suppliers": firm.terms(truck_weight=firm.skus)}


@feature(shape=tiny_suppliers)
def daily_minimum_of_twelve_items(firm: Business) -> Arguments:
    return {"cycle_days": 1, "horizon_days": DAYS, "suppliers": firm.terms(min_order_value=2000)}


@feature()
def dock(firm: Business) -> Arguments:
    return {"warehouses": firm.items.group_by("warehouse").agg(receiving_capacity=(2 * pl.sum("rate")).ceil())}


@feature("replenish")
def open_orders(firm: Business) -> Arguments:
    return {"open_orders": firm.dated(5 * firm.items.height, "delivery_date", -5, 60)}


@feature("replenish")
def receipts(firm: Business) -> Arguments:
    rows = firm.dated(5 * firm.items.height, "order_date", -DAYS, -20)
    return {"receipts": rows.with_columns(received_date=pl.col("order_date") + pl.duration(days="quantity"))}


@feature("replenish")
def a_price_rise(firm: Business) -> Arguments:
    skus, soon = firm.items.unique("sku", keep="first"), AS_OF + timedelta(3)
    return {"price_breaks": skus.select("sku", from_quantity=0, unit_cost=1.05 * pl.col("unit_cost"), valid_from=soon)}


@feature("replenish", "forecast")
def adjustments(firm: Business) -> Arguments:
    rows = firm.dated(firm.items.height // 2, "start", -DAYS, 60)
    return {"adjustments": rows.with_columns(end=pl.col("start") + timedelta(6), kind=pl.lit("add"))}


@feature()
def kits(firm: Business) -> Arguments:
    """Every tenth SKU is made of the next three."""
    skus = firm.items["sku"].unique(maintain_order=True)
    links = (pl.DataFrame({"sku": skus[:-3:10], "component": skus.shift(-step)[:-3:10]}) for step in (1, 2, 3))
    return {"components": pl.concat(links).with_columns(quantity=2)}


@feature("replenish")
def sources(firm: Business) -> Arguments:
    skus = firm.items.unique("sku", keep="first")
    quick = skus.select("sku", supplier=pl.lit("Quick"), unit_cost=1.1 * pl.col("unit_cost"), lead_time_days=1)
    return {"sources": quick, "unit_margin": 5}


@feature("replenish")
def customer_orders(firm: Business) -> Arguments:
    return {"customer_orders": firm.dated(5 * firm.items.height, "date", 0, 60)}


@feature("replenish")
def overrides(firm: Business) -> Arguments:
    return {"overrides": firm.dated(firm.items.height // 20, "order_date", 0, 20).unique([*KEYS, "order_date"])}


@feature("replenish")
def expiry_dates(firm: Business) -> Arguments:
    return {"stock": firm.dated(2 * firm.items.height, "expiry_date", 1, 90).rename({"quantity": "on_hand"})}


@feature("replenish")
def own_forecast(firm: Business) -> Arguments:
    return {"demand": firm.history.with_columns(pl.col("date") + timedelta(DAYS))}


@feature("replenish")
def replacements(firm: Business) -> Arguments:
    older = pl.when(pl.int_range(pl.len()) % 20 == 1).then(pl.col("sku").shift())
    return {"items": firm.items.drop("rate").with_columns(replaces=older)}


@feature("replenish")
def items_without_a_warehouse(firm: Business) -> Arguments:
    shared = firm.items.unique("sku", keep="first").drop("warehouse", "rate", "on_hand")
    return {"items": shared, "stock": firm.items[[*KEYS, "on_hand"]]}


def _events(firm: Business, names: int) -> pl.DataFrame:
    rows = firm.dated(firm.items.height // 2, "start", -DAYS, 60).drop("quantity")
    name = pl.format("Offer {}", pl.int_range(pl.len()) % names)
    return rows.with_columns(event=name, end=pl.col("start") + timedelta(6))


@feature("replenish", "forecast")
def events_and_prices(firm: Business) -> Arguments:
    prices = firm.dated(firm.items.height, "date", -DAYS, 60).unique([*KEYS, "date"], keep="first")
    return {"events": _events(firm, 10), "prices": prices.select(*KEYS, "date", price=10 + pl.col("quantity"))}


@feature("replenish")
def events_under_many_names(firm: Business) -> Arguments:
    return {"events": _events(firm, firm.items.height // 13 + 1)}


@feature("replenish")
def a_centre(firm: Business) -> Arguments:
    items = firm.items.drop("rate")
    centre = items.unique("sku", keep="first").with_columns(warehouse=pl.lit("Centre"), on_hand=10 * pl.col("on_hand"))
    inside = items.select("warehouse", "supplier").unique().with_columns(ships_from=pl.lit("Centre"))
    return {"items": pl.concat([centre, items]), "suppliers": pl.concat([inside, firm.terms()], how="diagonal")}


@feature("replenish", shape=many_shops)
def lanes_between_all(firm: Business) -> Arguments:
    pairs = list(permutations(firm.items["warehouse"].unique().sort(), 2))
    lanes = pl.DataFrame(pairs, ["from_warehouse", "to_warehouse"], orient="row")
    spare = pl.when(pl.int_range(pl.len()) % 7 == 0).then(40 * pl.col("on_hand")).otherwise("on_hand")
    items = firm.items.drop("rate").with_columns(on_hand=spare)
    return {"items": items, "lanes": lanes.with_columns(lead_time_days=1, delivery_cost=5)}
