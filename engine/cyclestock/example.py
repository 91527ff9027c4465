"""A small wholesaler's catalog, made up from a fixed seed, with a few problems to find."""

from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from cyclestock_io.schema import InputError

_START, _PAST, _AHEAD = date(2027, 1, 4), 364, 182
_PACK = 6
_SIZES = {"S": "small", "M": "medium", "L": "large"}
_WAREHOUSES = {"North": 1.0, "South": 0.6}
_WEEK = np.array([1.2, 1.0, 1.0, 1.2, 1.6, 1.0, 0.0])  # Closed on Sundays.


class _Supplier(NamedTuple):
    delivery_cost: int
    lead_time_days: int
    delivery_days: str
    price: float
    peak: int  # The busiest day of the year.
    products: str


_SUPPLIERS = {
    "Beverages": _Supplier(120, 3, "Mon,Thu", 9, 200, "COLA LEMONADE WATER TONIC JUICE CIDER"),
    "Cleaning": _Supplier(60, 7, "Mon-Fri", 14, 100, "SOAP BLEACH SPONGES GLOVES TOWELS POLISH"),
    "Dry goods": _Supplier(150, 10, "Tue", 18, 350, "RICE FLOUR PASTA SUGAR LENTILS OATS"),
    "Packaging": _Supplier(90, 14, "Wed,Fri", 6, 170, "CUPS LIDS BAGS FOIL NAPKINS TRAYS"),
    "Roastery": _Supplier(45, 2, "Mon-Fri", 32, 20, "ESPRESSO FILTER DECAF COCOA TEA CHAI"),
    "Dairy": _Supplier(12, 1, "Mon-Sat", 3, 180, "MILK YOGURT CREAM"),
}
_FRESH_SUPPLIER, _FRESH_TERMS = "Dairy", {"max_cover_days": 7, "allow_shortage": False}
_LATE_SUPPLIER = "Cleaning"
_BUYING_TERMS = {
    "Beverages": {"freight_cost": 80, "free_freight_value": 7500},
    "Cleaning": {"min_order_value": 1000},
}
# The centre buys one supplier's goods for both warehouses, which get them from it on these terms.
_CENTRE, _CENTRAL_SUPPLIER = "Central", "Packaging"
_FROM_CENTRE = {"delivery_cost": 15, "lead_time_days": 1, "delivery_days": "Mon-Fri", "order_days": "Mon-Fri"}
_LANE = {"from_warehouse": "South", "to_warehouse": "North", "lead_time_days": 1, "delivery_cost": 3}
_ITEM_TERMS: dict[str, dict[str, Any]] = {
    "TONIC-M": {"discontinued": True},
    "JUICE-L": {"units_per_purchase_unit": 144, "allow_shortage": False},  # More than it sells in a year.
}
# Days of stock that are far from the usual, and open orders with their day and days of demand.
_ODD_STOCK = {("North", "RICE-M"): 3, ("South", "CIDER-L"): 600, ("South", "SOAP-S"): -2, (_CENTRE, "CUPS-M"): 12}
_ODD_STOCK |= {(_CENTRE, "LIDS-M"): 4}
_ODD_STOCK |= {(store, f"{sku}-M"): 0 for store in ("North", "South") for sku in ("LIDS", "BAGS", "FOIL", "TRAYS")}
_OPEN = {(_CENTRE, "CUPS-M"): (45, 30), ("North", "COLA-S"): (-4, 10), ("South", "CIDER-L"): (9, 40)}
_SHARED_TABLES = """\
items = "items.csv"
suppliers = "suppliers.csv"
stock = "stock.csv"
open_orders = "open_orders.csv"
price_breaks = "price_breaks.csv"
customer_orders = "customer_orders.csv"
overrides = "overrides.csv"\
"""
_PLAN = f"""\
# Run with: cyclestock plan plan.toml. Paths are relative to this file.
demand = "demand.csv"
{_SHARED_TABLES}
out = "plan"

# For replenish, forecast and backtest. With both tables, replenish plans demand and takes safety stock from history.
history = "sales.csv"
as_of = {_START}

# Keeping stock costs this share of its price a year.
holding_rate = 0.25
# Items with allow_shortage may run out before a delivery. Being short costs four times as much as holding.
shortage_ratio = 4
"""
_REPLENISH = f"""\
# The nightly run: cyclestock replenish replenish.toml. Paths are relative to this file.
history = "sales.csv"
{_SHARED_TABLES}
lanes = "lanes.csv"
out = "tonight"
format = "csv"
currency = "EUR"

# A real night has "today" here, and last night's folder as previous.
as_of = {_START}
# The share of units to serve from stock.
fill_rate = 0.95
# Items with allow_shortage may run out before a delivery. Being short costs four times as much as holding.
shortage_ratio = 4
"""


def write_example(folder: Path) -> Path:
    """Write the tables and the configs, and return the path of the plan's."""
    files = {f"{name}.csv": table.write_csv() for name, table in _tables(np.random.default_rng(7)).items()}
    files |= {"plan.toml": _PLAN, "replenish.toml": _REPLENISH}
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")
    for name, text in files.items():
        if (folder / name).exists() and (folder / name).read_bytes() != text.encode():
            raise InputError(f"{folder / name} exists and would be lost. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_bytes(text.encode())
    return folder / "plan.toml"


def _tables(rng: np.random.Generator) -> dict[str, pl.DataFrame]:
    days, dates = np.arange(-_PAST, _AHEAD), pl.date_range(_day(-_PAST), _day(_AHEAD - 1), eager=True)
    series, stock, open_orders = [], [], []
    items: list[dict[str, Any]] = []
    for name, supplier in _SUPPLIERS.items():
        shape = _WEEK[days % 7] * (1 + 0.5 * np.cos(2 * np.pi * (days - supplier.peak) / 365))
        for sku in (f"{product}-{size}" for product in supplier.products.split() for size in _SIZES):
            rate, terms = _item(rng, sku, supplier.price)
            if name == _FRESH_SUPPLIER:
                terms |= _FRESH_TERMS | {"unit_margin": round(0.6 * terms["unit_cost"], 2)}
            code = f"{name[0]}-{1001 + len(items)}"
            names = {"sku": sku, "description": f"{sku[:-2].capitalize()}, {_SIZES[sku[-1]]}", "supplier_sku": code}
            items.append({**names, "supplier": name, **terms, **_ITEM_TERMS.get(sku, {})})
            central = name == _CENTRAL_SUPPLIER
            for warehouse, size in (
                _WAREHOUSES | {_CENTRE: sum(_WAREHOUSES.values())} if central else _WAREHOUSES
            ).items():
                key = {"warehouse": warehouse, "sku": sku}
                if warehouse == _CENTRE:
                    usual = round(size * rate * shape[_PAST:][: supplier.lead_time_days + 21].sum())
                else:
                    sales = rng.poisson(size * rate * shape)
                    series.append(pl.DataFrame({**key, "date": dates, "quantity": sales}))
                    usual = sales[_PAST:][: (0 if central else supplier.lead_time_days) + rng.integers(7, 18)].sum()
                odd_days = _ODD_STOCK.get((warehouse, sku), 2 if name == _FRESH_SUPPLIER else None)
                stock.append({**key, "on_hand": usual if odd_days is None else round(odd_days * size * rate)})
                if (warehouse, sku) in _OPEN:
                    due, cover = _OPEN[warehouse, sku]
                    quantity = _PACK * round(cover * size * rate / _PACK)
                    open_orders.append({**key, "delivery_date": _day(due), "quantity": quantity})
    sold, past = pl.concat(series).filter(pl.col("quantity") > 0), pl.col("date") < _START
    suppliers = pl.DataFrame(
        {"supplier": name, **supplier._asdict(), "order_days": "Mon-Fri", **_BUYING_TERMS.get(name, {})}
        for name, supplier in _SUPPLIERS.items()
    )
    return {
        "receipts": _receipts(rng, items),
        "sales": sold.filter(past),
        "demand": sold.filter(~past),
        **_with_centre(pl.DataFrame(items, infer_schema_length=None), suppliers.drop("price", "peak", "products")),
        "lanes": pl.DataFrame([_LANE]),
        "stock": pl.DataFrame(stock),
        "open_orders": pl.DataFrame(open_orders),
        "price_breaks": pl.DataFrame([{"sku": "COLA-L", "from_quantity": 120, "unit_cost": 6.43}]),
        "customer_orders": pl.DataFrame([{"warehouse": "North", "sku": "WATER-M", "date": _day(8), "quantity": 150}]),
        "overrides": pl.DataFrame([{"warehouse": "South", "sku": "FILTER-L", "order_date": _START, "quantity": 60}]),
    }


def _receipts(rng: np.random.Generator, items: list[dict[str, Any]]) -> pl.DataFrame:
    """A year of fortnightly orders to one supplier, which mostly takes three days longer than it states."""
    skus, stated = (
        [item["sku"] for item in items if item["supplier"] == _LATE_SUPPLIER],
        _SUPPLIERS[_LATE_SUPPLIER].lead_time_days,
    )
    rows = [
        (warehouse, sku, _day(sent), _day(sent + stated + late), 24, 24)
        for warehouse in _WAREHOUSES
        for sent in range(-_PAST, -14, 14)
        for late in [int(rng.choice([0, 2, 3, 4, 7]))]
        for sku in skus[::6]
    ]
    return pl.DataFrame(
        rows, ["warehouse", "sku", "order_date", "received_date", "quantity", "quantity_ordered"], orient="row"
    )


def _with_centre(items: pl.DataFrame, suppliers: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """A row without a warehouse holds wherever the item has no row of its own."""
    central = pl.col("supplier") == _CENTRAL_SUPPLIER
    own = items.filter(central).with_columns(warehouse=pl.lit(_CENTRE))
    shared = items.with_columns(
        supplier=pl.col("supplier").replace(_CENTRAL_SUPPLIER, _CENTRE),
        supplier_sku=pl.when(~central).then("supplier_sku"),
    )
    centre = pl.DataFrame([{"supplier": _CENTRE, "ships_from": _CENTRE, **_FROM_CENTRE}])
    return {
        "items": pl.concat([shared, own], how="diagonal"),
        "suppliers": pl.concat([suppliers, centre], how="diagonal"),
    }


def _item(rng: np.random.Generator, sku: str, price: float) -> tuple[float, dict[str, Any]]:
    """Its daily rate and its terms. An item with a problem sells enough for that to show."""
    rate, cost = rng.lognormal(1.0, 1.3), round(price * rng.lognormal(0, 0.4), 2)
    rate = max(rate, 4) if any(sku == odd for _, odd in (*_ODD_STOCK, *_OPEN)) else rate
    pack = _PACK if rate > 2 else 1
    terms = {"unit_cost": cost, "unit_margin": round(0.3 * cost, 2), "pack_size": pack, "units_per_purchase_unit": pack}
    return rate, terms | {"allow_shortage": bool(rate < 0.5)}


def _day(number: int) -> date:
    return _START + timedelta(number)
