"""Rows come back from the spill store as they went in."""

import tempfile

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

import cyclestock
from cyclestock.scheduler import disk
from cyclestock.scheduler.spill import BucketedRows, SpillStore, read_runs
from cyclestock.scheduler.workspace import Workspace
from cyclestock_io.arrays import view, wrap
from tests.engine.runs import ARRANGEMENTS
from tests.support import all_pairs, assert_same_plan, catalog, day


def random_column(rng, size):
    span = 2 ** int(rng.choice([0, 1, 9, 14, 31, 32, 33, 49]))
    values = rng.integers(0, span, size) - rng.choice([0, span // 2])
    values[:2] = values.min(), values.min() + span - 1
    return rng.choice(
        [lambda: values, lambda: values * 1.0, lambda: values / 7, lambda: (values % 2**31).astype("i4")]
    )()


@pytest.mark.parametrize("seed", range(40))
def test_each_bucket_keeps_its_rows_in_order(seed):
    rng = np.random.default_rng(seed)
    keys = np.repeat(rng.integers(0, 9, 60), rng.choice([1, 1, 255, 256, 257, 600], 60)).astype(np.int32)
    keys[rng.integers(0, len(keys), 20)] = 0
    bucket_of = rng.integers(0, 6, 9).astype(np.uint32)
    columns = [random_column(rng, len(keys)) for _ in range(4)]
    store = SpillStore(rng.choice([0, 10**6]), tempfile.TemporaryFile)
    bucketed = BucketedRows(pa.RecordBatch.from_arrays(columns, list("abcd")), view(wrap(keys)), bucket_of, store)
    for bucket in range(bucket_of.max() + 1):
        begin, end = bucketed.offsets[bucket : bucket + 2].tolist()
        wanted = [[value for key, value in zip(keys, c, strict=True) if bucket_of[key] == bucket] for c in columns]
        twice = read_runs([(bucketed, begin, end - begin)] * 2)
        assert list(twice.to_pydict().values()) == [values * 2 for values in wanted]
    store.close()


@pytest.mark.parametrize(("order", "joined", "warehouses"), all_pairs(["shuffled", "by date"], [1, 100, 10**6], [1, 4]))
def test_bucketed_rows_give_the_same_orders(tmp_path, monkeypatch, order, joined, warehouses):
    sales, items = catalog(5, warehouses, days=60)
    place = pl.int_range(pl.len())
    sales = sales.with_columns(pl.col("quantity") + (place % 400 == 0) / 3, in_stock=place % 150 > 0)
    settings = {"as_of": day(60), "delivery_cost": 3, "on_hand": 0, "lead_time_days": 2, "open_orders": "none"}
    wanted = cyclestock.replenish(sales, items, **settings)
    monkeypatch.setattr("cyclestock.ingest.partition._BUCKETED_FROM", 50)
    monkeypatch.setattr("cyclestock.ingest.partition._JOINED_ROWS", joined)
    monkeypatch.setattr("cyclestock.ingest.inputs.find_clusters", lambda *_: None)
    ARRANGEMENTS[order](sales).write_parquet(tmp_path / "sales.parquet", row_group_size=97)
    assert_same_plan(wanted, cyclestock.replenish(tmp_path / "sales.parquet", items, **settings))


@pytest.mark.parametrize("huge_pages_from", [1, 10**9])
def test_scattered_columns_of_a_plane_on_disk_are_read_a_few_lines_at_a_time(monkeypatch, huge_pages_from):
    monkeypatch.setattr(disk, "_HUGE_PAGES_FROM", huge_pages_from)
    plane = Workspace(None, 1000, 1).plane(50, 3000, dtype=np.int16)
    plane[:] = values = np.random.default_rng(0).integers(0, 999, plane.shape)
    released = []
    monkeypatch.setattr(disk, "release", released.append)
    columns = np.array([2999, 0, 17, 17])
    np.testing.assert_equal(disk.read_columns(plane, columns), values[:, columns])
    assert len(released) == 4
