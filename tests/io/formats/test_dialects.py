"""Seeded: random tables in random dialects give the clean plan, and damaged files never give a crash."""

import contextlib
import csv
import gzip
import random
import re

import polars as pl
import pytest

import cyclestock
from tests.io.saving import CLEAN, cells, run, save, spelled, text
from tests.support import assert_same_plan, day, demand_frame, items_frame

HEADERS = {
    "sku": ["sku", "Item", "MATERIAL", "Артикул"],
    "date": ["date", "Datum", "Дата"],
    "quantity": ["quantity", " Qty ", "Menge", "Количество"],
    "unit_cost": ["unit_cost", "Unit Cost"],
    "on_hand": ["on_hand", "On Hand", "Остаток"],
}
MARKS = [("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("\xa0", ","), ("'", ".")]
DATES = {
    "day_first": ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%d-%m-%Y", "%Y%m%d", "%d.%m.%y", "%d %b %Y"],
    "month_first": ["%m/%d/%Y", "%m/%d/%y", "%m/%d/%Y 18:05", "%Y-%m-%dT23:00:00-05:00"],
}


def random_tables(rng):
    skus = rng.sample(["0017", "17", "1E5", "NA", "a,b", "c;d", 'pipe 3"', "x|y", "A b", "1.200"], rng.randint(1, 5))
    step, first, scale = rng.choice([1, 7]), rng.randrange(300), rng.choice([1, 1, 4, 8])
    dates = [day(first + step * n) for n in range(rng.randint(2, 9))]

    def numbers(count):
        return [rng.randint(1, rng.choice([20, 5000])) / scale for _ in range(count)]

    return {
        "demand": demand_frame({sku: numbers(len(dates)) for sku in skus}, dates),
        "items": items_frame(skus, unit_cost=numbers(len(skus))),
        "stock": pl.DataFrame({"sku": skus, "on_hand": [rng.choice([0.0, 0.0625]) for _ in skus]}),
    }


def random_file(rng, frame, marks, dates):
    """The bytes of a table in a random shape and dialect."""
    if {"date", "quantity"} <= set(frame.columns) and rng.random() < 0.3:
        frame = frame.with_columns(pl.col("date").dt.strftime(dates)).pivot("date", index="sku", values="quantity")
    frame = frame.select(rng.sample(frame.columns, frame.width))
    header, *rows = cells(frame, lambda number: spelled(number, *marks), dates)
    header = [rng.choice(HEADERS.get(name, [name])) for name in header]
    rng.shuffle(rows)
    if rng.random() < 0.3:
        header, rows = [*header, "Remark"], [[*row, rng.choice(["", "a\nb", "x, y; z"])] for row in rows]
    for extra in ([], [""] * len(header), header):
        if rng.random() < 0.2:
            rows.insert(rng.randint(0, len(rows)), extra)
    padding = [""] * rng.choice([0, 0, 2])
    rows = [*rng.choice([[], [["Weekly export"], []]]), *([*row, *padding] for row in [header, *rows])]
    delimiter = rng.choice(",;\t|")
    ending, quoting = rng.choice(["\n", "\r\n", "\r"]), rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    content = text(rows, delimiter, ending, csv.QUOTE_ALL if ending == "\r" else quoting)
    content = rng.choice(["", "", f"sep={delimiter}{ending}"]) + content
    return content.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1251"]))


@pytest.mark.parametrize("seed", range(50))
def test_any_dialect_gives_the_clean_plan_or_names_its_ambiguity(tmp_path, seed):
    rng = random.Random(seed)
    tables, marks, order = random_tables(rng), rng.choice(MARKS), rng.choice(list(DATES))
    dates, files = rng.choice(DATES[order]), {}
    for name, frame in tables.items():
        content, packed = random_file(rng, frame, marks, dates), rng.random() < 0.2
        files[name] = save(tmp_path, gzip.compress(content) if packed else content, name=name + ".csv" + ".gz" * packed)
    answers, settings = {"decimal": "point" if marks[1] == "." else "comma", "date_order": order}, {}
    while True:
        try:
            result = cyclestock.plan(**files, delivery_cost=50, **settings)
            break
        except cyclestock.InputError as error:
            named = [name for name in answers if re.search(name.replace("_", "[_-]"), str(error))]
            if not named:
                raise
            settings[named[0]] = answers.pop(named[0])
    assert_same_plan(result, cyclestock.plan(**tables, delivery_cost=50))


SPLINTERS = [
    *(bytes([byte]) for byte in b'",;\t|\r\n\0\xff\x98-(%. '),
    *(
        word.encode()
        for word in ["sep=", "\ufeff", "Total", "sku", "1e999", "9" * 30, "2027-W99", "00/00/00", "٣", "²"]
    ),
]


@pytest.mark.parametrize("seed", range(8))
def test_a_damaged_file_gives_a_result_or_an_input_error(tmp_path, seed):
    rng = random.Random(seed)
    for _ in range(25):
        table = rng.choice(list(CLEAN))
        frame = CLEAN[table].drop("warehouse") if table in ("demand", "history") else CLEAN[table]
        content = bytearray(random_file(rng, frame, rng.choice(MARKS), rng.choice(DATES["day_first"])))
        for _ in range(rng.randint(1, 5)):
            at = rng.randint(0, len(content))
            content[at : at + rng.choice([0, 0, 1, 1, 8, 1000])] = rng.choice([b"", rng.randbytes(2), *SPLINTERS])
        with contextlib.suppress(cyclestock.InputError):
            run(**{table: save(tmp_path, bytes(content))}, bad_rows=rng.choice(["stop", "skip"]))
