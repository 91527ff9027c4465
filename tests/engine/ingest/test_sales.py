"""The sums that history is read into, against the naive reference."""

import pickle
import random
from contextlib import closing

import numpy as np
import polars as pl
import pytest

from cyclestock.ingest.inputs import open_inputs
from cyclestock.ingest.sales.builder import SalesBuilder
from cyclestock.ingest.vocabulary import Vocabulary
from cyclestock.model.days import Horizon
from cyclestock.scheduler.disk import on_disk
from cyclestock.scheduler.pool import Pool
from cyclestock.scheduler.workspace import Workspace
from cyclestock.settings import settings_from
from cyclestock_io.schema import InputError
from tests.reference.sales import summary

START = 20_000
DAYS = 400
SINCE = START + DAYS - 3
AMPLE = 1 << 30
ODD = ["0", "-1", "-10", "0.1", "0.2", "-0.3", "30000", "-30000", "4006381333931", "2.5"]


def random_rows(seed):
    rng = random.Random(seed)
    rows = []
    for series in range(90):
        first = rng.randrange(-5, DAYS)
        for _ in range(rng.choice([1, 5, 40])):
            day = min(first + int(rng.expovariate(1 / rng.choice([3, 100]))), DAYS - 1)
            quantity = rng.choice(ODD) if series % 2 and rng.random() < 0.4 else str(rng.randint(1, 9))
            rows.append((f"W{series % 3}", f"S{series // 2}", START + day, quantity, rng.random() < 0.8))
    return rows


def table_of(rows):
    table = pl.DataFrame(rows, ["warehouse", "sku", "date", "quantity", "in_stock"], orient="row")
    return table.with_columns(pl.col("date").cast(pl.Date), pl.col("quantity").cast(pl.Float64))


def summed(rows, memory=AMPLE):
    horizon = Horizon(START, DAYS, "day", START)
    workspace = Workspace(None, memory, 1)
    builder = SalesBuilder(horizon, START + DAYS, SINCE, Vocabulary(), workspace, expected=0, has_in_stock=True)
    for part in table_of(rows).iter_slices(200):
        part = part.with_columns(out=(~pl.col("in_stock")).cast(pl.Int32)).rechunk()
        names, places = np.unique(part["warehouse"].to_list(), return_inverse=True)
        builder.add(names.tolist(), places, part.to_arrow().to_batches()[0])
    return builder.finish(None)


def everything(store, count=None):
    keys = store.keys(store.warehouses).sort("warehouse", "sku")
    rows = np.append(keys["matrix_row"].to_numpy(), -1)
    sums = store.sales(rows, count)._asdict() | {"sold_since": store.sold_since(rows)}
    return [*keys.select("warehouse", "sku").rows(), None], sums


def assert_same(one, other):
    np.testing.assert_equal(everything(one), everything(other))
    np.testing.assert_equal(one.row_counts, other.row_counts)


def read(history, **settings):
    with closing(Pool(2)) as pool:
        return open_inputs(
            "forecast", settings_from({"history": history, **settings}), Workspace(None, AMPLE, 2), pool.map
        )


def by_day(table, folder):
    for (day,), rows in table.partition_by("date", as_dict=True, include_key=False).items():
        (folder / f"date={day}").mkdir(parents=True)
        rows.write_parquet(folder / f"date={day}" / "sales.parquet")
    return folder


@pytest.mark.parametrize(("seed", "count"), [(0, None), (1, None), (2, 30)])
def test_sums_match_the_reference(seed, count):
    rows = random_rows(seed)
    store = summed(rows)
    keys, sums = everything(store, count)
    edges = store.buckets.first(count or len(store.buckets)).edges.tolist()
    assert set(keys) == {None, *(row[:2] for row in rows)}
    for place, key in enumerate(keys):
        own = [row[2:] for row in rows if row[:2] == key]
        for name, expected in summary(own, edges, START + DAYS, START + DAYS - 1, SINCE).items():
            exact = name.endswith("day")
            tolerance = {"rtol": 0} if exact else {"rtol": 1e-6, "atol": 1e-6}
            np.testing.assert_allclose(sums[name][..., place], np.array(expected, float), **tolerance, err_msg=name)
    counts = np.zeros((3, DAYS), int)
    for warehouse, _, day, _, _ in rows:
        counts[int(warehouse[1]), day - START] += day >= START
    np.testing.assert_equal(store.row_counts, counts)


def test_neither_row_order_nor_memory_changes_a_bit():
    rows = random_rows(3)
    cramped = summed(random.Random(0).sample(rows, len(rows)), memory=1000)
    assert on_disk(cramped.planes.small)
    assert_same(cramped, summed(sorted(rows, key=lambda row: row[2])))


def test_sums_on_disk_are_read_for_any_rows_and_for_none():
    rows = sorted(random_rows(3), key=lambda row: row[2])
    cramped, ample = summed(rows, memory=1000), summed(rows)
    for wanted in ([3, -1, 0, 3, -1], [-1], []):
        np.testing.assert_equal(tuple(cramped.sales(wanted)), tuple(ample.sales(wanted)))


def test_a_return_just_after_the_first_sale_cancels_no_later_one():
    amounts = ["3", "-10", *["5"] * 12]
    _, sums = everything(summed([("W", "S", START + 8 + k, amount, True) for k, amount in enumerate(amounts)]))
    assert sums["dropped"][0] == 7
    assert sums["sold"].sum() == 60


def test_a_copy_for_another_process_has_only_its_warehouses():
    rows = random_rows(4)
    copy = pickle.loads(pickle.dumps(summed(rows).within(["W1", "W1a"])))
    assert copy.warehouses == ["W1"]
    assert_same(copy, summed([row for row in rows if row[0] == "W1"]))


@pytest.fixture
def fortnight():
    return table_of([(f"W{k % 2}", f"S{k % 5}", START + k // 20, str(k % 7), k % 9 > 0) for k in range(280)])


def test_dated_folders_give_what_text_gives(fortnight, tmp_path):
    fortnight.write_csv(tmp_path / "sales.csv")
    as_of = fortnight["date"].max()
    streamed = read(by_day(fortnight, tmp_path / "sales"), as_of=as_of).sales
    assert streamed.row_counts.sum() == 260
    assert_same(streamed, read(tmp_path / "sales.csv", as_of=as_of).sales)


def test_a_bad_row_does_not_lengthen_the_history(fortnight, tmp_path):
    late = table_of([("W0", "S0", START + 30, "nan", True)])
    inputs = read(by_day(pl.concat([fortnight, late]), tmp_path), bad_rows="skip")
    assert inputs.sales.horizon.days == 14
    assert inputs.faults.select("warehouse", "sku").rows() == [("W0", "S0")]


def test_a_stray_folder_is_named(fortnight, tmp_path):
    stray = table_of([("W0", "S0", START + 9000, "1", True)])
    with pytest.raises(InputError, match=r"(?s)date=2049-05-26.*far from the other dates"):
        read(by_day(pl.concat([fortnight, stray]), tmp_path))


def test_a_row_without_its_warehouse_is_named(fortnight, tmp_path):
    nowhere = table_of([("", "S0", START + 3, "1", True)])
    with pytest.raises(InputError, match="Give every row its warehouse"):
        read(by_day(pl.concat([fortnight, nowhere]), tmp_path))
