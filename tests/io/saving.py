"""A small set of every input table, and ways to save one as text."""

import csv
import io
import re
from datetime import date
from functools import cache

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import cyclestock
from tests.support import assert_same_plan, day, demand_frame, items_frame

SERIES = {"0017": [1200.5, 30, 7, 2400, 15, 980], "17": [4, 5.25, 60, 8, 1000, 3], "b-2": [9, 80, 7, 6.5, 50, 400]}
WEEKS = [day(7 * week) for week in range(6)]
DEMAND = demand_frame(SERIES, WEEKS, "w1")
CLEAN = {
    "demand": DEMAND,
    "history": DEMAND,
    "items": items_frame(SERIES, supplier=["v1", "v1", "v2"], unit_cost=[4.5, 1250.75, 6.0], pack_size=[1, 2, 5]),
    "stock": pl.DataFrame({"sku": list(SERIES), "on_hand": [1300.5, 12.0, 20.0]}),
    "suppliers": pl.DataFrame({"supplier": ["v1", "v2"], "delivery_cost": [1100.5, 20.0], "cycle_days": [7, 14]}),
    "open_orders": pl.DataFrame({"sku": ["0017", "17"], "delivery_date": [day(15), day(2)], "quantity": [1000.5, 9.0]}),
    "closures": pl.DataFrame({"supplier": ["v1", "v2"], "date": [day(14), day(21)]}),
    "warehouses": pl.DataFrame({"warehouse": ["w1"], "receiving_capacity": [1000.5]}),
}
every_table = pytest.mark.parametrize("table", CLEAN)


def run(**changes):
    """The forecast if `history` is given, else the plan, of the clean tables with these changes."""
    if "history" in changes:
        return cyclestock.forecast(**changes, horizon_days=14)
    return cyclestock.plan(**{name: frame for name, frame in CLEAN.items() if name != "history"} | changes)


@cache
def clean_result(forecast):
    return run(history=DEMAND) if forecast else run()


def assert_same(result, expected):
    assert_same_plan(result, expected)
    assert_frame_equal(result.exceptions.drop("message"), expected.exceptions.drop("message"))


def assert_clean(**changes):
    result = run(**changes)
    if "history" in changes:
        assert_frame_equal(result.demand, clean_result(True).demand)
    else:
        result.items, result.exceptions = (
            rows.drop("description", strict=False) for rows in (result.items, result.exceptions)
        )
        assert_same(result, clean_result(False))
    return result


def assert_refused(*patterns, **changes):
    with pytest.raises(cyclestock.InputError) as caught:
        run(**changes)
    message = re.sub(r"/\S*/", "", str(caught.value))  # Temporary folders are named after the test.
    for pattern in patterns:
        assert re.search(pattern, message, re.IGNORECASE), f"{pattern!r} is not in: {caught.value}"


def spelled(number, thousands="", decimal=".", form=",.10g"):
    return format(number, form).translate({ord(","): thousands, ord("."): decimal})


def cells(frame, number=spelled, dates="%Y-%m-%d"):
    """The header and the rows as text. `number` spells the floats; `dates` is a format or a function."""

    def spell(cell):
        if isinstance(cell, date):
            return dates(cell) if callable(dates) else cell.strftime(dates)
        return number(cell) if isinstance(cell, float) else "" if cell is None else str(cell)

    return [frame.columns, *([spell(cell) for cell in row] for row in frame.iter_rows())]


def text(rows, delimiter=",", ending="\n", quoting=csv.QUOTE_MINIMAL):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, lineterminator=ending, quoting=quoting).writerows(rows)
    return buffer.getvalue()


def save(folder, content, encoding="utf-8", name="export.csv", **dialect):
    """Write rows, text or bytes, and return the path."""
    content = text(content, **dialect) if isinstance(content, list) else content
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return folder / name
