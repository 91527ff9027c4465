"""Our page decoder against Arrow's reader, on the files of three writers, whole and damaged."""

import random
from functools import partial

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import cyclestock
from cyclestock_io.formats import base
from cyclestock_io.formats.parquet import ParquetFile, column, file
from tests.support import assert_same_plan, catalog


@pytest.fixture(autouse=True)
def for_small_files_too(monkeypatch):
    monkeypatch.setattr(file, "SHORT_CUT_FROM", 0)


def without_arrow(monkeypatch):
    monkeypatch.setattr(ParquetFile, "_by_arrow", lambda *_: pytest.fail("the short cut gave up"))


def random_rows(seed, size=None):
    """Runs and scattered values, from dictionaries of one entry to thousands."""
    rng = np.random.default_rng(seed)
    size = size or int(rng.choice([1, 7, 8, 9, 1000, 20_011]))

    def places():
        lengths = rng.choice([1, 1, 1, 9, 300][: rng.integers(1, 6)], size)
        return np.repeat(rng.integers(0, 2 ** rng.integers(0, 16), size), lengths)[:size]

    return pa.table(
        {
            "sku": [f"Ä{n}" * (n % 4) for n in places()],
            "date": pa.array(places().astype(np.int32) - 99).cast(pa.date32()),
            "small": (places() * 60_000 - 2**30).astype(np.int32),
            "large": places() * -(2**40),
            "real": places() / 7,
        }
    )


def read(path):
    opened, rows, batches = ParquetFile(str(path)), 1, []
    for piece in range(opened.pieces):
        for first, batch in opened.read(piece, opened.schema.names, {"sku"} & set(opened.schema.names)):
            assert first == rows
            rows += batch.num_rows
            batches.append(pl.DataFrame({name: batch[name].to_pylist() for name in batch.schema.names}, strict=False))
    return pl.concat(batches, how="vertical_relaxed")


def arrow_options(rng):
    return {
        "compression": rng.choice(["zstd", "snappy", "none"]),
        "data_page_version": rng.choice(["1.0", "2.0"]),
        "version": rng.choice(["1.0", "2.6"]),
        "max_rows_per_page": rng.choice([13, 1000, 20_000]),
        "row_group_size": rng.choice([5000, 1 << 20]),
        "write_page_checksum": rng.random() < 0.5,
        "write_statistics": rng.random() < 0.7,
        "use_dictionary": rng.choice([True, ["sku"]]),
    }


@pytest.mark.parametrize("seed", range(40))
def test_it_reads_what_arrow_wrote(tmp_path, monkeypatch, seed):
    rng, rows = random.Random(seed), random_rows(seed)
    schema = pa.schema(field.with_nullable(rng.random() < 0.7) for field in rows.schema)
    pq.write_table(rows.cast(schema), tmp_path / "rows", **arrow_options(rng))
    monkeypatch.setattr(base, "BATCH_ROWS", rng.choice([777, 1 << 20]))
    without_arrow(monkeypatch)
    assert read(tmp_path / "rows").equals(pl.from_arrow(rows))


def test_it_reads_a_dictionary_that_overflowed_and_wide_places(tmp_path, monkeypatch):
    rows = pa.table({"many": np.random.default_rng(0).integers(0, 150_000, 300_000), "all": np.arange(300_000) / 3})
    pq.write_table(rows, tmp_path / "rows")
    without_arrow(monkeypatch)
    assert read(tmp_path / "rows").equals(pl.from_arrow(rows))


def write_spelled_out(monkeypatch, rows, path, **options):
    """The SKUs outgrow their dictionary."""
    monkeypatch.setattr(column, "_MANY_NAMES", 1)
    pq.write_table(rows, path, **options | {"dictionary_pagesize_limit": 200, "write_batch_size": 16})


@pytest.mark.parametrize("seed", range(12))
def test_it_reads_texts_that_outgrow_their_dictionary(tmp_path, monkeypatch, seed):
    rng = random.Random(seed)
    rows = pa.table({"sku": [str(rng.random())[: rng.randrange(20)] + "Ä" * (n % 3) for n in range(6000)]})
    schema = pa.schema([pa.field("sku", pa.string(), nullable=seed % 3 > 0)])
    options = arrow_options(rng) | {"max_rows_per_page": rng.choice([80, 2000])}
    write_spelled_out(monkeypatch, rows.cast(schema), tmp_path / "rows", **options)
    monkeypatch.setattr(base, "BATCH_ROWS", rng.choice([777, 1 << 20]))
    without_arrow(monkeypatch)
    assert read(tmp_path / "rows").equals(pl.from_arrow(rows))


def test_a_null_among_spelled_out_texts_is_left_to_arrow(tmp_path, monkeypatch):
    rows = pa.table({"sku": [None if n == 2500 else str(n) for n in range(3000)]})
    write_spelled_out(monkeypatch, rows, tmp_path / "rows", max_rows_per_page=100)
    monkeypatch.setattr(base, "BATCH_ROWS", 777)
    assert read(tmp_path / "rows").equals(pl.from_arrow(rows))


def test_a_plan_is_the_same_from_spelled_out_skus(tmp_path, monkeypatch):
    demand, items = catalog(warehouses=2, skus=60, days=40)
    write_spelled_out(monkeypatch, demand.sort("date").to_arrow(), tmp_path / "demand.parquet", max_rows_per_page=500)
    expected = cyclestock.plan(demand, items, delivery_cost=3)
    assert_same_plan(cyclestock.plan(tmp_path / "demand.parquet", items, delivery_cost=3), expected)


@pytest.mark.parametrize("writer", ["polars", "duckdb"])
@pytest.mark.parametrize("codec", ["zstd", "snappy"])
def test_it_reads_what_others_wrote(tmp_path, monkeypatch, writer, codec):
    rows = pl.from_arrow(random_rows(3, 30_000)).with_columns(pl.col("sku").str.head(2))
    if writer == "polars":
        rows.write_parquet(tmp_path / "rows", compression=codec)
    else:
        duckdb.from_arrow(rows.to_arrow()).write_parquet(str(tmp_path / "rows"), compression=codec)
    without_arrow(monkeypatch)
    assert read(tmp_path / "rows").equals(rows)


UNUSUAL = {
    "gzip": {"compression": "gzip"},
    "plain text": {"use_dictionary": False},
    "text that outgrows its dictionary": {"dictionary_pagesize_limit": 64, "write_batch_size": 16},
    "deltas": {"use_dictionary": ["sku"], "column_encoding": {"large": "DELTA_BINARY_PACKED"}},
    "split floats": {"use_dictionary": ["sku"], "use_byte_stream_split": ["real"]},
}


@pytest.mark.parametrize("options", UNUSUAL.values(), ids=UNUSUAL)
def test_other_encodings_are_left_to_arrow(tmp_path, options):
    rows = random_rows(1, 3000).set_column(0, "sku", [[str(n) for n in range(3000)]])
    pq.write_table(rows, tmp_path / "rows", **options)
    assert read(tmp_path / "rows").equals(pl.from_arrow(rows))


@pytest.mark.parametrize("kind", [pa.uint32(), pa.uint64(), pa.int16(), pa.float32(), pa.decimal128(12, 2)], ids=str)
def test_other_types_are_left_to_arrow(tmp_path, kind):
    rows = pa.table({"amount": pa.array([1, 2, 4_000 if kind == pa.int16() else 2**31], pa.uint32()).cast(kind, False)})
    pq.write_table(rows, tmp_path / "rows", store_decimal_as_integer=True)
    assert read(tmp_path / "rows")["amount"].to_list() == rows["amount"].to_pylist()


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("at", [0, 7, 1500, 2999])
@pytest.mark.parametrize("name", ["sku", "real"])
def test_arrow_takes_over_at_a_null_without_losing_a_row(tmp_path, monkeypatch, version, at, name):
    rows = pl.from_arrow(random_rows(2, 3000))
    rows[at, name] = None
    pq.write_table(rows.to_arrow(), tmp_path / "rows", data_page_version=version, max_rows_per_page=100)
    monkeypatch.setattr(base, "BATCH_ROWS", 777)
    assert read(tmp_path / "rows").equals(rows)


def cells_or_refusal(opened):
    try:
        batches = [batch for _, batch in opened.read(0, opened.schema.names, ["sku"])]
        for batch in batches:
            batch.validate(full=True)
    except (pa.ArrowException, OSError):
        return "refused"
    if len(batches[0]["sku"].dictionary.unique()) < len(batches[0]["sku"].dictionary):
        return "two keys became one"  # Arrow then drops one, and gives the later rows each other's keys.
    return [repr(batch.cast(batch.schema.set(1, pa.field("date", pa.int32()))).to_pydict()) for batch in batches]


@pytest.mark.parametrize("seed", range(12))
def test_damage_is_harmless_or_gives_what_arrow_gives(tmp_path, monkeypatch, seed):
    rng, path = random.Random(seed), tmp_path / "rows"
    rows, write = random_rows(seed, 200), pq.write_table
    if seed % 3 == 0:
        rows = rows.set_column(0, "sku", [[f"SKU {n}" * (1 + n % 3) for n in range(200)]])
        write = partial(write_spelled_out, monkeypatch)
    write(rows, path, **arrow_options(rng) | {"max_rows_per_page": 90})
    whole, opened, refused = path.read_bytes(), ParquetFile(str(path)), 0
    intact, pages_end = cells_or_refusal(opened), len(whole) - 8 - pq.read_metadata(path).serialized_size
    for _ in range(100):
        damaged, at = bytearray(whole), rng.randrange(4, pages_end)
        damaged[at] = rng.choice([0, 255, damaged[at] ^ 1 << rng.randrange(8)])
        path.write_bytes(damaged)
        monkeypatch.setattr(file, "SHORT_CUT_FROM", 0)
        ours = cells_or_refusal(opened)
        monkeypatch.setattr(file, "SHORT_CUT_FROM", 1 << 60)
        assert ours in (intact, "two keys became one", cells_or_refusal(opened)), at
        refused += ours == "refused"
    assert refused


@pytest.mark.parametrize("short_cut_from", [0, 1 << 60])
def test_a_place_outside_the_dictionary_of_skus_is_refused(tmp_path, monkeypatch, short_cut_from):
    (demand, items), path = catalog(warehouses=1, skus=5, days=40), tmp_path / "demand.parquet"
    pq.write_table(demand.to_arrow(), path, compression="none")
    last_two_runs = bytes([80, 3, 80, 4])
    assert path.read_bytes().count(last_two_runs) == 1
    path.write_bytes(path.read_bytes().replace(last_two_runs, bytes([80, 3, 80, 7])))
    monkeypatch.setattr(file, "SHORT_CUT_FROM", short_cut_from)
    with pytest.raises(cyclestock.InputError, match=r"demand\.parquet can't be read"):
        cyclestock.plan(path, items, delivery_cost=3)


def test_a_plan_is_the_same_by_the_short_cut_and_names_a_bad_row(tmp_path, monkeypatch):
    demand, items = catalog(days=40)
    pq.write_table(demand.to_arrow(), tmp_path / "demand.parquet", row_group_size=300)
    without_arrow(monkeypatch)
    assert_same_plan(
        *(cyclestock.plan(given, items, delivery_cost=3) for given in (tmp_path / "demand.parquet", demand))
    )
    demand[700, "quantity"] = float("nan")
    pq.write_table(demand.to_arrow(), tmp_path / "demand.parquet", row_group_size=300)
    with pytest.raises(cyclestock.InputError, match="row 701, column 'quantity'"):
        cyclestock.plan(tmp_path / "demand.parquet", items, delivery_cost=3)
