"""Every way to hand over the same tables gives the same plan."""

import polars as pl
import pyarrow.parquet as pq
import pytest

import cyclestock
from tests.support import START, assert_same_plan, catalog, day, demand_frame, items_frame, shuffled

DEMAND, ITEMS = catalog()
WRITERS = {
    "parquet": pl.DataFrame.write_parquet,
    "arrow": pl.DataFrame.write_ipc,
    "csv": pl.DataFrame.write_csv,
}


def check(demand, items=ITEMS, **settings):
    expected = cyclestock.plan(DEMAND, ITEMS, delivery_cost=5)
    assert_same_plan(cyclestock.plan(demand, items, delivery_cost=5, **settings), expected)


@pytest.mark.parametrize("suffix", WRITERS)
def test_files(tmp_path, suffix):
    demand, items = tmp_path / f"demand.{suffix}", tmp_path / f"items.{suffix}"
    WRITERS[suffix](DEMAND, demand)
    WRITERS[suffix](ITEMS, items)
    check(demand, str(items))


@pytest.mark.parametrize("key", ["warehouse", "date"])
def test_glob(tmp_path, key):
    for number, part in enumerate(DEMAND.partition_by(key)):
        part.write_parquet(tmp_path / f"demand-{number}.parquet")
    ITEMS.write_parquet(tmp_path / "items.parquet")
    check(str(tmp_path / "demand-*.parquet"))


@pytest.mark.parametrize("keys", [["warehouse"], ["date"], ["warehouse", "sku"]], ids="-".join)
def test_hive_folder(tmp_path, keys):
    pq.write_to_dataset(DEMAND.to_arrow(), tmp_path / "demand", partition_cols=keys)
    pq.write_to_dataset(ITEMS.to_arrow(), tmp_path / "items", partition_cols=["warehouse"])
    (tmp_path / "demand/_SUCCESS").touch()
    check(tmp_path / "demand", tmp_path / "items")


@pytest.mark.parametrize(
    "options", [{}, {"write_statistics": False}, {"use_dictionary": False}], ids=["default", "bare", "plain"]
)
@pytest.mark.parametrize(
    "demand",
    [DEMAND, DEMAND.reverse(), shuffled(DEMAND), pl.concat([DEMAND[1:], DEMAND[:1]])],
    ids=["clustered", "reversed", "shuffled", "straggler"],
)
def test_many_small_row_groups(tmp_path, demand, options):
    pq.write_table(demand.to_arrow(), tmp_path / "demand.parquet", row_group_size=13, **options)
    check(tmp_path / "demand.parquet")


@pytest.mark.parametrize("convert", [pl.DataFrame.to_arrow, pl.DataFrame.to_pandas], ids=["arrow", "pandas"])
def test_tables_in_memory(convert):
    check(convert(DEMAND), convert(ITEMS))


def test_a_sliced_table():
    check(pl.concat([DEMAND[-7:], DEMAND], rechunk=True).to_arrow().slice(7))


@pytest.mark.parametrize(
    "types",
    [
        {"quantity": pl.Int64},
        {"quantity": pl.UInt8},
        {"quantity": pl.Float32},
        {"quantity": pl.Decimal(12, 2)},
        {"date": pl.Datetime("us")},
        {"date": pl.String},
        {"warehouse": pl.Categorical, "sku": pl.Categorical},
    ],
    ids=str,
)
def test_column_types(tmp_path, types):
    DEMAND.cast(types).write_parquet(tmp_path / "demand.parquet")
    check(DEMAND.cast(types))
    check(tmp_path / "demand.parquet")


def test_zero_rows_may_be_left_out():
    check(DEMAND.filter(pl.col("quantity") > 0), start=START, end=day(19))


def test_other_columns_and_their_order_are_ignored():
    check(DEMAND.select(pl.lit("x").alias("remark"), *reversed(DEMAND.columns)), ITEMS.with_columns(colour=1))


def test_mapped_columns():
    check(DEMAND.rename({"sku": "Artikel"}), ITEMS.rename({"sku": "Artikel"}), columns={"sku": "Artikel"})


@pytest.mark.parametrize("kind", [pl.List(pl.Float64), pl.List(pl.Int32), pl.Array(pl.Float32, 20)], ids=str)
def test_list_column(tmp_path, kind):
    lists = shuffled(DEMAND.group_by("warehouse", "sku", maintain_order=True).agg("quantity"))
    lists = lists.cast({"quantity": kind})
    lists.write_parquet(tmp_path / "demand.parquet", row_group_size=5)
    check(lists, start=START, period="day")
    check(tmp_path / "demand.parquet", start=START, period="day")


def test_list_column_of_weeks():
    lists = pl.DataFrame({"sku": ["a"], "quantity": [[7.0, 0.0, 21.0]]})
    rows = demand_frame({"a": [7, 0, 21]}, [day(0), day(7), day(14)])
    weekly = cyclestock.plan(lists, items_frame("a"), delivery_cost=5, start=START, period="week")
    assert_same_plan(weekly, cyclestock.plan(rows, items_frame("a"), delivery_cost=5))
