"""A small wholesaler's catalog, made up from a fixed seed."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from cyclestock_io.schema import InputError

_START, _DAYS = date(2027, 1, 4), 182
_WAREHOUSES = {"North": 1.0, "South": 0.6}
# Supplier: delivery cost, typical unit cost, the busiest day of the year, products.
_RANGE = {
    "Beverages": (120, 9.0, 200, "COLA LEMONADE WATER TONIC JUICE CIDER"),
    "Cleaning": (60, 14.0, 100, "SOAP BLEACH SPONGES GLOVES TOWELS POLISH"),
    "Dry goods": (150, 18.0, 350, "RICE FLOUR PASTA SUGAR LENTILS OATS"),
    "Roastery": (45, 32.0, 20, "ESPRESSO FILTER DECAF COCOA TEA CHAI"),
}
_CONFIG = """\
# Run with: cyclestock plan plan.toml. Paths are relative to this file.
demand = "demand.csv"
items = "items.csv"
out = "plan"

# Keeping stock costs this share of its price a year.
holding_rate = 0.25
# Items with allow_shortage may run out before a delivery. Being short costs four times as much as holding.
shortage_ratio = 4
"""


def write_example(folder: Path) -> Path:
    """Write the tables and the config, and return the config's path."""
    demand, items = _tables(np.random.default_rng(7))
    files = {"demand.csv": demand.write_csv(), "items.csv": items.write_csv(), "plan.toml": _CONFIG}
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")
    for name, text in files.items():
        if (folder / name).exists() and (folder / name).read_bytes() != text.encode():
            raise InputError(f"{folder / name} exists and would be lost. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_bytes(text.encode())
    return folder / "plan.toml"


def _tables(rng: np.random.Generator) -> tuple[pl.DataFrame, pl.DataFrame]:
    days = np.arange(_DAYS)
    dates = pl.date_range(_START, _START + timedelta(_DAYS - 1), eager=True)
    weekly = np.array([1.2, 1.0, 1.0, 1.2, 1.6, 1.0, 0.0])[days % 7]
    demand, items = [], []
    for supplier, (delivery_cost, price, peak, products) in _RANGE.items():
        for sku in (f"{product}-{size}" for product in products.split() for size in "SML"):
            rate, unit_cost = rng.lognormal(1.2, 1.3), round(price * rng.lognormal(0, 0.4), 2)
            shape = weekly * (1 + 0.5 * np.cos(2 * np.pi * (days - peak) / 365))
            terms = {
                "unit_cost": unit_cost,
                "unit_margin": round(0.3 * unit_cost, 2),
                "allow_shortage": rate < 0.7,
            }
            items.append({"sku": sku, "supplier": supplier, **terms, "pack_size": 6 if rate > 2 else 1})
            items[-1]["delivery_cost"] = delivery_cost
            for warehouse, size in _WAREHOUSES.items():
                quantity = rng.poisson(size * rate * shape)
                demand.append(pl.DataFrame({"warehouse": warehouse, "sku": sku, "date": dates, "quantity": quantity}))
    return pl.concat(demand).filter(pl.col("quantity") > 0), pl.DataFrame(items)
