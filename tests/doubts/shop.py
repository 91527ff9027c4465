"""A night of two items that sell 10 a day, cost 10, have 20 on hand and a lead time of 7."""

import re
import shlex
from functools import cache

import polars as pl
import pytest

import cyclestock
from tests.support import day, demand_frame

TODAY = 364
HISTORY = demand_frame({"A": [10] * TODAY, "B": [10] * TODAY})
ITEMS = pl.DataFrame({"sku": ["A", "B"], "supplier": "Acme", "unit_cost": 10.0})
STOCK = pl.DataFrame({"sku": ["A", "B"], "on_hand": 20.0})


def on(days):
    """The date so many days from tonight."""
    return day(TODAY + days)


def rows(**columns):
    return pl.DataFrame(columns, strict=False)


def beside(frame, columns):
    return frame.with_columns(
        pl.Series(name, c) if isinstance(c, list) else pl.lit(c).alias(name) for name, c in columns.items()
    )


def stores(frame, *names):
    return pl.concat(frame.with_columns(warehouse=pl.lit(name)) for name in names)


def night(**changes):
    tables = {"history": HISTORY, "items": ITEMS, "stock": STOCK, "open_orders": "none"}
    return cyclestock.replenish(**tables | {"as_of": on(0), "lead_time_days": 7, "delivery_cost": 20} | changes)


def orders(**changes):
    """Every line of the horizon."""
    return night(**changes).orders.rows()


def sent(**changes):
    return dict(night(**changes).orders_to_send.select("sku", "quantity").rows())


@cache
def clean():
    lines = orders()
    assert lines
    return lines


def stop(*phrases, **changes):
    """The message of a night that must stop."""
    with pytest.raises(cyclestock.InputError) as caught:
        night(**changes)
    for phrase in phrases:
        assert str(phrase) in str(caught.value)
    return str(caught.value)


def remedies(message):
    """Each `--columns` that a message offers, as a shell would pass it."""
    offers = re.findall(r"--columns ((?:'[^']*'|[\w.=])+)", str(message))
    return [dict([shlex.split(offer.rstrip("."))[0].split("=", 1)]) for offer in offers]


def folder(path, **files):
    """Each frame as a CSV file."""
    path.mkdir(exist_ok=True)
    for name, frame in files.items():
        frame.write_csv(path / f"{name}.csv")
    return path
