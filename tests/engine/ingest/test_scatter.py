"""The table that gives each key its matrix row, against a dictionary."""

import numpy as np
import polars as pl
import pytest

import cyclestock
from cyclestock.ingest.scatter import KeyIndex, locate, reindex
from tests.support import demand_frame


def new_index(rows):
    return KeyIndex(np.full(2 * rows, -1, np.int32), np.empty(rows, np.int64), np.zeros(1, np.int64))


def located(index, warehouse, skus):
    """The rows of these SKU codes, or None if the table is full."""
    skus, codes, rows = np.array(skus, np.int32), np.arange(100, dtype=np.uint32), np.empty(len(skus), np.uint32)
    skus.flags.writeable = codes.flags.writeable = False
    return rows.tolist() if locate(index, warehouse, skus, codes, rows) else None


@pytest.mark.parametrize("seed", range(3))
def test_keys_keep_their_rows_as_the_table_grows(seed):
    """Few SKUs in many warehouses, so that one SKU's keys meet in the table."""
    rng, index, expected = np.random.default_rng(seed), new_index(2), {}
    for warehouse in rng.integers(40, size=100).tolist():
        skus = rng.integers(3, size=5).tolist()
        while (rows := located(index, warehouse, skus)) is None:
            keys, index = index.keys, new_index(2 * len(index.keys))
            reindex(index, keys)
            assert index.keys[: index.used[0]].tolist() == keys.tolist()
        assert rows == [expected.setdefault((warehouse, sku), len(expected)) for sku in skus]


def test_a_history_with_more_items_than_its_size_suggests():
    sales = {f"s{n:02}": [n + 1] for n in range(40)}
    short = demand_frame(sales).with_columns(pl.col("date") + pl.duration(days=29))
    history = pl.concat([demand_frame({"old": [1] * 30}), short])
    history = pl.concat(history.with_columns(warehouse=pl.lit(name)) for name in "XY")
    items = history.select("warehouse", "sku").unique()
    assert cyclestock.forecast(history).demand.equals(cyclestock.forecast(history, items).demand)
