"""Our Parquet writer, as three other libraries read it."""

from datetime import date, timedelta

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import cyclestock
from cyclestock_io.arrays import in_runs
from cyclestock_io.output.parquet import encode, file, short_cut
from tests.support import TABLES, catalog

READERS = {
    "Arrow": lambda path: pl.from_arrow(pq.read_table(path)),
    "Polars": pl.read_parquet,
    "DuckDB": lambda path: duckdb.read_parquet(str(path)).pl(),
}


@pytest.fixture(autouse=True)
def for_small_tables_too(monkeypatch):
    monkeypatch.setattr(file, "SHORT_CUT_FROM", 1)


def random_lines(seed):
    """A table with its keys in runs, and the same as plain lists."""
    rng = np.random.default_rng(seed)
    lengths = np.append(rng.choice([0, 1, 5, 64, 200], rng.choice([0, 3, 300])), rng.integers(1, 10))
    columns, plain, size = {}, {}, int(lengths.sum())

    def with_nulls(cells):
        share = rng.choice([0, 0, 0.3, 1])
        return [None if rng.random() < share else cell for cell in cells]

    for name in ("warehouse", "sku"):
        names = with_nulls(f"ж{n}" * (1 + n % 3) for n in rng.integers(0, rng.choice([1, 2, 1000]), len(lengths)))
        columns[name] = in_runs(pa.array(names, pa.large_string()), lengths)
        plain[name] = [key for key, length in zip(names, lengths, strict=True) for _ in range(length)]
    plain["date"] = with_nulls(date(1969, 1, 1) + timedelta(int(n)) for n in rng.integers(0, 30_000, size))
    columns["date"] = pa.array(plain["date"], pa.date32())
    for name in ("quantity", "value"):
        plain[name] = with_nulls(rng.integers(0, 2 ** rng.integers(0, 16), size) * 0.1)
        columns[name] = pa.array(plain[name], pa.float64())
    plain["count"], plain["placed"] = (
        with_nulls(rng.integers(-9, 2**40, size).tolist()),
        with_nulls((rng.random(size) < 0.5).tolist()),
    )
    table = pa.table(
        columns | {"count": pa.array(plain["count"], pa.int64()), "placed": pa.array(plain["placed"], pa.bool_())}
    )
    kinds = dict(zip(plain, (pl.String, pl.String, pl.Date, pl.Float64, pl.Float64, pl.Int64, pl.Boolean), strict=True))
    return table, pl.DataFrame(plain, kinds)


@pytest.mark.parametrize("seed", range(40))
def test_every_reader_gets_the_rows_back(tmp_path, monkeypatch, seed):
    (table, wanted), path = random_lines(seed), tmp_path / "rows.parquet"
    monkeypatch.setattr(short_cut, "GROUP_ROWS", [1 << 20, 1001][seed % 2])
    path.write_bytes(b"".join(encode(table)))
    assert "cyclestock" in pq.read_metadata(path).created_by
    for name, read in READERS.items():
        assert read(path).equals(wanted), name
    for warehouse in wanted["warehouse"].drop_nulls().unique().sort().gather_every(97):
        found = (pl.scan_parquet(path).filter(warehouse=warehouse).collect(), duckdb.read_parquet(str(path)))
        assert found[0].equals(wanted.filter(warehouse=warehouse))
        assert found[1].filter(f"warehouse = '{warehouse}'").pl().equals(found[0])


@pytest.mark.parametrize("distinct", [1 << 16, 1 << 17, (1 << 17) + 1])
def test_amounts_up_to_and_past_a_full_dictionary(tmp_path, distinct):
    wanted = pl.DataFrame({"value": np.arange(300_001) % distinct / 3})
    (tmp_path / "rows.parquet").write_bytes(b"".join(encode(wanted.to_arrow())))
    assert all(read(tmp_path / "rows.parquet").equals(wanted) for read in READERS.values())


def test_a_missing_warehouse_is_not_denied_by_the_statistics(tmp_path):
    names = in_runs(pa.array([None, "w"], pa.large_string()), np.array([2, 3]))
    (tmp_path / "rows.parquet").write_bytes(b"".join(encode(pa.table({"warehouse": names}))))
    assert pl.scan_parquet(tmp_path / "rows.parquet").filter(pl.col("warehouse").is_null()).collect().height == 2


@pytest.mark.parametrize("lead", [0, 1])
def test_dates_share_their_pages_only_if_all_are_equal(tmp_path, lead):
    days = np.arange(500) % 40
    wanted = pl.DataFrame({"order_date": days - lead * (np.arange(500) == 499), "delivery_date": days}).cast(pl.Date)
    (tmp_path / "rows.parquet").write_bytes(b"".join(encode(wanted.to_arrow())))
    assert all(read(tmp_path / "rows.parquet").equals(wanted) for read in READERS.values())


def test_its_parts_and_arrows_make_one_table(tmp_path, monkeypatch):
    demand, items = catalog()
    cyclestock.plan(demand, items, delivery_cost=3, out=tmp_path / "ours")
    monkeypatch.setattr(file, "SHORT_CUT_FROM", 1 << 60)
    wanted = cyclestock.plan(demand, items, delivery_cost=3, out=tmp_path / "arrows").orders
    assert cyclestock.load(tmp_path / "ours").orders.equals(wanted)
    for table in TABLES:
        ours, arrows = (next((tmp_path / name / table).iterdir()) for name in ("ours", "arrows"))
        assert pq.read_metadata(ours).schema.equals(pq.read_metadata(arrows).schema)
        assert pl.read_parquet(ours).equals(pl.read_parquet(arrows))
    paths = [tmp_path / name / "orders" / "part-000000.parquet" for name in ("ours", "arrows")]
    assert pq.read_metadata(paths[0]).row_group(0).column(0).statistics.max == "w2"
    assert pl.read_parquet(paths).equals(pl.concat([wanted] * 2))
