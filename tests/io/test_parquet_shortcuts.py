"""The setting that leaves all Parquet to Arrow."""

from unittest.mock import patch

import pytest
from polars.testing import assert_frame_equal

import cyclestock
from cyclestock_io.formats.parquet import column
from cyclestock_io.formats.parquet import file as reader
from cyclestock_io.output.parquet import file as writer
from cyclestock_io.output.parquet import short_cut
from tests.support import TABLES, catalog


@pytest.fixture(autouse=True)
def for_small_tables_too(monkeypatch):
    monkeypatch.setattr(reader, "SHORT_CUT_FROM", 1)
    monkeypatch.setattr(writer, "SHORT_CUT_FROM", 1)


def watched_plan(demand, items, **settings):
    """The plan, and whether each of the two short cuts was called."""
    with (
        patch.object(column, "ColumnReader", wraps=column.ColumnReader) as reading,
        patch.object(short_cut, "blocks", wraps=short_cut.blocks) as writing,
    ):
        plan = cyclestock.plan(demand, items, delivery_cost=3, **settings)
    return plan, {"reading": reading.called, "writing": writing.called}


def test_arrow_alone_gives_the_same_tables(tmp_path):
    demand, items = catalog(1, warehouses=2, skus=6, days=60)
    path = tmp_path / "demand.parquet"
    demand.write_parquet(path)

    usual, called = watched_plan(path, items, out=tmp_path / "usual")
    assert called == {"reading": True, "writing": True}
    by_arrow, called = watched_plan(path, items, out=tmp_path / "arrow", parquet_shortcuts=False)
    assert called == {"reading": False, "writing": False}

    assert usual.orders.height
    for table in TABLES:
        assert_frame_equal(getattr(by_arrow, table), getattr(usual, table), check_exact=True)
